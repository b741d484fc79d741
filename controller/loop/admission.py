"""Whom a report serves, where the users that it asked for do not fit, or others are waiting."""

import math
from dataclasses import replace

import numpy as np

from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import dearest, repair, serve, wake_as_needed
from controller.loop import tuning
from controller.loop.carryover import Carryover
from controller.loop.planning.planner import Plan
from controller.loop.snapshot import Snapshot, thinned
from controller.solver.interface import Solution
from protocol.messages import Bools


def admit(
    snapshot: Snapshot,
    problem: Problem,
    tracked: Allocation | None,
    failure: Solution | None,
    plan: Plan | None,
) -> tuple[Allocation, bool]:
    """Try thinner margins, then turn users away, and let those who wait back in by turns.

    `tracked` serves the users asked for, unless `failure` says why not. The `plan` is not yet tried.
    Also returns whether the margins are thin.
    """
    last, on, budget = snapshot.last, problem.available, problem.budget
    if not snapshot.exact and last.refused <= tuning.RETRIES and not (tracked and budget.late):
        everyone, _ = serve(thinned(problem, snapshot.builder.target), on, problem.everyone(), last.start)
        if settled := everyone or (tracked if last.refused == 1 else None):
            return settled, everyone is not None

    with budget.at_most(tuning.ADMISSION_ITERATIONS * problem.iteration_work(on, last.asked)):
        best = tracked or _shed(problem, last, failure)
        if plan and not budget.late:
            planned = plan.admitted(snapshot.users.ids)
            if problem.priority.dot(planned) > best.admitted_priority * (1 + 1e-12):
                best = serve(problem, on, planned, best.start)[0] or best
        waiting = np.flatnonzero(~last.asked & ~best.served).tolist()
        return _retry(problem, best, waiting, snapshot.report.seq), False


def _shed(problem: Problem, last: Carryover, failure: Solution | None) -> Allocation:
    """Serve most of those asked for, who do not all fit. Newcomers wait first, and then the dearest."""
    kept = last.served if last.served.any() else last.asked & problem.reachable()
    if (kept == last.asked).all():
        kept = flipped(kept, dearest(problem, kept, failure)[0])
    best = repair(problem, problem.available, kept, start=last.start)
    # Users of low priority are dropped first, even for somebody who turns out not to fit at all. So it tries
    # again without that user.
    dropped = kept & ~best.served
    lowest = problem.priority.min(where=dropped, initial=math.inf)
    outranking = dropped & (problem.priority > (1 + 2 * tuning.INCUMBENCY) * lowest)
    if not outranking.any() or problem.budget.spent:
        return best
    without = repair(problem, problem.available, kept & ~outranking, start=last.start)
    return without if without.beats(best) else best


def _retry(problem: Problem, best: Allocation, waiting: list[int], turn: int) -> Allocation:
    """Let `waiting` users in, each report starting further along, and ever more at a time while they fit."""
    first = turn * tuning.RETRIES % (len(waiting) or 1)
    queue, batch, attempts = waiting[first:] + waiting[:first], 1, tuning.RETRIES
    # One attempt is made however late it is, or a loop that is always late would lose users for good.
    goes_on = problem.budget.work < problem.budget.most_work
    while queue and attempts and goes_on:
        found, _ = serve(problem, best.on, flipped(best.served, *queue[:batch]), best.start)
        queue = queue[batch:] if found or batch == 1 else queue
        best, batch, attempts = (found, 2 * batch, attempts) if found else (best, 1, attempts - 1)
        goes_on = not problem.budget.spent
    return best


def borrow(
    snapshot: Snapshot, problem: Problem, best: Allocation, standby: Bools, plan: Plan | None
) -> Allocation:
    """Wake RRHs on standby, the most useful first, for users whom no plan has turned away."""
    if not standby.any() or problem.budget.late or problem.budget.exhausted:
        return best
    wider = replace(problem, available=problem.available | standby, budget=replace(problem.budget, work=0.0))
    candidates = wider.reachable() & (best.served | (plan.admitted(snapshot.users.ids) if plan else True))
    if not (candidates & ~best.served).any():
        return best
    if wider.sets:
        wider.sets.held = False
    with wider.budget.at_most(
        tuning.ADMISSION_ITERATIONS * wider.iteration_work(wider.available, candidates)
    ):
        full = repair(wider, wider.available, candidates)
        more = full.admitted_priority > best.admitted_priority
        return wake_as_needed(wider, problem.available, full) if more else best
