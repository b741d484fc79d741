"""The hardware on the ground: a scenario's RRH keys and power preset, as one array per property."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from protocol.errors import InputError
from protocol.messages import Bools, Floats, Ints
from simulator.power_model import PowerModel
from simulator.schema.scenario import Scenario
from simulator.schema.values import OMNI, per_rrh

_ROOF_M = 10.0  # outdoors, sectors that are this close stand on one mast or roof


@dataclass(frozen=True)
class Site(PowerModel):
    """Every array has shape (L,) unless it says otherwise."""

    antennas: Ints
    owner: Ints  # (N,), each antenna's RRH
    first_antenna: Ints
    position_m: Floats | None  # (L, 2); None where the channel has no geometry
    place: Ints  # the site at which each stands, counted in the order of their first RRHs
    height_m: Floats
    azimuth_deg: Floats | None  # from 0 up to 360, and NaN for an isotropic RRH; None where all are
    tilt_deg: Floats
    max_power_w: Floats
    may_sleep: Bools

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        rrhs, count = scenario.rrhs, scenario.rrhs.count
        antennas = per_rrh(rrhs.antennas, count).astype(np.int64)
        position_m, azimuth_deg = _positions(scenario), _azimuths_deg(scenario)
        is_sector = np.zeros(count, np.bool_) if azimuth_deg is None else ~np.isnan(azimuth_deg)
        return cls(
            antennas=antennas,
            owner=np.repeat(np.arange(count), antennas),
            first_antenna=np.cumsum(antennas) - antennas,
            position_m=position_m,
            place=np.arange(count)
            if position_m is None
            else places(position_m, is_sector, scenario.channel.model),
            height_m=per_rrh(rrhs.height_m, count),
            azimuth_deg=azimuth_deg,
            tilt_deg=per_rrh(rrhs.tilt_deg, count),
            max_power_w=per_rrh(rrhs.max_power_w, count),
            may_sleep=np.full(count, rrhs.may_sleep),
            **vars(PowerModel.of(scenario)),
        )


def places(position_m: Floats, is_sector: Bools, model: str) -> Ints:
    """The site of each RRH (L,): that of the first RRH at its position, or of the first sector beside it."""
    reach_m = np.outer(is_sector, is_sector) * (0.0 if model == "inh" else _ROOF_M)
    first = (np.linalg.norm(position_m[:, None] - position_m, axis=2) <= reach_m).argmax(axis=1)
    for rrh in range(len(first)):
        first[rrh] = first[first[rrh]]
    return np.unique(first, return_inverse=True)[1]


def _azimuths_deg(scenario: Scenario) -> Floats | None:
    given = scenario.rrhs.azimuth_deg
    each = given if isinstance(given, list) else [given] * scenario.rrhs.count
    if all(azimuth == OMNI for azimuth in each):
        return None
    if not scenario.channel.has_geometry:
        raise InputError("rrhs.azimuth_deg needs a channel.model with positions: umi, uma or inh")
    return np.array([math.nan if isinstance(azimuth, str) else azimuth % 360 for azimuth in each])


def _positions(scenario: Scenario) -> Floats | None:
    """As listed, or the centres of a grid over the area, row by row from the origin."""
    if scenario.rrhs.positions_m is not None:
        return np.array(scenario.rrhs.positions_m, dtype=np.float64)
    if not scenario.channel.has_geometry:
        return None
    count, area = scenario.rrhs.count, scenario.area
    rows = min(count, max(1, round(math.sqrt(count * area.depth_m / area.width_m))))
    return np.array(
        [
            ((column + 0.5) * area.width_m / len(members), (row + 0.5) * area.depth_m / rows)
            for row, members in enumerate(np.array_split(range(count), rows))
            for column in range(len(members))
        ]
    )
