"""The hardware on the ground: a scenario's RRH keys and power preset, as one array per property."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats, Ints
from simulator.schema import Scenario

# Sleep power as a share of active power, wake time in s, and wake energy in s of active power.
# TR 38.864 (Tables 5.1-3 to 5.1-5, set 1) counts in units of which an awake radio that sends nothing, as in
# micro sleep, draws 55 in category 1 and 5.5 in category 2.
# The paper gives no transition, so its RRH takes 50 ms and draws its active power meanwhile.
_PRESETS = {
    "paper": (4.3 / 6.8, 0.05, None),
    "38.864-deep": (1 / 55, 0.05, 1.0 / 55),
    "38.864-light": (25 / 55, 0.006, 0.09 / 55),
    "38.864-micro": (1.0, 0.0, 0.0),
    "38.864-cat2-deep": (1 / 5.5, 10.0, 17.0 / 5.5),
    "38.864-cat2-light": (2.1 / 5.5, 0.64, 1.088 / 5.5),
}


def per_rrh(value: float | list[float] | list[int] | Floats, count: int) -> Floats:
    """A key that holds one value or one for each RRH, as (L,)."""
    return np.full(count, value, dtype=np.float64)


@dataclass(frozen=True)
class Site:
    """Every array has shape (L,) unless it says otherwise. Powers count the radio and its link."""

    antennas: Ints
    owner: Ints  # (N,), each antenna's RRH
    first_antenna: Ints
    position_m: Floats | None  # (L, 2); None where the channel has no geometry
    height_m: Floats
    max_power_w: Floats
    efficiency: Floats
    static_power_w: Floats  # what sleep saves
    sleep_power_w: Floats
    wake_time_s: Floats
    wake_energy_j: Floats  # on top of the sleep power

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        rrhs, links, count = scenario.rrhs, scenario.fronthaul, scenario.rrhs.count

        def given(value: float | list[float] | None, preset: float | Floats) -> Floats:
            return per_rrh(preset if value is None else value, count)

        sleep_share, wake_s, wake_energy_s = _PRESETS[rrhs.preset]
        radio_w = per_rrh(rrhs.active_power_w, count)
        sleep_w = given(rrhs.sleep_power_w, sleep_share * radio_w) + per_rrh(links.sleep_power_w, count)
        static_w = radio_w + per_rrh(links.active_power_w, count) - sleep_w
        if (static_w < 0).any():
            raise InputError(
                f"RRH {static_w.argmin()} would draw more asleep than active: "
                "check sleep_power_w and active_power_w, in rrhs and in fronthaul"
            )
        wake_time_s = given(rrhs.wake_time_s, wake_s)
        wake_j = static_w * wake_time_s if wake_energy_s is None else radio_w * wake_energy_s
        antennas = per_rrh(rrhs.antennas, count).astype(np.int64)
        return cls(
            antennas=antennas,
            owner=np.repeat(np.arange(count), antennas),
            first_antenna=np.cumsum(antennas) - antennas,
            position_m=_positions(scenario),
            height_m=per_rrh(rrhs.height_m, count),
            max_power_w=per_rrh(rrhs.max_power_w, count),
            efficiency=per_rrh(rrhs.efficiency, count),
            static_power_w=static_w,
            sleep_power_w=sleep_w,
            wake_time_s=wake_time_s,
            wake_energy_j=given(rrhs.wake_energy_j, wake_j),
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
