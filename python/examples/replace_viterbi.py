"""Puts fecflow's Viterbi decoder in the place of GNU Radio's own, in one flowgraph, and times both.

python replace_viterbi.py [BITS]
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from numpy.typing import NDArray

import fecflow
from fecflow.gnuradio import Block

EBN0_DB = 4.0
FRAME_BITS = 8192
# The K = 7 code, whose generators are 133 and 171 in octal. GNU Radio writes their taps in reverse.
POLYNOMIALS = [109, 79]
CODE = "nasa-dsn-k7-uninverted"


def run(items: NDArray[Any], block: Any) -> tuple[NDArray[np.uint8], float]:
    """The bytes that `block` makes of `items`, from file to file, and the flowgraph's CPU time."""
    with TemporaryDirectory() as folder:
        before, after = Path(folder, "in"), Path(folder, "out")
        items.tofile(before)
        graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_char, str(after))
        graph.connect(blocks.file_source(items.itemsize, str(before)), block, sink)
        start = time.process_time()
        graph.run()
        seconds = time.process_time() - start
        sink.close()
        return np.fromfile(after, np.uint8), seconds


def main(count: int) -> None:
    random = np.random.default_rng(1)
    bits = random.integers(0, 2, count, np.uint8)
    coded, _ = run(bits, fec.extended_encoder(fec.cc_encoder_make(FRAME_BITS, 7, 2, POLYNOMIALS), None, "11"))
    # At rate 1/2, the noise's variance is N0/Eb.
    soft = random.normal(2.0 * coded - 1, 10 ** (-EBN0_DB / 20)).astype(np.float32)

    decoders = {
        "GNU Radio": fec.extended_decoder(fec.cc_decoder.make(FRAME_BITS, 7, 2, POLYNOMIALS), None),
        "fecflow": Block(fecflow.Decoder(CODE)),
    }
    for name, decoder in decoders.items():
        got, seconds = run(soft, decoder)
        errors, speed = np.count_nonzero(got != bits[: len(got)]), len(got) / seconds / 1e6
        print(f"{name}: {errors} errors in {len(got)} bits, {speed:.0f} Mbit per CPU-second")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20_000_000)
