"""A received frame as a value."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ._arrays import Array


@dataclass(frozen=True)
class Frame:
    """A frame that passed its check. Its fields are the keys of `--log`, and `None` where unknown."""

    data: bytes
    """Its payload."""
    time: datetime | None
    """Its start in UTC."""
    seconds: float | None
    """Its start, from the input's first sample."""
    frequency_hz: float | None
    """Its carrier on the air."""
    offset_hz: float | None
    """Its carrier within the samples."""
    esn0_db: float | None
    corrected_bits: int
    source: str | None
    """For AX.25, like `destination`: a callsign."""
    destination: str | None
    spacecraft: int | None
    """For CCSDS, like `virtual_channel`, where the header is a known one."""
    virtual_channel: int | None
    file: str | None
    signal: int
    """A number for each signal in the input."""
    flags: str | None
    """The flags with which `fecflow rx` receives that signal."""

    @property
    def hex(self) -> str:
        """Its payload, as `--frames` writes it."""
        return self.data.hex()

    def __bytes__(self) -> bytes:
        return self.data

    def to_dict(self) -> dict[str, Any]:
        """Its line of `--log`."""
        line = {key: value for key, value in vars(self).items() if key != "data"}
        time = self.time and self.time.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        return {**line, "time": time, "hex": self.hex}


def frames_of(log: Array) -> list[Frame]:
    """The frames in the bytes of some lines of the log."""
    frames = []
    for text in log.tobytes().splitlines():
        line = json.loads(text)
        # Python 3.10 does not read the Z.
        line["time"] = line["time"] and datetime.fromisoformat(line["time"].replace("Z", "+00:00"))
        frames.append(Frame(data=bytes.fromhex(line.pop("hex")), **line))
    return frames
