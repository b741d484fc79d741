"""What one step asks of the fronthaul, by the rules that the simulator meters."""

import math
from dataclasses import dataclass

import numpy as np

from greenran.report.queues import with_queue
from protocol.messages import Bools, Command, Floats, Report, RrhState, by_subband
from protocol.quantities import members, serving_sets, stream_rates
from simulator.capacity import busiest_share, crowded_out, fit_streams


@dataclass(slots=True)
class LinkUse:
    busiest_share: float  # the fullest link's streams over its capacity; NaN where no link has a limit
    limited_users: float  # unserved for want of room; NaN likewise
    starved: Bools  # (K,), admitted, but with a stream that does not fit
    limited: Bools  # (K,), those, and the users refused for want of room


def link_use(report: Report, command: Command | None, admitted: Bools, rate_bps: Floats) -> LinkUse:
    rrhs, capacity_bps = report.rrhs, report.rrhs.fronthaul_bps
    if capacity_bps is None or command is None:
        return LinkUse(math.nan, math.nan, np.zeros_like(admitted), np.zeros_like(admitted))
    member = members(report, command) & admitted[:, None]
    carried, load_bps = fit_streams(
        stream_rates(member, rate_bps), serving_sets(report, command), capacity_bps
    )
    has_target = ~with_queue(report)
    limited = starved = (member @ ~carried) & has_target
    if (refused := has_target & ~admitted).any():
        antenna_gain = np.square(np.abs(by_subband(report.channel))).sum(axis=0)
        gain = np.add.reduceat(antenna_gain, rrhs.first_antenna, axis=1)
        gain *= rrhs.state != RrhState.FAILED
        limited = starved | (refused & crowded_out(rate_bps, gain, capacity_bps - load_bps))
    return LinkUse(busiest_share(load_bps, capacity_bps), float(np.count_nonzero(limited)), starved, limited)
