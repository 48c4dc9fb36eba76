"""A recording to its frames."""

import json
import os
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from typing import Any, cast

from . import _native
from ._frame import Frame, frames_of
from ._kernel import warn, with_problem
from ._profile import Profile
from ._signal import Signal


class Recording(Iterator[Frame]):
    """The frames of a recording one by one, in bounded memory. `read_frames` explains the arguments."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        profile: Profile | None = None,
        *,
        rate: float | None = None,
        baud: float | None = None,
        carrier: float | None = None,
        search: float | None = None,
        format: str | None = None,
        channel: str | None = None,
        start_time: datetime | str | None = None,
    ) -> None:
        signal = Signal(profile, rate=rate, baud=baud, carrier=carrier, search=search, start_time=start_time)
        self._native = _native.Recording(path, signal, format, channel)
        self._ready: deque[Frame] = deque()
        self._has_ended = False

    @property
    def report(self) -> dict[str, Any]:
        """What has been found and lost so far, with the keys of the command's `--report`."""
        return cast(dict[str, Any], json.loads(self._native.report()))

    def __next__(self) -> Frame:
        while not self._ready and not self._has_ended:
            self._read()
        if not self._ready:
            raise StopIteration
        return self._ready.popleft()

    def _read(self) -> None:
        # An error ends the recording.
        self._has_ended = True
        (log, texts), self._has_ended = self._native.read()
        self._ready.extend(frames_of(log))
        warn(with_problem(texts, self._native.report()) if self._has_ended else texts, stacklevel=3)


def read_frames(
    path: str | os.PathLike[str],
    profile: Profile | None = None,
    *,
    rate: float | None = None,
    baud: float | None = None,
    carrier: float | None = None,
    search: float | None = None,
    format: str | None = None,
    channel: str | None = None,
    start_time: datetime | str | None = None,
) -> list[Frame]:
    """The frames of every signal in a recording: raw, WAV, SigMF, or any other that `fecflow rx` reads.

    What the arguments and the metadata leave open is found from the signal. If no frame comes, or some
    are lost, a `StreamWarning` says why. The other arguments are those of a `Receiver`.

    Args:
        format: The type of raw samples, where the file does not tell: "cf32", "cs16", "cs8", "cu8", ...
        channel: What a file's two channels are: "left" or "right" for one receiver each, or "iq".
    """
    recording = Recording(
        path,
        profile,
        rate=rate,
        baud=baud,
        carrier=carrier,
        search=search,
        format=format,
        channel=channel,
        start_time=start_time,
    )
    while not recording._has_ended:
        recording._read()
    return list(recording)
