"""Reads the controller settings that a command line gives."""

import tomllib
from collections.abc import Iterable
from typing import Any

from protocol.errors import InputError


def parse_assignments(assignments: Iterable[str], **named: str | None) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is TOML where it parses as that, and otherwise plain text.

    `named` holds settings that have a flag of their own; those that were given win.
    """
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r:.60}")
        try:
            values[key] = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")[
                "value"
            ]
        except tomllib.TOMLDecodeError:
            values[key] = text
    return values | {key: value for key, value in named.items() if value is not None}
