"""What the forecast remembers. Users come in blocks of WIDTH, and each field holds a lane for each user k.

A complex value is a pair of such lanes. A link's entries are its antennas on all subbands, which fade alike.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.solver.linalg.lanes import WIDTH
from protocol.messages import Floats

ORDER = 8  # the samples that a forecast is made from
SPAN = ORDER + 1  # those that are kept: with one more, a predictor can be checked
PAIRS = SPAN * (SPAN + 1) // 2  # of those, as a lower triangle, row by row
DOPPLERS = 56  # the speeds that are told apart
PACE = 0.05  # the share of a running mean that each new measurement takes; more is quicker, and noisier

Record = Any


def _fields(**shapes: tuple[int, ...]) -> np.dtype[Any]:
    return np.dtype((np.record, [(name, float, (*shape, WIDTH)) for name, shape in shapes.items()]))


# What every report reads comes first, so that a sleeper's link takes few cache lines.
LINK = _fields(
    arrival_s=(),  # the sample time of what the present report holds
    arrival_power=(),  # its mean |h|²
    stated_error=(),  # the report's `channel_error`
    fresh=(),  # 1 where that is a new sample
    expected_error=(),  # of the forecast for that time, as a share of the power
    on_air_error=(),  # of the last forecast, as a power
    worst_error=(),  # and of the last one before the newest sample, or of any since
    run=(),  # the samples since the RRH was last not active
    still=(),  # 1 where the newest is just the one before
    visits=(),  # how many reports have had a new sample for any of the block's users
    newest_power=(),  # mean |h|² of the newest
    recent_power=(),  # and of those in about one fade
    mean_power=(),  # and over the fading
    evidence=(),  # how many independent fades are behind that
    noise=(),  # the share of a sample's power that no other sample foretells
    time_s=(SPAN,),  # of each sample, the newest first
    count=(SPAN,),  # the soundings that each is the mean of; 0 where there is none yet
    doppler=(),  # the user's, in rad/s, when `factor` was made
    factor=(ORDER, ORDER),  # the Cholesky factor of the samples' correlation, with its diagonal inverted
    step_s=(),  # between the samples where they are even, and else 0
    learnt_step_s=(),  # that of the samples behind `moments`
    residual=(),  # the share of the next sample's power that the taps miss
    taps=(ORDER, 2),
    moments=(PAIRS, 2),  # running sums of conj(x_i) x_j over the entries, for the samples i ≥ j
)

USER = _fields(
    samples=(),  # how many have come
    changes=(),  # and how many of those differed from the one before
    sampled_s=(),  # when the newest was measured
    doppler=(),  # the largest shift, in rad/s
    shown_doppler=(),  # as its samples show it
    radians=(),  # that, times the gap between them
    aliasing=(),  # `doppler` over `shown_doppler`
    wild=(),  # 1 where its last sample was dropped
    lag_weight=(),  # running sums that rate each speed: see `doppler`
    misfit=(DOPPLERS,),
    squared_misfit=(DOPPLERS,),
    phase_weight=(),  # running sums that tell whether its phase is arbitrary: see `phase`
    jumpiness=(),
    derotated=(),  # 1 where it is
)

SCRATCH = _fields(weights=(ORDER, 2), vector=(SPAN,), square=(SPAN, SPAN, 2))

# Running means over a network's users, from which a newcomer starts. These are plain numbers.
_PRIOR_FIELDS = ("doppler", "measured", "jumpiness", "error")
PRIOR = np.dtype((np.record, [(name, float) for name in _PRIOR_FIELDS]))


class Block(NamedTuple):
    """WIDTH users. E counts the entries of all L links, antenna by antenna.

    P counts a user's phases: one on each subband, or one for each RRH and subband.
    """

    rows: Any  # (WIDTH,), each user's row in the report, or −1 for an empty lane
    user: Record
    links: Record  # (L,)
    history: Floats  # (SPAN, E, 2, WIDTH), the samples
    steps: Floats  # (E, 2, WIDTH), the newest one as it came, times the conjugate of the one before
    rotation: Floats  # (P, 2, WIDTH), the phases by which what arrives is turned


class Workspace(NamedTuple):
    """What a network's blocks share, or use in turn."""

    scratch: Record
    prior: Record
    edges: Any  # (L + 1,), where each link's entries start
    first_phase: Any  # (L,), and where its F phases do
    rrh_sampled_s: Floats  # (L,), when each RRH's CSI was measured, as of the last report
    arrival: Floats  # (E, 2, WIDTH), the report's channel
    expected: Floats  # (E, 2, WIDTH), a forecast
    match: Floats  # (P, 2, WIDTH), how the two correlate
