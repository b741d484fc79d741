"""Reads a column of times: dates in any common spelling, times of day, or plain numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np
from dateutil import parser

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.clocks import DAY_S, interval_starts, over_midnight, second_digits
from simulator.files.decimals import parse_number, read_numbers
from simulator.files.header import NO_TIMES

UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY_S}
DATE_ORDERS = ("dmy", "mdy", "ymd")

_UNIT_WORDS = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d"}
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-./]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[ T,_]+(.*))?")
_COMPACT_DATE = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T _]?([0-2]\d(?:[0-5]\d){0,2}Z?)|[T _](\d.*))?"
)
_CLOCK = re.compile(r"\d\d?([:h]\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)?| ?[ap]\.?m\.?)", re.I)
# A spreadsheet's [h]:mm beyond a day, and Python's and pandas's durations.
_ELAPSED = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_CLEARLY_LONGER = 4  # days misread as months span about 30 times as long; at less than this, greenran asks
# Whatever a field leaves out is filled in from one of these, and so differs between the two.
_SOME_DAY, _OTHER_DAY = datetime(2000, 1, 1), datetime(2004, 3, 3)


@dataclass(frozen=True)
class Spelling:
    """What is stated about a table's times and numbers, and the decimal mark that the table shows."""

    date_order: str | None
    time_unit: str | None
    decimal: str | None
    likely_decimal: str | None


class _BadDate(Exception):
    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


def read_times(
    fields: Sequence[str],
    lines: Sequence[int],
    cells: Sequence[str],
    column: str,
    spelling: Spelling,
    notes: list[str],
) -> Floats:
    """Return each row's time, in seconds from the earliest. An interval's is that of its start."""
    fields = interval_starts(fields)
    plain = any(parse_number(fields[0], mark) is not None for mark in ".,")
    if plain and not (spelling.time_unit is None and _are_compact_dates(fields)):
        values = read_numbers(fields, lines, spelling.decimal, spelling.likely_decimal)
        # A spreadsheet takes such dates for numbers, and may group their digits.
        if spelling.time_unit is None and _are_compact_dates(
            [f"{value:.15g}" for value in np.unique(values)]
        ):
            return _dates_to_seconds([f"{value:.15g}" for value in values], lines, None, notes)
        unit = spelling.time_unit or _unit(values, column)
        time_s = (values - values.min()) * UNITS_S[unit]
        time_s = time_s.round(second_digits(time_s) if unit == "d" else 6)
        undated = unit == "h" and 0 <= values.min() <= values.max() <= 24
    else:
        time_s = _dates_to_seconds(fields, lines, spelling.date_order, notes)
        undated = _CLOCK.fullmatch(fields[0]) is not None and not any(map(_elapsed_s, set(fields)))
        if _may_be_minutes(fields):
            notes.append("The load's times are read as hours:minutes. For minutes:seconds, write 0:25:30.")
    if undated:
        time_s = over_midnight(time_s, cells)
        if np.ptp(time_s) > DAY_S:
            notes.append(
                "The load's times have no dates. Each pass of midnight is taken to begin the next day."
            )
    return time_s - time_s.min()


def clock_of(field: str) -> float | None:
    """The time of day that a field shows, in seconds. Unix time gives UTC, and other plain numbers None."""
    field = interval_starts([field])[0]
    if (number := parse_number(field, ".")) is not None and not _are_compact_dates([field]):
        unit = _unix_unit(number)
        return None if unit is None else number * UNITS_S[unit] % DAY_S
    local = re.sub(r"(:\d\d(?:\.\d+)?) ?(?:GMT|UTC)?[-+]\d\d?(?::?\d\d)?$", r"\1", field)
    for order in DATE_ORDERS:
        with suppress(ValueError, OverflowError):
            return _instant(local, order)[0] % DAY_S
    return None


def _unix_unit(value: float) -> str | None:
    """Between 1973 and 2286, each unit of Unix time has magnitudes of its own."""
    return next((unit for unit in ("s", "ms", "us", "ns") if 1e8 <= value * UNITS_S[unit] < 1e10), None)


def _may_be_minutes(fields: Sequence[str]) -> bool:
    """Whether times past 24:00 look as much like the minutes and seconds of one hour."""
    matches = [re.fullmatch(r"([0-5]?\d):(\d\d)", field) for field in set(fields)]
    return all(matches) and any(match and int(match[1]) > 24 and int(match[2]) for match in matches)


def _are_compact_dates(fields: Sequence[str]) -> bool:
    """Whether digits spell dates, as 20230102 and 2023010213 do. Unix times soon run into a 32nd day."""
    return all(_COMPACT_DATE.fullmatch(field) for field in set(fields))


def _unit(values: Floats, column: str) -> str:
    """The unit that ends the column's name, unless only Unix time explains the numbers' size."""
    word = re.split(r"[\W_]+", column.lower().strip(" )]"))[-1]
    named = word if word in UNITS_S else _UNIT_WORDS.get(word.removesuffix("s"))
    epoch = _unix_unit(values.min())
    if named and not (epoch and values.min() * UNITS_S[named] >= 1e10):
        return named
    if epoch:
        return epoch
    raise InputError(
        f"the times in column {column!r:.40} are plain numbers, such as {values[0]:g}; set time_unit "
        f"to one of {', '.join(UNITS_S)} (a spreadsheet's serial dates are d). {NO_TIMES}"
    )


def _dates_to_seconds(
    fields: Sequence[str], lines: Sequence[int], order: str | None, notes: list[str]
) -> Floats:
    """Return seconds from the earliest. `order` is that of dates like 1/2/2023, where it is stated."""
    first_line: dict[str, int] = {}
    for field, line in zip(fields, lines, strict=True):
        first_line.setdefault(field, line)

    readings: dict[str, Floats] = {}
    failures = []
    order_matters = any((m := _NUMERIC_DATE.fullmatch(field)) and len(m[1]) < 3 for field in first_line)
    for candidate in (order,) if order else DATE_ORDERS if order_matters else ("ymd",):
        try:
            readings[candidate] = _read_in_order(first_line, candidate, order_matters)
        except _BadDate as failure:
            failures.append(failure)
    if not readings:  # the order that got furthest is the likeliest
        furthest = max(failures, key=lambda failure: failure.line)
        raise InputError(f"line {furthest.line}: {furthest}")
    by_field = dict(zip(first_line, _settle(readings, fields[0], lines[0], notes), strict=True))
    return np.array([by_field[field] for field in fields])


def _read_in_order(first_line: dict[str, int], order: str, order_matters: bool) -> Floats:
    """Each distinct field's seconds from the earliest."""
    stamps, zones = [], set()
    for field, line in first_line.items():
        try:
            seconds, zone = _instant(field, order)
        except (ValueError, OverflowError):
            hint = f" in the order {order}" if order_matters else ""
            raise _BadDate(line, f"{field!r:.40} is not a date or time{hint}") from None
        zones.add(zone)
        if len(zones) > 1:
            raise _BadDate(line, f"{field!r:.40} gives its date or time zone unlike the rows above")
        stamps.append(seconds)
    return (np.array(stamps) - min(stamps)).round(6)


def _settle(readings: dict[str, Floats], example: str, line: int, notes: list[str]) -> Floats:
    """Choose among date orders that all give real dates: only one may make the days follow each other."""
    order = min(readings, key=lambda name: readings[name].max())
    best = readings[order]
    rivals = [name for name, seconds in readings.items() if not np.array_equal(seconds, best)]
    if not rivals:
        return best
    days = np.unique(best // DAY_S)
    mostly_gaps = days[-1] >= 2 * len(days)
    if mostly_gaps or any(readings[name].max() < _CLEARLY_LONGER * best.max() for name in rivals):
        raise InputError(
            f"line {line}: dates like {example!r:.40} are ambiguous; "
            f"set date_order to {' or '.join(readings)}"
        )
    notes.append(
        f"Dates like {example!r:.40} are read as {order}, the only order in which the days follow each "
        "other. Set date_order to say so, or otherwise."
    )
    return best


def _instant(field: str, order: str) -> tuple[float, str]:
    """Seconds from a fixed origin, and which clock they are on: only times on one clock compare."""
    if len(field) > 80:
        raise ValueError(field)
    if match := _COMPACT_DATE.fullmatch(field):
        day, clock = (
            date(*map(int, match.groups()[:3])),
            match[5] or re.sub(r"(\d\d)(?=\d)", r"\1:", match[4] or ""),
        )
    elif match := _NUMERIC_DATE.fullmatch(field):
        parts = dict(zip("ymd" if len(match[1]) > 2 else order, match.group(1, 3, 4), strict=True))
        if len(parts["y"]) not in (2, 4):
            raise ValueError(field)
        year = int(parts["y"]) if len(parts["y"]) == 4 else 1970 + (int(parts["y"]) - 70) % 100
        day, clock = date(year, int(parts["m"]), int(parts["d"])), match[5] or ""
    elif match := re.fullmatch(r"([2-7]\d{4}) (\d\d?:.*)", field):  # a spreadsheet's serial date, and a time
        day, clock = date(1899, 12, 30) + timedelta(int(match[1])), match[2]
    else:
        return _spelled(field)
    seconds, zone = _time_of_day(clock) if clock else (0.0, "")
    return (day - date(1970, 1, 1)).total_seconds() + seconds, zone


@lru_cache(maxsize=4096)
def _time_of_day(text: str) -> tuple[float, str]:
    if re.fullmatch(r"24(:00){0,2}", text):
        return DAY_S, ""
    text = re.sub(r"^(\d\d?)\.(\d\d)\.(\d\d)\b", r"\1:\2:\3", text)
    text = re.sub(r"^(\d\d?)[.h](\d\d)\b", r"\1:\2", text)
    moment, zone = _parse(re.sub(r"^(\d\d?)(?=Z?$)", r"\1:00", text), _SOME_DAY)
    if moment.date() != _SOME_DAY.date():
        raise ValueError(text)
    return (moment - _SOME_DAY.replace(tzinfo=UTC)).total_seconds(), zone


def _spelled(field: str) -> tuple[float, str]:
    """A time of day alone, a time since the start, or a date whose month is a word."""
    if (elapsed_s := _elapsed_s(field)) is not None:
        return elapsed_s, "no date"
    if _CLOCK.fullmatch(field):
        return _time_of_day(field)[0], "no date"
    moment, zone = _parse(field, _SOME_DAY)
    other = _parse(field, _OTHER_DAY)[0]
    if (moment.month, moment.day) != (other.month, other.day) or not re.search("[a-z]{3}", field, re.I):
        raise ValueError(field)
    return moment.timestamp(), zone if moment.year == other.year else f"{zone} no year"


def _elapsed_s(field: str) -> float | None:
    """A duration such as 25:30 or `1 day, 1:30:00`. None for all else, and for what may be a time of day."""
    if not (match := _ELAPSED.fullmatch(field)):
        return None
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    elapsed_s = DAY_S * days + 3600 * hours + 60 * minutes + seconds
    return elapsed_s if match[1] or elapsed_s > DAY_S else None


def _parse(text: str, default: datetime) -> tuple[datetime, str]:
    """Parse with dateutil, but never by this machine's time zone. A zone's name gives no offset."""
    zone = ""

    def offset_s(name: str | None, offset: int | None) -> int:
        nonlocal zone
        zone = "offset" if offset is not None else name or ""
        return offset or 0

    # dateutil reads GMT+1 the POSIX way, as an hour behind.
    moment = parser.parse(re.sub(r"(GMT|UTC)(?=[-+])", "", text), default=default, tzinfos=offset_s)
    return moment, zone
