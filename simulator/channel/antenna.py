"""A sector's antenna element, from TR 38.901's Table 7.3-1, turned as in its section 7.1."""

import numpy as np

from protocol.messages import Floats

PEAK_DBI = 8.0
_BEAMWIDTH_DEG = 65.0  # between the half-power points, both ways
_FLOOR_DB = 30.0  # below the peak


def element_gain_db(east: Floats, north: Floats, up: Floats, azimuth_deg: Floats, tilt_deg: Floats) -> Floats:
    """The gain in dBi along the vectors (east, north, up). All arguments broadcast.

    Args:
        azimuth_deg: The bearing, clockwise from north. NaN stands for an isotropic antenna.
        tilt_deg: How far the whole element is turned down, so that its back looks up.
    """
    bearing, tilt = np.radians(azimuth_deg), np.radians(tilt_deg)
    level = east * np.sin(bearing) + north * np.cos(bearing)
    aside = east * np.cos(bearing) - north * np.sin(bearing)
    ahead, above = level * np.cos(tilt) - up * np.sin(tilt), level * np.sin(tilt) + up * np.cos(tilt)
    off_deg = np.degrees(np.hypot(np.arctan2(aside, ahead), np.arctan2(above, np.hypot(ahead, aside))))
    gain_db = PEAK_DBI - np.minimum(12 * (off_deg / _BEAMWIDTH_DEG) ** 2, _FLOOR_DB)
    return np.where(np.isnan(azimuth_deg), 0.0, gain_db)


def horizon_gain(azimuth_deg: Floats, tilt_deg: Floats) -> Floats:
    """Each antenna's power gain (L,) towards far users, as a mean over their bearings."""
    bearing = np.radians(np.arange(360.0))[:, None]
    gain_db = element_gain_db(np.sin(bearing), np.cos(bearing), np.zeros(1), azimuth_deg, tilt_deg)
    return np.mean(10 ** (gain_db / 10), axis=0)
