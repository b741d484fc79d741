"""Reads one column of a table of sites, in the spellings and units that planners use."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from protocol.errors import InputError
from simulator.files.decimals import is_missing, read_numbers
from simulator.files.rows import Row
from simulator.files.site_columns import DEGREES, METRES, POWERS, Column
from simulator.schema.values import OMNI

_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(rf"([-+NSEW]?) ?{_PART} ?(?:° ?(?:{_PART} ?['′’] ?(?:{_PART} ?[\"'′’”]*)?)?)? ?([NSEW]?)")
# The hemisphere stands for the degree sign, as in radio licences. Two digits alone would be an exponent.
_LETTER_INSIDE = re.compile(
    r"(?<![\w.])(\d{1,3}) ?([NSEW]) ?(\d\d?(?=['′’ ])|\d\d(?=\d\d))['′’ ]? ?(?=\d|\W|$)"
)
_WATTS: dict[str, Callable[[float], float]] = {
    "dbm": lambda dbm: 10 ** (min(dbm, 300) / 10 - 3),
    "dbw": lambda dbw: 10 ** (min(dbw, 300) / 10),
    "kw": lambda kw: kw * 1e3,
    "mw": lambda mw: mw / 1e3,
}
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "1.0"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "0.0"), False)


class Values:
    """`stated` is the scenario's decimal mark, and `likely` the one that the whole table shows."""

    def __init__(self, stated: str | None, likely: str | None) -> None:
        self._marks = stated, likely

    def numbers(self, rows: Sequence[Row], column: Column, unit: str = "") -> list[float | None]:
        """None where a field is blank. `unit` is a pattern that may follow each number."""
        fields = [re.sub(rf"(?i)(?<=\d) ?(?:{unit})$", "", row.at(column.index)) for row in rows]
        values = read_numbers(fields, [row.line for row in rows], *self._marks).tolist()
        return [None if is_missing(field) else value for field, value in zip(fields, values, strict=True)]

    def figures(self, rows: Sequence[Row], role: str, column: Column) -> list[Any]:
        """What a column says of each row's RRH, as the scenario's key would. None where it is blank."""
        if role == "may_sleep":
            return [_word(row, column, lambda text: _ANSWERS.get(text), "yes or no") for row in rows]
        if role == "antennas":
            return [_word(row, column, _antennas, "a number of antennas, such as 8 or 8T8R") for row in rows]
        if role in ("azimuth", "tilt"):
            if "rad" in column.remark:
                raise InputError(f"{column} must be in degrees")
            aimed = [row for row in rows if role == "tilt" or OMNI not in row.at(column.index).lower()]
            angles = zip(aimed, self.numbers(aimed, column, "°|deg"), strict=True)
            by_line = {row.line: angle for row, angle in angles}
            return [by_line.get(row.line, OMNI) for row in rows]
        if role in POWERS:
            values, unit = self.numbers(rows, column, column.power_unit), column.power_unit
            return [None if value is None else _WATTS.get(unit, float)(value) for value in values]
        values = self.numbers(rows, column, column.unit or "m" if role == "height" else "")
        in_percent = "%" in column.heading and not any("%" in row.at(column.index) for row in rows)
        scale = metres_per_unit(column) if role == "height" else 0.01 if in_percent else 1.0
        return [None if value is None else value * scale for value in values]


def metres_per_unit(column: Column) -> float:
    """A heading that was found may hold no unknown remark. One that was named may, in any language."""
    if column.named:
        foreign = re.search(r"(miles?|yards?|a?m?[sa]sl|amsl|sealevel)$", column.name + column.remark)
        known = not foreign and column.remark not in ("mi", "yd", "cm", "mm", "asl", "msl")
    else:
        known = re.fullmatch(r"(agl|aboveground|utm\w*|epsg\d+)?", column.remark) is not None
    if column.unit in DEGREES or not known:
        raise InputError(f"{column} must be in m, km or ft, and a height above the ground")
    return METRES.get(column.unit, 1.0)


def degrees(rows: Sequence[Row], column: Column, hemispheres: str, most: float) -> list[float]:
    angles = []
    for row in rows:
        angle = _angle(field := row.at(column.index), hemispheres)
        if angle is None or abs(angle) > most:
            raise InputError(
                f"line {row.line}: {field!r:.40} is no {column if column.heading else 'angle'}; "
                f"write degrees up to {most:g}, such as 48.8566 or 48°51'24\"{hemispheres[0]}"
            )
        angles.append(angle)
    return angles


def _angle(field: str, hemispheres: str) -> float | None:
    """Decimal degrees, or degrees, minutes and seconds. No angle has thousands, so a comma is decimal."""
    text = _LETTER_INSIDE.sub(r"\2\1°\3'", field.replace(",", ".").upper())
    if re.fullmatch(r"[-+]?\d*\.?\d+E[-+]\d+|[-+]?\.\d+", text):
        return float(text)
    match = _ANGLE.fullmatch(text)
    if match is None:
        return None
    sign, parts = match[1] + match[5], [float(part or 0) for part in match.group(2, 3, 4)]
    if sign not in ("", "+", "-", *hemispheres) or max(parts[1:]) > 60:
        return None
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if sign in ("-", hemispheres[1]) else 1)


def _antennas(text: str) -> int | None:
    """Of 4T8R or 4x2, those that transmit."""
    match = re.fullmatch(r"(\d{1,6})([.,]0+| ?tx?( ?\d+ ?rx?)?| ?[x×] ?\d+)?", text)
    return int(match[1]) if match else None


def _word(row: Row, column: Column, read: Callable[[str], int | None], wanted: str) -> int | None:
    field = row.at(column.index)
    value = read(field.lower())
    if value is None and not is_missing(field):
        raise InputError(f"line {row.line}: {field!r:.40} in {column} must be {wanted}")
    return value
