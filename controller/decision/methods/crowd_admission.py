"""Local search over the users of large groups. Too many to try one by one, they move in batches."""

from dataclasses import replace

import numpy as np

from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import repair, serve
from controller.solver.interface import WarmStart
from protocol.messages import Bools, Floats

# Each step ends after so many failures in a row. More admit about 1% more users, in twice the time.
_RETURN_PATIENCE, _CLOSING_PATIENCE, _EXCHANGE_PATIENCE, _REFILL_PATIENCE = 8, 2, 8, 3
_RESTART_PATIENCE = 20
_MOST_FAVOUR = 1000.0  # of one group's priority over another's, in a restart
_PROMISING = 0.9  # of the best priority so far: a restart that reaches less is not improved on


def _received(problem: Problem, allocation: Allocation) -> tuple[Floats, Floats]:
    """Return each user's signal under these beams, served or not, and its noise and interference."""
    powers = abs(problem.downlink.channel[0] @ allocation.beams[0].T) ** 2
    signal = powers[np.arange(len(powers)), problem.downlink.group]
    return signal, 1 + powers.sum(1) - signal


def widen(
    problem: Problem, allocation: Allocation, candidates: Bools, patience: int = _RETURN_PATIENCE
) -> Allocation:
    """Let more of the `candidates` in, those nearest to their targets first, and ever more at a time."""
    waiting, batch, failures = candidates & ~allocation.served, 1, 0
    while waiting.any() and failures < patience and not problem.budget.spent:
        signal, disturbance = _received(problem, allocation)
        merit = np.where(waiting, problem.priority * signal / disturbance / problem.downlink.target, -1.0)
        newcomers = np.argsort(-merit, kind="stable")[: min(batch, int(waiting.sum()))]
        found, _ = serve(problem, allocation.on, flipped(allocation.served, *newcomers), allocation.start)
        if found:
            allocation, batch, failures = found, 2 * batch, 0
            waiting[newcomers] = False
        elif len(newcomers) > 1:
            batch = len(newcomers) // 2
        else:
            waiting[newcomers], failures = False, failures + 1
    return allocation


def _fit(problem: Problem, candidates: Bools, start: WarmStart | None) -> Allocation:
    """Turn `candidates` away until the rest fit, and then let back those that can be."""
    return widen(problem, repair(problem, problem.available, candidates, start=start), candidates)


def _close_groups(problem: Problem, allocation: Allocation, candidates: Bools) -> Allocation:
    """Close the groups that have least left, one by one, for as long as the others may gain more.

    A stream disturbs everyone else, however few watch it.
    """
    group, best, failures = problem.downlink.group, allocation, 0
    while failures < _CLOSING_PATIENCE and allocation.admitted_priority and not problem.budget.spent:
        left = np.bincount(group, problem.priority * allocation.served)
        candidates = candidates & (left[group] > 0) & (group != np.where(left > 0, left, np.inf).argmin())
        if problem.priority.dot(candidates) <= best.admitted_priority:
            break
        allocation = _fit(problem, candidates, allocation.start)
        best, failures = (allocation, 0) if allocation.beats(best) else (best, failures + 1)
    return best


def _exchange(problem: Problem, allocation: Allocation, candidates: Bools) -> Allocation:
    """Let a dear user go where that makes room for more priority, or for as much at less power."""
    untried, failures = candidates.copy(), 0
    while failures < _EXCHANGE_PATIENCE and not problem.budget.spent:
        if not (candidates & ~allocation.served).any() or not (allocation.served & untried).any():
            break
        burden = problem.prices(allocation.start)[0] * _received(problem, allocation)[1] / problem.priority
        leaver = int(np.where(allocation.served & untried, burden, -1.0).argmax())
        untried[leaver] = False
        lighter, _ = serve(problem, allocation.on, flipped(allocation.served, leaver), allocation.start)
        found = (
            widen(problem, lighter, flipped(candidates, leaver), _REFILL_PATIENCE) if lighter else allocation
        )
        allocation, failures = (found, 0) if found.beats(allocation) else (allocation, failures + 1)
    return allocation


def _favouring(problem: Problem, candidates: Bools, rng: np.random.Generator) -> Allocation:
    """Fit the `candidates` from new beams, turning the users of some groups away sooner than others'."""
    favour = _MOST_FAVOUR ** rng.random(problem.downlink.groups)
    biased = replace(problem, priority=problem.priority * favour[problem.downlink.group])
    allocation = repair(biased, problem.available, candidates)
    return widen(
        problem,
        allocation._replace(admitted_priority=float(problem.priority.dot(allocation.served))),
        candidates,
    )


def admit_crowd(problem: Problem, candidates: Bools) -> Allocation:
    """Serve as much of the `candidates`' priority as can be found, with every available RRH on.

    Who fits depends on the first beams, and on which groups give way. So it starts again with other ones.
    """
    best = _close_groups(problem, _fit(problem, candidates, problem.warm.start), candidates)
    best, failures = problem.record("admit", _exchange(problem, best, candidates)), 0
    rng = np.random.default_rng(problem.solver.needs.seed)
    while failures < _RESTART_PATIENCE and (candidates & ~best.served).any() and not problem.budget.spent:
        allocation = _close_groups(problem, _favouring(problem, candidates, rng), candidates)
        if allocation.admitted_priority > _PROMISING * best.admitted_priority:
            allocation = _exchange(problem, allocation, candidates)
        failures = 0 if allocation.admitted_priority > best.admitted_priority else failures + 1
        best = problem.record("admit", allocation) if allocation.beats(best) else best
    return best
