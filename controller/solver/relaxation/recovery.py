"""Beams from a relaxed solution whose rank is above one."""

import math
from typing import NamedTuple, cast

import numpy as np

from controller.solver.admm.start import BeamStart
from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Factors, Request, Solution, Solver
from controller.solver.relaxation.beams import LIMIT_TOLERANCE, control_power, leading_directions
from controller.solver.relaxation.dual import Subproblem
from controller.solver.relaxation.start import DualStart
from controller.solver.status import Status
from protocol.messages import Bools, Complexes, Floats

RANDOMISATIONS = 50  # the paper's count
SEEDING_RANDOMISATIONS = 8  # enough where the best draw is only a start for `refine`
_FAR, _STARTS = 0.05, 3  # beams this share above the bound are sought from so many more starts


class Candidate(NamedTuple):
    beams: Complexes  # (M, N)
    radiated: Floats
    cost: float  # infinite where the beams break a limit


def dual_start(relaxed: Solution) -> DualStart:
    """Return the start that every solution of the relaxation has."""
    return cast(DualStart, relaxed.start)


def randomise(
    downlink: Downlink, served: Bools, factors: Factors, rng: np.random.Generator, count: int = RANDOMISATIONS
) -> list[tuple[Complexes, Floats]]:
    """Draw beams with the relaxation's covariances, and return each draw's beams and radiated powers."""
    membership = factors.group == np.arange(downlink.groups)[:, None]
    draws = rng.standard_normal((count, 1, 2 * len(factors.rows))).view(complex)
    return [(beams, control_power(downlink, served, beams)) for beams in (draws * membership) @ factors.rows]


def draw_beams(
    downlink: Downlink, asked: Subproblem, factors: Factors, rng: np.random.Generator, count: int
) -> Candidate:
    """Return the cheapest of rank-one extraction and Gaussian randomisation, or else the least overloaded."""
    leading = leading_directions(downlink, asked.served, *factors)
    drawn = [
        (leading, control_power(downlink, asked.served, leading)),
        *randomise(downlink, asked.served, factors, rng, count),
    ]
    powers = np.array([radiated for _, radiated in drawn])
    costs, overload = powers @ asked.weight, np.maximum((powers / downlink.limit).max(1), 1 + LIMIT_TOLERANCE)
    choice = np.lexsort((costs, overload))[0]
    return Candidate(
        drawn[choice][0],
        powers[choice],
        costs[choice] if overload[choice] == 1 + LIMIT_TOLERANCE else math.inf,
    )


def refine(
    solver: Solver, downlink: Downlink, request: Request, relaxed: Solution, drawn: Candidate, budget: Budget
) -> Candidate:
    """Improve on the `drawn` beams, or find some near them that fit, by a local `solver`.

    It starts from those beams and the relaxation's multipliers, and far from the bound from others too.
    """
    prices = dual_start(relaxed)
    start = BeamStart(drawn.beams, downlink.group + 1, prices.multipliers, prices.limit_prices())
    found = solver.solve(downlink, request._replace(start=start, gap=None), budget)
    if found.value > relaxed.bound * (1 + _FAR) and found.status != Status.CUT_OFF and not budget.spent:
        again = solver.solve(downlink, request._replace(start=found.start, gap=None, starts=_STARTS), budget)
        found = again if again.value < found.value else found
    if found.beams is None or found.value >= drawn.cost:
        return drawn
    return Candidate(found.beams[0], found.radiated, found.value)
