import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import command, in_chunks, random_bits, soft

import fecflow
from fecflow import Decoder, Encoder, StreamWarning, Synchronizer

BITS = random_bits(3000)
K7 = "ccsds-k7"


def test_the_codes_and_profiles_are_those_of_the_command():
    listed = [line.split()[0] for line in command("list").decode().splitlines() if line.startswith("  ")]
    assert [code.name for code in fecflow.codes()] + fecflow.profiles() == listed


def test_the_encoder_convolves_with_the_polynomials_of_ccsds():
    first, second = (np.convolve(BITS, taps) % 2 for taps in ([1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]))
    encoder = Encoder(K7)
    assert_array_equal(encoder.run(BITS), np.column_stack([first, 1 - second]).ravel())
    assert (encoder.rate, encoder.ratio) == (0.5, (1, 2))


@pytest.mark.parametrize("code", fecflow.codes(), ids=lambda code: code.name)
def test_every_decoder_corrects_an_error_however_the_stream_is_cut(code):
    bits = random_bits(4200)
    encoder = Encoder(code.name)
    symbols = encoder.run(bits)
    assert_array_equal(np.concatenate(in_chunks(encoder, bits)), symbols)
    symbols[1000] ^= code.name != "none"
    for name in code.decoders:
        decoder = Decoder(code.name, name)
        whole = decoder.run(soft(symbols, 0.1))
        # The last block of a code is filled with zeros.
        assert_array_equal(np.trim_zeros(whole, "b"), np.trim_zeros(bits, "b"), name)
        assert_array_equal(np.concatenate(in_chunks(decoder, soft(symbols, 0.1))), whole, name)


def test_uncoded_errors_follow_theory_and_viterbi_gains_at_any_scale():
    bits, ebn0 = random_bits(100_000), 10**0.4
    errors = np.mean(Decoder("none").run(soft(bits, math.sqrt(0.5 / ebn0))) != bits)
    assert errors == pytest.approx(math.erfc(math.sqrt(ebn0)) / 2, rel=0.1)
    received = soft(Encoder(K7).run(bits), math.sqrt(1 / ebn0))
    for scale in [1e-6, 1, 1e4]:
        assert np.mean(Decoder(K7).run(scale * received) != bits) < 2e-4
    assert np.mean(Decoder(K7).run(received > 0) != bits) > 2e-3


def test_a_noisy_stream_decodes_as_in_the_command(tmp_path):
    received = (32 * soft(Encoder(K7).run(BITS), 1.0)).clip(-127, 127).astype(np.int8)
    received.tofile(tmp_path / "soft")
    got = Decoder(K7).run(received)
    assert (got != BITS).any()
    assert got.tobytes() == command("decode", tmp_path / "soft", "--soft", "i8", "--code", K7)


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1)


HARD_FORMS = [
    lambda bits: bits.tolist(),
    lambda bits: tuple(bits.astype(bool).tolist()),
    lambda bits: bits.astype(bool),
    lambda bits: bits.astype(bool).repeat(2)[::2],
    lambda bits: bits.astype(">i4"),
    lambda bits: bits.repeat(3)[::3],
    lambda bits: bits[::-1].copy()[::-1],
    lambda bits: bits.tobytes(),
]
SOFT_FORMS = [
    lambda x: x,
    lambda x: x.tolist(),
    lambda x: x.astype(np.float16),
    lambda x: x.astype(">f4"),
    lambda x: x.astype(np.complex64).real,
    lambda x: misaligned(x.astype(np.float32)),
    lambda x: (32 * x).astype(np.int8),
    lambda x: np.where(np.arange(len(x)) % 10 == 0, np.nan, x),
]


def test_any_form_of_array_will_do():
    encoder, decoder = Encoder(K7), Decoder(K7)
    symbols = encoder.run(BITS)
    for form in [*HARD_FORMS, lambda bits: bits.astype(float), lambda bits: bits.astype(np.int8)]:
        assert_array_equal(encoder.run(form(BITS)), symbols)
    for received in [form(symbols) for form in HARD_FORMS] + [
        form(soft(symbols, 0.3)) for form in SOFT_FORMS
    ]:
        got = decoder.run(received)
        assert got.dtype == np.uint8
        assert got.flags.writeable
        assert_array_equal(got, BITS)


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: Encoder("ccsds-k8"), ValueError, "no code .* ccsds-k7, .* turbo-k5"),
        (lambda: Decoder("viterbi"), ValueError, "no code .* ccsds-k7"),
        (lambda: Decoder("conv:9,x"), ValueError, "give octal numbers"),
        (lambda: Decoder(K7, "app"), ValueError, "choose from: viterbi"),
        (lambda: Decoder(K7, iterations=3), ValueError, "no number of iterations"),
        (lambda: Decoder("turbo-k5", iterations=2.5), ValueError, "iterations: .*2.5"),
        (lambda: Decoder(K7, modulation="8psk"), ValueError, "bpsk.*qpsk.*oqpsk"),
        (lambda: Synchronizer("none"), ValueError, "no parity checks"),
        (lambda: Encoder(7), TypeError, "must be a name"),
        (lambda: Encoder(K7).run(b"text"), ValueError, "one is 120: .*unpackbits"),
        (lambda: Encoder(K7).run([0, 256]), ValueError, "one is 256"),
        (lambda: Encoder(K7).run([0.5]), ValueError, "one is 0.5"),
        (lambda: Encoder(K7).run([np.nan]), ValueError, "one is nan"),
        (lambda: Encoder(K7).run("0101"), TypeError, "not str"),
        (lambda: Encoder(K7).run(None), TypeError, "not NoneType"),
        (lambda: Encoder(K7).run([[0, 1]]), ValueError, r"shape \(1, 2\)"),
        (lambda: Decoder(K7).run([1j]), TypeError, "not complex128"),
        (lambda: Decoder(K7).run([1, -1]), ValueError, "one is -1: give soft symbols as floats"),
        (lambda: Decoder(K7).run(2 * BITS - 1), ValueError, "one is 255"),
        (lambda: Decoder(K7).run(BITS.astype(float)), ValueError, "all 0 or 1"),
        (lambda: Decoder(K7).run(BITS.astype(np.int8)), ValueError, "all 0 or 1"),
    ],
)
def test_a_mistake_says_why(call, error, text):
    with pytest.raises(error, match=text):
        call()


def test_options_reach_the_decoder():
    received = soft(Encoder("turbo-k5:1000").run(BITS), 1.0)
    few, many = (Decoder("turbo-k5:1000", iterations=np.int64(count)).run(received) for count in (1, 8))
    assert np.sum(few != BITS) > np.sum(many != BITS) == 0
    symbols = Encoder("block-10-3").run(BITS)
    symbols[:2] ^= 1
    decoder = Decoder("block-10-3", depth=1)
    decoder.run(symbols)
    assert decoder.report["detected_errors"] == 1


def test_a_profile_brings_its_interleaver():
    profile, bits = fecflow.load_profile("burst"), random_bits(30_000)
    symbols = Encoder(profile).run(bits)
    symbols[9000:9040] ^= 1
    assert_array_equal(Decoder(profile).run(symbols)[: len(bits)], bits)


@pytest.mark.parametrize("dtype", [np.float64, np.int8, np.uint8])
def test_a_stream_that_is_joined_late_is_put_in_phase(dtype):
    bits = random_bits(20_000)
    symbols = Encoder("csoc-r23-j4").run(bits)[1001:]
    received = symbols if dtype == np.uint8 else (32 * soft(symbols, 0.2)).astype(dtype)
    assert Decoder("csoc-r23-j4", sync=True).run(received)[100:].tobytes().endswith(bits[2000:].tobytes())
    aligned = np.concatenate(in_chunks(Synchronizer("csoc-r23-j4"), received))
    assert aligned.dtype == (np.float32 if dtype == np.float64 else dtype)
    # A miniblock is three symbols, and the stream ends with a whole one.
    assert len(aligned) % 3 == 0
    assert_array_equal(aligned[-25_000:] > 0, symbols[-25_000:])


def test_sync_undoes_an_inversion_and_tells_when_it_finds_nothing():
    decoder = Decoder(K7, sync=True)
    with pytest.warns(StreamWarning, match="code"):
        decoder.run(soft(random_bits(20_000)))
    assert_array_equal(decoder.run(-soft(Encoder(K7).run(BITS), 0.3)), BITS)
