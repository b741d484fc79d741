"""The fast decision: beams for the RRHs that can transmit now, tracked from report to report."""

import numpy as np

from controller.decision.decide import polish
from controller.decision.problem import Plan, Problem
from controller.decision.recovery import serve
from controller.loop import tuning
from controller.loop.admission import Admission, borrow
from controller.loop.pacing import Deadline
from controller.loop.planning.planner import Proposal
from controller.loop.planning.plans import Plans
from controller.loop.service import Service
from controller.loop.snapshot import Snapshot
from controller.loop.switching import Switches
from controller.solver.budget import Budget, step_work
from controller.solver.interface import Accuracy
from protocol.messages import Floats


class Beamformer:
    """Solves for the last report's users and any newcomer, from its prices. `Admission` does the rest."""

    def __init__(self, warm_start: bool) -> None:
        self._warm_start, self._admission = warm_start, Admission()
        self._proposal: Proposal | None = None

    def form(
        self, snapshot: Snapshot, margin_db: Floats, switches: Switches, plans: Plans, deadline: Deadline
    ) -> tuple[Plan, Service]:
        """Return beams from the live RRHs and from those on standby that are needed, and how they serve."""
        last, changed = snapshot.last, switches.changed or plans.proposal is not self._proposal
        proposal = self._proposal = plans.proposal
        problem = _pose(snapshot, margin_db, switches, deadline)
        if problem.sets:
            problem.sets.held = not changed

        plan = _planned_beams(problem, proposal.plan, last) if plans.fresh and proposal else None
        if plan is None:
            tracked, failure = serve(problem, switches.live, last.asked, last.start)
            if tracked and not last.short:
                plan = self._admission.keep(tracked)
            else:
                plan = self._admission.admit(
                    snapshot, problem, tracked, failure, proposal if changed else None
                )
                if (plans.by_need or switches.waking) and not plan.served.all():
                    plan = borrow(snapshot, problem, plan, switches.standby, proposal)
            plan = polish(problem, plan) if snapshot.exact else plan
        return plan, self._service(problem, plan, switches)

    def _service(self, problem: Problem, plan: Plan, switches: Switches) -> Service:
        links = problem.links(plan.on, plan.served) if plan.admitted_priority else None
        by_user = None if links is None else links[problem.downlink.group]
        borrowed = bool(np.count_nonzero(plan.on) > np.count_nonzero(switches.live))
        short = borrowed or not all(plan.served.tolist())
        start = plan.start if self._warm_start else None
        return Service(plan.served, plan.served, start, by_user, borrowed, short, switches.waking)


def _pose(snapshot: Snapshot, margin_db: Floats, switches: Switches, deadline: Deadline) -> Problem:
    budget = Budget(tuning.REPORT_WORK, deadline.clock, deadline.search_ends_s, 2 * tuning.REPORT_WORK)
    downlink = snapshot.downlink(snapshot.forecast.error, margin_db)
    problem = snapshot.problem(
        downlink, switches.live, budget, Accuracy.SEARCH if snapshot.exact else Accuracy.TRACK
    )
    if problem.solver.has_bound:
        budget.most_work = (
            tuning.REPORT_STEPS * step_work(*downlink.channel.shape[1:]) * snapshot.builder.charged_share
        )
    return problem


def _planned_beams(problem: Problem, plan: Plan, last: Service) -> Plan | None:
    """Return a plan that was made for this very report, if its RRHs are live and it drops nobody."""
    if (plan.on != problem.available).any() or (last.served & ~plan.served).any():
        return None
    if problem.sets:
        problem.sets.prefer(plan.on, plan.served, problem.by_rrh(plan.beams).sum(0) > 0)
    return plan
