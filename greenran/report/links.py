"""What one step asks of the fronthaul, by the rules that the simulator meters."""

import math
from dataclasses import dataclass

import numpy as np

from protocol.messages import Bools, Command, Floats, Report, RrhState, by_subband
from protocol.quantities import members, serving_sets, stream_rates
from simulator.capacity import busiest_share, crowded_out, fit_streams


@dataclass(slots=True)
class LinkUse:
    busiest_share: float  # the fullest link's streams over its capacity; NaN where no link has a limit
    limited_users: float  # unserved for want of room; NaN likewise
    starved: Bools  # (K,), admitted, but with a stream that does not fit


def link_use(report: Report, command: Command | None, admitted: Bools, rate_bps: Floats) -> LinkUse:
    rrhs, capacity_bps = report.rrhs, report.rrhs.fronthaul_bps
    if capacity_bps is None or command is None:
        return LinkUse(math.nan, math.nan, np.zeros_like(admitted))
    member = members(report, command) & admitted[:, None]
    carried, load_bps = fit_streams(
        stream_rates(member, rate_bps), serving_sets(report, command), capacity_bps
    )
    limited = starved = member @ ~carried
    if not admitted.all():
        antenna_gain = np.square(np.abs(by_subband(report.channel))).sum(axis=0)
        gain = np.add.reduceat(antenna_gain, rrhs.first_antenna, axis=1)
        gain *= rrhs.state != RrhState.FAILED
        limited = starved | (~admitted & crowded_out(rate_bps, gain, capacity_bps - load_bps))
    return LinkUse(busiest_share(load_bps, capacity_bps), float(np.count_nonzero(limited)), starved)
