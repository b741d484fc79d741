"""The RRHs that a table's rows describe: their keys, and which rows repeat a cell."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from protocol.errors import InputError
from simulator.files.rows import is_value
from simulator.files.site_columns import POWERS
from simulator.files.sites import Sites
from simulator.schema.network import Rrhs
from simulator.schema.values import HEIGHTS_M

# The key of `rrhs` that each role of a column sets.
KEYS = {
    "height": "height_m",
    "azimuth": "azimuth_deg",
    "tilt": "tilt_deg",
    "antennas": "antennas",
    **{role: f"{role}_w" for role in POWERS},
    "efficiency": "efficiency",
    "may_sleep": "may_sleep",
}
_MOST_RADIATED_W = 400  # the largest macro radios have 320 W
_TELLING = re.compile(r"power|pwr|watt|eirp|consum|azim|tilt|sleep")  # a heading that the user expects read

Figures = dict[str, list[Any]]  # by role, a value for each row


def read_figures(sites: Sites, settled: Collection[str], warnings: list[str]) -> Figures:
    """What the table says of each row, but for the keys that are `settled`. None stands for a blank."""
    figures = {}
    for role in (role for role, key in KEYS.items() if role in sites.roles and key not in settled):
        try:
            values = sites.figures(role)
        except InputError as error:
            if role == "height" or sites.roles[role][0].named or _has_any(sites, role):
                raise
            warnings.append(f"{sites.roles[role][0]} of the sites is not read as the {role}: {error}.")
            continue
        if any(value is not None for value in values):
            _check(sites, role, values)
            figures[role] = values
    tilts = [tilt for tilt in figures.get("tilt", []) if tilt]
    if tilts and np.median(tilts) < 0:
        warnings.append("Most of the sites' tilts are negative, so they point up. A downtilt is positive.")
    if max((power_w or 0 for power_w in figures.get("max_power", [])), default=0) > _MOST_RADIATED_W:
        warnings.append(
            f"{sites.roles['max_power'][0]} of the sites is read as radiated power, and exceeds "
            f"{_MOST_RADIATED_W} W. If it is what the radio draws, name it as rrhs.sites.columns.full_power."
        )
    return figures


def merged(sites: Sites, figures: Figures, warnings: list[str]) -> tuple[Sites, Figures]:
    """Without the rows that repeat an earlier one's cell."""
    values = [tuple(column[at] for column in figures.values()) for at in range(len(sites.rows))]
    first: dict[Any, int] = {}
    repeats = [
        (at, first.setdefault(_identity(sites, figures, at, each), at)) for at, each in enumerate(values)
    ]
    if repeats := [(at, earlier) for at, earlier in repeats if at != earlier]:
        at, earlier = max(repeats, key=lambda pair: values[pair[0]] != values[pair[1]])
        warnings.append(
            f"Rows of the sites that repeat a cell, and are merged into its first: {len(repeats)}. "
            f"Line {sites.rows[at].line} repeats line {sites.rows[earlier].line}"
            + ("." if values[at] == values[earlier] else ", with other figures.")
        )
    kept = np.array(list(first.values()))
    return sites.take(kept), {role: [column[at] for at in kept] for role, column in figures.items()}


def rrh_keys(sites: Sites, figures: Figures, usual: Mapping[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The figures as keys of `rrhs`. A blank takes the `usual` value of its key, or else its default."""
    keys = {}
    for role, values in figures.items():
        key, column = KEYS[role], sites.roles[role][0]
        value = usual.get(key, None if role == "efficiency" else Rrhs.model_fields[key].default)
        if None in values:
            line = sites.rows[values.index(None)].line
            if value is None or isinstance(value, list):
                raise InputError(f"line {line} has no value in column {column}")
            warnings.append(
                f"Rows of the sites with no value in {column}: {values.count(None)}, from line {line}. "
                f"Their rrhs.{key} is {str(value).lower()}."
            )
        keys[key] = [value if each is None else each for each in values]
    return keys


def account(sites: Sites, figures: Figures, settled: Collection[str], warnings: list[str]) -> str:
    """Say which columns are used, and which are left. Warn of any left one that seems to matter."""
    used, outranked = {column.index: f"{column} as the site's name" for column in sites.name_columns}, {}
    for role, columns in sites.roles.items():
        for column in columns:
            if role in POWERS and role in figures:
                used[column.index] = f"{column} as {role}" + ("" if column.power_unit else " in W")
            elif role in figures or role == "cell" or column in sites.axes:
                used[column.index] = f"{column} as {role}"
            elif KEYS.get(role) in settled:
                outranked[column.index] = f" (rrhs.{KEYS[role]} is set)"
    left = [column for column in sites.columns if column.index not in used]
    known = {column.index for columns in sites.roles.values() for column in columns}
    unknown = [c for c in left if c.index not in known and is_value(sites.rows[0].at(c.index))]
    if telling := [column for column in unknown if column.power_unit or _TELLING.search(column.name)]:
        warnings.append(
            f"Columns of the sites that are not read: {', '.join(map(str, telling[:8]))}. "
            "To use one, say what it holds in rrhs.sites.columns."
        )
    numeric = [str(c) for c in unknown if c.index and not c.name.endswith("id") and c not in telling]
    if numeric and "height" not in sites.roles:
        warnings.append(
            f"The sites have no column headed height, so rrhs.height_m holds. "
            f"Not read: {', '.join(numeric[:8])}."
        )
    listed = ", ".join(f"{column}{outranked.get(column.index, '')}" for column in left[:40])
    more = f" and {len(left) - 40} more" if len(left) > 40 else ""
    return f"Columns used: {', '.join(used[at] for at in sorted(used))}. Left: {listed or 'none'}{more}."


def _has_any(sites: Sites, role: str) -> bool:
    """Whether some row has a value that can be read. If none has, the heading meant something else."""
    for at in range(len(sites.rows)):
        try:
            if sites.take(np.array([at])).figures(role) != [None]:
                return True
        except InputError:
            continue
    return False


def _check(sites: Sites, role: str, values: list[Any]) -> None:
    for value in (value for value in dict.fromkeys(values) if value is not None):
        try:
            Rrhs.model_validate({KEYS[role]: value})
        except ValidationError as error:
            line, (low, high) = sites.rows[values.index(value)].line, HEIGHTS_M
            if role == "height":
                raise InputError(
                    f"line {line} has a height of {value:g} m; it must be that above the ground, "
                    f"over {low:g} and up to {high:g} m"
                ) from None
            rule = error.errors()[0]["msg"].partition(" ")[2]
            raise InputError(f"line {line}: {sites.roles[role][0]} is {value:g}, and {rule}") from None


def _identity(sites: Sites, figures: Figures, at: int, values: tuple[Any, ...]) -> Any:
    """What two rows have in common if they are one cell. Names like 1, 2 and 3 recur from site to site."""
    row, place = sites.rows[at], tuple(sites.position[at])
    azimuth = figures["azimuth"][at] if "azimuth" in figures else None
    name = tuple(row.at(column.index) for column in sites.roles.get("cell", []))
    if any(name):
        return place, azimuth, name
    if azimuth is not None:
        return place, values
    has_label = row.filled > len(sites.axes) + len(values)  # else they may be sectors without their bearings
    return tuple(row.fields) if has_label else at
