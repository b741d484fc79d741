"""Tells a table's header from the titles above it and the data below it."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from protocol.errors import InputError
from simulator.files.decimals import is_missing
from simulator.files.rows import Row, as_clock, is_time, is_value

NO_TIMES = "If it has no times, set slot_s to the seconds that each slot lasts"
_HOURS = [f"{hour}:00" for hour in range(25)]


class Header(NamedTuple):
    """A table's header. Where it has none, `row` has no fields and stands just above the data."""

    row: Row
    width: int
    across: tuple[int, ...] = ()  # the columns that are headed by times, as in a pivot table
    further: tuple[Row, ...] = ()  # rows under it that are no data, such as the ids of counters


def find_header(rows: Sequence[Row], timed: bool) -> Header:
    """Find the header among a table's first rows. One that is not `timed` may be a single column."""
    mostly_wide = 2 * sum(row.values >= 2 for row in rows) >= sum(row.values > 0 for row in rows)
    least = 2 if timed or mostly_wide else 1  # values in a row of data
    data = (at for at, row in enumerate(rows) if row.values >= least and not _is_period(rows[at:]))
    if (first := next(data, None)) is None:
        raise InputError(
            f"it has no row with both a time and a number. {NO_TIMES}" if timed else "it has no numbers"
        )
    while least == 1 and first and _is_no_number(rows[first - 1]):
        first -= 1
    top, below = rows[first], next((row for row in rows[first + 1 :] if row.values), None)
    numbered = not timed and counts_slots(top.fields)
    if below and (numbered or _times_across(top, below) or _names_cells(top, below)):
        return _header(top, below, rows)

    # A title or a note is narrower than the data, or holds a value.
    filled = max(row.filled for row in rows[first:])
    if named := [row for row in rows[:first] if not row.values and row.filled >= max(least, filled - 1)]:
        best = max(reversed(named), key=lambda row: (not row.is_units, row.filled, not _is_ids(row)))
        return _header(best, top, rows)

    width = max(len(row.fields) for row in rows[first:])
    while first and len(rows[first - 1].fields) > 1 and is_value(rows[first - 1].fields[0]):
        first -= 1  # a row of data with a value missing or mistyped, not a title
    return Header(Row(rows[first].line - 1, []), width)


def _is_no_number(row: Row) -> bool:
    """Whether a row is one load that is missing or infinite, which must not pass for a heading."""
    return len(row.fields) == 1 and (is_missing(row.fields[0]) or row.fields[0].lower().endswith("inf"))


def counts_slots(fields: Sequence[str]) -> bool:
    """Whether a row ends by counting from 0 or 1, as in `id,0,1,2,3`."""
    numbers = list(itertools.dropwhile(lambda field: not field.isdecimal(), fields))
    counted = [str(number) for number in range(len(numbers) + 1)]
    return len(numbers) > 3 and numbers in (counted[:-1], counted[1:])


def _header(header: Row, data: Row, rows: Sequence[Row]) -> Header:
    rest = [row for row in rows if row.line > header.line and not row.is_units]
    further = itertools.takewhile(lambda row: _is_labels(row, rest[-1]), rest[:2])
    return Header(header, len(header.fields), _times_across(header, data), tuple(further))


def _is_period(rows: Sequence[Row]) -> bool:
    """Whether the first row is a title such as `From,2024-03-01,To,2024-03-02`, with no data right below."""
    if rows[0].values > 2 or not all(map(is_time, filter(is_value, rows[0].fields))):
        return False
    below = next((row for row in rows[1:] if not row.is_units), None)
    return below is not None and not below.values


def _times_across(row: Row, below: Row) -> tuple[int, ...]:
    """The columns of a row that are dates, times or the hours of a day, with no time under them."""
    times = tuple(at for at, field in enumerate(row.fields) if is_time(field))
    if not times:
        hours = {as_clock(field): at for at, field in enumerate(row.fields)}
        if "25:00" in hours:  # these count slots, not hours
            return ()
        day = next((day for day in (_HOURS[:24], _HOURS[1:]) if hours.keys() >= set(day)), [])
        return tuple(sorted(hours[hour] for hour in day))
    alone = row.values == len(times) >= 2
    return times if alone and not any(is_time(below.at(at)) for at in times) else ()


def _names_cells(row: Row, below: Row) -> bool:
    """Whether a row is a header like `time,4159,4160`."""
    return re.match(r"(?i)(date|time|hour)\D*$", row.at(0)) is not None and is_value(below.at(0))


def _is_labels(row: Row, data: Row) -> bool:
    """Whether a row holds no value, or only numbers with nothing in the first column, unlike `data`."""
    unkeyed = not row.at(0) and bool(data.at(0)) and not any(map(is_time, row.fields))
    return row is not data and len(row.fields) > 1 and (unkeyed or not row.values)


def _is_ids(row: Row) -> bool:
    return sum(re.search(r"\d", field) is not None for field in row.fields) > len(row.fields) / 2
