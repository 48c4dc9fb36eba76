import json
import math
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    BAUD,
    CHECKOUT,
    LINK,
    RATE,
    RELEASED,
    command,
    in_chunks,
    joined,
    noise,
    random_bits,
    random_bytes,
    through_channel,
)

import fecflow
from fecflow import Demodulator, Modulator, Receiver, StreamWarning, SymbolReceiver, Transmitter, read_frames

PAYLOAD = (RELEASED / "payload.txt").read_bytes()
NOON = datetime(2026, 6, 1, 12, tzinfo=timezone.utc)
# An AX.25 UI frame from N0CALL to CQ.
BEACON = bytes(2 * c for c in b"CQ    0N0CALL") + b"\x61\x03\xf0hello"


def test_the_demodulator_loses_little_against_theory():
    bits = random_bits(30_000)
    modulator, demodulator = Modulator(RATE, BAUD, carrier=1000), Demodulator(RATE, BAUD)
    clean = modulator.run(bits)
    assert_allclose(np.concatenate(in_chunks(modulator, bits)), clean, atol=1e-5)
    samples = through_channel(clean, 3.0, offset_hz=500)
    symbols = demodulator.run(samples)
    assert demodulator.report["carrier_hz"] == pytest.approx(1500, abs=5)
    assert_array_equal(np.concatenate(in_chunks(demodulator, samples)), symbols)
    sent = 2.0 * bits[100:-100] - 1
    agreement = abs(np.correlate(np.sign(symbols), sent)).max() / len(sent)
    assert (1 - agreement) / 2 == pytest.approx(math.erfc(math.sqrt(10**0.3)) / 2, rel=0.15)


@pytest.mark.parametrize("options", [{"modulation": "qpsk"}, {"modulation": "oqpsk"}, {"manchester": True}])
@pytest.mark.filterwarnings("ignore:.*inverted")
def test_each_keying_carries_a_code(options):
    bits, modulation = random_bits(4000), options.get("modulation")
    samples = Modulator(RATE, BAUD, rolloff=0.5, **options).run(fecflow.Encoder("csoc-r12-j8").run(bits))
    assert len(samples) == pytest.approx(8000 * RATE / BAUD / (2 if modulation else 1), rel=0.03)
    symbols = Demodulator(RATE, BAUD, rolloff=0.5, **options).run(through_channel(samples, 15, 200))
    got = fecflow.Decoder("csoc-r12-j8", sync=True, modulation=modulation).run(symbols)
    assert any(it[100:-100].tobytes() in got.tobytes() for it in (bits, 1 - bits))


@pytest.mark.parametrize("profile", [name for name in fecflow.profiles() if name != "meteor-lrpt-80k"])
def test_each_profile_sends_what_the_command_sends(profile, tmp_path):
    command("tx", RELEASED / "payload.txt", "-o", tmp_path / "a.cf32", "--profile", profile, "--sps", 2)
    transmitter = Transmitter(fecflow.load_profile(profile), rate=2, baud=1)
    assert_allclose(transmitter.run(PAYLOAD), np.fromfile(tmp_path / "a.cf32", np.complex64), atol=1e-5)


@pytest.mark.parametrize("name", ["fast.sigmf", "ax25.sigmf", "ccsds.sigmf", "qpsk.sigmf", "short.wav"])
def test_released_recordings_need_no_arguments(name):
    assert joined(read_frames(RELEASED / name)) == PAYLOAD


def test_arguments_tell_what_a_raw_file_does_not():
    with pytest.raises(ValueError, match="format"):
        read_frames(RELEASED / "short.s16")
    [frame] = read_frames(
        RELEASED / "short.s16", "short", rate=48e3, baud=24e3, format="cs16", start_time=NOON
    )
    assert frame.data == PAYLOAD
    assert abs(frame.time - NOON - timedelta(seconds=frame.seconds)) < timedelta(microseconds=2)


def test_frames_of_two_unknown_signals_have_the_lines_of_the_log(tmp_path):
    first = Transmitter("ax25", rate=RATE, baud=4800, carrier=-12e3)
    second = Transmitter("threshold", rate=RATE, baud=4800, carrier=9e3).run(PAYLOAD)
    beacons = np.concatenate([first.send(BEACON + b"%d" % count) for count in range(4)])
    samples = noise(max(len(beacons), len(second)) + 5000, 0.05)
    samples[: len(beacons)] += beacons
    samples[4800:][: len(second)] += second
    samples.astype(np.complex64).tofile(tmp_path / "pass.sigmf-data")
    capture = {"core:sample_start": 0, "core:frequency": 435e6, "core:datetime": "2026-06-01T12:00:00Z"}
    about = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"}
    path = tmp_path / "pass.sigmf-meta"
    path.write_text(json.dumps({"global": about, "captures": [capture], "annotations": []}))

    recording = fecflow.Recording(path)
    frames = list(recording)
    lines = [json.loads(line) for line in command("rx", path, "--log", "-").splitlines()]
    assert [frame.to_dict() for frame in frames] == lines
    assert (recording.report["frames_ok"], len(recording.report["signals"])) == (5, 2)
    beacon, text = (next(it for it in frames if it.data == data) for data in (BEACON + b"0", PAYLOAD))
    assert (beacon.source, beacon.destination, text.source) == ("N0CALL", "CQ", None)
    assert (beacon.frequency_hz, text.offset_hz) == pytest.approx((435e6 - 12e3, 9e3), abs=20)
    assert text.flags.startswith("--profile threshold --baud 4800")
    assert [frame.data for frame in read_frames(path, carrier=9e3)] == [PAYLOAD]
    [given] = read_frames(path, "threshold", baud=4800, carrier=9e3)
    line = command("rx", path, "--log", "-", "--profile", "threshold", "--baud", 4800, "--carrier", 9e3)
    assert given.to_dict() == json.loads(line)


def test_a_receiver_measures_each_stream_from_its_start():
    payload = random_bytes(2500)
    samples = through_channel(Transmitter("threshold", **LINK).run(payload), 8.0, offset_hz=-700)
    receiver = Receiver("threshold", **LINK, centre=435e6, start_time=NOON)
    whole, streamed = receiver.run(samples), [it for frames in in_chunks(receiver, samples) for it in frames]
    assert joined(whole) == joined(streamed) == payload
    assert whole[0].seconds == pytest.approx(streamed[0].seconds, abs=1e-3)
    # A frame of 1024 bytes at rate 1/2, and its header.
    assert (whole[1].time - whole[0].time).total_seconds() == pytest.approx(16 * 1024 / BAUD, rel=0.05)
    assert whole[0].frequency_hz == pytest.approx(435e6 - 700, abs=5)
    assert whole[0].esn0_db == pytest.approx(8.0, abs=0.5)


def test_each_packet_arrives_before_the_next_is_sent():
    transmitter, receiver = Transmitter("packet", **LINK), Receiver("packet", **LINK)
    for packet in [b"one", bytearray(b"two"), [1, 2, 3]]:
        assert [frame.data for frame in receiver.process(transmitter.send(packet))] == [bytes(packet)]


@pytest.mark.parametrize("dtype", [np.float64, np.int16])
def test_real_samples_are_audio(dtype):
    audio = (2e4 * Transmitter("ax25", **LINK, carrier=11e3).run(BEACON).real).astype(dtype)
    [frame] = Receiver("ax25", **LINK).run(audio)
    assert (frame.data, frame.offset_hz) == (BEACON, pytest.approx(11e3, abs=20))
    assert joined(SymbolReceiver("ax25").run(-100 * Demodulator(RATE, BAUD).run(audio))) == BEACON


def test_a_changed_profile_is_used_and_can_be_found():
    profile = fecflow.load_profile("threshold")
    profile["framing"]["frame_bytes"] = 100
    symbols = Demodulator(RATE, BAUD).run(Transmitter(profile, **LINK).run(PAYLOAD))
    for given in [profile, None]:
        assert [len(frame.data) for frame in SymbolReceiver(given).run(symbols)] == [100, 100, 23]


def test_losses_are_never_silent(tmp_path):
    receiver = Receiver("threshold", **LINK)
    with pytest.warns(StreamWarning, match="no signal|no carrier") as warnings:
        assert receiver.run(noise(20_000)) == []
    assert warnings[0].filename == __file__
    samples = through_channel(Transmitter("threshold", **LINK).run(random_bytes(3000)), 12)
    samples[120_000:125_000] = 0
    with pytest.warns(StreamWarning, match="lost"):
        assert len(receiver.run(samples)) == 2
    assert receiver.report["lost_ranges"] == [{"start": 1024, "end": 2048}]
    (tmp_path / "cut.wav").write_bytes((RELEASED / "short.wav").read_bytes()[:30_000])
    with pytest.warns(StreamWarning, match="cut.wav") as warnings:
        read_frames(tmp_path / "cut.wav")
    assert warnings[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: Transmitter("quick", **LINK), ValueError, "give one of fast, deep"),
        (lambda: Transmitter("no/such.toml", **LINK), FileNotFoundError, "such.toml"),
        (lambda: Transmitter({"code": {"nome": "none"}}, **LINK), ValueError, "`nome`, expected .*`name`"),
        (lambda: Transmitter(3, **LINK), TypeError, "a name, a path or a dict"),
        (lambda: Transmitter(rate=RATE), ValueError, "give the baud"),
        (lambda: Transmitter(**LINK, carrier=23e3), ValueError, "outside the band"),
        (lambda: Transmitter(**LINK).run("text"), TypeError, "bytes, not str"),
        (lambda: Transmitter(**LINK).run([300]), ValueError, "one is 300"),
        (lambda: Transmitter("ax25", **LINK).send(bytes(257)), ValueError, "from 1 to 256"),
        (lambda: Modulator(1, 1), ValueError, "samples per symbol"),
        (lambda: Demodulator(4, 1, rolloff=2), ValueError, "roll-off"),
        (lambda: Receiver(rate=math.nan), ValueError, "rate must be a positive number"),
        (lambda: Receiver(rate="48k"), TypeError, "rate must be a number"),
        (lambda: Receiver("fast", rate=RATE, baud=RATE), ValueError, "higher rate"),
        (lambda: Receiver(rate=RATE, start_time=datetime(2026, 1, 1)), ValueError, "time zone"),
        (lambda: Receiver(rate=RATE).run(np.zeros(4, np.uint8)), TypeError, "not uint8"),
        (lambda: Receiver(rate=RATE).run(np.zeros((4, 2))), ValueError, "one dimension"),
        (lambda: read_frames("no/such.wav"), FileNotFoundError, "such.wav"),
        (lambda: read_frames(RELEASED / "short.s16", format="s17"), ValueError, "cs16"),
        (lambda: read_frames(RELEASED / "short.s16", format="cs16", carrier=5), ValueError, "give rate"),
        (lambda: read_frames(RELEASED / "short.wav", channel="up"), ValueError, "left, right or iq"),
    ],
)
def test_a_mistake_says_why(call, error, text):
    with pytest.raises(error, match=text):
        call()


def test_a_satellites_recording_gives_its_known_frames():
    path = CHECKOUT.parent / "shared/recordings/picsat_9k6.wav"
    if not path.with_suffix(".hex").exists():
        pytest.skip("there is no ../shared/recordings/picsat_9k6.hex")
    assert {frame.hex for frame in read_frames(path)} >= set(path.with_suffix(".hex").read_text().split())
