"""Streaming PSK and convolutional codes, on numpy arrays.

Every class but `Recording` is a `Kernel`: `run` takes a whole stream, `process` a chunk of one, and
`flush` ends it. `fecflow.gnuradio` makes GNU Radio blocks of them.

>>> import fecflow
>>> symbols = fecflow.Encoder("ccsds-k7").run([1, 0, 1, 1])
>>> fecflow.Decoder("ccsds-k7").run(2.0 * symbols - 1)
array([1, 0, 1, 1], dtype=uint8)
"""

from ._codes import Code, Decoder, Encoder, Synchronizer, codes
from ._frame import Frame
from ._kernel import Kernel, StreamWarning
from ._link import Receiver, SymbolReceiver, Transmitter
from ._modem import Demodulator, Modulator
from ._native import VERSION as _VERSION
from ._profile import load_profile, profiles
from ._recording import Recording, read_frames

__version__ = _VERSION

__all__ = [
    "Code",
    "Decoder",
    "Demodulator",
    "Encoder",
    "Frame",
    "Kernel",
    "Modulator",
    "Receiver",
    "Recording",
    "StreamWarning",
    "SymbolReceiver",
    "Synchronizer",
    "Transmitter",
    "codes",
    "load_profile",
    "profiles",
    "read_frames",
]
