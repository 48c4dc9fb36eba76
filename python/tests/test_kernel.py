"""What every kernel does with streams, threads, signals and processes."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import LINK, joined, random_bits, soft

import fecflow
from fecflow import Decoder, Encoder

BITS = random_bits(20_000)
SOFT = soft(Encoder("ccsds-k7").run(BITS), 0.3)
# With 256 states and hard bits, this takes long and needs little memory.
SLOW_CODE = "csoc-r23-j3", "viterbi"


@pytest.mark.parametrize(
    "kernel",
    [
        Encoder("csoc-r12-j4"),
        Decoder("ccsds-k7"),
        Decoder("ccsds-k7", sync=True),
        fecflow.Synchronizer("ccsds-k7"),
        fecflow.Modulator(4, 1),
        fecflow.Demodulator(4, 1),
        fecflow.Transmitter("ax25", **LINK),
        fecflow.Receiver("ax25", **LINK),
        fecflow.SymbolReceiver("ax25"),
    ],
    ids=lambda kernel: type(kernel).__name__,
)
def test_nothing_gives_nothing(kernel):
    for each in [kernel, pickle.loads(pickle.dumps(kernel))]:
        assert [len(each.flush()), len(each.process([])), len(each.flush())] == [0] * 3
        # An empty stream still has its tail, or its end mark.
        assert (len(each.run([])) > 0) == isinstance(kernel, Encoder | fecflow.Transmitter)


def test_a_stream_keeps_its_type_and_survives_a_chunk_of_another():
    decoder = Decoder("ccsds-k7")
    start = decoder.process(SOFT[:9999])
    with pytest.raises(TypeError, match="began as float32"):
        decoder.process(SOFT[9999:] > 0)
    with pytest.raises(TypeError, match="mid-stream"):
        pickle.dumps(decoder)
    assert_array_equal(np.concatenate([start, decoder.run(SOFT[9999:])]), BITS)


def test_a_reset_drops_what_is_held():
    decoder = Decoder("ccsds-k7")
    decoder.process(SOFT[:77])
    decoder.reset()
    assert_array_equal(decoder.run(SOFT), BITS)


def test_an_array_of_many_pieces_is_taken_whole():
    bits = random_bits(700_001)
    assert_array_equal(Decoder("ccsds-k7").run(Encoder("ccsds-k7").run(bits)), bits)


def test_threads_may_share_a_kernel():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(Decoder("ccsds-k7").run, [SOFT] * 8)), [BITS] * 8)


def test_other_threads_run_meanwhile():
    decoder, symbols = Decoder(*SLOW_CODE), np.zeros(3_000_000, np.uint8)
    decoder.process(symbols[:3])
    worker, interval = threading.Thread(target=decoder.process, args=[symbols]), sys.getswitchinterval()
    # The worker then keeps the interpreter's lock until it lets go by itself.
    sys.setswitchinterval(1000)
    try:
        worker.start()
        was_at_work = worker.is_alive()
    finally:
        sys.setswitchinterval(interval)
    worker.join()
    assert was_at_work


def test_ctrl_c_ends_a_long_call():
    decoder, symbols = Decoder(*SLOW_CODE), np.zeros(1 << 30, np.uint8)
    # A call that got this far would raise a ValueError first.
    symbols[-1] = 2
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        decoder.process(symbols)
    signal.signal(signal.SIGALRM, handler)
    assert interrupt.value.__context__ is None
    assert_array_equal(decoder.run(Encoder(SLOW_CODE[0]).run(BITS)), BITS)


def test_an_output_beyond_any_memory_is_an_exception():
    with pytest.raises(MemoryError, match="shorter arrays"):
        fecflow.Modulator(1e5, 1).run(np.zeros(1 << 30, np.uint8))


def test_a_panic_is_an_ordinary_exception():
    script = """
import fecflow
try:
    fecflow.Receiver(rate=48e3).run([1j])
except RuntimeError as error:
    print(error)
print(fecflow.Encoder("none").run([1, 0]))
"""
    # No thread can start with such a stack.
    environment = {**os.environ, "RUST_MIN_STACK": str(1 << 60)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    error, result = done.stdout.splitlines()
    assert error.startswith("internal error: the system starts no more threads")
    assert (result, done.returncode) == ("[1 0]", 0)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_receiver_works_after_a_fork():
    samples = fecflow.Transmitter("threshold", **LINK).run(b"fork" * 600)
    receiver = fecflow.Receiver("threshold", **LINK)
    assert joined(receiver.run(samples)) == b"fork" * 600
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert joined(pool.apply_async(receiver.run, [samples]).get(timeout=60)) == b"fork" * 600
