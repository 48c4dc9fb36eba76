"""The encoder, the decoders and the synchronizer of a code."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import Array, Bits, Kind
from ._kernel import Kernel
from ._profile import to_json

Out = TypeVar("Out")


class Code(NamedTuple):
    """A named code, with its rate and size, and its decoders, the default first."""

    name: str
    summary: str
    decoders: list[str]


def codes() -> list[Code]:
    """The named codes, as `fecflow list` shows them."""
    return [Code(*listing) for listing in _native.codes()]


def _profile_of(code: str | Mapping[str, Any], modulation: str | None = None, **options: object) -> str:
    if not isinstance(code, str | Mapping):
        raise TypeError(f"a code must be a name, or a profile as a dict, not {type(code).__name__}")
    profile: dict[str, Any] = {"code": {"name": code}} if isinstance(code, str) else dict(code)
    given = {key: value for key, value in options.items() if value is not None}
    profile["code"] = {**profile.get("code", {}), **given}
    if modulation is not None:
        profile["modem"] = {**profile.get("modem", {}), "modulation": modulation}
    return to_json(profile)


class Encoder(Kernel[ArrayLike, Bits]):
    """Bits to channel bits, each a 0 or a 1. A flush appends the code's tail.

    `code` is a name from `codes()`, or a definition such as "conv:171,133". It may also be a profile
    from `load_profile`, whose interleaver and burst parity then apply too.
    """

    _usual_kind = "uint8"

    rate: float
    """Information bits per channel bit, tails aside."""

    def __init__(self, code: str | Mapping[str, Any]) -> None:
        self._profile = _profile_of(code)
        super().__init__()

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        stream, self.rate = _native.encoder(self._profile)
        return stream

    def _convert(self, items: ArrayLike) -> tuple[Array, Kind]:
        return _arrays.bits(items)


class _OfSymbols(Kernel[ArrayLike, Out]):
    _usual_kind = "float32"

    def _convert(self, items: ArrayLike) -> tuple[Array, Kind]:
        return _arrays.symbols(items)

    def _check_whole(self, array: Array, kind: Kind) -> None:
        if kind != "uint8":
            _arrays.refuse_bits_as_soft(array)


class Decoder(_OfSymbols[Bits]):
    """Symbols to bits. A flush takes the code's tail off.

    Floats are soft symbols at any scale, and those that are not finite are erasures. `int8` is soft
    with ±32 for a clean symbol, and is fastest. Positive means 1. Other integers and bools are hard bits.

    Args:
        code: As for `Encoder`.
        decoder: One of the code's decoders in `codes()`; by default its first.
        iterations: The most that an iterative decoder makes.
        depth: The most errors that the table decoder corrects in a block.
        sync: Find the code's phase and polarity, in a stream that is joined at any point.
        modulation: With `sync`, "qpsk" or "oqpsk" allows for a turned or mirrored constellation.
    """

    rate: float
    """Information bits per symbol, tails aside."""

    def __init__(
        self,
        code: str | Mapping[str, Any],
        decoder: str | None = None,
        *,
        iterations: int | None = None,
        depth: int | None = None,
        sync: bool = False,
        modulation: str | None = None,
    ) -> None:
        self._profile = _profile_of(code, modulation, decoder=decoder, iterations=iterations, depth=depth)
        super().__init__(searches=bool(sync))

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        stream, self.rate = _native.decoder(self._profile, kind, self._searches, length)
        return stream


class Synchronizer(_OfSymbols[Array]):
    """The branch synchronizer: gives its symbols in the code's phase, from the start of a miniblock.

    It takes what a `Decoder` takes, and gives the same type, with floats scaled to about ±1. It undoes
    an inversion where the code's checks show one. `Decoder(code, sync=True)` also settles the others.
    """

    def __init__(self, code: str | Mapping[str, Any], *, modulation: str | None = None) -> None:
        self._profile = _profile_of(code, modulation)
        super().__init__(searches=True)

    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        return _native.synchronizer(self._profile, kind)
