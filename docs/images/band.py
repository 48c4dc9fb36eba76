"""Writes a minute of a band with four satellites to standard output, as cf32 in real time."""

import subprocess
import sys
import time

import numpy as np

RATE = 48_000
SECONDS = 60
NOISE = 0.05
rng = np.random.default_rng(1)
band = NOISE * (rng.normal(size=RATE * SECONDS) + 1j * rng.normal(size=RATE * SECONDS))


def send(payload: bytes, profile: str, baud: int, carrier: int, esn0_db: float, starts: range) -> None:
    flags = f"--profile {profile} --baud {baud} --carrier {carrier} --rate {RATE}".split()
    sent = subprocess.run(["fecflow", "tx", "-", *flags], input=payload, capture_output=True, check=True)
    signal = np.frombuffer(sent.stdout, np.complex64)
    power = 10 ** (esn0_db / 10) * 2 * NOISE**2 * baud / RATE
    signal = signal * np.sqrt(power / np.mean(np.abs(signal) ** 2))
    for start in starts:
        place = band[start * RATE :][: len(signal)]
        place += signal[: len(place)]


def ax25(ssid: int, text: bytes) -> bytes:
    to, sender = (bytes(letter << 1 for letter in call) for call in (b"CQ    ", b"N0CALL"))
    return to + b"\x60" + sender + bytes([0x61 | ssid << 1]) + b"\x03\xf0" + text


aos_frames = b"".join(bytes([0x67, 0x45, 0, 0, count, 0]) + rng.bytes(217) for count in range(32))
send(ax25(7, b"Battery 8.3 V, panel 21 C, mode nominal"), "ax25", 1200, -15_000, 20, range(2, SECONDS, 7))
send(ax25(1, b"Uptime 41 days, 3 resets, next pass in 94 minutes"), "ax25", 2400, -6000, 15, range(4, SECONDS, 8))
send(aos_frames, "ccsds", 2400, 5000, 7, range(3, 4))
send(rng.bytes(256), "ao40-fec", 1200, 16_000, 10, range(10, SECONDS, 30))

began = time.monotonic()
for tenth, samples in enumerate(np.split(band.astype(np.complex64), 10 * SECONDS)):
    time.sleep(max(0, began + tenth / 10 - time.monotonic()))
    sys.stdout.buffer.write(samples.tobytes())
