"""Puts a table's sites into the scenario's area, and checks that positions make sense there."""

from typing import Any

import numpy as np

from protocol.errors import InputError
from protocol.limits import MAX_ANTENNAS
from protocol.messages import Bools, Floats
from simulator.channel.environments import ENVIRONMENTS
from simulator.files.sites import Sites, read_sites
from simulator.schema.network import Area, SiteFile
from simulator.schema.scenario import Scenario
from simulator.schema.values import HEIGHTS_M

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999e-3  # WGS 84
_WIDEST_M = 100_000  # of one network; more is a wrong position, and too much for a flat map
_LONE_SPACING_M = 100.0  # for a table with a single place
_STRAY_SPACINGS = 20  # a site this far from every other is probably mistyped
_SURELY_DEGREES, _PERHAPS_DEGREES = 1.0, 10.0  # the extent of all RRHs, in what are said to be metres


def site_keys(file: SiteFile, area: Area, given: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """The `area` and `rrhs` keys that a table sets. `given` is the scenario's own `rrhs`."""
    sites = read_sites(file.path, file.sheet, file.decimal)
    warnings += sites.notes
    try:
        position_m = _in_metres(sites)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    count, spacing_m = len(position_m), _spacing_m(position_m, sites.lines, warnings)
    position_m, size_m = _framed(position_m, sites.in_degrees, spacing_m, area)
    rrhs = {"count": count, "positions_m": position_m.round(3).tolist()}
    if given.get("positions_m") not in (None, rrhs["positions_m"]):
        raise InputError("rrhs.sites and rrhs.positions_m both place the RRHs; keep one")
    if given.get("count", count) != count:
        warnings.append(f"rrhs.count is not used, since the table has {count} sites.")
    if sites.height_m is not None and "height_m" not in given:
        rrhs["height_m"] = _heights_m(sites.height_m, sites.lines, file.path)
    return {"area": {"width_m": size_m[0], "depth_m": size_m[1]}, "rrhs": given | rrhs}


def position_warnings(scenario: Scenario) -> list[str]:
    """Warnings about positions, in a model that has a geometry. What cannot be meant raises InputError."""
    model, area, traffic = scenario.channel.model, scenario.area, scenario.traffic
    size_m, warnings = np.array([area.width_m, area.depth_m]), []
    rrh_m = np.reshape(scenario.rrhs.positions_m or [], (-1, 2))
    if _degrees_within(rrh_m, _SURELY_DEGREES):
        raise InputError(
            "rrhs.positions_m puts all RRHs within a metre, so they look like degrees: "
            "give metres, or a table of latitudes and longitudes as rrhs.sites"
        )
    if _degrees_within(rrh_m, _PERHAPS_DEGREES):
        warnings.append(f"All RRHs lie within {_PERHAPS_DEGREES:g} m. Are their positions in degrees?")
    where = f"outside the area of {area.width_m:g} by {area.depth_m:g} m"
    if len(outside := np.flatnonzero(~_inside(rrh_m, size_m))):
        warnings.append(
            f"{len(outside)} of the {len(rrh_m)} RRHs lie {where}, to which the users keep. "
            f"The first is RRH {outside[0]}, at {rrh_m[outside[0]].tolist()}."
        )
    for key, points in (
        ("hot_spots", [point for spot in traffic.hot_spots for point in spot.route_m]),
        ("crowds", [crowd.position_m for crowd in traffic.crowds]),
    ):
        if not _inside(np.reshape(points, (-1, 2)), size_m).all():
            warnings.append(f"A point of traffic.{key} lies {where}, so its users are mirrored back into it.")
    if np.hypot(*size_m) > (reach_m := ENVIRONMENTS[model].range_m[1]):
        warnings.append(f"The {model} model holds up to {reach_m:g} m, and is extrapolated across this area.")
    return warnings


def _inside(position_m: Floats, size_m: Floats) -> Bools:
    return np.logical_and.reduce((position_m >= 0) & (position_m <= size_m), axis=1)


def _degrees_within(position: Floats, extent: float) -> bool:
    """Whether distinct positions could be degrees, and lie closer together than `extent`."""
    return len(position) > 1 and np.abs(position).max() <= 360 and 0 < np.ptp(position, axis=0).max() < extent


def _in_metres(sites: Sites) -> Floats:
    if len(sites.lines) > MAX_ANTENNAS:
        raise InputError(f"it has {len(sites.lines)} sites; the limit is {MAX_ANTENNAS}")
    if not sites.in_degrees and _degrees_within(sites.position, _PERHAPS_DEGREES):
        raise InputError(
            f"all its sites lie within {_PERHAPS_DEGREES:g} m, so x and y look like degrees or km: "
            "head them longitude and latitude, or x_km and y_km"
        )
    position_m = _projected_m(sites.position) if sites.in_degrees else sites.position
    off_m = np.hypot(*(position_m - np.median(position_m, axis=0)).T)
    if not off_m.max() <= _WIDEST_M / 2:
        raise InputError(
            f"line {sites.lines[off_m.argmax()]} lies {off_m.max() / 1000:,.0f} km from the middle of the "
            f"sites, and a network may span {_WIDEST_M / 1000:g} km: mend it, or keep only one district"
        )
    return position_m


def _projected_m(degrees: Floats) -> Floats:
    """Longitudes and latitudes as metres east and north of their middle, by the ellipsoid's radii."""
    longitude, latitude = np.radians(degrees).T
    longitude = (longitude - longitude[0] + np.pi) % (2 * np.pi) - np.pi  # a network may straddle 180°
    middle = np.median(latitude)
    w_squared = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2  # geodesy's W²
    across_m = _EQUATOR_M / np.sqrt(w_squared)
    along_m = across_m * (1 - _ECCENTRICITY_SQUARED) / w_squared
    east_m = across_m * np.cos(latitude) * (longitude - np.median(longitude))
    return np.column_stack([east_m, along_m * (latitude - middle)])


def _spacing_m(position_m: Floats, lines: list[int], warnings: list[str]) -> float:
    """The usual distance from a site to the nearest other."""
    places_m, first = np.unique(position_m, axis=0, return_index=True)
    if len(places_m) < len(position_m):
        warnings.append(
            f"The {len(position_m)} sites stand at only {len(places_m)} places; each row is an RRH."
        )
    if len(places_m) == 1:
        return _LONE_SPACING_M
    nearest_m = np.sort(np.linalg.norm(places_m[:, None] - places_m, axis=2))[:, 1]
    spacing_m = float(np.median(nearest_m))
    if nearest_m.max() > _STRAY_SPACINGS * spacing_m:
        line = lines[first[nearest_m.argmax()]]
        warnings.append(
            f"The site on line {line} is {nearest_m.max():,.0f} m from any other, "
            f"where {spacing_m:,.0f} m is usual. Is its position right?"
        )
    return spacing_m


def _framed(position_m: Floats, in_degrees: bool, spacing_m: float, area: Area) -> tuple[Floats, list[float]]:
    """The positions in the area, and its size. By default it reaches half a spacing beyond the sites.

    Metres that are counted from the area's corner stay as they are. Any others are centred in it.
    """
    low_m, high_m = position_m.min(axis=0), position_m.max(axis=0)
    stated = np.array([side in area.model_fields_set for side in ("width_m", "depth_m")])
    stated_m = np.array([area.width_m, area.depth_m])
    if stated.all():
        from_corner = _inside(position_m, stated_m).any()
    else:
        from_corner = ((low_m >= 0) & (low_m <= 2 * spacing_m)).all()
    stay = from_corner and not in_degrees
    needed_m = high_m + spacing_m / 2 if stay else high_m - low_m + spacing_m
    size_m = np.where(stated, stated_m, np.maximum(needed_m.round(3), 1.0))
    return position_m if stay else position_m + (size_m - low_m - high_m) / 2, size_m.tolist()


def _heights_m(height_m: Floats, lines: list[int], path: str) -> list[float]:
    low, high = HEIGHTS_M
    for line, height in zip(lines, height_m.tolist(), strict=True):
        if not low < height <= high:
            raise InputError(
                f"{path}: line {line} has a height of {height:g} m; it must be that above the ground, "
                f"over {low:g} and up to {high:g} m"
            )
    return height_m.tolist()
