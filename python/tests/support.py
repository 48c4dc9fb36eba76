"""Seeded signals, and the command as a reference."""

import os
import subprocess
from pathlib import Path

import numpy as np

CHECKOUT = Path(__file__).parents[2]
RELEASED = CHECKOUT / "tests/released"
RATE, BAUD = 48e3, 9600
LINK = {"rate": RATE, "baud": BAUD}


def random_bits(count, seed=1):
    return np.random.default_rng(seed).integers(0, 2, count, np.uint8)


def random_bytes(count, seed=1):
    return np.random.default_rng(seed).bytes(count)


def soft(symbols, deviation=0.0):
    return np.random.default_rng(2).normal(2.0 * symbols - 1, deviation)


def noise(count, deviation=1.0):
    return np.random.default_rng(3).normal(0, deviation, 2 * count).view(np.complex128)


def through_channel(samples, esn0_db, offset_hz=0.0):
    deviation = np.sqrt(np.mean(abs(samples) ** 2) * RATE / BAUD / 2 / 10 ** (esn0_db / 10))
    turn = np.exp(2j * np.pi * offset_hz / RATE * np.arange(len(samples)))
    return samples * turn + noise(len(samples), deviation)


def in_chunks(kernel, items):
    """The outputs for chunks of many sizes, empty ones too, and for the flush."""
    cuts = np.sort(np.random.default_rng(4).integers(0, len(items), 12))
    return [*map(kernel.process, np.split(items, [0, 1, 1, *cuts[cuts > 0]])), kernel.flush()]


def joined(frames):
    return b"".join(frame.data for frame in frames)


def command(*arguments):
    binary = os.environ.get("FECFLOW", CHECKOUT / "target/debug/fecflow")
    return subprocess.run([binary, *map(str, arguments)], capture_output=True, check=True).stdout
