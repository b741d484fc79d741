"""Reads a table of sites, as network planners keep it: a row for each, with its position and its height."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.decimals import is_missing, read_numbers
from simulator.files.rows import Row, is_value
from simulator.files.sheets import read_table
from simulator.files.table import Table

# What a heading says once its case, punctuation and unit are gone.
_OF_SITE = "(site|cell|bs|rrh|antenna|ant|gps|utm|wgs84)?"
_HEADINGS = {
    "longitude": rf"{_OF_SITE}(longitude|long?|lng)(wgs84)?",
    "latitude": rf"{_OF_SITE}lat(itude)?(wgs84)?",
    "x": rf"{_OF_SITE}((pos|position|coord)?x(pos|coord|coordinate)?|east(ing)?)",
    "y": rf"{_OF_SITE}((pos|position|coord)?y(pos|coord|coordinate)?|north(ing)?)",
    "height": rf"({_OF_SITE}|mast|tower|tx)(height|hgt|ht|h|z)(agl|aboveground)?|agl",
}
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_DEGREES = ("deg", "degree", "decimal", "dec", "dd", "dms", "°")
_UNIT = re.compile(rf"({'|'.join([*_METRES, *_DEGREES])})s?")
_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(rf"([-+NSEW]?) ?{_PART} ?(?:° ?(?:{_PART} ?['′’] ?(?:{_PART} ?[\"'′’”]*)?)?)? ?([NSEW]?)")


@dataclass(frozen=True)
class Sites:
    """L sites, in the table's order."""

    position: Floats  # (L, 2): east and north in metres, or longitude and latitude in degrees
    in_degrees: bool
    height_m: Floats | None
    lines: list[int]
    notes: list[str]  # what was doubtful


@dataclass(frozen=True)
class _Column:
    index: int
    heading: str
    name: str  # the heading's words, in lower case and joined
    unit: str  # empty where none is given
    remark: str  # whatever else the heading has in brackets


def read_sites(path: str | Path, sheet: str | int | None = None, decimal: str | None = None) -> Sites:
    """Read the positions, and the heights if there are any. Other columns are ignored."""
    notes: list[str] = []
    table = read_table(Path(path), None, sheet, timed=False, notes=notes)
    try:
        columns, rows = _columns(table), _rows(table, notes)
        found = {role: _find(columns, role) for role in _HEADINGS}
        likely = table.likely_decimal_mark(rows)

        def metres(column: _Column) -> Floats:
            values = read_numbers(_fields(rows, column), [row.line for row in rows], decimal, likely)
            return values * _scale(column)

        east, north, in_degrees = _coordinates(table, found)
        if in_degrees:
            position = [_degrees(rows, east, "EW", 360), _degrees(rows, north, "NS", 90)]
        else:
            position = [metres(east), metres(north)]
        height = found["height"]
        if height is None:
            notes += _height_warnings(rows, [column for column in columns if column not in found.values()])
        height_m = None if height is None else metres(height)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Sites(np.column_stack(position), in_degrees, height_m, [row.line for row in rows], notes)


def _columns(table: Table) -> list[_Column]:
    """A unit may end the heading, stand in brackets, or have a row of its own below."""
    columns = []
    for index, heading in enumerate(table.header):
        below = "".join(f"({row.at(index)})" for row in (*table.subheaders, *table.units))
        outside, _, bracketed = f"{heading}{below}".replace("[", "(").partition("(")
        words, remarks = _words(outside), _words(bracketed)
        units = [match[1] for word in words[1:] + remarks if (match := _UNIT.fullmatch(word))]
        name, remark = ("".join(w for w in part if not _UNIT.fullmatch(w)) for part in (words, remarks))
        columns.append(_Column(index, heading, name, units[0] if units else "", remark))
    return columns


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _rows(table: Table, notes: list[str]) -> list[Row]:
    rows = []
    for row in table.rows():
        if row.is_remark(table.sample[0]):
            notes.append(f"Line {row.line} of the sites, {row.fields[0]!r:.40}, is taken as a remark.")
        else:
            rows.append(row)
    for row in table.subheaders:
        if not any(_UNIT.fullmatch(word) for field in row.fields for word in _words(field)):
            notes.append(f"Line {row.line} of the sites is taken as part of its header.")
    if not rows:
        raise InputError("it has no rows of data")
    return rows


def _find(columns: list[_Column], role: str) -> _Column | None:
    found = [column for column in columns if re.fullmatch(_HEADINGS[role], column.name)]
    if len(found) > 1:
        found = [column for column in found if column.name.startswith("ant")] or found
    if len(found) > 1:
        first, second, *_ = (f"{column.heading!r:.40}" for column in found)
        raise InputError(f"both {first} and {second} may be the {role}; remove or rename one")
    return found[0] if found else None


def _coordinates(table: Table, found: dict[str, _Column | None]) -> tuple[_Column, _Column, bool]:
    """The columns of east and north, and whether they are in degrees."""
    for east, north, geographic in (
        (found["longitude"], found["latitude"], True),
        (found["x"], found["y"], False),
    ):
        if east and north:
            if geographic and (east.unit in _METRES or "rad" in east.remark):
                raise InputError(f"{east.heading!r:.40} must be in degrees")
            return east, north, geographic or east.unit in _DEGREES
    headings = ", ".join(f"{heading!r:.30}" for heading in table.header[:20]) or "none"
    raise InputError(
        f"it needs columns headed latitude and longitude, or x and y in metres; its headings are {headings}"
    )


def _scale(column: _Column) -> float:
    if column.unit in _DEGREES or not re.fullmatch(r"(agl|aboveground|utm\w*|epsg\d+)?", column.remark):
        raise InputError(f"{column.heading!r:.40} must be in m, km or ft, and a height above the ground")
    return _METRES.get(column.unit, 1.0)


def _fields(rows: list[Row], column: _Column) -> list[str]:
    for row in rows:
        if is_missing(row.at(column.index)):
            raise InputError(f"line {row.line} has no value in column {column.heading!r:.40}")
    return [row.at(column.index) for row in rows]


def _degrees(rows: list[Row], column: _Column, hemispheres: str, most: float) -> Floats:
    angles = []
    for row, field in zip(rows, _fields(rows, column), strict=True):
        angle = _angle(field, hemispheres)
        if angle is None or abs(angle) > most:
            raise InputError(
                f"line {row.line}: {field!r:.40} is no {column.heading!r:.40}; "
                f"write degrees up to {most:g}, such as 48.8566 or 48°51'24\"{hemispheres[0]}"
            )
        angles.append(angle)
    return np.array(angles)


def _angle(field: str, hemispheres: str) -> float | None:
    """Decimal degrees, or degrees, minutes and seconds. No angle has thousands, so a comma is decimal."""
    text = field.replace(",", ".").upper()
    if re.fullmatch(r"[-+]?\d*\.?\d+E[-+]\d+|[-+]?\.\d+", text):
        return float(text)
    match = _ANGLE.fullmatch(text)
    if match is None:
        return None
    sign, parts = match[1] + match[5], [float(part or 0) for part in match.group(2, 3, 4)]
    if sign not in ("", "+", "-", *hemispheres) or max(parts[1:]) > 60:
        return None
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if sign in ("-", hemispheres[1]) else 1)


def _height_warnings(rows: list[Row], unused: list[_Column]) -> list[str]:
    """A column of numbers under an unknown heading may be the heights."""
    numeric = [
        f"{column.heading!r:.40}"
        for column in unused
        if column.index and not column.name.endswith("id") and is_value(rows[0].at(column.index))
    ]
    if not numeric:
        return []
    return [
        f"The sites have no column headed height, so rrhs.height_m holds. Not read: {', '.join(numeric[:8])}."
    ]
