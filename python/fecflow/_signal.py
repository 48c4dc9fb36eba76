"""What the user has said of a signal, checked for the native module."""

import math
import numbers
import os
from collections.abc import Mapping
from datetime import datetime

from ._profile import Profile, to_json


def _hertz(name: str, value: object, *, positive: bool) -> float | None:
    if value is None:
        return None
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    number = float(value)
    if not math.isfinite(number) or (positive and number <= 0):
        raise ValueError(f"{name} must be a {'positive' if positive else 'finite'} number, not {value}")
    return number


def _time(value: datetime | str | None) -> str | None:
    if isinstance(value, datetime):
        if value.utcoffset() is None:
            raise ValueError("start_time has no time zone: give it one, such as datetime.timezone.utc")
        return value.isoformat()
    if value is None or isinstance(value, str):
        return value
    raise TypeError(f"start_time must be a datetime or a string, not {type(value).__name__}")


class Signal:
    def __init__(
        self,
        profile: Profile | None,
        *,
        rate: float | None = None,
        baud: float | None = None,
        carrier: float | None = None,
        search: float | None = None,
        centre: float | None = None,
        start_time: datetime | str | None = None,
    ) -> None:
        self.profile = None if profile is None else to_json(profile)
        self.profile_name = None if profile is None or isinstance(profile, Mapping) else os.fspath(profile)
        self.rate = _hertz("rate", rate, positive=True)
        self.baud = _hertz("baud", baud, positive=True)
        self.carrier = _hertz("carrier", carrier, positive=False)
        self.search = _hertz("search", search, positive=True)
        self.centre = _hertz("centre", centre, positive=False)
        self.start_time = _time(start_time)
