"""Searches that begin again from other beams, for a solver whose answers depend on where it starts."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from controller.decision.methods.sleep_search import descend
from controller.decision.problem import Plan, Problem
from controller.decision.recovery import serve
from controller.solver.interface import Accuracy

_STARTS = 12  # for the beams that go on air. On 150 users, one start costs about 6% more transmit power.
_PATIENCE = 20  # sets of RRHs that fail in a row
_SEARCHES, _LEAST_SAVING = 6, 2e-3  # it ends once so many searches in a row have saved less than this share


def cheapen(problem: Problem, plan: Plan) -> Plan:
    """Look for cheaper beams for the same RRHs and users. In the control loop, tracking does that."""
    if problem.budget.spent or problem.warm.start:
        return plan
    found, _ = serve(
        problem.needing(accuracy=Accuracy.FINAL), plan.on, plan.served, plan.start, starts=_STARTS
    )
    return problem.record("beams", found) if found and found.beats(plan) else plan


def search_rrhs(problem: Problem, full: Plan, openings: Sequence[Callable[[Problem, Plan], Plan]]) -> Plan:
    """Return the cheapest plan for the users of `full` that searches from several sets of beams find.

    Whether a few RRHs can serve a crowd depends on the phases that the beams began from. So a search that is
    stuck gains less from looking further than from starting again. The `openings` take turns to switch the
    first RRHs off.
    """
    best, failures = full, 0
    for opening in itertools.cycle(openings):
        unrecorded = replace(problem, history=[])  # only the searches that gain belong in the history
        plan = descend(unrecorded, opening(unrecorded, full), _PATIENCE)
        failures = 0 if plan.cost < best.cost * (1 - _LEAST_SAVING) else failures + 1
        best = problem.record("sleep", plan) if plan.beats(best) else best
        if failures == _SEARCHES or problem.budget.spent:
            break
        full = serve(problem, full.on, full.served)[0] or full
    return best
