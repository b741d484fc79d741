"""Reads measured load over time from delimited text or a workbook."""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.clocks import DAY_S
from simulator.files.columns import Column, find_columns, label, untimed_columns
from simulator.files.decimals import read_numbers
from simulator.files.entries import Entry, cell_key, read_entries, refuse_cells_as_days
from simulator.files.events import refuse_packet_headings, refuse_packet_times, summed_into_slots
from simulator.files.sheets import read_table
from simulator.files.times import DATE_ORDERS, UNITS_S, Spelling, clock_of, read_times
from simulator.files.warnings import order_warnings, series_warnings

MAX_CELL_SLOTS = 10**8  # cells × slots in one sum


class Gap(NamedTuple):
    """A cell's missing slots: from the start of the first to the end of the last."""

    start_s: float
    end_s: float
    cell: str  # empty where the file names no cells


@dataclass(frozen=True)
class LoadSeries:
    """The load in each of S measured slots, in the file's own unit."""

    time_s: Floats  # (S,), ascending, from the first slot
    load: Floats  # (S,), summed over `cells`; a cell's gap is bridged by a straight line
    gaps: tuple[Gap, ...]
    slot_s: float  # the usual step
    column: str  # the load's column
    cells: tuple[str, ...]  # those in the sum; empty where the file names none
    notes: list[str]  # what a reader of the results should know about how the file was read
    clock_s: float | None = None  # the first slot's time of day, where the file shows one

    @property
    def gap_count(self) -> int:
        """The gaps in the sum. One that several cells share counts once."""
        return len({(gap.start_s, gap.end_s) for gap in self.gaps if not gap.cell or gap.cell in self.cells})


class _Measured(NamedTuple):
    """The slots in which a cell has a load."""

    time_s: Floats
    load: Floats


def read_traffic(
    path: str | Path,
    time_column: Column | None = None,
    load_column: Column | None = None,
    cell_column: Column | None = None,
    cell: str | int | None = None,
    *,
    date_order: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    slot_s: float | None = None,
) -> LoadSeries:
    """Read one cell's load, or the sum of all cells'. Whatever is not stated is found, or asked for.

    Args:
        time_column, load_column, cell_column: A name in any case, or a position from 1. Join two with `+`.
            Several loads, joined or as a pattern with `*`, are read as cells.
        cell: The cell to read, such as "4159" or "B_160/Cell0"; "B_160" takes all of that site's cells.
        date_order: "dmy", "mdy" or "ymd", for dates like 1/2/23.
        time_unit: "ns", "us", "ms", "s", "min", "h" or "d", for times that are plain numbers.
        decimal: "." or ",", for numbers like 1,234.
        encoding: The code page of a file that is not Unicode.
        sheet: A workbook's sheet, by name or by position from 1.
        slot_s: For a table without times, how long each slot lasts. Each row is a slot where the load's
            column is stated or found. Otherwise each row is a cell, with a column for each slot.
            Together with `time_column`, the rows are events such as packets, and are added up into slots.
    """
    for name, value, allowed in (
        ("date_order", date_order, DATE_ORDERS),
        ("time_unit", time_unit, tuple(UNITS_S)),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None and value not in allowed:
            raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r:.40}")
    if slot_s is not None and not slot_s > 0:
        raise InputError("slot_s must be above 0")
    summed_s, slot_s = (None, slot_s) if time_column is None else (slot_s, None)
    notes: list[str] = []
    table = read_table(Path(path), encoding, sheet, slot_s is None, notes)
    try:
        notes += [f"Line {row.line} of the load is taken as part of its header." for row in table.subheaders]
        if summed_s is None:
            refuse_packet_headings(table, load_column)
        if slot_s is None:
            columns = find_columns(table, time_column, load_column, cell_column)
        else:
            columns = untimed_columns(table, load_column, cell_column, slot_s)
        entries = read_entries(table, columns, timed=slot_s is None)
        chosen = _choose(entries, cell)
        likely = table.likely_decimal_mark(table.sample)

        # Times are read from every row, since any cell's dates may show their order.
        times, lines = [entry.time for entry in entries], [entry.line for entry in entries]
        series = [f"{cell_key(entry.cell)} {entry.part}" for entry in entries]
        if slot_s is None:
            heading = label(table, columns.time[0]) if columns.time else ""
            spelling = Spelling(date_order, time_unit, decimal, likely)
            time_s = read_times(times, lines, series, heading, spelling, notes)
            refuse_cells_as_days(table, columns, entries, time_s)
            clock_s = clock_of(times[time_s.argmin()])
        else:
            time_s, clock_s = slot_s * np.array(times, np.float64), None

        entries, lines, time_s = [entries[at] for at in chosen], [lines[at] for at in chosen], time_s[chosen]
        notes += order_warnings(time_s, lines, [series[at] for at in chosen])
        load = read_numbers([entry.load for entry in entries], lines, decimal, likely)
        across = bool(table.across) or columns.slots_across
        column = "every column" if across else "+".join(label(table, at) for at in columns.load)
        if columns.slots_across:
            notes.append(
                f"Each row of the load is taken as a cell, with {len(columns.load)} slots of {slot_s:g} s "
                f"from column {columns.load[0] + 1} on. If each row is a slot, set load_column."
            )
        elif load_column is None and cell is None and len(columns.load) > 1 and not across:
            notes.append(
                f"The load is the sum of {len(columns.load)} columns, {column!r:.60}, taken as cells."
            )
        if summed_s is not None:
            notes.append(f"The load's {len(entries):,} rows are added up into slots of {summed_s:g} s.")
            return _combine(summed_into_slots(entries, time_s, load, summed_s), column, notes)
        if slot_s is None:
            first = cell_key(entries[0].cell)
            own = [at for at, entry in enumerate(entries) if cell_key(entry.cell) == first]
            refuse_packet_times(time_s[own], load[own])
        return _combine(_by_cell(entries, time_s, load), column, notes, clock_s)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _choose(entries: list[Entry], cell: str | int | None) -> list[int]:
    """The indices of the wanted cell's entries."""
    if cell is None:
        return list(range(len(entries)))
    if not entries[0].cell:
        raise InputError(f"no column names the cells, so {cell!r:.40} cannot be found; set cell_column")
    # Whole parts of a name match. A slash after or before one ties it to the start or the end.
    key = cell_key(str(cell))
    wanted = f"^/{key}" if key.endswith("/") else f"{key}/$" if key.startswith("/") else f"/{key}/"
    paths = {name: f"^/{cell_key(name)}/$" for name in dict.fromkeys(entry.cell for entry in entries)}
    matching = {name for name, path in paths.items() if wanted in path or f"/{key}/" in path}
    sites = {name for name in matching if paths[name].startswith(f"^/{key}/")}
    if sites and sites != matching:
        raise InputError(
            f"{cell!r:.40} names both a site and a cell; set cell to '{key}/' for the site, or '/{key}' for "
            "that cell of every site"
        )
    chosen = [at for at, entry in enumerate(entries) if entry.cell in matching]
    if not chosen:
        names = [f"{name!r:.40}" for name in paths]
        more = f" and {len(names) - 12} more" if names[12:] else ""
        raise InputError(f"there is no cell {cell!r:.40}; there are {', '.join(names[:12])}{more}")
    return chosen


def _by_cell(entries: list[Entry], time_s: Floats, load: Floats) -> dict[str, dict[float, float]]:
    """Each cell's load by slot: NaN where its rows hold no value."""
    cells: dict[str, dict[float, float]] = defaultdict(dict)
    names: dict[str, str] = {}
    seen: dict[tuple[str, str, float], Entry] = {}
    for entry, time, value in zip(entries, time_s.tolist(), load.tolist(), strict=True):
        if value < 0:
            raise InputError(
                f"line {entry.line}: the load {entry.load!r:.40} is negative; leave a missing value empty"
            )
        name = names.setdefault(cell_key(entry.cell), entry.cell)
        earlier = seen.setdefault((name, entry.part, time), entry)
        if earlier is entry:
            total = cells[name].get(time, math.nan)
            if math.isnan(total):
                cells[name][time] = value
            elif not math.isnan(value):
                cells[name][time] = total + value
        elif earlier.fingerprint != entry.fingerprint:  # a row that is there twice counts once
            raise InputError(
                f"lines {earlier.line} and {entry.line} are both for {entry.time!r:.40}. If they are "
                "different cells, set cell_column; if the clocks went back or the times were rounded, "
                "export them in full and in UTC"
            )
    return cells


def _combine(
    cells: dict[str, dict[float, float]], column: str, notes: list[str], clock_s: float | None = None
) -> LoadSeries:
    """Sum the cells, whose time 0 is `clock_s`. One that lacks a slot must not look like a fall in load."""
    measured = {name: _measured(slots) for name, slots in cells.items()}
    summed = _full_enough(measured, notes)
    time_s = np.unique(np.concatenate([measured[name].time_s for name in summed]))
    steps = np.concatenate([np.diff(sorted(slots)) for slots in cells.values()])
    if len(time_s) < 2 or not len(steps):
        raise InputError(f"column {column!r:.40} needs a load at two times or more")
    if len(summed) * len(time_s) > MAX_CELL_SLOTS:
        raise InputError(
            f"{len(summed):,} cells × {len(time_s):,} slots is over {MAX_CELL_SLOTS:,}; set cell"
        )
    slot_s = float(np.quantile(steps, 0.5, method="lower"))
    time_s = _with_empty_ends(time_s, [time for name in summed for time in cells[name]], slot_s)

    load = np.zeros(len(time_s))
    for name in summed:
        load += np.interp(time_s, *measured[name])

    gaps, start_s = [], time_s[0]
    first_s, last_s = min(map(min, cells.values())), max(map(max, cells.values()))
    for name, cell in measured.items():
        edges = np.concatenate([[first_s - slot_s], cell.time_s, [last_s + slot_s]]) - start_s
        for at in np.flatnonzero(np.diff(edges) > 1.5 * slot_s):
            gaps.append(Gap(float(edges[at] + slot_s), float(edges[at + 1]), name))
    named = tuple(name for name in summed if name)
    notes += series_warnings(time_s - start_s, load, slot_s)
    clock_s = None if clock_s is None else float(clock_s + start_s) % DAY_S
    return LoadSeries(time_s - start_s, load, tuple(sorted(gaps)), slot_s, column, named, notes, clock_s)


def _measured(slots: dict[float, float]) -> _Measured:
    series = np.array(sorted(slots.items()))
    return _Measured(*series[~np.isnan(series[:, 1])].T)


def _full_enough(measured: dict[str, _Measured], notes: list[str]) -> list[str]:
    """The cells to sum. Filling in one that is mostly absent, or misspelled, would invent its load."""
    most = max(len(cell.time_s) for cell in measured.values())
    is_full = {name: 2 * len(cell.time_s) >= most for name, cell in measured.items()}
    if sparse := [name for name in measured if not is_full[name]]:
        names = ", ".join(f"{name!r:.40}" for name in sparse[:8])
        more = f" and {len(sparse) - 8} more" if sparse[8:] else ""
        notes.append(f"Left out of the load, with under half the slots of the fullest cell: {names}{more}.")
    return [name for name in measured if is_full[name]]


def _with_empty_ends(measured_s: Floats, listed_s: list[float], slot_s: float) -> Floats:
    """Add the first and last slot where they hold no load, or the day would start late and end early.

    Whole days are complete without them, and a day or more of empty rows is a form that was never filled in.
    """
    if (measured_s[-1] + slot_s - measured_s[0]) % DAY_S == 0:
        return measured_s
    ends_s = np.array([min(listed_s), max(listed_s)])
    return np.union1d(measured_s, ends_s[np.abs(ends_s - measured_s[[0, -1]]) < DAY_S])
