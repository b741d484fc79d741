"""Local search over the users of large groups. Too many to try one by one, they move in batches."""

import numpy as np

from controller.decision.problem import Plan, Problem, flipped
from controller.decision.recovery import repair, serve
from controller.solver.interface import WarmStart
from protocol.messages import Bools, Floats

# Each step ends after so many failures in a row. More admit about 1% more users, in twice the time.
_RETURN_PATIENCE, _CLOSING_PATIENCE, _EXCHANGE_PATIENCE, _REFILL_PATIENCE = 8, 2, 8, 3
_RESTART_PATIENCE = 10


def _received(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    """Return each user's signal under the plan's beams, served or not, and its noise and interference."""
    powers = abs(problem.downlink.channel[0] @ plan.beams[0].T) ** 2
    signal = powers[np.arange(len(powers)), problem.downlink.group]
    return signal, 1 + powers.sum(1) - signal


def widen(problem: Problem, plan: Plan, candidates: Bools, patience: int = _RETURN_PATIENCE) -> Plan:
    """Let more of the `candidates` in, those nearest to their targets first, and ever more at a time."""
    waiting, batch, failures = candidates & ~plan.served, 1, 0
    while waiting.any() and failures < patience and not problem.budget.spent:
        signal, disturbance = _received(problem, plan)
        merit = np.where(waiting, problem.priority * signal / disturbance / problem.downlink.target, -1.0)
        newcomers = np.argsort(-merit, kind="stable")[: min(batch, int(waiting.sum()))]
        found, _ = serve(problem, plan.on, flipped(plan.served, *newcomers), plan.start)
        if found:
            plan, batch, failures = found, 2 * batch, 0
            waiting[newcomers] = False
        elif len(newcomers) > 1:
            batch = len(newcomers) // 2
        else:
            waiting[newcomers], failures = False, failures + 1
    return plan


def _fit(problem: Problem, candidates: Bools, start: WarmStart | None) -> Plan:
    """Turn `candidates` away until the rest fit, and then let back those that can be."""
    return widen(problem, repair(problem, problem.available, candidates, start=start), candidates)


def _close_groups(problem: Problem, plan: Plan, candidates: Bools) -> Plan:
    """Close the groups that have least left, one by one, for as long as the others may gain more.

    A stream disturbs everyone else, however few watch it.
    """
    group, best, failures = problem.downlink.group, plan, 0
    while failures < _CLOSING_PATIENCE and plan.admitted_priority and not problem.budget.spent:
        left = np.bincount(group, problem.priority * plan.served)
        candidates = candidates & (left[group] > 0) & (group != np.where(left > 0, left, np.inf).argmin())
        if problem.priority.dot(candidates) <= best.admitted_priority:
            break
        plan = _fit(problem, candidates, plan.start)
        best, failures = (plan, 0) if plan.beats(best) else (best, failures + 1)
    return best


def _exchange(problem: Problem, plan: Plan, candidates: Bools) -> Plan:
    """Let a dear user go where that makes room for more priority, or for as much at less power."""
    untried, failures = candidates.copy(), 0
    while failures < _EXCHANGE_PATIENCE and not problem.budget.spent:
        if not (candidates & ~plan.served).any() or not (plan.served & untried).any():
            break
        burden = problem.prices(plan.start)[0] * _received(problem, plan)[1] / problem.priority
        leaver = int(np.where(plan.served & untried, burden, -1.0).argmax())
        untried[leaver] = False
        lighter, _ = serve(problem, plan.on, flipped(plan.served, leaver), plan.start)
        found = widen(problem, lighter, flipped(candidates, leaver), _REFILL_PATIENCE) if lighter else plan
        plan, failures = (found, 0) if found.beats(plan) else (plan, failures + 1)
    return plan


def _search(problem: Problem, first: Bools, candidates: Bools, start: WarmStart | None) -> Plan:
    """Fit the users `first`, and improve on that with any of the `candidates`."""
    return _exchange(problem, _close_groups(problem, _fit(problem, first, start), first), candidates)


def admit_crowd(problem: Problem, candidates: Bools) -> Plan:
    """Serve as much of the `candidates`' priority as can be found, with every available RRH on.

    Who fits depends on the first beams, so it starts again from others: by turns with everyone, and with the
    groups that are on air.
    """
    group, failures = problem.downlink.group, 0
    best = problem.record("admit", _search(problem, candidates, candidates, problem.warm.start))
    while failures < _RESTART_PATIENCE and (candidates & ~best.served).any() and not problem.budget.spent:
        watching = candidates & (np.bincount(group, best.served)[group] > 0)
        narrow = failures % 2 and (watching & ~best.served).any()
        plan = _search(problem, watching if narrow else candidates, candidates, None)
        failures = 0 if plan.admitted_priority > best.admitted_priority else failures + 1
        best = problem.record("admit", plan) if plan.beats(best) else best
    return best
