"""Turns a table's own coordinates into true metres east and north."""

from collections.abc import Callable

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.site_values import metres_per_unit
from simulator.files.sites import Sites

REACH_M = 50_000  # from a network's middle; more is a wrong position, and too much for a flat map
SURELY_DEGREES, PERHAPS_DEGREES = 1.0, 10.0  # the extent of some points, in what are said to be metres

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999e-3  # WGS 84
_NEAR_DEGREES = 0.5
_STEP = 100.0  # in a grid's units, over which its scale is measured
_TRUE_SCALE, _TRUE_NORTH = 0.005, 0.1  # relative, and in radians; national grids and UTM keep within both


class Plane:
    """A flat map of the ground around some of a table's points.

    Attributes:
        is_grid: Whether it is the table's own grid, whose metres are true and whose origin stays.
    """

    def __init__(self, sites: Sites, around: Floats) -> None:
        self._unit_m = 1.0 if sites.in_degrees else np.array([metres_per_unit(axis) for axis in sites.axes])
        self._to_degrees: Callable[[Floats], Floats] = np.asarray
        self.is_grid = not sites.in_degrees and sites.crs is None
        if sites.crs is not None:
            self._to_degrees = _unprojection(sites.crs, self._unit_m if sites.axes[0].unit else None)
        if not self.is_grid:
            longitude, latitude = self._radians(around).T
            self._middle = longitude[0] + np.median(_turned(longitude - longitude[0])), np.median(latitude)
        if sites.crs is not None:
            self.is_grid = self._is_true(np.median(around, axis=0))

    def metres(self, points: Floats) -> Floats:
        """Points (P, 2) in the table's coordinates, as metres by the ellipsoid's radii at the middle."""
        if self.is_grid:
            return points * self._unit_m
        (longitude, latitude), (middle_longitude, middle) = self._radians(points).T, self._middle
        w_squared = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2  # geodesy's W²
        across_m = _EQUATOR_M / np.sqrt(w_squared)
        along_m = across_m * (1 - _ECCENTRICITY_SQUARED) / w_squared
        east_m = across_m * np.cos(latitude) * _turned(longitude - middle_longitude)
        return np.column_stack([east_m, along_m * (latitude - middle)])

    def _radians(self, points: Floats) -> Floats:
        """NaN for a point that is not on the globe."""
        angles = self._to_degrees(points)
        on_globe = (np.abs(angles) <= [360, 90]).all(axis=1, keepdims=True)
        return np.radians(np.where(on_globe, angles, np.nan))

    def _is_true(self, point: Floats) -> bool:
        here_m, *steps_m = self.metres(point + _STEP * np.array([[0, 0], [1, 0], [0, 1]]))
        step = (np.array(steps_m) - here_m) @ [1, 1j] / (_STEP * self._unit_m * np.array([1, 1j]))
        return bool(
            (np.abs(np.abs(step) - 1) < _TRUE_SCALE).all() and (np.abs(np.angle(step)) < _TRUE_NORTH).all()
        )


def east_first(sites: Sites, points: Floats) -> Floats:
    """Points that a user gave in the table's coordinates, with the longitude first if they are degrees.

    Degrees are in the order of the table's columns, unless only the other order puts them near its sites.
    """
    if not sites.in_degrees:
        return points
    east, north = sites.axes
    likely = points if east.index < north.index else points[:, ::-1]
    for order in (likely, likely[:, ::-1]):
        off = _turned(np.radians(sites.position - np.median(order, axis=0)))
        if np.abs(off).max(axis=1).min() < np.radians(_NEAR_DEGREES):
            return order
    return likely


def degrees_within(position: Floats, extent: float) -> bool:
    """Whether distinct positions could be degrees, and lie closer together than `extent`."""
    return len(position) > 1 and np.abs(position).max() <= 360 and 0 < np.ptp(position, axis=0).max() < extent


def beyond_m(position_m: Floats, size_m: Floats) -> Floats:
    """How far each position lies outside an area of that size."""
    return np.hypot(*(position_m - np.clip(position_m, 0, size_m)).T)


def _turned(angle: Floats) -> Floats:
    """Within half a turn of 0, since a network may straddle 180°."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def _unprojection(name: str, unit_m: Floats | float | None) -> Callable[[Floats], Floats]:
    """From a coordinate system to WGS 84. The points are in its own unit, unless `unit_m` gives another."""
    import pyproj  # slow to load, and seldom needed

    try:
        crs = pyproj.CRS.from_user_input(name)
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{name!r:.40} is no known map's coordinates; set rrhs.sites.crs, as in EPSG:32632")
    scale = 1.0 if unit_m is None else unit_m / crs.axis_info[0].unit_conversion_factor
    return lambda points: np.column_stack(transformer.transform(*(points * scale).T.tolist()))
