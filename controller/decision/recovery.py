"""An allocation for given RRHs and users, and what to give up where there is none."""

import math
from collections.abc import Iterable

import numpy as np

from controller.decision.problem import Allocation, Problem, flipped
from controller.solver.interface import Solution, WarmStart
from controller.solver.status import Status
from protocol.messages import Bools, Floats, Ints

_DROPPED_PER_VIOLATION = 2.0  # fewer take more solves, and more turn away users who would have fitted


def serve(
    problem: Problem,
    on: Bools,
    served: Bools,
    start: WarmStart | None = None,
    below: float = math.inf,
    refine: bool = True,
    starts: int = 1,
    gap: float | None = None,
) -> tuple[Allocation | None, Solution | None]:
    """Return an allocation for just these RRHs and users, or None; and the solver's answer, if it was asked.

    Gives up as soon as the cost is seen not to be `below` that figure.
    """
    priority, static = float(problem.priority.dot(served)), float(problem.static.dot(on))
    if not priority:
        return problem.idle(on), None
    if not np.count_nonzero(on) or problem.budget.exhausted or not _can_link(problem, on, served):
        return None, None
    solution = problem.solve(
        on, served, start, cutoff=below - static, beams=True, refine=refine, starts=starts, gap=gap
    )
    if solution.beams is None:
        return None, solution
    cost = solution.value + static
    found = Allocation(on, served, solution.beams, solution.radiated, priority, cost, solution.start)
    if solution.nats is not None:
        waiting_w = solution.value - float(problem.weight.dot(solution.radiated))
        found = found._replace(nats=solution.nats * served, waiting_w=waiting_w)
    return found, solution


def _can_link(problem: Problem, on: Bools, served: Bools) -> bool:
    """Whether every served group gets a serving set, and the budget allows an iteration on those."""
    links = problem.links(on, served)
    if links is None:
        return True
    linked = links[problem.downlink.group[served]].any(1).all()
    return bool(linked) and problem.iteration_work(on, served) <= problem.budget.hard_limit


def burdens(problem: Problem, served: Bools, failure: Solution | None) -> Floats:
    """Return each user's share of the blame for a failure, per unit of priority, and −1 for the unserved."""
    if failure is None and problem.fronthaul:  # no room for some stream, and a group's members share one
        group = problem.downlink.group
        share = problem.fronthaul.rate / np.maximum(np.bincount(group, served), 1)[group]
    else:
        share = problem.prices(failure.start if failure else None).sum(0)
    return np.where(served, share / problem.priority, -1.0)


def dearest(problem: Problem, served: Bools, failure: Solution | None) -> Ints:
    """Return the users, those most to blame for a failure first."""
    if failure and failure.blame is not None:
        return np.where(served, -failure.blame / problem.priority, 1.0).argsort(kind="stable")
    return (-burdens(problem, served, failure)).argsort(kind="stable")


def excess(problem: Problem, served: Bools, failure: Solution | None) -> int:
    """Return how many users to turn away: more where the failure missed by far, or the budget is spent."""
    budget, count = problem.budget, int(np.count_nonzero(served))
    share = 2 if budget.work > budget.hard_limit / 2 else 4
    missed = int(_DROPPED_PER_VIOLATION * failure.violation) if failure else 0
    return 1 + max(min(missed, count // share), count // share * budget.spent)


def repair(
    problem: Problem,
    on: Bools,
    served: Bools,
    spare: Iterable[int] = (),
    start: WarmStart | None = None,
    refine: bool = True,
) -> Allocation:
    """Return an allocation whatever it takes: wake the `spare` RRHs in turn, and last of all drop users.

    Once the budget is spent, half the spares or a quarter of the users go at a time, so that the end is near.
    """
    waiting = list(spare)
    while True:
        allocation, failure = serve(problem, on, served, start, refine=refine)
        if allocation:
            return allocation
        if failure and problem.solver.warm_after_failure:
            start = failure.start
        if waiting:
            woken = 1 + len(waiting) // 2 * problem.budget.spent
            on, waiting = flipped(on, *waiting[:woken]), waiting[woken:]
        elif not refine and failure and failure.status == Status.NO_BEAMS:
            refine = True  # the users may well fit, although randomisation has found them no beams
        else:
            served = flipped(served, *dearest(problem, served, failure)[: excess(problem, served, failure)])


def wake_as_needed(problem: Problem, on: Bools, full: Allocation) -> Allocation:
    """Serve the users of `full` from the RRHs `on` and fewer of the others, the busiest first."""
    order = np.argsort(-full.radiated / np.maximum(problem.static, 1e-100), kind="stable")
    allocation = repair(problem, on, full.served, order[(problem.available & ~on)[order]], full.start)
    return allocation if allocation.beats(full) else full
