"""When water-filling stops, in the symbols of `rounds`."""

from typing import NamedTuple

from controller.solver.linalg.jit import leaf

# The dual estimate overshoots for a while, so it must pass a bar by these factors, in several rounds running.
_PAST_BUDGET, _PAST_CUTOFF = 1.1, 1.5
# Subbands need more such rounds, to be shared out. Twice as many solve under 1% more of the flat cases.
_STALLS, _STALLS_IN_HASTE, _STALLS_OVER_SUBBANDS = 2, 3, 5


class Stopping(NamedTuple):
    """What a caller asks of one water-filling."""

    gap: float
    cutoff: float
    most_rounds: int
    hasty: bool  # a warm start may end after one round, and a doubtful case ends sooner


class Round(NamedTuple):
    """Where a round has left the beams."""

    on_target: bool  # power control has met every target
    fits: bool  # and within every power limit
    cost: float  # Σ ω_l p_l
    priced_cost: float  # Σ c_l p_l
    estimate: float  # Σ λ / F, which equals the priced cost at a fixed point
    power_budget: float  # Σ c_l P_l, the most that any beams within the limits can cost
    peak_load: float  # the largest p_l / P_l


@leaf
def has_converged(now: Round, before: Round, rounds: int, stopping: Stopping) -> bool:
    """Whether the beams' cost agrees with its dual estimate, and has stopped falling.

    In haste it need not have stopped, and the gap widens with each round.
    """
    steady = stopping.hasty or abs(before.cost - now.cost) <= stopping.gap * now.cost
    allowed = stopping.gap * now.priced_cost * (rounds if stopping.hasty else 1)
    return now.fits and steady and abs(now.priced_cost - now.estimate) <= allowed


@leaf
def is_past_cutoff(now: Round, stopping: Stopping) -> bool:
    """Whether the estimate, less the surcharges, is well above the cut-off."""
    return now.estimate + now.cost - now.priced_cost > _PAST_CUTOFF * stopping.cutoff


@leaf
def is_diverging(now: Round, before: Round, flat: bool, stopping: Stopping) -> bool:
    """Whether the estimate has passed what full power could pay.

    In haste on a flat channel, half of that will do while the most overloaded RRH gains load although its
    price rises. That halves the rounds that fail, and loses 0.15% of the cases that more rounds would solve.
    """
    share = _PAST_BUDGET
    if flat and stopping.hasty:
        share = 0.5 if now.peak_load > before.peak_load > 1.0 else 1.0
    return not now.fits and now.estimate > share * now.power_budget


@leaf
def most_stalls(flat: bool, stopping: Stopping) -> int:
    """Return in how many rounds running it may be diverging or past the cut-off before it gives up."""
    return _STALLS_OVER_SUBBANDS if not flat else _STALLS_IN_HASTE if stopping.hasty else _STALLS
