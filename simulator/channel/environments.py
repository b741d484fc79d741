"""The environments of 3GPP TR 38.901 V16.1.0, one row each.

Path loss and shadowing are from its Table 7.4.1-1, the chance of a line of sight from Table 7.4.2-1, that
state's correlation distance from Table 7.6.3.1-2, and the rest from Table 7.5-6.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from protocol.messages import Floats
from simulator.channel.fading import LIGHT_MPS

CARRIERS_HZ = (0.5e9, 100e9)  # where the models hold


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """Links with a line of sight, or links without. d is the distance in m, and f the carrier in GHz."""

    loss_db: tuple[float, float, float]  # a, b, c of a + b log d + c log f
    shadowing_db: float
    shadowing_m: float  # its correlation distance
    log_delay_mean: tuple[float, float]  # a, b of a + b log(delay_offset_ghz + f), for log(delay spread / s)
    log_delay_deviation: tuple[float, float]  # likewise


@dataclass(frozen=True, kw_only=True)
class Environment:
    """One kind of deployment."""

    los: Propagation
    nlos: Propagation
    los_probability: Callable[[Floats], Floats]  # of ground distances
    los_state_m: float  # the correlation distance of having a line of sight
    breakpoint_weight: float | None  # in the line-of-sight loss beyond the breakpoint, where there is one
    user_height_db_per_m: float  # what a user above 1.5 m gains without a line of sight
    range_m: tuple[float, float]  # where the formulas hold; a nearer user is taken to be at the start
    user_height_m: tuple[float, float]  # above the first, and up to the second
    lowest_user_m: float  # in the standard; below it the formulas are extrapolated
    rrh_height_m: tuple[float, float]  # the standard has one height; this is our range around it
    k_spread_db: float
    k_delay_correlation: float  # in line of sight, a stronger direct ray goes with a shorter delay spread
    delay_offset_ghz: float
    delay_lowest_ghz: float  # the delay spread at a lower carrier is that at this one
    defaults: dict[str, dict[str, Any]]  # the scenario keys that differ from urban micro's

    def path_loss_db(
        self, ground_m: Floats, carrier_hz: float, rrh_m: Floats | float, user_m: float
    ) -> tuple[Floats, Floats]:
        """Path loss with and without line of sight, from ground distances and the two antenna heights."""
        ground_m = np.maximum(ground_m, self.range_m[0])
        log_d, log_f = np.log10(np.hypot(ground_m, rrh_m - user_m)), np.log10(carrier_hz / 1e9)
        fixed, per_distance, per_carrier = self.los.loss_db
        distance_db = per_distance * log_d
        if self.breakpoint_weight is not None:
            breakpoint_m = 4 * (rrh_m - 1) * (user_m - 1) * carrier_hz / LIGHT_MPS
            beyond = 40 * log_d - self.breakpoint_weight * np.log10(breakpoint_m**2 + (rrh_m - user_m) ** 2)
            distance_db = np.where(ground_m <= breakpoint_m, distance_db, beyond)
        los = fixed + per_carrier * log_f + distance_db
        fixed, per_distance, per_carrier = self.nlos.loss_db
        near_db = fixed + per_carrier * log_f - self.user_height_db_per_m * (user_m - 1.5)
        return los, np.maximum(los, per_distance * log_d + near_db)


def _urban_los(decay_m: float, ground_m: Floats) -> Floats:
    near = 18 / np.maximum(ground_m, 18)
    return near + np.exp(-ground_m / decay_m) * (1 - near)


def _open_office_los(ground_m: Floats) -> Floats:
    near = np.exp(-np.maximum(ground_m - 5, 0) / 70.8)
    return np.where(ground_m <= 49, near, 0.54 * np.exp(-(ground_m - 49) / 211.7))


ENVIRONMENTS = {
    "umi": Environment(  # urban micro, street canyon
        los=Propagation(
            loss_db=(32.4, 21, 20),
            shadowing_db=4.0,
            shadowing_m=10.0,
            log_delay_mean=(-7.14, -0.24),
            log_delay_deviation=(0.38, 0),
        ),
        nlos=Propagation(
            loss_db=(22.4, 35.3, 21.3),
            shadowing_db=7.82,
            shadowing_m=13.0,
            log_delay_mean=(-6.83, -0.24),
            log_delay_deviation=(0.28, 0.16),
        ),
        los_probability=partial(_urban_los, 36),
        los_state_m=50.0,
        breakpoint_weight=9.5,
        user_height_db_per_m=0.3,
        range_m=(10.0, 5000.0),
        user_height_m=(1.0, 22.5),
        lowest_user_m=1.5,
        rrh_height_m=(4.0, 25.0),
        k_spread_db=5.0,
        k_delay_correlation=-0.7,
        delay_offset_ghz=1,
        delay_lowest_ghz=2,
        defaults={},
    ),
    "uma": Environment(  # urban macro
        los=Propagation(
            loss_db=(28.0, 22, 20),
            shadowing_db=4.0,
            shadowing_m=37.0,
            log_delay_mean=(-6.955, -0.0963),
            log_delay_deviation=(0.66, 0),
        ),
        nlos=Propagation(
            loss_db=(13.54, 39.08, 20),
            shadowing_db=6.0,
            shadowing_m=50.0,
            log_delay_mean=(-6.28, -0.204),
            log_delay_deviation=(0.39, 0),
        ),
        los_probability=partial(_urban_los, 63),
        los_state_m=50.0,
        breakpoint_weight=9.0,
        user_height_db_per_m=0.6,
        range_m=(10.0, 5000.0),
        user_height_m=(1.0, 13.0),  # for higher users the standard has further terms
        lowest_user_m=1.5,
        rrh_height_m=(10.0, 60.0),
        k_spread_db=3.5,
        k_delay_correlation=-0.4,
        delay_offset_ghz=0,
        delay_lowest_ghz=6,
        defaults={"rrhs": {"height_m": 25.0}},
    ),
    "inh": Environment(  # indoor hotspot, open office
        los=Propagation(
            loss_db=(32.4, 17.3, 20),
            shadowing_db=3.0,
            shadowing_m=10.0,
            log_delay_mean=(-7.692, -0.01),
            log_delay_deviation=(0.18, 0),
        ),
        nlos=Propagation(
            loss_db=(17.3, 38.3, 24.9),
            shadowing_db=8.03,
            shadowing_m=6.0,
            log_delay_mean=(-7.173, -0.28),
            log_delay_deviation=(0.055, 0.1),
        ),
        los_probability=_open_office_los,
        los_state_m=10.0,
        breakpoint_weight=None,
        user_height_db_per_m=0,
        range_m=(1.0, 150.0),
        user_height_m=(0.0, 22.5),
        lowest_user_m=1.0,
        rrh_height_m=(2.0, 8.0),
        k_spread_db=4.0,
        k_delay_correlation=-0.5,
        delay_offset_ghz=1,
        delay_lowest_ghz=6,
        defaults={
            "area": {"width_m": 120.0, "depth_m": 50.0},
            "rrhs": {"height_m": 3.0},
            "users": {"height_m": 1.0},
            "channel": {"rician_k_db": 7.0},
        },
    ),
}
