"""Checks what Python callers pass where a command line would pass text."""

import operator
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from protocol.errors import InputError


def plain_keys(name: str, keys: Mapping[str, Any] | None) -> dict[str, Any]:
    """Scenario keys as TOML would give them: NumPy's numbers as Python's, and any sequence as a list."""
    if not isinstance(keys, Mapping | None) or not all(isinstance(key, str) for key in keys or ()):
        raise InputError(f"{name} must be a dict by scenario key, such as 'duration_s'; not {keys!r:.60}")
    return {key: _plain(value) for key, value in (keys or {}).items()}


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more; not {value!r:.40}")
    return operator.index(value)


def name_of(function: Any) -> str:
    """A function, a class or an instance's class as `module:name`."""
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, PurePath) else value
