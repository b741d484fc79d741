"""Reads the settings and scenario keys that a command line gives."""

import contextlib
import datetime
import re
import tomllib
from collections.abc import Iterable, Sequence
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


def parse_varied(options: Sequence[str]) -> dict[str, list[Any]]:
    """Read KEY=VALUE,VALUE,... options. The values are TOML, or else plain text."""
    varied = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text.strip(", "):
            raise InputError(f"--vary takes KEY=VALUE,VALUE,..., not {option!r:.60}")
        if key in varied:
            raise InputError(f"--vary names {key!r:.60} twice; list all its values in one")
        try:
            varied[key] = tomllib.loads(f"values = [{text}]")["values"]
        except tomllib.TOMLDecodeError:
            varied[key] = [_value(part.strip()) for part in text.split(",")]
        if not varied[key]:
            raise InputError(f"--vary gives {key!r:.60} no value")
    return varied


def _value(text: str) -> Any:
    """TOML, which is stricter than people are about a number's point and the case of true and false."""
    padded = _BARE_POINT.sub(lambda at: at[0] if at[0] == "." else f"{at[1] or 0}.{at[2] or 0}", text)
    for spelling in (text.lower() if text.lower() in ("true", "false") else text, padded):
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            value = tomllib.loads(f"value = {spelling}")["value"]
            # No key takes a date or a time: 10:50:10 is a slice.
            return text if isinstance(value, datetime.date | datetime.time) else value
    return text
