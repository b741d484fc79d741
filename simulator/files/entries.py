"""Takes a traffic table apart into its loads, each with the text of its time and its cell."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.columns import Columns, label
from simulator.files.decimals import is_missing
from simulator.files.rows import Row, as_clock, is_time
from simulator.files.table import Table

MAX_LOADS = 4_000_000  # in a wide table

_DAY_HEADING = re.compile(r"(?i)day|date|dow|\b(tag|jour|d[ií]a|giorno)\b")
_WEEKDAY = re.compile(r"(?i)(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|week(day|end)|day\W*\d+")


class Entry(NamedTuple):
    line: int
    time: str
    load: str
    cell: str
    part: str
    fingerprint: int  # of the whole row


def read_entries(table: Table, columns: Columns, timed: bool) -> list[Entry]:
    """Every load of the table. Unless it is `timed`, an entry's time is the number of its slot."""
    found = (_timed if timed else _counted)(table, columns)
    entries = list(itertools.islice(found, MAX_LOADS + 1))
    if len(entries) > MAX_LOADS:
        raise InputError(f"it has over {MAX_LOADS:,} loads, the limit")
    if not entries:
        raise InputError("it has no rows of data")
    return entries


def cell_key(name: str) -> str:
    """A cell is the same in any letter case, and 4159 the same as 4159.0."""
    return name.strip().casefold().removesuffix(".0")


def refuse_cells_as_days(table: Table, columns: Columns, entries: Sequence[Entry], time_s: Floats) -> None:
    """A time of day that comes round again was read as the next day. Ask if a column says it is a new cell.

    Such a column holds one value over each run of the clock, and another over the next.
    """
    clocks = len({entry.time for entry in entries})
    if len(set(time_s.tolist())) <= clocks:
        return
    by_line = {entry.line: entry for entry in entries}
    series = defaultdict(list)
    for row in table.rows():
        if entry := by_line.get(row.line):
            series[entry.cell, entry.part].append(row)
    for at in sorted({*range(table.width)} - {*columns.time, *columns.load, *columns.cell}):
        example, heading = table.sample[0].at(at), label(table, at)
        is_day = _DAY_HEADING.search(heading) or _WEEKDAY.fullmatch(example) or is_time(example)
        if not is_day and any(_changes_by_runs(rows, at, clocks) for rows in series.values()):
            cells = "+".join(label(table, each) for each in sorted((at, *columns.cell)))
            raise InputError(
                f"its times of day come round again where column {heading!r:.40} changes. If that is "
                f"another site or cell, set cell_column to {cells!r:.80}; if it is the next day, name the "
                "column 'day'"
            )


def _changes_by_runs(rows: list[Row], column: int, clocks: int) -> bool:
    values = [value for value, _ in itertools.groupby(row.at(column) for row in rows)]
    return 1 < len(values) == len(set(values)) <= 2 * len(rows) / clocks


def _timed(table: Table, columns: Columns) -> Iterator[Entry]:
    for row in _data(table, columns):
        time = " ".join(row.at(at) for at in columns.time).strip()
        if columns.time and (is_missing(time) or not row.at(columns.time[0])):
            raise InputError(f"line {row.line} has no time in column {label(table, columns.time[0])!r:.40}")
        cell, part = _joined(row, columns.cell), _joined(row, columns.part)
        fingerprint = hash(tuple(row.fields))
        for at in columns.load:  # in a wide table, a column's heading completes the time or the cell
            when = f"{time} {as_clock(label(table, at))}".lstrip() if table.across else time
            where = cell if table.across else _cell_at(table, columns, cell, at)
            yield Entry(row.line, when, row.at(at), where, part, fingerprint)


def _counted(table: Table, columns: Columns) -> Iterator[Entry]:
    """A cell's slots follow one another, also from one of its rows to the next."""
    slots: Counter[str] = Counter()
    line = table.header_line if table.width == 1 else table.sample[0].line
    for row in _data(table, columns):
        if row.line > line + 1 and not (columns.slots_across or columns.cell):
            raise InputError(
                f"line {line + 1} holds no load, and may be a slot or not: remove it, or write NA for a gap"
            )
        line, cell = row.line, _joined(row, columns.cell)
        for at in columns.load:
            where = (cell or f"line {line}") if columns.slots_across else _cell_at(table, columns, cell, at)
            yield Entry(line, str(slots[cell_key(where)]), row.at(at), where, "", 0)
            slots[cell_key(where)] += 1


def _data(table: Table, columns: Columns) -> Iterator[Row]:
    stray = None  # a line that is no data: a footer if no data follows it
    for row in table.rows():
        if row.is_remark(table.sample[0]) and not (table.width == 1 and is_missing(row.fields[0])):
            stray = stray or row
            continue
        if stray:
            raise InputError(f"line {stray.line}: {stray.fields[0]!r:.40} stands among the rows of data")
        if not all(row.at(at) for at in columns.cell):
            raise InputError(f"line {row.line} names no cell; fill it in on every row")
        yield row


def _joined(row: Row, columns: tuple[int, ...]) -> str:
    return "/".join(row.at(at) for at in columns)


def _cell_at(table: Table, columns: Columns, cell: str, at: int) -> str:
    """Where a row has several loads, each column is a cell."""
    return f"{cell}/{label(table, at)}".lstrip("/") if len(columns.load) > 1 else cell
