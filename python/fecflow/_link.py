"""Whole transmitters and receivers. Frequencies are in Hz."""

from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _native
from ._arrays import Array, Kind, Payload
from ._frame import Frame, frames_of
from ._kernel import Kernel
from ._profile import Profile, profiles
from ._signal import Signal


class Transmitter(Kernel[Payload, NDArray[np.complex64]]):
    """Bytes to samples, of magnitude 1 at most: the framer, encoder and modulator of a profile.

    For audio, give a `carrier`, and take the real part of the samples.

    Args:
        profile: A name from `profiles()`, a TOML file, or a dict; by default, the first name.
        rate: Samples per second.
        baud: Symbols per second; needed unless the profile has one.
        carrier: The signal's centre within the samples.
    """

    _usual_kind = "uint8"

    def __init__(
        self, profile: Profile | None = None, *, rate: float, baud: float | None = None, carrier: float = 0.0
    ) -> None:
        profile = profiles()[0] if profile is None else profile
        self._signal = Signal(profile, rate=rate, baud=baud, carrier=carrier)
        super().__init__()

    def send(self, packet: Payload, /) -> NDArray[np.complex64]:
        """One frame in a burst of its own, with enough silence to push it through a receiver."""
        array, kind = self._convert(packet)
        _native.check_packet(self._signal, array.tobytes())
        return self._feed((array, kind), "burst")

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        return _native.transmitter(self._signal)

    def _convert(self, items: Payload) -> tuple[Array, Kind]:
        return _arrays.payload(items)


class _OfFrames(Kernel[ArrayLike, list[Frame]]):
    def __init__(self, signal: Signal, live: bool) -> None:
        self._signal = signal
        self._is_live = bool(live)
        super().__init__(searches=True)

    def _result(self, output: Array) -> list[Frame]:
        return frames_of(output)


class Receiver(_OfFrames):
    """Samples, complex or real, to the frames of every signal in them. What is left open is found.

    A stream that gave no frame, or lost some, ends with a `StreamWarning` that says why.

    Args:
        profile: A name from `profiles()`, a TOML file, or a dict.
        rate: Samples per second.
        baud: Symbols per second.
        carrier: Receive only the signal near this frequency within the samples.
        search: How far to each side of `carrier`, or of the centre, to search.
        centre: The radio frequency at 0 Hz, which gives frames their `frequency_hz`.
        start_time: That of a stream's first sample, which gives frames their `time`.
        live: Have `process` give frames promptly. Without it, work in longer, faster steps, as `run` does.
    """

    _usual_kind = "complex64"

    def __init__(
        self,
        profile: Profile | None = None,
        *,
        rate: float,
        baud: float | None = None,
        carrier: float | None = None,
        search: float | None = None,
        centre: float | None = None,
        start_time: datetime | str | None = None,
        live: bool = True,
    ) -> None:
        signal = Signal(
            profile,
            rate=rate,
            baud=baud,
            carrier=carrier,
            search=search,
            centre=centre,
            start_time=start_time,
        )
        super().__init__(signal, live)

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        return _native.receiver(self._signal, kind != "complex64", self._is_live and length is None)

    def _convert(self, items: ArrayLike) -> tuple[Array, Kind]:
        return _arrays.samples(items)


class SymbolReceiver(_OfFrames):
    """Another demodulator's soft symbols to frames: a `Receiver` without its demodulator.

    The symbols may have any scale and either polarity. For QPSK, they are I and Q in turn.
    """

    _usual_kind = "float32"

    def __init__(self, profile: Profile | None = None, *, live: bool = True) -> None:
        super().__init__(Signal(profile), live)

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        return _native.symbol_receiver(self._signal, self._is_live and length is None)

    def _convert(self, items: ArrayLike) -> tuple[Array, Kind]:
        return _arrays.soft_symbols(items)

    def _check_whole(self, array: Array, kind: Kind) -> None:
        _arrays.refuse_bits_as_soft(array)
