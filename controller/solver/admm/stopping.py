"""When a descent stops. The problem is not convex, so a failure is a sign and no proof."""

import math
from typing import NamedTuple

from controller.solver.admm.assessment import Assessment
from controller.solver.linalg.jit import leaf
from controller.solver.status import Status

_HEADWAY = 0.9  # a round that leaves more than this share of the least violation has stalled
_NEARLY = 0.1  # beams whose cost is this near its estimate seldom get twice that share cheaper


class Stopping(NamedTuple):
    """The limits of one descent."""

    gap: float  # relative, on the cost
    cutoff: float
    most_rounds: int
    patience: int  # rounds that may stall in a row
    hasty: bool  # the gap widens with each round, and the cost need not have stopped falling


class Progress(NamedTuple):
    """What the rounds so far have reached."""

    rounds: int
    stalls: int  # in a row
    cost: float  # the least
    violation: float  # the least
    fall: float  # of the cost, in the last round


@leaf
def advance(progress: Progress, now: Assessment, gap: float, hot: bool) -> Progress:
    """Count one more round. It has stalled if it neither saved power nor came nearer to serving everyone."""
    if min(now.cost, progress.cost) < math.inf:
        headway = now.cost < progress.cost * (1.0 - gap)
    else:
        headway = now.violation < _HEADWAY * progress.violation
    return Progress(
        rounds=progress.rounds + 1,
        stalls=0 if headway or hot else progress.stalls + 1,
        cost=min(progress.cost, now.cost),
        violation=min(progress.violation, now.violation),
        fall=progress.cost - now.cost,
    )


@leaf
def verdict(progress: Progress, now: Assessment, stopping: Stopping) -> Status:
    """Return why to stop after a round, or OUT_OF_ITERATIONS where only their number would be a reason."""
    if stopping.hasty:
        stationary = now.gap <= stopping.gap * progress.rounds
    else:
        stationary = now.gap <= 3.0 * stopping.gap and abs(progress.fall) <= stopping.gap * now.cost
    if now.cost < math.inf and stationary:
        return Status.SOLVED
    if now.gap < _NEARLY and stopping.cutoff * (1.0 + 2.0 * _NEARLY) < progress.cost < math.inf:
        return Status.CUT_OFF
    if progress.stalls >= stopping.patience:
        return Status.ALMOST_SOLVED if progress.cost < math.inf else Status.DIVERGED
    return Status.OUT_OF_ITERATIONS
