"""Finds the columns of a traffic table that hold the time, the load and the cell."""

import fnmatch
import re
from dataclasses import dataclass

from protocol.errors import InputError
from simulator.files.table import TOTALS, Table, is_time, is_value

Column = str | int  # a name, or a position counted from 1

# By preference, and without case, punctuation or a bracketed unit.
_TIME_NAMES = (
    "datetime", "timestamp", "time", "timems", "times", "timemin", "timeh", "timeinterval", "starttime",
    "date", "epoch", "hour", "t",
)  # fmt: skip
_LOAD_NAMES = ("load", "traffic", "internet", "internettraffic", "down", "downlink", "bytes")
_CELL_NAMES = ("site", "siteid", "bs", "square", "squareid", "gridid", "cell", "cellid", "cellname")
# As the vendors' counter exports name a site or a cell.
_VENDOR_CELL = re.compile(
    r"([eg]?nodeb|[eg]nb|(ln|nr|w)(bts|cel)|eutrancell([ft]dd)?|nrcell([cd]u)?|localcell|site|sector)(name|id)?"
)
_CELL_HEADING = re.compile(r"(cell|site|bs|sector|square|[eg]nb)[\W_]*(?:[a-z]|\w*\d\w*)|\d+", re.I)
_PART_NAMES = ("country", "countrycode")


@dataclass(frozen=True)
class Columns:
    """Indices into a row."""

    time: tuple[
        int, ...
    ]  # one column, or a date and a time of day; the times of a pivot table head its loads
    load: tuple[int, ...]  # several in a wide table: one for each cell, or for each time
    cell: tuple[int, ...]  # together they name the cell
    part: tuple[int, ...]  # rows of one cell and slot that differ here add up


def find_columns(table: Table, time: Column | None, load: Column | None, cell: Column | None) -> Columns:
    """Take the columns that are stated, and find the others by their names."""
    names = [_plain(name) for name in table.header]
    if not names and _is_milan(table):
        names = ["squareid", "timems", "countrycode", "smsin", "smsout", "callin", "callout", "internet"]

    def named(known: tuple[str, ...], may_be_empty: bool = False) -> tuple[int, ...]:
        found = (at for name in known for at in range(len(names)) if names[at] == name)
        return tuple(at for at in found if may_be_empty or any(row.at(at) for row in table.sample))

    def first(known: tuple[str, ...], option: str, may_be_empty: bool = False) -> tuple[int, ...]:
        found = named(known, may_be_empty)[:1]
        if found and names.count(names[found[0]]) > 1:
            raise InputError(f"two columns are named {label(table, found[0])!r:.40}; set {option} by number")
        return found

    if table.across:
        return _pivoted(table, names, time, load, cell)
    vendors = tuple(
        at
        for at, name in enumerate(names)
        if _VENDOR_CELL.fullmatch(name)
        and all(row.at(at) for row in table.sample[:-1] if len(row.fields) > 1)
    )
    cells = (
        tuple({*named(_CELL_NAMES), *vendors}) if cell is None else _stated(table, names, cell, "cell_column")
    )
    if time is not None:
        times = _stated(table, names, time, "time_column")
    elif named(("date",)) and (clock := _clock_column(table, named(("time", "hour", "starttime")))):
        times = (named(("date",))[0], *clock)
    else:
        times = first(_TIME_NAMES, "time_column") or _dated(table) or ((0,) if table.width == 2 else ())
        timelike = tuple(at for at, name in enumerate(names) if re.search("^(time|date)|(time|date)$", name))
        times = times or (timelike if len(timelike) == 1 else ())
    if not times:
        raise InputError(f"no column looks like the time; set time_column to one of {_choices(table)}")

    if load is not None:
        loads = _stated(table, names, load, "load_column")
        if "*" in str(load):
            loads = (
                tuple(
                    at for at in loads if at not in times + cells and label(table, at).lower() not in TOTALS
                )
                or loads
            )
    else:
        others = (at for at in range(table.width) if at not in times + cells and (not names or names[at]))
        loads = first(_LOAD_NAMES, "load_column", may_be_empty=True) or tuple(
            at for at in others if any(is_value(row.at(at)) for row in table.sample)
        )
        if len(loads) != 1 and names:
            parts = tuple(at for at in loads if label(table, at).lower() not in TOTALS)
            loads = parts if all(_CELL_HEADING.fullmatch(label(table, at)) for at in parts) else ()
        if not loads or (len(loads) > 1 and not names):
            raise InputError(
                f"which column is the load? Set load_column to one of {_choices(table)}; "
                "or to several, as 'a+b' or 'cell_*', to add them up"
            )
    if both := {*loads} & {*times, *cells}:
        raise InputError(
            f"column {label(table, min(both))!r:.40} cannot be the load and the time or cell too"
        )
    return Columns(times, loads, tuple(sorted(cells)), named(_PART_NAMES))


def _pivoted(
    table: Table, names: list[str], time: Column | None, load: Column | None, cell: Column | None
) -> Columns:
    """With times across the top, the other columns name each row's cell, or give its date."""
    if load is not None:
        raise InputError(
            "times head its columns, so each is a load: leave out load_column, and set cell for a row"
        )
    rows = [row for row in table.sample if len(row.fields) > 1]
    others = [
        at for at in range(table.width) if at not in table.across and label(table, at).lower() not in TOTALS
    ]
    keys = [at for at in others if all(row.at(at) for row in rows[:-1] or rows)]
    dates = tuple(at for at in keys if is_time(table.sample[0].at(at)))
    times = dates[:1] if time is None else _stated(table, names, time, "time_column")
    cells = (
        tuple(at for at in keys if at not in times)
        if cell is None
        else _stated(table, names, cell, "cell_column")
    )
    return Columns(times, table.across, cells, ())


def label(table: Table, column: int) -> str:
    """A column's name, or else its number."""
    return table.header[column] if column < len(table.header) and table.header[column] else str(column + 1)


def _plain(name: str) -> str:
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
        if fitting := [
            at for at in range(table.width) if fnmatch.fnmatch(label(table, at).casefold(), pattern)
        ]:
            return tuple(fitting)
    found = found or [at for at, name in enumerate(names) if name and name == _plain(text)]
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


def _clock_column(table: Table, columns: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(
        at
        for at in columns
        if re.match(r"\d\d?([:.h]\d\d(?![./]\d{4})|(-\d\d?)?$| ?[apAP][mM])", table.sample[0].at(at))
    )[:1]


def _dated(table: Table) -> tuple[int, ...]:
    """The only column of dates, the only one of times of day, or the two together."""
    fields = table.sample[0].fields
    dates = [at for at, field in enumerate(fields) if re.match(r"\d+([-./])\w+\1\d+|\w+ .*\d:\d\d", field)]
    clocks = [at for at, field in enumerate(fields) if re.match(r"\d\d?:\d\d", field)]
    return (*dates, *clocks) if len(dates) < 2 and len(clocks) < 2 else ()
