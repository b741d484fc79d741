"""Reads the settings and scenario keys that a command line gives."""

import tomllib
from collections.abc import Iterable, Sequence
from typing import Any

from greenran.run.values import read_value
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
        values[key] = read_value(text)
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
            varied[key] = [read_value(part.strip()) for part in text.split(",")]
        if not varied[key]:
            raise InputError(f"--vary gives {key!r:.60} no value")
    return varied
