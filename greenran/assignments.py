"""Reads the settings and scenario keys that a command line gives."""

import contextlib
import datetime
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from protocol.errors import InputError

_BARE_POINT = re.compile(r"(?<![\w.])(\d*)\.(\d*)(?=([eE][+-]?\d+)?\s*([,\]}]|$))")  # as in .2 and 5.


def parse_assignments(assignments: Iterable[str], **named: str | None) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is TOML where it parses as that, and otherwise plain text.

    `named` holds settings that have a flag of their own; those that were given win.
    """
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r:.60}")
        values[key] = _value(text)
    return values | {key: value for key, value in named.items() if value is not None}


def _value(text: str) -> Any:
    """TOML, which is stricter than people are about a number's point and the case of true and false."""
    padded = _BARE_POINT.sub(lambda at: at[0] if at[0] == "." else f"{at[1] or 0}.{at[2] or 0}", text)
    for spelling in (text.lower() if text.lower() in ("true", "false") else text, padded):
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            value = tomllib.loads(f"value = {spelling}")["value"]
            # No key takes a date or a time: 10:50:10 is a slice.
            return text if isinstance(value, datetime.date | datetime.time) else value
    return text
