#!/usr/bin/python3
"""Sets `fecflow demod` against GNU Radio's loops on BPSK, under the conditions of the real air.

Usage: conditions.py FECFLOW. It needs GNU Radio and SciPy. docs/synchronization.md quotes it.
"""
import subprocess
import sys
import tempfile

import numpy as np
from gnuradio import blocks, digital, filter, gr
from scipy.signal import upfirdn

SPS, BAUD, SYMBOLS = 4, 1200, 60_000
ESN0_DB = (1, 4, 7, 14)
COSTAS_WIDTHS = (0.005, 0.01, 0.02, 0.04, 0.08, 0.15, 0.25)
# GNU Radio's loops get this long to pull in.
SKIPPED = 2000
BLOCK = 100

PULSE = np.array(filter.firdes.root_raised_cosine(1, SPS, 1, 0.35, 16 * SPS + 1))
PULSE /= np.sqrt(np.sum(PULSE**2) / SPS)


def moved(carrier):
    """A carrier that follows a function of the time in symbols, in bauds."""
    return lambda x, _: x * np.exp(2j * np.pi * np.cumsum(carrier(np.arange(len(x)) / SPS)) / SPS)


def steps(size, period):
    return moved(lambda t: size * (0.5 - t / period % 1))


def phase_noise(linewidth):
    deviation = np.sqrt(2 * np.pi * linewidth / SPS)
    return lambda x, rng: x * np.exp(1j * deviation * np.cumsum(rng.standard_normal(len(x))))


def impulses(x, rng):
    return x + (rng.random(len(x)) < 1e-3) * 100 * np.exp(2j * np.pi * rng.random(len(x)))


def echo(gain, symbols):
    return lambda x, _: (x + gain * np.roll(x, symbols * SPS)) / np.hypot(1, abs(gain))


CONDITIONS = {
    "Steady": lambda x, _: x,
    "Steps of 10%, every 1,213 symbols": steps(0.1, 1213),
    "Steps of 5%, every 1,213 symbols": steps(0.05, 1213),
    "Steps of 1.8%, every 4,813 symbols": steps(0.018, 4813),
    "Phase noise, 0.6% wide": phase_noise(0.006),
    "Phase noise, 0.1% wide": phase_noise(0.001),
    "Wobble of ±1.7%, with a period of 240 symbols": moved(lambda t: np.sin(2 * np.pi * t / 240) / 60),
    "Impulses at +40 dB, on 0.1% of the samples": impulses,
    "Echo of 0.7, one symbol late": echo(0.7, 1),
    "Echo of −0.8, four symbols late": echo(-0.8, 4),
}


def gnuradio(samples, width):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    clock = digital.symbol_sync_cc(digital.TED_GARDNER, SPS, 0.005, 1.0, 1.0, 0.05, 1)
    matched = filter.fir_filter_ccf(1, list(PULSE / SPS))
    graph.connect(blocks.vector_source_c(samples), matched, clock, digital.costas_loop_cc(width, 2), sink)
    graph.run()
    return np.real(sink.data())


def fecflow(samples):
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        samples.tofile(file.name)
        command = [sys.argv[1], "demod", file.name, "--rate", str(SPS * BAUD), "--baud", str(BAUD)]
        return np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, np.float32)


def score(sent, soft):
    """The symbol errors in percent, and the slips. Each block is aligned on its own."""
    decisions = np.sign(np.pad(soft, (0, SYMBOLS)))
    errors, slips, offset, last = [], 0, 0, None
    for start in range(SKIPPED, SYMBOLS - 8 * BLOCK, BLOCK):
        first = start + offset - 40
        fits = np.correlate(decisions[first:first + BLOCK + 80], sent[start:start + BLOCK])
        best = np.argmax(abs(fits))
        # Chance reaches half of a block once in 10,000 blocks. Below that, the last alignment holds.
        if abs(fits[best]) >= BLOCK / 2:
            offset += best - 40
            alignment = (offset, np.sign(fits[best]))
            slips += last is not None and alignment != last
            last = alignment
        else:
            best = 40
        errors.append((BLOCK - abs(fits[best])) / 2)
    return 100 * np.mean(errors) / BLOCK, slips


def cell(impair, esn0_db):
    rng = np.random.default_rng(1)
    sent = rng.choice([-1.0, 1.0], SYMBOLS)
    signal = impair(upfirdn(PULSE, sent, SPS).astype(complex), rng)
    noise = rng.standard_normal(2 * len(signal)).view(complex) * np.sqrt(SPS / 10 ** (esn0_db / 10) / 2)
    samples = (signal + noise).astype(np.complex64)
    theirs = [score(sent, gnuradio(samples, width)) for width in COSTAS_WIDTHS]
    # A slip costs as much as half a block of errors.
    theirs = min(theirs, key=lambda result: result[0] / 100 * SYMBOLS + result[1] * BLOCK / 2)
    return " / ".join(f"{errors:.1f} ({slips})" for errors, slips in (score(sent, fecflow(samples)), theirs))


print("| Condition | " + " | ".join(f"{db} dB" for db in ESN0_DB) + " |")
print("|---" * (1 + len(ESN0_DB)) + "|")
for name, impair in CONDITIONS.items():
    print(f"| {name} | " + " | ".join(cell(impair, db) for db in ESN0_DB) + " |", flush=True)
