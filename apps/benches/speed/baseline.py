"""The speed of GNU Radio's Viterbi decoder and BPSK receiver, per CPU-second, as JSON."""

import json
import pathlib
import resource
import tempfile

import numpy
from gnuradio import analog, blocks, digital, fec, filter, gr

SPS, ROLLOFF, ARMS = 4, 0.35, 32
INFORMATION_BITS, SYMBOLS = 16_000_000, 1_000_000


def cpu_time():
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def time_once(path, item_bytes, stages):
    top = gr.top_block()
    ends = blocks.file_source(item_bytes, str(path)), blocks.null_sink(item_bytes)
    top.connect(ends[0], *stages, ends[1])
    before = cpu_time()
    top.run()
    return cpu_time() - before


def time_viterbi(path):
    decoder = fec.cc_decoder.make(8192, 7, 2, [0o117, 0o155], mode=fec.CC_STREAMING)
    return time_once(path, gr.sizeof_char, [fec.decoder(decoder, gr.sizeof_char, gr.sizeof_char)])


def time_receiver(path):
    level = analog.agc_cc(rate=1e-3)
    frequency = digital.fll_band_edge_cc(SPS, ROLLOFF, filter_size=45, bandwidth=1e-3)
    matched = filter.firdes.root_raised_cosine(ARMS, ARMS * SPS, 1, ROLLOFF, 11 * SPS * ARMS)
    clock = digital.symbol_sync_cc(
        detector_type=digital.TED_SIGNAL_TIMES_SLOPE_ML,
        sps=SPS,
        loop_bw=4e-3,
        max_deviation=0.02,
        slicer=digital.constellation_bpsk().base(),
        interp_type=digital.IR_PFB_MF,
        n_filters=ARMS,
        taps=matched,
    )
    phase = digital.costas_loop_cc(loop_bw=0.02, order=2)
    return time_once(path, gr.sizeof_gr_complex, [level, frequency, clock, phase])


def noisy_bpsk(random):
    pulse = filter.firdes.root_raised_cosine(SPS, SPS, 1, ROLLOFF, 11 * SPS + 1)
    symbols = numpy.kron(numpy.sign(random.normal(size=SYMBOLS)), numpy.eye(SPS)[0])
    clean = numpy.convolve(symbols, pulse, mode="same")
    noise = random.normal(scale=0.5, size=(2, clean.size))
    return (clean + noise[0] + 1j * noise[1]).astype("complex64")


with tempfile.TemporaryDirectory() as folder:
    random = numpy.random.default_rng(7)
    soft, signal = pathlib.Path(folder, "soft"), pathlib.Path(folder, "signal")
    soft.write_bytes(random.bytes(2 * INFORMATION_BITS))
    noisy_bpsk(random).tofile(signal)
    viterbi = min(time_viterbi(soft) for _ in range(3))
    receiver = min(time_receiver(signal) for _ in range(3))

speeds = {
    "viterbi_mbit_s": INFORMATION_BITS / 1e6 / viterbi,
    "receiver_msamples_s": SYMBOLS * SPS / 1e6 / receiver,
}
print(json.dumps(speeds))
