"""Finds the columns of a traffic table that hold the time, the load and the cell."""

import fnmatch
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from protocol.errors import InputError
from simulator.files.clocks import DAY_S
from simulator.files.header import NO_TIMES, counts_slots
from simulator.files.rows import TOTALS, is_time, is_value
from simulator.files.table import Table

Column = str | int  # a name, or a position counted from 1

# By preference, and without case, punctuation or a bracketed unit.
_TIME_NAMES = (
    *("datetime", "timestamp", "time", "timems", "times", "timemin", "timeh"),
    *("timeinterval", "starttime", "date", "epoch", "hour", "t"),
)
_CLOCK_NAMES = ("time", "hour", "starttime")  # beside a date
_PERIOD_NAMES = ("interval", "timeinterval", "period", "timeperiod", "slot", "timeslot")
_CLOCK = re.compile(r"\d\d?([:.h]\d\d(?![./]\d{4})|(-\d\d?)?$| ?[apAP][mM])")
_LOAD_NAMES = ("load", "traffic", "internet", "internettraffic", "down", "downlink", "bytes")
_CELL_NAMES = ("site", "siteid", "bs", "square", "squareid", "gridid", "cell", "cellid", "cellname")
# As the vendors' counter exports name a site or a cell.
_VENDOR_CELL = re.compile(
    r"([eg]?nodeb|[eg]nb|(ln|nr|w)(bts|cel)|eutrancell([ft]dd)?|nrcell([cd]u)?|localcell|site|sector"
    r"|basestation|bts)(name|id)?"
)
_CELL_HEADING = re.compile(r"(cell|site|bs|sector|square|[eg]nb)[\W_]*(?:[a-z]|\w*\d\w*)|\d+", re.I)
_MOST_IDS = 3  # columns of numbers that name a cell, such as its number and two coordinates
_PART_NAMES = ("country", "countrycode")


@dataclass(frozen=True)
class Columns:
    """Indices into a row."""

    time: tuple[int, ...]  # one column, or a date and a time of day; a pivot table may have none
    load: tuple[int, ...]  # several in a wide table: one for each cell, or for each time
    cell: tuple[int, ...]  # together they name the cell
    part: tuple[int, ...]  # rows of one cell and slot that differ here add up
    slots_across: bool = False  # in a table without times: each load is the next slot, not another cell


def find_columns(table: Table, time: Column | None, load: Column | None, cell: Column | None) -> Columns:
    """Take the columns that are stated, and find the others by their names."""
    names = [plain_name(name) for name in table.header]
    if not names and _is_milan(table):
        names = ["squareid", "timems", "countrycode", "smsin", "smsout", "callin", "callout", "internet"]
    if table.across:
        return _pivoted(table, names, time, load, cell)

    cells = _cells(table, names) if cell is None else _stated(table, names, cell, "cell_column")
    times = _times(table, names) if time is None else _stated(table, names, time, "time_column")
    if load is None:
        loads = _loads(table, names, times + cells)
    else:
        loads = _stated(table, names, load, "load_column")
        if "*" in str(load):
            loads = tuple(at for at in _no_totals(table, loads) if at not in times + cells) or loads
    if both := {*loads} & {*times, *cells}:
        name = label(table, min(both))
        raise InputError(f"column {name!r:.40} cannot be the load and the time or cell too")
    return Columns(times, loads, tuple(sorted(cells)), _named(table, names, _PART_NAMES))


def untimed_columns(table: Table, load: Column | None, cell: Column | None, slot_s: float) -> Columns:
    """The columns of a table that has no times: each row is a slot, or else a cell with a column a slot."""
    names = [plain_name(name) for name in table.header]
    cells = _cells(table, names) if cell is None else _stated(table, names, cell, "cell_column")
    if load is not None:
        loads = tuple(at for at in _stated(table, names, load, "load_column") if at not in cells)
        return Columns((), _no_totals(table, loads) or loads, cells, ())
    if not counts_slots(table.header):
        with suppress(InputError):
            return Columns((), _loads(table, names, cells), cells, ())

    columns = _no_totals(table, range(table.width))
    if cell is None:
        texts = (at for at in columns if not any(is_value(row.at(at)) for row in table.sample))
        cells = tuple(sorted({*cells, *(at for at in texts if _is_full(table, at))}))
    if not cells:  # numbers may be ids too: those that are left over from whole days
        spare = len(columns) % max(1, round(DAY_S / slot_s))
        if spare > _MOST_IDS or spare == len(columns):
            raise InputError(
                f"its {len(columns)} columns are no whole days of slots. If each row is a cell, set "
                "cell_column to the column that names it; if each row is a slot, set load_column, "
                "as '*' for all"
            )
        cells = columns[: spare or _counts_rows(table)]
    return Columns((), tuple(at for at in columns if at not in cells), cells, (), slots_across=True)


def _counts_rows(table: Table) -> bool:
    """Whether the first column counts up, as ids do and loads do not."""
    ids = [int(row.at(0)) for row in table.sample if row.at(0).isdecimal()]
    return len(ids) == len(table.sample) > 2 and ids == list(range(ids[0], ids[0] + len(ids)))


def _cells(table: Table, names: list[str]) -> tuple[int, ...]:
    vendors = (at for at, name in enumerate(names) if _VENDOR_CELL.fullmatch(name) and _is_full(table, at))
    return tuple({*_named(table, names, _CELL_NAMES), *vendors})


def _times(table: Table, names: list[str]) -> tuple[int, ...]:
    sample = table.sample[0]
    # A period may as well be a length in minutes.
    periods = tuple(at for at in _named(table, names, _PERIOD_NAMES) if ":" in sample.at(at))
    clocks = [at for at in _named(table, names, _CLOCK_NAMES) + periods if _CLOCK.match(sample.at(at))]
    if clocks and (dates := _named(table, names, ("date",))):
        return dates[0], clocks[0]
    timelike = tuple(at for at, name in enumerate(names) if re.search("^(time|date)|(time|date)$", name))
    for found in (
        _first(table, names, _named(table, names, _TIME_NAMES), "time_column"),
        _dated(table),
        (0,) if table.width == 2 else (),
        timelike if len(timelike) == 1 else (),
    ):
        if found:
            return found
    raise InputError(
        f"no column looks like the time; set time_column to one of {_choices(table)}. {NO_TIMES}"
    )


def _loads(table: Table, names: list[str], taken: tuple[int, ...]) -> tuple[int, ...]:
    """A column named like a load; else the only other numbers; else all, if they are named like cells."""
    if found := _first(table, names, _named(table, names, _LOAD_NAMES, may_be_empty=True), "load_column"):
        return found
    others = (at for at in range(table.width) if at not in taken and (not names or names[at]))
    numbers = tuple(at for at in others if any(is_value(row.at(at)) for row in table.sample))
    if len(numbers) == 1:
        return numbers
    parts = _no_totals(table, numbers)
    if names and parts and all(_CELL_HEADING.fullmatch(label(table, at)) for at in parts):
        return parts
    raise InputError(
        f"which column is the load? Set load_column to one of {_choices(table)}; "
        "or to several, as 'a+b' or 'cell_*', to add them up"
    )


def _pivoted(
    table: Table, names: list[str], time: Column | None, load: Column | None, cell: Column | None
) -> Columns:
    """With times across the top, the other columns name each row's cell, or give its date."""
    if load is not None:
        raise InputError("times head its columns, so each is a load: leave out load_column, and set cell")
    keys = [
        at for at in _no_totals(table, range(table.width)) if at not in table.across and _is_full(table, at)
    ]
    dates = tuple(at for at in keys if is_time(table.sample[0].at(at)))
    times = dates[:1] if time is None else _stated(table, names, time, "time_column")
    if cell is not None:
        return Columns(times, table.across, _stated(table, names, cell, "cell_column"), ())
    return Columns(times, table.across, tuple(at for at in keys if at not in times), ())


def _named(
    table: Table, names: list[str], known: tuple[str, ...], may_be_empty: bool = False
) -> tuple[int, ...]:
    """The columns that have one of the `known` names, in the order of those."""
    found = (at for name in known for at in range(len(names)) if names[at] == name)
    return tuple(at for at in found if may_be_empty or any(row.at(at) for row in table.sample))


def _first(table: Table, names: list[str], found: tuple[int, ...], option: str) -> tuple[int, ...]:
    if found and names.count(names[found[0]]) > 1:
        raise InputError(f"two columns are named {label(table, found[0])!r:.40}; set {option} by number")
    return found[:1]


def _is_full(table: Table, column: int) -> bool:
    """Whether a column is filled in on every row but notes and totals."""
    rows = (row for row in table.sample if len(row.fields) > 1 and row.fields[0].lower() not in TOTALS)
    return all(row.at(column) for row in rows)


def _no_totals(table: Table, columns: Iterable[int]) -> tuple[int, ...]:
    return tuple(at for at in columns if label(table, at).lower() not in TOTALS)


def label(table: Table, column: int) -> str:
    """A column's name, or else its number."""
    return table.header[column] if column < len(table.header) and table.header[column] else str(column + 1)


def plain_name(name: str) -> str:
    """A heading without its case, punctuation and bracketed unit."""
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", name.casefold())


def _stated(table: Table, names: list[str], wanted: Column, option: str) -> tuple[int, ...]:
    """The columns that an option names: one, several joined by `+`, or all that fit a pattern with `*`."""
    text = str(wanted).strip()
    found = [at for at, name in enumerate(table.header) if name == text]
    if not found and text.isdecimal() and len(text) < 9 and 1 <= int(text) <= max(table.width, len(names)):
        found = [int(text) - 1]
    if not found and "+" in text:
        return tuple(at for part in text.split("+") for at in _stated(table, names, part, option))
    if not found and "*" in text:
        pattern = text.casefold().replace("[", "[[]")
        fitting = [at for at in range(table.width) if fnmatch.fnmatch(label(table, at).casefold(), pattern)]
        if fitting:
            return tuple(fitting)
    found = found or [at for at, name in enumerate(names) if name and name == plain_name(text)]
    if len(found) > 1:
        raise InputError(f"two columns are named {text!r:.40}; set {option} by number")
    if not found:
        raise InputError(f"{option} {text!r:.40} is not a column; there are {_choices(table)}")
    return (found[0],)


def _choices(table: Table) -> str:
    if not table.header:
        return f"1 to {table.width} (the file has no header)"
    names = [f"{label(table, at)!r:.40}" for at in range(table.width)]
    return ", ".join(names[:20]) + (" and more" if names[20:] else "")


def _is_milan(table: Table) -> bool:
    """Telecom Italia's format: square, epoch in ms, country, four columns of calls and SMS, internet.

    Its rows for Italy have the country code 39.
    """
    digits = [[re.sub(r"[.,]0{1,2}$|\D", "", row.at(at)) for at in (1, 2)] for row in table.sample]
    return 4 <= table.width <= 8 and any(len(time) == 13 and country == "39" for time, country in digits)


def _dated(table: Table) -> tuple[int, ...]:
    """The only column of dates, the only one of times of day, or the two together."""
    fields = table.sample[0].fields
    dates = [at for at, field in enumerate(fields) if re.match(r"\d+([-./])\w+\1\d+|\w+ .*\d:\d\d", field)]
    clocks = [at for at, field in enumerate(fields) if re.match(r"\d\d?:\d\d", field)]
    return (*dates, *clocks) if len(dates) < 2 and len(clocks) < 2 else ()
