"""Whom a report serves, where the users that it asked for do not fit, or others are waiting."""

import math
from dataclasses import replace

import numpy as np

from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import dearest, repair, serve, wake_as_needed
from controller.loop import tuning
from controller.loop.planning.planner import Proposal
from controller.loop.service import Service
from controller.loop.snapshot import Snapshot
from controller.solver.interface import Solution
from protocol.messages import Bools, UserId

_OUTRANKS = 1.0 + 10 * tuning.INCUMBENCY  # a ratio of priorities that incumbency alone cannot explain


class Admission:
    """Tries thinner margins, then turns users away, and lets those who wait back in by turns."""

    def __init__(self) -> None:
        self._batch = 1  # how many users a retry takes
        self._lone_sinr: list[float] = []  # what each user could get alone, over its target
        self._failed_at: dict[UserId, float] = {}  # that figure when each waiting user last failed to fit
        self._credit = tuning.FIRST_CREDIT  # reports that may yet go out with thin margins

    def keep(self, plan: Allocation) -> Allocation:
        """Return a plan that serves everyone as it is. Such a report earns credit."""
        self._credit = min(self._credit + tuning.THIN_SHARE, tuning.MOST_CREDIT)
        return plan

    def admit(
        self,
        snapshot: Snapshot,
        problem: Problem,
        tracked: Allocation | None,
        failure: Solution | None,
        proposal: Proposal | None,
    ) -> Allocation:
        """Serve as many as can be found in time.

        `tracked` serves the users asked for, unless `failure` says why not. `proposal` is not yet tried.
        """
        last, on, budget = snapshot.last, problem.available, problem.budget
        if tracked and not last.short:
            return self.keep(tracked)
        if self._credit >= 1 and not snapshot.exact and not (tracked and budget.late):
            if everyone := self._with_thin_margins(snapshot, problem):
                return everyone
            if tracked and np.count_nonzero(~last.asked) == 1:
                return tracked

        if not problem.solver.has_bound:
            allowed = tuning.REPORT_ROUNDS * problem.iteration_work(on, last.asked)
            budget.most_work = min(budget.most_work, budget.work + allowed)
        plan = tracked or _shed(problem, last, failure)
        if proposal and not budget.late:
            proposed = proposal.admitted(snapshot.users.ids)
            if problem.priority.dot(proposed) > plan.admitted_priority * (1 + 1e-12):
                plan = serve(problem, on, proposed, plan.start)[0] or plan
        return self._retry(snapshot.users.ids, problem, plan, last.asked & ~plan.served)

    def _with_thin_margins(self, snapshot: Snapshot, problem: Problem) -> Allocation | None:
        """Return a plan that serves everyone with a part of their margins, and pay for trying."""
        target = problem.downlink.target
        thin = problem.with_targets(target * (snapshot.builder.target / target) ** tuning.THINNING)
        plan, _ = serve(thin, problem.available, problem.everyone(), snapshot.last.start)
        self._credit -= 1 if plan else tuning.FAILED_THINNING_CREDIT
        return plan

    def _queue(self, ids: list[UserId], problem: Problem, plan: Allocation, dropped: Bools) -> list[int]:
        """Return the waiting users, first those whose channel has gained most since they last failed."""
        downlink = problem.downlink
        noise = 1.0 / downlink.limit + (downlink.error if len(downlink.error) else 0.0)
        self._lone_sinr = ((problem.gains / noise) @ plan.on / downlink.target + 1e-100).tolist()
        waiting, before = np.flatnonzero(~plan.served).tolist(), self._failed_at
        self._failed_at = {
            ids[k]: self._lone_sinr[k] if dropped[k] else tuning.FAILURE_KEPT * before.get(ids[k], 0.0)
            for k in waiting
        }
        gain = {k: self._lone_sinr[k] / (self._failed_at[ids[k]] + 1e-200) for k in waiting}
        # On a forecast, a report that had to drop somebody has no room for a user who is as it was.
        least = tuning.FRESH_GAIN if dropped.any() and problem.solver.needs.forecast else 0.0
        return sorted((k for k in waiting if gain[k] > least), key=lambda k: -gain[k])

    def _retry(self, ids: list[UserId], problem: Problem, plan: Allocation, dropped: Bools) -> Allocation:
        """Let waiting users in by turns: more at a time while they fit, and fewer when they do not."""
        queue, attempts = self._queue(ids, problem, plan, dropped), tuning.RETRIES
        # One attempt is made however late it is, or a loop that is always late would lose users for good.
        first_attempt = problem.budget.work < problem.budget.most_work
        while queue and attempts and (first_attempt or not problem.budget.spent):
            first_attempt = False
            batch = queue[: self._batch]
            found, _ = serve(problem, plan.on, flipped(plan.served, *batch), plan.start)
            if found or len(batch) == 1:
                queue, self._failed_at[ids[batch[0]]] = queue[len(batch) :], self._lone_sinr[batch[0]]
            plan, attempts = found or plan, attempts - (found is None)
            self._batch = len(batch) + 1 + len(batch) // 2 if found and queue else math.ceil(len(batch) / 2)
        return plan


def _shed(problem: Problem, last: Service, failure: Solution | None) -> Allocation:
    """Serve most of those asked for, who do not all fit. Newcomers wait first, and then the dearest."""
    kept = last.served if last.served.any() else last.asked & problem.reachable()
    if (kept == last.asked).all():
        kept = flipped(kept, dearest(problem, kept, failure)[0])
    plan = repair(problem, problem.available, kept, start=last.start)
    # Users of low priority are dropped first, even for somebody who turns out not to fit at all. So it tries
    # again without that user.
    dropped = kept & ~plan.served
    outranking = dropped & (
        problem.priority > _OUTRANKS * problem.priority.min(where=dropped, initial=math.inf)
    )
    if not outranking.any() or problem.budget.spent:
        return plan
    without = repair(problem, problem.available, kept & ~outranking, start=last.start)
    return without if without.beats(plan) else plan


def borrow(
    snapshot: Snapshot, problem: Problem, plan: Allocation, standby: Bools, proposal: Proposal | None
) -> Allocation:
    """Wake RRHs on standby, the most useful first, for users whom no plan has turned away."""
    if not standby.any() or problem.budget.late or problem.budget.exhausted:
        return plan
    wider = replace(problem, available=problem.available | standby, budget=replace(problem.budget, work=0.0))
    candidates = wider.reachable() & (
        plan.served | (proposal.admitted(snapshot.users.ids) if proposal else True)
    )
    if not (candidates & ~plan.served).any():
        return plan
    if wider.sets:
        wider.sets.held = False
    full = repair(wider, wider.available, candidates)
    if full.admitted_priority <= plan.admitted_priority:
        return plan
    return wake_as_needed(wider, problem.available, full)
