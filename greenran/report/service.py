"""Who is served through one step, and by what margin."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from greenran.report.links import LinkUse, link_use
from greenran.report.queues import with_queue
from protocol.messages import Command, Floats, Ints, Report
from protocol.quantities import admitted_users, commanded_rates_bps, effective_sinr, target_rates_bps

# Beams that travel as complex64 land a little to either side of their target.
SINR_TOLERANCE_DB = 0.01


class UserState(IntEnum):
    SERVED = 0
    BELOW_TARGET = 1  # or with a stream that does not fit on the fronthaul
    REFUSED = 2
    PENDING = 3  # admitted by a command that has not reached the radios
    WAITING = 4  # it has a queue, with data in it
    IDLE = 5


@dataclass(slots=True)
class StepService:
    users: list[float]  # offered, admitted and served, of those with a target
    metered: bool  # else `users` is counted from `user_states`
    user_states: Ints  # (K,) UserState
    margins_db: Floats  # SINR less target, for each admitted user where it is known
    measured: bool  # else the margins are computed from the beams and the reported channel
    throughput_bps: float  # NaN where the sender gives no total, and targets and a bandwidth do not tell it
    links: LinkUse


def service_of(
    report: Report,
    command: Command | None,
    before: Command | None,
    measured: bool,
    metered_users: list[float],
    metered_bps: float,
) -> StepService:
    """The service under `command`, which follows `before`.

    `measured` says that the sender has measured SINR before. `metered_users` and `metered_bps` have the last
    word unless they hold a NaN.
    """
    admitted, measurements = admitted_users(report, command), report.users.measured_sinr_db
    if measured := measured or not np.isnan(measurements).all():
        # A measurement tells of the command before, which owed nothing to a user that it refused.
        sinr_db = np.where(admitted_users(report, before), measurements, np.nan)
    else:
        sinr_db = np.where(admitted, _computed_sinr_db(report, command) if command else np.nan, np.nan)
    queued = with_queue(report)
    margins_db = np.clip(np.where(queued, np.nan, sinr_db) - report.users.sinr_db, -100, 100)
    rate_bps = commanded_rates_bps(report, command) if command else target_rates_bps(report)
    links = link_use(report, command, admitted, rate_bps)
    states = np.where(admitted, (margins_db < -SINR_TOLERANCE_DB) | links.starved, UserState.REFUSED.value)
    if (queue_bits := report.users.queue_bits) is not None:
        states[queue_bits > 0], states[queue_bits == 0] = UserState.WAITING, UserState.IDLE
    served = states == UserState.SERVED
    if math.isnan(metered_bps) and report.bandwidth_hz is not None and queue_bits is None:
        metered_bps = float(rate_bps @ served)

    metered = not math.isnan(sum(metered_users))
    counted = [float(np.count_nonzero(who)) for who in (~queued, admitted & ~queued, served)]
    known_db = margins_db[~np.isnan(margins_db)]
    return StepService(
        metered_users if metered else counted, metered, states, known_db, measured, metered_bps, links
    )


def _computed_sinr_db(report: Report, command: Command) -> Floats:
    return 10 * np.log10(np.maximum(effective_sinr(report, command), 1e-30))
