"""BPSK, QPSK and OQPSK with root-raised-cosine pulses. Frequencies are in Hz."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Array, Kind
from ._kernel import Kernel
from ._signal import Signal


def _uncoded(**modem: object) -> dict[str, Any]:
    return {"code": {"name": "none"}, "modem": modem}


class Modulator(Kernel[ArrayLike, NDArray[np.complex64]]):
    """Bits to samples, of magnitude 1 at most. 0 is sent as −1, and 1 as +1.

    Args:
        rate: Samples per second. It need not be a multiple of the baud.
        baud: Symbols per second.
        carrier: The signal's centre within the samples.
        modulation: "bpsk", "qpsk" or "oqpsk". Even bits go on I, and odd ones on Q.
        rolloff: The excess bandwidth, from 0.05 to 1.
        manchester: Send each symbol as two opposite chips.
    """

    _usual_kind = "uint8"

    def __init__(
        self,
        rate: float,
        baud: float,
        *,
        carrier: float = 0.0,
        modulation: str = "bpsk",
        rolloff: float = 0.35,
        manchester: bool = False,
    ) -> None:
        profile = _uncoded(modulation=modulation, rolloff=rolloff, manchester=bool(manchester))
        self._signal = Signal(profile, rate=rate, baud=baud, carrier=carrier)
        super().__init__()

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        return _native.modulator(self._signal)

    def _convert(self, items: ArrayLike) -> tuple[Array, Kind]:
        return _arrays.bits(items)


class Demodulator(Kernel[ArrayLike, NDArray[np.float32]]):
    """Samples, complex or real, to soft symbols: ±1 when clean, of either polarity, I and Q in turn.

    It finds the carrier and the symbol clock. Its other arguments are those of a `Modulator`.

    Args:
        carrier: Where to search; by default, the whole band.
        search: How far to each side of `carrier`, or of the centre, to search.
        live: Give each burst promptly. Without it, work in longer, faster steps.
    """

    _usual_kind = "complex64"

    def __init__(
        self,
        rate: float,
        baud: float,
        *,
        carrier: float | None = None,
        search: float | None = None,
        modulation: str = "bpsk",
        rolloff: float = 0.35,
        manchester: bool = False,
        live: bool = True,
    ) -> None:
        profile = _uncoded(modulation=modulation, rolloff=rolloff, manchester=bool(manchester))
        self._signal = Signal(profile, rate=rate, baud=baud, carrier=carrier, search=search)
        self._is_live = bool(live)
        super().__init__(searches=True)

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        return _native.demodulator(self._signal, kind != "complex64", self._is_live)

    def _convert(self, items: ArrayLike) -> tuple[Array, Kind]:
        return _arrays.samples(items)
