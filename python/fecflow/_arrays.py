"""Turns what users give into the contiguous arrays that the kernels take."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Bits: TypeAlias = NDArray[np.uint8]
Payload: TypeAlias = bytes | bytearray | memoryview | ArrayLike
# A stream's type. Real samples, "float32" here, reach a kernel as complex ones.
Kind: TypeAlias = Literal["uint8", "int8", "float32", "complex64"]

# Fewer soft symbols than this could all be 0 or 1 by chance.
_TELLING_LENGTH = 32


def _vector(items: object, what: str, dtype_kinds: str, wanted: str) -> Array:
    array = np.asarray(memoryview(items) if isinstance(items, bytes) else items)
    if array.dtype.kind not in dtype_kinds:
        given = array.dtype.name if array.ndim else type(items).__name__
        raise TypeError(f"{what} must be an array of {wanted}, not {given}")
    if array.ndim != 1:
        raise ValueError(f"{what} must have one dimension, not the shape {array.shape}")
    return array


def _plain(array: Array, kind: Kind) -> Array:
    if array.dtype == kind and array.flags.c_contiguous and array.flags.aligned:
        return array
    return array.astype(kind, order="C")


def _bytes(array: Array, rule: str) -> Bits:
    """The array as `uint8`, if that changes no value."""
    if array.dtype.kind == "b":
        return _plain(array.view(np.uint8), "uint8")
    if array.dtype == np.uint8:
        return _plain(array, "uint8")
    with np.errstate(invalid="ignore"):
        converted = _plain(array, "uint8")
    changed = converted != array
    if changed.any():
        raise ValueError(rule.format(array[changed.argmax()]))
    return converted


def bits(items: ArrayLike) -> tuple[Array, Kind]:
    """Values from 2 to 255 are left for the kernel to refuse."""
    array = _vector(items, "bits", "biuf", "0s and 1s")
    return _bytes(array, "bits must be 0 or 1, and one is {}"), "uint8"


def payload(items: Payload) -> tuple[Array, Kind]:
    array = _vector(items, "the payload", "iuf", "bytes")
    return _bytes(array, "a byte must be a whole number from 0 to 255, and one is {}"), "uint8"


def symbols(items: ArrayLike) -> tuple[Array, Kind]:
    """Floats and `int8` are soft symbols, and other integers are hard bits."""
    array = _vector(items, "symbols", "biuf", "floats, int8 or bits (for QPSK, I and Q in turn)")
    if array.dtype.kind == "f":
        return _plain(array, "float32"), "float32"
    if array.dtype == np.int8:
        return _plain(array, "int8"), "int8"
    rule = "hard symbols must be 0 or 1, and one is {}: give soft symbols as floats or int8"
    return _bytes(array, rule), "uint8"


def soft_symbols(items: ArrayLike) -> tuple[Array, Kind]:
    array = _vector(items, "soft symbols", "if", "floats or signed integers")
    return _plain(array, "float32"), "float32"


def samples(items: ArrayLike) -> tuple[Array, Kind]:
    array = _vector(items, "samples", "ifc", "complex numbers, or of floats or signed integers")
    return _plain(array, "complex64"), "complex64" if array.dtype.kind == "c" else "float32"


def refuse_bits_as_soft(soft: Array) -> None:
    """As soft symbols, both 0 and 1 would stand for a 1."""

    def is_binary(part: Array) -> bool:
        return bool(((part == 0) | (part == 1)).all())

    may_be_bits = len(soft) >= _TELLING_LENGTH and is_binary(soft[:_TELLING_LENGTH])
    if may_be_bits and is_binary(soft) and soft.min() != soft.max():
        raise ValueError(
            "these soft symbols are all 0 or 1, but a soft 0 is negative: "
            "give 2.0 * bits - 1, or hard bits as uint8"
        )
