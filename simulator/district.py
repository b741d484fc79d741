"""Picks the rows of a table of sites that lie around a centre."""

import numpy as np

from protocol.errors import InputError
from protocol.limits import MAX_ANTENNAS
from simulator.files.sites import Sites
from simulator.geography import REACH_M, Plane, east_first
from simulator.schema.network import SiteFile
from simulator.site import places

ADVICE = "pick a district with rrhs.sites.centre, and rrhs.sites.nearest or rrhs.sites.radius_m"


def district(sites: Sites, file: SiteFile, model: str) -> Sites:
    """The rows of the `nearest` sites within `radius_m`. A site's sectors are kept or left together."""
    if file.nearest is None and file.radius_m is None:
        return sites
    points, of_row = np.unique(sites.position, axis=0, return_inverse=True)
    if file.centre is None:  # the site nearest the middle, which may itself be in a lake
        centre = points[[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]]
    else:
        centre = east_first(sites, np.array([file.centre]))
    plane = Plane(sites, centre)
    position_m = plane.metres(points)
    off_m = np.nan_to_num(np.hypot(*(position_m - plane.metres(centre)).T), nan=np.inf, posinf=np.inf)
    if off_m.min() > REACH_M:
        raise InputError(
            f"no site is within {REACH_M / 1000:g} km of rrhs.sites.centre; give it in the table's own "
            f"coordinates, in which line {sites.rows[0].line} is at {sites.position[0].tolist()}"
        )
    radius_m = file.radius_m or np.inf
    if off_m.min() > radius_m:
        raise InputError(f"no site is within rrhs.sites.radius_m; the nearest is {off_m.min():,.0f} m away")
    near = np.argsort(off_m, kind="stable")[: MAX_ANTENNAS + 1]  # more could not run
    place = places(position_m[near], np.full(len(near), "azimuth" in sites.roles), model)
    count = min(place[off_m[near] <= radius_m].max() + 1, file.nearest or len(near))
    return sites.take(np.flatnonzero(np.isin(of_row.ravel(), near[place < count])))
