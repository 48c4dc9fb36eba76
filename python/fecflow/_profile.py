"""Profiles: the one description of a link, read by both ends."""

import json
import os
from collections.abc import Mapping
from typing import Any, TypeAlias, cast

import numpy as np

from . import _native

# A name from `profiles()`, a TOML file, or tables as `load_profile` gives them.
Profile: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def profiles() -> list[str]:
    """The names of the built-in profiles, the default first."""
    return _native.profiles()


def load_profile(name_or_path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a built-in profile or a TOML file. Change them, and give them as a profile."""
    return cast(dict[str, Any], json.loads(_native.load_profile(name_or_path)))


def _plain_value(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"an option must be a number or a string, not {type(value).__name__}")


def to_json(profile: Profile) -> str:
    if isinstance(profile, Mapping):
        return json.dumps(profile, default=_plain_value, allow_nan=False)
    if isinstance(profile, str | os.PathLike):
        return _native.load_profile(profile)
    raise TypeError(f"a profile must be a name, a path or a dict, not {type(profile).__name__}")
