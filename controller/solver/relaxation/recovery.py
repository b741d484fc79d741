"""Beams from a relaxed solution whose rank is above one."""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Factors, Solution
from controller.solver.relaxation.beams import LIMIT_TOLERANCE, control_power, leading_directions
from controller.solver.relaxation.dual import Subproblem
from controller.solver.relaxation.start import DualStart
from protocol.messages import Bools, Complexes, Floats

RANDOMISATIONS = 50  # the paper's count
_LEAST_APPROXIMATIONS, _MOST_APPROXIMATIONS, _MOST_PRICE = 4, 40, 30.0


class Candidate(NamedTuple):
    beams: Complexes  # (M, N)
    radiated: Floats
    cost: float  # infinite where the beams break a limit


def dual_start(relaxed: Solution) -> DualStart:
    """Return the start that every solution of the relaxation has."""
    return cast(DualStart, relaxed.start)


def randomise(
    downlink: Downlink, served: Bools, factors: Factors, rng: np.random.Generator
) -> list[tuple[Complexes, Floats]]:
    """Draw beams with the relaxation's covariances, and return each draw's beams and radiated powers."""
    membership = factors.group == np.arange(downlink.groups)[:, None]
    draws = rng.standard_normal((RANDOMISATIONS, 1, 2 * len(factors.rows))).view(complex)
    return [(beams, control_power(downlink, served, beams)) for beams in (draws * membership) @ factors.rows]


def draw_beams(
    downlink: Downlink, asked: Subproblem, factors: Factors, rng: np.random.Generator
) -> Candidate:
    """Return the cheapest of rank-one extraction and Gaussian randomisation, or else the least overloaded."""
    leading = leading_directions(downlink, asked.served, *factors)
    drawn = [
        (leading, control_power(downlink, asked.served, leading)),
        *randomise(downlink, asked.served, factors, rng),
    ]
    powers = np.array([radiated for _, radiated in drawn])
    costs, overload = powers @ asked.weight, np.maximum((powers / downlink.limit).max(1), 1 + LIMIT_TOLERANCE)
    choice = np.lexsort((costs, overload))[0]
    return Candidate(
        drawn[choice][0],
        powers[choice],
        costs[choice] if overload[choice] == 1 + LIMIT_TOLERANCE else math.inf,
    )


def approximate(
    relax: Callable[[Downlink, Subproblem, DualStart, Budget], Solution],
    downlink: Downlink,
    asked: Subproblem,
    relaxed: Solution,
    best: Candidate,
    tight: float,
    budget: Budget,
) -> Candidate:
    """Improve on `best`, or find beams near it that fit, by successive convex approximation.

    Each round solves the relaxation with a price on whatever a group receives out of line with the
    amplitudes and phases of the best beams so far. The price doubles until the solution has rank one.
    """
    price, group, served = 0.25, downlink.group, asked.served
    for done in range(1, _MOST_APPROXIMATIONS + 1):
        anchor = np.einsum("kn,kn->k", downlink.channel[0], best.beams[group])
        signal = np.maximum(abs(anchor) ** 2, downlink.target)
        share = dual_start(relaxed).multipliers * signal
        mean_share = np.bincount(group, share) / np.maximum(np.bincount(group, served), 1)
        pull = price * served * (share + 0.2 * mean_share[group]) / signal
        relaxed = relax(
            downlink, asked._replace(pull=pull, anchor=anchor, cutoff=math.inf), dual_start(relaxed), budget
        )
        if relaxed.factors is None:
            break
        cost, before = math.inf, best.cost
        if relaxed.beams is not None:
            cost = asked.weight.dot(relaxed.radiated)
            best = Candidate(relaxed.beams[0], relaxed.radiated, cost) if cost < before else best
        elif before == math.inf:
            best = best._replace(beams=leading_directions(downlink, served, *relaxed.factors))
        if not cost < relaxed.value * (1 + tight):
            price *= 2
        elif before - cost < 0.5 * tight * cost:
            break
        enough = best.cost < math.inf or done >= _LEAST_APPROXIMATIONS
        if price > _MOST_PRICE or budget.late or (budget.spent and enough):
            break
    return best
