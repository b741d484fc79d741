"""Searches that begin again from other beams, for a crowd, whose optima are many and local."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.decision.methods.sleep_search import descend
from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import serve
from controller.solver.interface import Accuracy

_STARTS = 12  # for the beams that go on air. On 150 users, one start costs about 6% more transmit power.
_PATIENCE = 20  # sets of RRHs that fail in a row
_SEARCHES, _LEAST_SAVING = 6, 2e-3  # it ends once so many searches in a row have saved less than this share


def cheapen(problem: Problem, allocation: Allocation) -> Allocation:
    """Look for cheaper beams for the same RRHs and users. In the control loop, tracking does that."""
    if problem.budget.spent or problem.warm.start:
        return allocation
    found, _ = serve(
        problem.needing(accuracy=Accuracy.FINAL),
        allocation.on,
        allocation.served,
        allocation.start,
        starts=_STARTS,
    )
    return problem.record("beams", found) if found and found.beats(allocation) else allocation


def search_rrhs(
    problem: Problem, full: Allocation, openings: Sequence[Callable[[Problem, Allocation], Allocation]]
) -> Allocation:
    """Return the cheapest allocation for the users of `full` that searches from several sets of beams find.

    Whether a few RRHs can serve a crowd depends on the phases that the beams began from. So a search that is
    stuck gains less from looking further than from starting again. The `openings` take turns to switch the
    first RRHs off.
    """
    best, failures = full, 0
    for opening in itertools.cycle(openings):
        unrecorded = replace(problem, history=[])  # only the searches that gain belong in the history
        allocation = descend(unrecorded, opening(unrecorded, full), _PATIENCE)
        failures = 0 if allocation.cost < best.cost * (1 - _LEAST_SAVING) else failures + 1
        best = problem.record("sleep", allocation) if allocation.beats(best) else best
        if failures == _SEARCHES or problem.budget.spent:
            break
        full = serve(problem, full.on, full.served)[0] or full
    return best
