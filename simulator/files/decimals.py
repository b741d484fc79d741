"""Reads a column of numbers, written with either decimal mark."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats

# As people, databases, spreadsheets and the vendors' counter exports spell it. /0 is a division by zero.
_MISSING = re.compile(
    r"[-–—]*|[?/]|<?n[./]? ?[ad]\.?>?|-?nan|\(?null\)?|nil|none|missing|no ?data|\\n|/0|#?div/?0!?"
    r"|#(n/a|nv|(value|num|null|ref)!)",
    re.I,
)

_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{2,3}})*[{group} '’]\d{{3}})"
        rf"([{mark}]\d*)?(e[-+]?\d+)? ?%?",
        re.I,
    )
    for mark, group in (".,", ",.")
}


def is_missing(field: str) -> bool:
    return _MISSING.fullmatch(field) is not None


def parse_number(field: str, mark: str) -> float | None:
    """A field's finite value with `mark` as the decimal mark, or None. Thousands may be grouped."""
    if len(field) > 80 or not _SPELLINGS[mark].fullmatch(field):
        return None
    try:
        value = float(re.sub(rf"[^-+\deE{mark}]", "", field).replace(",", "."))
    except ValueError:
        return None
    return (value / 100 if field.endswith("%") else value) if math.isfinite(value) else None


def decimal_mark(fields: Iterable[str]) -> str | None:
    """The mark that the first telling field shows. 0,5 and 1,234.5 tell; 1,234 does not."""
    for field in fields:
        if "." in field or "," in field:
            marks = [mark for mark in ".," if parse_number(field, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def read_numbers(
    fields: Sequence[str], lines: Sequence[int], stated: str | None, likely: str | None
) -> Floats:
    """Return a column's values, NaN where one is missing.

    The decimal mark is the `stated` one, else the one that the column shows, else the `likely` one, which
    the rest of the file shows.
    """
    mark = stated or decimal_mark(fields) or likely
    values = np.full(len(fields), np.nan)
    for at, field in enumerate(fields):
        if is_missing(field):
            continue
        value = parse_number(field, mark or ".")
        if value is None:
            other = any(parse_number(field, either) is not None for either in ".,")
            reason = f" with {mark!r} as the decimal mark, like the rest of its column" if other else ""
            raise InputError(f"line {lines[at]}: {field!r:.40} is not a number{reason}")
        if mark is None and value != parse_number(field, ","):
            raise InputError(
                f"line {lines[at]}: the mark in {field!r:.40} may be decimal or group thousands; "
                "set decimal to '.' or ','"
            )
        values[at] = value
    return values
