"""Reads a table of sites, as network planners keep it: a row for each RRH, with its position and figures."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats, Ints
from simulator.files.decimals import is_missing
from simulator.files.map_points import MapPoints, read_kmz, read_map
from simulator.files.rows import Row
from simulator.files.sheets import read_table
from simulator.files.site_columns import DEGREES, METRES, Column, assign_roles, headings, names_a_unit
from simulator.files.site_values import Values, degrees, metres_per_unit
from simulator.files.table import Table
from simulator.files.text import read_text
from simulator.schema.network import SiteFile

_AXES = (("longitude", "latitude"), ("x", "y"))
_SITE_NAME = re.compile(r"(site|station|enodeb|gnodeb|enb|gnb)(name|id|code)?|name")


@dataclass(frozen=True)
class Sites:
    """L rows, in the table's order. Their figures are read on demand, so only a district's need be sound."""

    position: Floats  # (L, 2), in the table's own numbers: east and north, or longitude and latitude
    axes: tuple[Column, Column]  # likewise
    in_degrees: bool
    crs: str | None  # of x and y, where the scenario or a heading gives it
    rows: list[Row]
    columns: list[Column]
    roles: dict[str, list[Column]]  # the columns of each role that the table has
    values: Values

    def take(self, indices: Ints) -> Self:
        return replace(self, position=self.position[indices], rows=[self.rows[index] for index in indices])

    @property
    def name_columns(self) -> list[Column]:
        """The first column that names the site, if any does."""
        return [column for column in self.columns if _SITE_NAME.fullmatch(column.name)][:1]

    def names(self) -> list[str]:
        """What the table calls each row's site, or else its cell, or else its line."""
        columns = self.name_columns or self.roles.get("cell", [])
        return [
            " ".join(row.at(column.index) for column in columns).strip() or f"Line {row.line}"
            for row in self.rows
        ]

    def figures(self, role: str) -> list[Any]:
        """A value for each row, or None where it is blank."""
        first, *others = (self.values.figures(self.rows, role, column) for column in self.roles[role])
        for other in others:
            first = [a if b is None else (a or 0) + b for a, b in zip(first, other, strict=True)]
        return first


def read_sites(file: SiteFile, warnings: list[str]) -> Sites:
    """Read the positions, and tell what the other columns hold."""
    source = _open(Path(file.path), file.sheet, warnings)
    named = file.columns.model_dump(exclude_none=True) if file.columns else {}
    try:
        if isinstance(source, Table):
            columns, rows = _columns(source), _rows(source, warnings)
            values = Values(file.decimal, source.likely_decimal_mark(rows))
        else:
            columns, rows = [Column.of(*each) for each in enumerate(source.header)], source.rows
            values = Values(file.decimal, ".")
            if named.keys().isdisjoint(_AXES[0] + _AXES[1]):  # a property may repeat a coordinate
                named |= {columns[0].name: 1, columns[1].name: 2}
        roles = assign_roles(columns, named, warnings)
        east, north, in_degrees = _axes(columns, roles, named)
        for column in (east, north):
            for row in (row for row in rows if is_missing(row.at(column.index))):
                where = f"column {column}" if column.heading else column
                raise InputError(f"line {row.line} has no value in {where}")
        if in_degrees:
            position = np.column_stack([degrees(rows, east, "EW", 360), degrees(rows, north, "NS", 90)])
        else:
            metres_per_unit(east), metres_per_unit(north)
            position = np.array([values.numbers(rows, east), values.numbers(rows, north)], np.float64).T
    except InputError as error:
        counted = "" if isinstance(source, Table) else ", whose points count as lines"
        raise InputError(f"{file.path}{counted}: {error}") from None
    code = re.search(r"epsg(\d+)", " ".join(f"{axis.name} {axis.remark}" for axis in (east, north)))
    crs = None if in_degrees else str(file.crs) if file.crs else code and f"EPSG:{code[1]}"
    return Sites(position, (east, north), in_degrees, crs, rows, columns, roles, values)


def _open(path: Path, sheet: str | int | None, warnings: list[str]) -> Table | MapPoints:
    text = ""
    with suppress(InputError):  # a workbook, or else the table's reader will say what is wrong
        text = read_text(path, notes=[])
    try:
        if points := read_kmz(path, warnings) if path.suffix.lower() == ".kmz" else read_map(text, warnings):
            return points
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return read_table(path, None, sheet, timed=False, notes=warnings)


def _columns(table: Table) -> list[Column]:
    below = (*table.subheaders, *table.units)
    return [
        Column.of(index, heading, [row.at(index) for row in below])
        for index, heading in enumerate(table.header or [""] * table.width)
    ]


def _rows(table: Table, warnings: list[str]) -> list[Row]:
    rows = []
    for row in table.rows():
        if row.is_remark(table.sample[0]):
            warnings.append(f"Line {row.line} of the sites, {row.fields[0]!r:.40}, is taken as a remark.")
        else:
            rows.append(row)
    for row in table.subheaders:
        if not any(map(names_a_unit, row.fields)):
            warnings.append(f"Line {row.line} of the sites is taken as part of its header.")
    if not rows:
        raise InputError("it has no rows of data")
    return rows


def _axes(
    columns: list[Column], roles: dict[str, list[Column]], named: Mapping[str, Any]
) -> tuple[Column, Column, bool]:
    """The columns of east and north, and whether they are in degrees. Those that were named come first."""
    for pair in sorted(_AXES, key=named.keys().isdisjoint):
        if all(role in roles for role in pair):
            ((east,), (north,)), geographic = (roles[role] for role in pair), pair == _AXES[0]
            if geographic and (east.unit in METRES or "rad" in east.remark):
                raise InputError(f"{east} must be in degrees")
            return east, north, geographic or east.unit in DEGREES
    raise InputError(
        f"it needs columns headed latitude and longitude, or x and y in metres; {headings(columns)}. "
        "Name the columns, by heading or by position from 1, as rrhs.sites.columns.latitude and "
        "rrhs.sites.columns.longitude, or as rrhs.sites.columns.x and rrhs.sites.columns.y"
    )
