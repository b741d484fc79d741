"""The default method: the best decision that a real-time budget finds. It always holds a valid allocation."""

import numpy as np

from controller.decision.methods.admission_search import ascend, can_resume, readmit
from controller.decision.methods.crowd_admission import admit_crowd
from controller.decision.methods.restarts import cheapen, search_rrhs
from controller.decision.methods.reweighted import (
    ORDERING_GAP,
    reweight_power,
    sleep_order,
    sparsity_weights,
    switch_off,
)
from controller.decision.methods.sleep_search import FAR, NEAR, SWAPS, WIDE, descend, shed
from controller.decision.methods.work import search_work
from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import repair, serve, wake_as_needed
from protocol.messages import Bools

_MANY_RRHS = 16  # with more on, the search favours speed over small savings
_ADMISSION_SHARE, _RESUMED_SHARE, _SWAPS_SHARE, _BEAMS_SHARE = 0.7, 0.15, 0.25, 0.1  # of the work
_LOOSE_BOUND_SHARE = 0.2  # of the cost: with less transmit power than this, the bounds rank sets poorly
# Sets of RRHs that may fail in a row before the search looks further out. More find cheaper sets, and later.
_WARM_PATIENCE, _COLD_PATIENCE, _LOOSE_BOUND_PATIENCE = 3, 20, 100
# Among many RRHs, one swap saves little. Trying more, and taking any saving, gains 0.1% in twice the time.
_MANY_PATIENCE, _LEAST_SAVING = 6, 3e-4


def _thin_out(problem: Problem, full: Allocation) -> Allocation:
    """Switch RRHs off in the paper's order, after two loose reweighted solves."""
    weight = sparsity_weights(problem, full.radiated)
    solution, _ = reweight_power(problem, full.served, weight, None, 2, ORDERING_GAP)
    if solution is None:
        return full
    order = sleep_order(problem, full.served, solution.radiated)
    allocation = switch_off(problem, full.served, order, full.start, refine=True)
    return problem.record("sleep", allocation) if allocation.beats(full) else full


def _is_many(problem: Problem, allocation: Allocation) -> bool:
    """Whether so many RRHs are on that, with no bounds to bisect by, they must go many at a time."""
    return bool(not problem.solver.failure_is_proof and np.count_nonzero(allocation.on) > _MANY_RRHS)


def _admit(problem: Problem, served: Bools, allowance: float) -> Allocation:
    """Admit with every RRH on: turn users away until the rest fit, then search for a better set."""
    with problem.budget.at_most(_ADMISSION_SHARE * allowance):
        return ascend(problem, problem.record("admit", repair(problem, problem.available, served)))


def _search_crowd(problem: Problem, allowance: float) -> Allocation:
    """Admit just as `all-on` does, and switch RRHs off with the work that is left.

    Users come before power, so admission may take it all. Failed sleeps can use up any budget too, and they
    must leave a share for swaps and one for beams.
    """
    before = problem.budget.work
    allocation = admit_crowd(problem, problem.reachable())
    if allocation.admitted_priority:
        sleep_work = (1 - _SWAPS_SHARE - _BEAMS_SHARE) * allowance - (problem.budget.work - before)
        with problem.budget.at_most(sleep_work):
            allocation = search_rrhs(problem, allocation, (shed, _thin_out))
    with problem.budget.at_most(_SWAPS_SHARE * allowance):
        allocation = descend(problem, allocation, _COLD_PATIENCE, (SWAPS,))
    return cheapen(problem, allocation)


def _search(problem: Problem, allowance: float) -> Allocation:
    """Admit, switch RRHs off, and improve both by local search."""
    allocation = _admit(problem, problem.reachable(), allowance)
    if allocation.admitted_priority and not problem.budget.spent:
        allocation = (
            shed(problem, allocation) if _is_many(problem, allocation) else _thin_out(problem, allocation)
        )
        # Where static power dwarfs transmit power, as in a city, the bounds barely tell sets apart.
        if problem.weight.dot(allocation.radiated) < _LOOSE_BOUND_SHARE * allocation.cost:
            allocation = descend(problem, allocation, _LOOSE_BOUND_PATIENCE, (NEAR, WIDE, FAR))
        elif np.count_nonzero(allocation.on) > _MANY_RRHS:
            allocation = descend(problem, allocation, _MANY_PATIENCE, least_saving=_LEAST_SAVING)
        else:
            allocation = descend(problem, allocation, _COLD_PATIENCE)
    swapped = ascend(problem, allocation)
    return allocation if swapped is allocation else descend(problem, swapped, _WARM_PATIENCE)


def _resume(problem: Problem, on: Bools, served: Bools, allowance: float) -> Allocation:
    """Carry on the last period's search, waking the busiest sleepers if its RRHs no longer suffice."""
    everyone = problem.reachable()
    was_full = can_resume(problem, everyone)
    allocation = None if was_full else serve(problem, on, everyone, problem.warm.start)[0]
    if allocation is None:
        if was_full:
            with problem.budget.at_most(_RESUMED_SHARE * allowance):
                full = ascend(problem, readmit(problem, everyone))
        else:
            full = serve(problem, problem.available, everyone)[0] or _admit(
                problem, served & everyone, allowance
            )
        allocation = wake_as_needed(problem, on, full)
    return descend(
        problem, shed(problem, allocation) if _is_many(problem, allocation) else allocation, _WARM_PATIENCE
    )


def decide(problem: Problem) -> Allocation:
    """Search within a budget of work, so that the same problem always gets the same answer."""
    warm, allowance = problem.warm, search_work(problem)
    with problem.budget.at_most(allowance):
        if warm.on is None or warm.served is None:
            allocation = (_search_crowd if problem.is_crowd else _search)(problem, allowance)
        else:
            allocation = _resume(problem, warm.on & problem.available, warm.served, allowance)
    return allocation if allocation.admitted_priority else problem.idle(np.zeros_like(problem.available))
