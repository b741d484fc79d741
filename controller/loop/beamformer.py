"""The fast decision: beams for the RRHs that can transmit now, tracked from report to report."""

from typing import NamedTuple

import numpy as np

from controller.decision.builder import Builder
from controller.decision.decide import polish
from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import serve
from controller.loop import tuning
from controller.loop.admission import Admission, borrow
from controller.loop.margin import Margin
from controller.loop.pacing import Deadline
from controller.loop.planning.planner import Proposal
from controller.loop.planning.plans import Plans
from controller.loop.service import Service
from controller.loop.snapshot import Snapshot
from controller.loop.switching import Switches
from controller.solver.budget import Budget, step_work
from controller.solver.downlink import Downlink
from controller.solver.interface import Accuracy, Request, Solution
from protocol.messages import Bools


class _Steady(NamedTuple):
    """The last problem that was posed, if it left nothing to decide."""

    builder: Builder
    problem: Problem
    priority: float  # of all its users
    static_w: float  # of all its RRHs


class Beamformer:
    """Solves for the last report's users and any newcomer, from its prices. `Admission` does the rest."""

    def __init__(self, warm_start: bool) -> None:
        self._warm_start, self._admission = warm_start, Admission()
        self._proposal: Proposal | None = None
        self._steady: _Steady | None = None

    def form(
        self, snapshot: Snapshot, margin: Margin, switches: Switches, plans: Plans, deadline: Deadline
    ) -> tuple[Allocation, Service]:
        """Return beams from the live RRHs and from those on standby that are needed, and how they serve."""
        last, changed = snapshot.last, switches.changed or plans.proposal is not self._proposal
        proposal = self._proposal = plans.proposal
        budget = Budget(tuning.REPORT_WORK, deadline.clock, deadline.search_ends_s, 2 * tuning.REPORT_WORK)
        downlink, failure = snapshot.downlink(margin), None

        # The usual report only asks the last one's solver again. Posing it anew adds 5% to a round trip.
        steady, self._steady = self._steady, None
        if steady and steady.builder is snapshot.builder and not (switches.changed or snapshot.exact):
            tracked, failure = _track(steady, downlink, last, budget)
            if tracked:
                self._steady = steady
                return self._admission.keep(tracked), self._service(tracked, switches)

        problem = _pose(snapshot, downlink, switches.live, budget, held=not changed)
        plan = _planned_beams(problem, proposal.plan, last) if plans.fresh and proposal else None
        if plan is None:
            tracked, failure = (
                (None, failure) if failure else serve(problem, switches.live, last.asked, last.start)
            )
            plan = self._admission.admit(snapshot, problem, tracked, failure, proposal if changed else None)
            if (plans.by_need or switches.waking) and not plan.served.all():
                plan = borrow(snapshot, problem, plan, switches.standby, proposal)
            plan = polish(problem, plan) if snapshot.exact else plan

        links = problem.links(plan.on, plan.served) if plan.admitted_priority else None
        borrowed = bool(np.count_nonzero(plan.on & switches.standby))
        short = borrowed or not plan.served.all()
        if plan.admitted_priority and not (
            short or snapshot.exact or problem.sets or problem.solver.has_bound
        ):
            static_w = float(problem.static.dot(problem.available))
            self._steady = _Steady(snapshot.builder, problem, plan.admitted_priority, static_w)
        return plan, self._service(
            plan, switches, None if links is None else links[downlink.group], borrowed, short
        )

    def _service(
        self,
        plan: Allocation,
        switches: Switches,
        links: Bools | None = None,
        borrowed: bool = False,
        short: bool = False,
    ) -> Service:
        start = plan.start if self._warm_start else None
        return Service(plan.served, plan.served, start, links, borrowed, short, switches.waking)


def _track(
    steady: _Steady, downlink: Downlink, last: Service, budget: Budget
) -> tuple[Allocation | None, Solution]:
    """Serve everyone from the same RRHs as before, by a warm solve on the new downlink."""
    before, served = steady.problem, last.asked
    on = before.available
    solution = before.solver.solve(
        downlink, Request(on, served, before.weight, None, last.start, beams=True), budget
    )
    if solution.beams is None:
        return None, solution
    priority, cost = steady.priority, solution.value + steady.static_w
    return Allocation(on, served, solution.beams, solution.radiated, priority, cost, solution.start), solution


def _pose(snapshot: Snapshot, downlink: Downlink, live: Bools, budget: Budget, held: bool) -> Problem:
    problem = snapshot.problem(downlink, live, budget, Accuracy.SEARCH if snapshot.exact else Accuracy.TRACK)
    if problem.sets:
        problem.sets.held = held
    if problem.solver.has_bound:
        budget.most_work = (
            tuning.REPORT_STEPS * step_work(*downlink.channel.shape[1:]) * snapshot.builder.charged_share
        )
    return problem


def _planned_beams(problem: Problem, plan: Allocation, last: Service) -> Allocation | None:
    """Return a plan that was made for this very report, if its RRHs are live and it drops nobody."""
    if (plan.on != problem.available).any() or (last.served & ~plan.served).any():
        return None
    if problem.sets:
        problem.sets.prefer(plan.on, plan.served, problem.by_rrh(plan.beams).sum(0) > 0)
    return plan
