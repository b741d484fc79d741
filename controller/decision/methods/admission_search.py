"""Local search over the users, for a fixed set of RRHs."""

from collections.abc import Iterator

import numpy as np

from controller.decision.methods.crowd_admission import admit_crowd, widen
from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import repair, serve
from protocol.messages import Bools, Floats


def _ease(problem: Problem, allocation: Allocation) -> Floats:
    """Return how well each user would repay its admission, in no unit."""
    downlink = problem.downlink
    ease = problem.priority * (problem.gains @ allocation.on) / downlink.target
    # Joining a group that is already on air adds no interference.
    return ease * np.where(np.bincount(downlink.group, allocation.served)[downlink.group] > 0, 4.0, 1.0)


def _neighbours(problem: Problem, allocation: Allocation, candidates: Bools) -> Iterator[Bools]:
    """Yield the sets that admit one more user, then those that let one in at others' expense."""
    downlink, priority, ease = problem.downlink, problem.priority, _ease(problem, allocation)
    outside = [k for k in np.argsort(-ease, kind="stable") if candidates[k] and not allocation.served[k]]
    burden = problem.prices(allocation.start).mean(0) / priority
    inside = [k for k in np.argsort(-burden, kind="stable") if allocation.served[k]]
    for newcomer in outside:
        yield flipped(allocation.served, newcomer)
    for leaver in inside:
        for newcomer in outside:
            if priority[newcomer] >= priority[leaver]:
                yield flipped(allocation.served, leaver, newcomer)
    # A group is one beam: trade it for a whole other one, or for one user who is worth more.
    groups_out = [
        [k for k in outside if downlink.group[k] == m] for m in dict.fromkeys(downlink.group[outside])
    ]
    groups_in = [[k for k in inside if downlink.group[k] == m] for m in dict.fromkeys(downlink.group[inside])]
    for leavers in (
        groups_in + [[k] for k in inside] + [inside[:count] for count in range(2, len(inside) + 1)]
    ):
        for newcomers in groups_out + [[k] for k in outside]:
            if priority[newcomers].sum() >= priority[leavers].sum():
                yield flipped(allocation.served, *leavers, *newcomers)


def can_resume(problem: Problem, candidates: Bools) -> bool:
    """Whether the last period was full, and its admission stands: nobody outside outranks somebody inside."""
    before = problem.warm.served
    if not problem.warm.refused or before is None or not (candidates & before).any():
        return False
    return bool(
        problem.priority[candidates & ~before].max(initial=0.0) <= 1.001 * problem.priority[before].min()
    )


def readmit(problem: Problem, candidates: Bools) -> Allocation:
    """Serve the `candidates` less those that do not fit, the dearest going first; then retry the rest.

    Where it `can_resume`, it starts from the last period's users, and stops at the first who does not fit.
    """
    warm, on, resumed = problem.warm, problem.available, can_resume(problem, candidates)
    if problem.is_crowd and not resumed:
        return admit_crowd(problem, candidates)
    first = candidates & warm.served if resumed and warm.served is not None else candidates
    allocation = repair(problem, on, first, start=warm.start)
    waiting = np.flatnonzero(candidates & ~allocation.served)
    if len(waiting) < 2 and not resumed:
        return allocation
    for user in waiting[np.argsort(-_ease(problem, allocation)[waiting], kind="stable")]:
        found = (
            None
            if problem.budget.spent
            else serve(problem, on, flipped(allocation.served, user), allocation.start)[0]
        )
        if resumed and not found:
            break
        allocation = found or allocation
    return allocation


def ascend(problem: Problem, allocation: Allocation) -> Allocation:
    """Admit more priority, or as much for less power, which makes room for more."""
    candidates, tried = problem.reachable(), {allocation.served.tobytes()}
    if problem.is_crowd:
        return widen(problem, allocation, candidates)
    improved = True
    while improved and (candidates & ~allocation.served).any():
        improved = False
        for served in _neighbours(problem, allocation, candidates):
            if problem.budget.spent:
                return allocation
            if served.tobytes() in tried:
                continue
            tried.add(served.tobytes())
            more = problem.priority.dot(served) > allocation.admitted_priority * (1 + 1e-12)
            found, _ = serve(
                problem,
                allocation.on,
                served,
                allocation.start if problem.solver.warm_across_users else None,
                below=np.inf if more else allocation.cost,
            )
            if found and found.beats(allocation):
                allocation, improved = problem.record("admit", found), True
                break
    return allocation
