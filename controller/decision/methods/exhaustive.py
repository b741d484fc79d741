"""Every subset of users and of RRHs: the slow, sure reference for small networks."""

import itertools

import numpy as np

from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import serve
from protocol.errors import InputError
from protocol.messages import Bools

MOST_RRHS = MOST_USERS = 12


def _subsets(mask: Bools) -> Bools:
    return np.array(list(itertools.product(*([True, False] if bit else [False] for bit in mask.tolist()))))


def check_size(rrhs: int, users: int) -> None:
    """Refuse a network that would take too long."""
    if rrhs > MOST_RRHS or users > MOST_USERS:
        raise InputError(
            f"method 'exhaustive' takes at most {MOST_RRHS} RRHs and {MOST_USERS} users, "
            f"not {rrhs} and {users}; 'exact' has no such limit"
        )


def decide(problem: Problem) -> Allocation:
    """Try the sets of users, the most priority first, and for the best servable ones every set of RRHs."""
    check_size(len(problem.weight), len(problem.priority))
    best = problem.idle(np.zeros_like(problem.available))
    user_sets, rrh_sets = _subsets(problem.reachable()), _subsets(problem.available)
    for served in user_sets[np.argsort(-(user_sets @ problem.priority), kind="stable")]:
        priority = problem.priority.dot(served)
        if priority < best.admitted_priority * (1 - 1e-12) or not priority:
            break
        full, _ = serve(problem, problem.available, served)
        if full is None:
            continue
        best = problem.record("try", full) if full.beats(best) else best
        for on in rrh_sets[1:]:
            if problem.budget.spent:
                return best
            if problem.static.dot(on) < best.cost:
                allocation, _ = serve(problem, on, served, below=best.cost)
                best = problem.record("try", allocation) if allocation and allocation.beats(best) else best
    return best
