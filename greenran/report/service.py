"""Who is served through one step, and by what margin."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from protocol.messages import Bools, Command, Floats, Ints, Report

# Beams that travel as complex64 land a little to either side of their target.
SINR_TOLERANCE_DB = 0.01


class UserState(IntEnum):
    SERVED = 0
    BELOW_TARGET = 1
    REFUSED = 2


@dataclass(slots=True)
class Service:
    users: list[float]  # offered, admitted and served
    metered: bool  # else `users` is counted from `user_states`
    user_states: Ints  # (K,) UserState
    margins_db: Floats  # SINR less target, for each admitted user where it is known
    measured: bool  # else the margins are computed from the beams and the reported channel


def service_of(
    report: Report,
    command: Command | None,
    before: Command | None,
    measured: bool,
    metered_users: list[float],
) -> Service:
    """The service under `command`, which follows `before`.

    `measured` says that the sender has measured SINR before. `metered_users` has the last word on
    `Service.users` unless it holds a NaN.
    """
    admitted, measurements = _admitted(report, command), report.users.measured_sinr_db
    if measured := measured or not np.isnan(measurements).all():
        # A measurement tells of the command before, which owed nothing to a user that it refused.
        sinr_db = np.where(_admitted(report, before), measurements, np.nan)
    else:
        sinr_db = np.where(admitted, _computed_sinr_db(report, command) if command else np.nan, np.nan)
    margins_db = np.clip(sinr_db - report.users.sinr_db, -100, 100)
    states = np.where(admitted, margins_db < -SINR_TOLERANCE_DB, UserState.REFUSED.value)

    metered = not math.isnan(sum(metered_users))
    counted = [float(len(states)), float(admitted.sum()), float((states == UserState.SERVED).sum())]
    return Service(
        metered_users if metered else counted, metered, states, margins_db[~np.isnan(margins_db)], measured
    )


def _admitted(report: Report, command: Command | None) -> Bools:
    ids = set(command.admitted if command else ())
    return np.array([user in ids for user in report.users.id], dtype=bool)


def _computed_sinr_db(report: Report, command: Command) -> Floats:
    """Each user's SINR (K,) if the reported channel were exact."""
    received_w = np.abs(report.channel @ command.beams.T) ** 2
    own = report.users.group[:, None] == np.array(command.groups, dtype=np.int64)
    disturbance_w = (received_w * ~own).sum(axis=1) + report.users.noise_w
    return 10 * np.log10(np.maximum((received_w * own).sum(axis=1) / disturbance_w, 1e-30))
