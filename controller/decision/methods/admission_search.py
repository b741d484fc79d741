"""Local search over the users, for a fixed set of RRHs."""

from collections.abc import Iterator

import numpy as np

from controller.decision.problem import Plan, Problem, flipped
from controller.decision.recovery import serve
from controller.solver.start import MULTIPLIER
from protocol.messages import Bools


def _neighbours(problem: Problem, plan: Plan, candidates: Bools) -> Iterator[Bools]:
    """Yield the sets that admit one more user, then those that let one in at others' expense."""
    instance, priority = problem.instance, problem.priority
    ease = priority * (problem.gains @ plan.on) / instance.target
    # Joining a group that is already on air adds no interference.
    ease *= np.where(np.bincount(instance.group, plan.served)[instance.group] > 0, 4.0, 1.0)
    outside = [k for k in np.argsort(-ease, kind="stable") if candidates[k] and not plan.served[k]]
    burden = plan.memory[MULTIPLIER, : len(priority)] * instance.target / priority
    inside = [k for k in np.argsort(-burden, kind="stable") if plan.served[k]]
    for newcomer in outside:
        yield flipped(plan.served, newcomer)
    for leaver in inside:
        for newcomer in outside:
            if priority[newcomer] >= priority[leaver]:
                yield flipped(plan.served, leaver, newcomer)
    # A group is one beam: trade it for a whole other one, or for one user who is worth more.
    groups_out = [
        [k for k in outside if instance.group[k] == m] for m in dict.fromkeys(instance.group[outside])
    ]
    groups_in = [[k for k in inside if instance.group[k] == m] for m in dict.fromkeys(instance.group[inside])]
    for leavers in (
        groups_in + [[k] for k in inside] + [inside[:count] for count in range(2, len(inside) + 1)]
    ):
        for newcomers in groups_out + [[k] for k in outside]:
            if priority[newcomers].sum() >= priority[leavers].sum():
                yield flipped(plan.served, *leavers, *newcomers)


def ascend(problem: Problem, plan: Plan) -> Plan:
    """Admit more priority, or as much for less power, which makes room for more."""
    candidates, tried = problem.reachable(), {plan.served.tobytes()}
    improved = True
    while improved and (candidates & ~plan.served).any():
        improved = False
        for served in _neighbours(problem, plan, candidates):
            if problem.budget.spent:
                return plan
            if served.tobytes() in tried:
                continue
            tried.add(served.tobytes())
            more = problem.priority.dot(served) > plan.worth * (1 + 1e-12)
            found, _ = serve(problem, plan.on, served, below=np.inf if more else plan.cost)
            if found and found.beats(plan):
                plan, improved = found, True
                break
    return plan
