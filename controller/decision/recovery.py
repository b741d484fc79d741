"""Beams for a given set of RRHs and users, where the relaxation's own have rank above one."""

import math
from collections.abc import Iterable

import numpy as np

from controller.decision.problem import Plan, Problem, count, flipped
from controller.solver.beams import control_power, leading_directions
from controller.solver.core import LIMIT_TOLERANCE
from controller.solver.interior import SOLVED, UNDECIDED
from controller.solver.relaxed import Relaxed
from protocol.messages import Bools, Complexes, Floats, Ints

RANDOMISATIONS = 50  # the paper's count
_LEAST_APPROXIMATIONS, _MOST_APPROXIMATIONS, _MOST_PRICE = 4, 40, 30.0


def randomise(problem: Problem, served: Bools, relaxed: Relaxed) -> list[tuple[Complexes, Floats]]:
    """Draw beams with the relaxation's covariances, and return each draw's beams and radiated powers."""
    instance, rank = problem.instance, len(relaxed.factors)
    membership = relaxed.factor_group == np.arange(instance.group.max() + 1)[:, None]
    draws = problem.rng.standard_normal((RANDOMISATIONS, 1, 2 * rank)).view(complex)
    return [
        (beams, control_power(instance, served, beams)) for beams in (draws * membership) @ relaxed.factors
    ]


def _approximate(
    problem: Problem, on: Bools, served: Bools, relaxed: Relaxed, beams: Complexes, best: Plan | None
) -> Plan | None:
    """Improve on `best`, or find a plan near `beams`, by successive convex approximation.

    Each round solves the relaxation with a price on whatever a group receives out of line with the
    amplitudes and phases of the best beams so far. The price doubles until the solution has rank one.
    """
    instance, price, group = problem.instance, 0.25, problem.instance.group
    for done in range(1, _MOST_APPROXIMATIONS + 1):
        anchor = np.einsum("kn,kn->k", instance.channel, (best.beams[0] if best else beams)[group])
        signal = np.maximum(abs(anchor) ** 2, instance.target)
        share = relaxed.multipliers(instance) * signal
        mean_share = np.bincount(group, share) / np.maximum(np.bincount(group, served), 1)
        pull = price * served * (share + 0.2 * mean_share[group]) / signal
        relaxed = problem.relax(on, served, relaxed.memory, penalty=(pull, anchor), beams=True)
        if not len(relaxed.factors):
            break
        transmit, before = math.inf, best.cost if best else math.inf
        if len(relaxed.beams):
            transmit = problem.weight.dot(relaxed.radiated)
            plan = problem.plan(on, served, relaxed.beams, relaxed.radiated, relaxed.memory)
            best = plan if plan.cost < before else best
        else:
            beams = leading_directions(instance, served, relaxed.factors, relaxed.factor_group)
        if not transmit < relaxed.value * (1 + problem.tight):
            price *= 2
        elif before - plan.cost < 0.5 * problem.tight * transmit:
            break
        if (
            price > _MOST_PRICE
            or problem.budget.late
            or (problem.budget.spent and (best or done >= _LEAST_APPROXIMATIONS))
        ):
            break
    return best


def recover(problem: Problem, on: Bools, served: Bools, relaxed: Relaxed, refine: bool = True) -> Plan | None:
    """Return the cheapest beams found from a relaxed solution, or None.

    Tries rank-one extraction, then the paper's Gaussian randomisation, then, with `refine`, successive
    convex approximation from the best of those.
    """
    if len(relaxed.beams) and (
        problem.rounds or problem.weight.dot(relaxed.radiated) <= relaxed.bound * (1 + problem.tight)
    ):
        return problem.plan(on, served, relaxed.beams, relaxed.radiated, relaxed.memory)
    if relaxed.status not in (SOLVED, UNDECIDED) or not len(relaxed.factors):
        return None
    instance = problem.instance
    leading = leading_directions(instance, served, relaxed.factors, relaxed.factor_group)
    candidates = [(leading, control_power(instance, served, leading)), *randomise(problem, served, relaxed)]
    powers = np.array([radiated for _, radiated in candidates])
    overload = np.maximum((powers / instance.limit).max(1), 1 + LIMIT_TOLERANCE)
    choice = np.lexsort((powers @ problem.weight, overload))[0]
    best = None
    if overload[choice] == 1 + LIMIT_TOLERANCE:
        best = problem.plan(on, served, candidates[choice][0], powers[choice], relaxed.memory)
    if refine and relaxed.status == SOLVED:
        best = _approximate(problem, on, served, relaxed, candidates[choice][0], best)
    return best._replace(memory=relaxed.memory) if best else None


def serve(
    problem: Problem, on: Bools, served: Bools, memory: Floats | None = None, *,
    below: float = math.inf, refine: bool = True,
) -> tuple[Plan | None, Relaxed | None]:  # fmt: skip
    """Return a plan for exactly these RRHs and users, or None; and the relaxation, where one was solved.

    Gives up as soon as the cost is proved not to be `below` that figure.
    """
    if not count(served):
        return problem.idle(on), None
    if not count(on) or (problem.rounds and problem.budget.overdrawn):
        return None, None
    if problem.sets and not problem.links(on, served)[problem.band.group[served]].any(1).all():
        return None, None
    if problem.sets and problem.round_work(on, served) > problem.budget.overdraft:
        return None, None
    cutoff = below - problem.static.dot(on) if below < math.inf else below
    relaxed = problem.relax(on, served, memory, cutoff=cutoff, beams=True)
    return recover(problem, on, served, relaxed, refine), relaxed


def burdens(problem: Problem, served: Bools, memory: Floats | None) -> Floats:
    """Return each user's price in a solve's `memory` per unit of priority, and −1 for the unserved."""
    if memory is not None:
        share = problem.prices(memory).sum(0)
    elif problem.sets:  # the fronthaul has no room for some stream, and the members of a group share one
        group = problem.band.group
        share = problem.sets.rate / np.maximum(np.bincount(group, served), 1)[group]
    else:
        share = np.ones(len(served))
    return np.where(served, share / problem.priority, -1.0)


def dearest(problem: Problem, served: Bools, failure: Relaxed | None) -> Ints:
    """Return the users, those most to blame for a failure first."""
    return (-burdens(problem, served, failure.memory if failure else None)).argsort(kind="stable")


def repair(
    problem: Problem, on: Bools, served: Bools, spare: Iterable[int] = (), memory: Floats | None = None,
    refine: bool = True,
) -> Plan:  # fmt: skip
    """Return a plan whatever it takes: wake the `spare` RRHs in turn, and as the last resort drop users.

    Once the budget is spent, half the spares or a quarter of the users go at a time, so that the end is near.
    """
    waiting = list(spare)
    while True:
        plan, relaxed = serve(problem, on, served, memory, refine=refine)
        if plan:
            return plan
        if waiting:
            woken = 1 + len(waiting) // 2 * problem.budget.spent
            on, waiting = flipped(on, *waiting[:woken]), waiting[woken:]
        else:
            share = 2 if problem.budget.work > problem.budget.overdraft / 2 else 4
            dropped = 1 + count(served) // share * problem.budget.spent
            served = flipped(served, *dearest(problem, served, relaxed)[:dropped])
