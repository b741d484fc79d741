"""Puts a table's sites into the scenario's area, and the neighbours that are given in its coordinates."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from protocol.errors import InputError
from protocol.limits import MAX_ANTENNAS
from protocol.messages import Floats
from simulator import cells
from simulator.channel.environments import ENVIRONMENTS
from simulator.district import ADVICE, district
from simulator.files.sites import Sites, read_sites
from simulator.geography import PERHAPS_DEGREES, REACH_M, Plane, beyond_m, degrees_within, east_first
from simulator.schema.network import Area, Neighbours, Rrhs, SiteFile
from simulator.schema.values import OMNI
from simulator.site import places

_LONE_SPACING_M = 100.0  # for a table with a single place
_STRAY_SPACINGS = 20  # a site this far from every other is probably mistyped
_WITHOUT = {
    "azimuth_deg": "so all antennas are isotropic.",
    "may_sleep": "so every RRH may sleep, and none is kept on for coverage.",
}


@dataclass
class Placement:
    """The scenario's tables as a table of sites leaves them, and what the user should be told."""

    tables: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # of each RRH's site


def forget_layout(values: dict[str, Any], overrides: Iterable[str]) -> set[str]:
    """Sites that a caller brings take the place of the scenario's own RRHs and area.

    Returns the keys of `rrhs` that only the scenario sets. They were not written for this table.
    """
    values.pop("area", None)
    rrhs = values["rrhs"] if isinstance(values.get("rrhs"), dict) else {}
    for key in ("count", "positions_m"):
        rrhs.pop(key, None)
    return rrhs.keys() - {key.removeprefix("rrhs.").partition(".")[0] for key in overrides}


def place_sites(
    file: SiteFile,
    area: Area,
    neighbours: Neighbours,
    given: dict[str, Any],
    inherited: Collection[str],
    model: str,
) -> Placement:
    """`given` is the scenario's own `rrhs`. Its keys outrank the table, unless they are `inherited`."""
    result = Placement()
    warnings, whole = result.warnings, read_sites(file, result.warnings)
    settled = _settled(given, inherited, len(whole.rows))
    try:
        sites = district(whole, file, model)
        picked = f", picked from {len(whole.rows):,} rows" if len(sites.rows) < len(whole.rows) else ""
        sites, figures = cells.merged(sites, cells.read_figures(sites, settled, warnings), warnings)
        usual = ENVIRONMENTS[model].defaults.get("rrhs", {}) | given
        read, count = cells.rrh_keys(sites, figures, usual, warnings), len(sites.rows)
        rrhs = _fitting(given, inherited, read, count, warnings) | read
        _check_size(count, rrhs.get("antennas", Rrhs().antennas))
        plane = Plane(sites, sites.position)
        position_m = _in_metres(sites, plane)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    first = _first_of_each_site(position_m, rrhs.get("azimuth_deg", OMNI), model, warnings)
    spacing_m = _spacing_m(position_m[first], [sites.rows[at].line for at in first], warnings)
    shift_m, size_m = _framed(position_m, plane.is_grid, spacing_m, area)
    rrhs |= {"count": count, "positions_m": (position_m + shift_m).round(3).tolist()}
    if given.get("positions_m") not in (None, rrhs["positions_m"]):
        raise InputError("rrhs.sites and rrhs.positions_m both place the RRHs; keep one")
    if given.get("count", count) != count:
        warnings.append(f"rrhs.count is not used, since the table has {count} sites.")
    result.tables = {"area": {"width_m": float(size_m[0]), "depth_m": float(size_m[1])}, "rrhs": rrhs}
    result.names = sites.names()
    account = cells.account(sites, figures, settled, warnings)
    result.notes.append(f"{Path(file.path).name} gives {count} RRHs at {len(first)} sites{picked}. {account}")
    if neighbours.positions_m is not None:
        points = np.array(neighbours.positions_m)
        own_m = plane.metres(east_first(sites, points)) + shift_m
        if _are_the_tables(points, own_m, size_m, sites, model, result):
            result.tables["neighbours"] = neighbours.model_dump() | {"positions_m": own_m.round(3).tolist()}
    return result


def _settled(given: dict[str, Any], inherited: Collection[str], rows: int) -> set[str]:
    """The keys that outrank the table's columns. A height does so even if it is inherited."""
    height_m = given.get("height_m")
    outranks = not isinstance(height_m, list) or (
        len(height_m) == rows and not _is_sectored(given, inherited)
    )
    return {key for key in given if key not in inherited or (key == "height_m" and outranks)}


def _is_sectored(given: dict[str, Any], inherited: Collection[str]) -> bool:
    """Whether the scenario had sectors of its own, which no other table's rows can match by their order."""
    return "azimuth_deg" in inherited and isinstance(given["azimuth_deg"], list)


def _fitting(
    given: dict[str, Any], inherited: Collection[str], read: Collection[str], count: int, warnings: list[str]
) -> dict[str, Any]:
    """The scenario's keys, without the lists that describe the RRHs which the table replaces."""
    kept = dict(given)
    for key, value in given.items():
        listed = key in inherited and key != "sleep_modes" and isinstance(value, list)
        if listed and (len(value) != count or _is_sectored(given, inherited)):
            del kept[key]
            if key not in read and key in Rrhs.model_fields:
                warnings.append(
                    f"The scenario's rrhs.{key} lists its own RRHs, and the table has none, "
                    + _WITHOUT.get(key, "so it takes its default.")
                )
    return kept


def _check_size(count: int, antennas: Any) -> None:
    each = antennas if isinstance(antennas, list) else [antennas] * count
    total = sum(number if isinstance(number, int) else 1 for number in each)  # validation names any other
    if max(count, total) > MAX_ANTENNAS:
        raise InputError(f"its RRHs have more than the limit of {MAX_ANTENNAS} antennas in all; {ADVICE}")


def _in_metres(sites: Sites, plane: Plane) -> Floats:
    position_m = plane.metres(sites.position)
    if not np.isfinite(position_m).all():
        raise InputError(f"its x and y are not all on the map of {sites.crs}; check rrhs.sites.crs")
    if plane.is_grid and degrees_within(position_m, PERHAPS_DEGREES):
        raise InputError(
            f"all its sites lie within {PERHAPS_DEGREES:g} m, so x and y look like degrees or km: "
            "head them longitude and latitude, or x_km and y_km"
        )
    off_m = np.hypot(*(position_m - np.median(position_m, axis=0)).T)
    if off_m.max() > REACH_M:
        raise InputError(
            f"line {sites.rows[off_m.argmax()].line} lies {off_m.max() / 1000:,.0f} km from the middle of "
            f"the sites, and a network may span {2 * REACH_M / 1000:g} km: mend it, or {ADVICE}"
        )
    return position_m


def _first_of_each_site(position_m: Floats, azimuths: Any, model: str, warnings: list[str]) -> list[int]:
    count = len(position_m)
    each = azimuths if isinstance(azimuths, list) and len(azimuths) == count else [azimuths] * count
    place = places(position_m, np.array([azimuth != OMNI for azimuth in each]), model)
    _, first = np.unique(place, return_index=True)
    if len(first) < count and each == [OMNI] * count:
        warnings.append(f"The {count} sites stand at only {len(first)} places; each row is an RRH.")
    elif twins := count - len(set(zip(place.tolist(), map(str, each), strict=True))):
        warnings.append(
            f"Cells with the place and bearing of another, as on a second band: {twins}. "
            "Each is an RRH, and all are simulated on one carrier."
        )
    return first.tolist()


def _spacing_m(places_m: Floats, lines: list[int], warnings: list[str]) -> float:
    """The usual distance from a site to the nearest other."""
    if len(places_m) == 1:
        return _LONE_SPACING_M
    nearest_m = np.sort(np.linalg.norm(places_m[:, None] - places_m, axis=2))[:, 1]
    spacing_m = float(np.median(nearest_m))
    if nearest_m.max() > _STRAY_SPACINGS * spacing_m:
        warnings.append(
            f"The site on line {lines[nearest_m.argmax()]} is {nearest_m.max():,.0f} m from any other, "
            f"where {spacing_m:,.0f} m is usual. Is its position right?"
        )
    return spacing_m


def _framed(position_m: Floats, is_grid: bool, spacing_m: float, area: Area) -> tuple[Floats, Floats]:
    """The shift into the area, and its size. By default it reaches half a spacing beyond the sites.

    Metres that are counted from the area's corner stay as they are. Any others are centred in it.
    """
    low_m, high_m = position_m.min(axis=0), position_m.max(axis=0)
    stated = np.array([side in area.model_fields_set for side in ("width_m", "depth_m")])
    stated_m = np.array([area.width_m, area.depth_m])
    if stated.all():
        from_corner = not beyond_m(position_m, stated_m).all()
    else:
        from_corner = ((low_m >= 0) & (low_m <= 2 * spacing_m)).all()
    stay = from_corner and is_grid
    needed_m = high_m + spacing_m / 2 if stay else high_m - low_m + spacing_m
    size_m = np.where(stated, stated_m, np.maximum(needed_m.round(3), 1.0))
    return np.zeros(2) if stay else (size_m - low_m - high_m) / 2, size_m


def _are_the_tables(
    points: Floats, own_m: Floats, size_m: Floats, sites: Sites, model: str, result: Placement
) -> bool:
    """Whether the neighbours are in the table's coordinates, which put them at `own_m`, or in the area's."""
    if np.allclose(points, own_m) or not (own_off_m := beyond_m(own_m, size_m).max()) <= REACH_M:
        return False
    range_m, area_off_m = ENVIRONMENTS[model].range_m[1], beyond_m(points, size_m).max()
    if sites.in_degrees or degrees_within(points, PERHAPS_DEGREES) or area_off_m > max(range_m, own_off_m):
        result.notes.append("neighbours.positions_m is read in the coordinates of the table of sites.")
        return True
    if own_off_m <= range_m:
        result.warnings.append(
            "neighbours.positions_m is read as metres from the area's corner, though the table's coordinates "
            f"would fit too. In those, the first would be at {own_m[0].round(1).tolist()} from that corner."
        )
    return False
