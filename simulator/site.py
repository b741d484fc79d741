"""The hardware on the ground: a scenario's RRH keys and power preset, as one array per property."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from protocol.messages import Bools, Floats, Ints
from simulator.power_model import PowerModel
from simulator.schema.scenario import Scenario
from simulator.schema.values import per_rrh


@dataclass(frozen=True)
class Site(PowerModel):
    """Every array has shape (L,) unless it says otherwise."""

    antennas: Ints
    owner: Ints  # (N,), each antenna's RRH
    first_antenna: Ints
    position_m: Floats | None  # (L, 2); None where the channel has no geometry
    height_m: Floats
    max_power_w: Floats
    may_sleep: Bools

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        rrhs, count = scenario.rrhs, scenario.rrhs.count
        antennas = per_rrh(rrhs.antennas, count).astype(np.int64)
        return cls(
            antennas=antennas,
            owner=np.repeat(np.arange(count), antennas),
            first_antenna=np.cumsum(antennas) - antennas,
            position_m=_positions(scenario),
            height_m=per_rrh(rrhs.height_m, count),
            max_power_w=per_rrh(rrhs.max_power_w, count),
            may_sleep=np.full(count, rrhs.may_sleep),
            **vars(PowerModel.of(scenario)),
        )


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
