"""The verbs that every element shares."""

import json
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Generic, Literal, TypeVar, cast

import numpy as np

from . import _native
from ._arrays import Array, Kind

In = TypeVar("In")
Out = TypeVar("Out")


class StreamWarning(UserWarning):
    """Something was lost or is in doubt, though the stream goes on."""


def warn(texts: Iterable[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(text, StreamWarning, stacklevel=stacklevel + 1)


def with_problem(texts: list[str], report: str) -> list[str]:
    """The last warnings of a stream, and why not all of it arrived."""
    problem = json.loads(report)["problem"]
    return texts if problem is None or problem in texts else [*texts, problem]


class Kernel(ABC, Generic[In, Out]):
    """A stream processor that keeps its own state.

    It works without the interpreter's lock, so several run at once in threads; calls to one take turns.
    An exception from within the work, such as `KeyboardInterrupt`, drops the stream as `reset` does.
    Between streams it can be pickled.
    """

    # The type of input for which it is first built, so that a wrong option fails at once.
    _usual_kind: ClassVar[Kind]

    def __init__(self, *, searches: bool = False) -> None:
        # One that searches is built anew for each stream, and ends it by telling what it missed.
        self._searches = searches
        self._lock = threading.RLock()
        self._kind = self._usual_kind
        self._native: _native.Stream | None = self._build(self._kind, None)
        self._is_open = False
        self._no_input: Array = np.empty(0, self._kind)

    @abstractmethod
    def _build(self, kind: Kind, length: int | None) -> _native.Stream:
        """The kernel for a stream of this type, whose length is known if it comes whole."""

    @abstractmethod
    def _convert(self, items: In) -> tuple[Array, Kind]: ...

    def _result(self, output: Array) -> Out:
        return cast(Out, output)

    def _check_whole(self, array: Array, kind: Kind) -> None:
        """Refuses a mistake that shows only in a whole stream."""

    def process(self, items: In, /) -> Out:
        """Takes the next chunk of a stream, and returns whatever has become ready."""
        return self._feed(self._convert(items), None)

    def flush(self) -> Out:
        """Ends the stream, and returns all that was still held. Another stream may follow."""
        return self._feed(None, "stream")

    def run(self, items: In, /) -> Out:
        """Processes a whole stream, or its last chunk, and flushes."""
        return self._feed(self._convert(items), "stream")

    def reset(self) -> None:
        """Drops the stream, with all that is held, and the report."""
        with self._lock:
            self._native, self._is_open = None, False

    @property
    def ratio(self) -> tuple[int, int] | None:
        """`(taken, given)`, if every `taken` items of input become `given` items of output."""
        with self._lock:
            return self._built().ratio()

    @property
    def report(self) -> dict[str, Any]:
        """Counters and measurements, with the keys of the command's `--report`.

        Where a signal or a phase is searched for, they are of the latest stream. Others run on until
        a `reset`, or a stream of another type.
        """
        with self._lock:
            return cast(dict[str, Any], json.loads(self._built().report()))

    def _built(self) -> _native.Stream:
        if self._native is None:
            self._native = self._build(self._kind, None)
        return self._native

    def _open(self, array: Array, kind: Kind, is_whole: bool) -> None:
        if is_whole:
            self._check_whole(array, kind)
        if kind != self._kind or (self._searches and len(array) > 0):
            self._native, self._kind = self._build(kind, len(array) if is_whole else None), kind
        self._no_input = np.empty(0, array.dtype)
        self._is_open = len(array) > 0

    def _feed(self, chunk: tuple[Array, Kind] | None, end: Literal["stream", "burst"] | None) -> Out:
        with self._lock:
            if chunk is None and not self._is_open:
                # There is no tail to give, and the report stays.
                end = None
            if chunk is not None and not self._is_open:
                self._open(*chunk, is_whole=end == "stream")
            if chunk is None or len(chunk[0]) == 0:
                array = self._no_input
            elif chunk[1] == self._kind:
                array = chunk[0]
            else:
                raise TypeError(f"this stream began as {self._kind}, so flush it before one of {chunk[1]}")
            native = self._built()
            try:
                output, texts = native.feed(array, end)
            except BaseException:
                self.reset()
                raise
            if end == "stream":
                if self._searches and self._is_open:
                    texts = with_problem(texts, native.report())
                self._is_open = False
        warn(texts, stacklevel=3)
        return self._result(output)

    def __getstate__(self) -> dict[str, Any]:
        if self._is_open:
            raise TypeError("cannot copy or pickle a kernel in mid-stream: flush or reset it first")
        return {**self.__dict__, "_lock": None, "_native": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())
