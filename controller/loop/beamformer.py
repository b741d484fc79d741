"""The fast decision: beams for the RRHs that can transmit now, tracked from report to report."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from controller.decision.budget import Budget
from controller.decision.decide import polish
from controller.decision.problem import Plan, Problem, flipped
from controller.decision.recovery import burdens, repair, serve
from controller.loop.pacing import Deadline
from controller.loop.planner import Proposal
from controller.loop.roster import carry, carry_memory
from controller.loop.situation import Situation
from controller.loop.switching import Switches
from controller.settings import Settings
from protocol.messages import Bools, Floats, Ints

_TRACKING_ROUNDS = (1, 16)
_TRACKING_GAP = 0.1
_EXACT_ROUNDS = (2, 40)
_MOST_STEPS, _MOST_ROUNDS, _MOST_WORK = 80, 100, 25_000  # per report
_RETRIES = 2  # failed attempts to let waiting users in, on each report


@dataclass
class Beams:
    """How a report was served. Whatever is per user follows the roster.

    Attributes:
        refused: The users who were there and not admitted.
        links: The RRHs that served each user, (K, L); None where all that were on did.
        borrowed: RRHs on standby had to be woken.
        short: That, or somebody was refused.
    """

    served: Bools = field(default_factory=lambda: np.zeros(0, bool))
    refused: Bools = field(default_factory=lambda: np.zeros(0, bool))
    memory: Floats | None = None
    links: Bools | None = None
    borrowed: bool = False
    waking: bool = False
    short: bool = False


class Beamformer:
    """Serves those whom it served last and any newcomer, then whoever else fits."""

    def __init__(self, settings: Settings, rrhs: int) -> None:
        self._settings, self._rrhs = settings, rrhs
        self._tried: tuple[Proposal | None, bytes] = None, b""  # the plan and RRHs that were last in force
        self._turn, self._batch = 0, 1  # where the retries resume, and how many users each takes
        self.last = Beams()

    def follow(self, rows: Ints) -> None:
        """Move each user's state to its new row."""
        last = self.last
        last.served, last.refused = carry(last.served, rows), carry(last.refused, rows)
        last.memory = carry_memory(last.memory, rows, self._rrhs)
        last.links = None if last.links is None else carry(last.links, rows)
        if (rows < 0).any():
            self._tried = None, b""

    def form(
        self, situation: Situation, margin_db: Floats, switches: Switches, proposal: Proposal | None,
        fresh: bool, may_borrow: bool, deadline: Deadline,
    ) -> Plan:  # fmt: skip
        """Return beams from the live RRHs; if it `may_borrow`, also from those on standby that are needed."""
        last, live = self.last, switches.live.tobytes()
        changed = self._tried[0] is not proposal or self._tried[1] != live
        self._tried = proposal, live
        problem = self._pose(situation, margin_db, switches.live, deadline, held=not changed)
        if (
            fresh
            and proposal
            and proposal.plan.on.tobytes() == live
            and not (last.served & ~proposal.plan.served).any()
        ):
            plan = proposal.plan  # made for this very channel and these targets
            if problem.sets:
                problem.sets.prefer(plan.on, plan.served, problem.by_rrh(plan.beams).sum(0) > 0)
        else:
            plan = self._track(situation, problem, proposal, changed)
            if may_borrow and np.count_nonzero(plan.served) < len(plan.served):
                plan = self._borrow(situation, problem, plan, switches, proposal)
            if situation.forecast.error is None and plan.worth:
                plan = polish(problem, plan)

        everyone, borrowed = np.count_nonzero(plan.served) == len(plan.served), plan.on.tobytes() != live
        links = None
        if problem.sets and plan.worth:
            links = problem.sets.links(plan.on, plan.served)[problem.band.group] & plan.served[:, None]
        memory = plan.memory if self._settings.warm_start else None
        self.last = Beams(
            plan.served, ~plan.served, memory, links, borrowed, switches.waking, borrowed or not everyone
        )
        return plan

    def _pose(
        self, situation: Situation, margin_db: Floats, live: Bools, deadline: Deadline, held: bool
    ) -> Problem:
        error, layout = situation.forecast.error, situation.layout
        budget = Budget(_MOST_WORK, deadline.clock, deadline.search_ends_s)
        if situation.relaxable and (error is None or self._settings.backend != "native"):
            budget.most_work = _MOST_STEPS * layout.plain_step_work**2 / layout.step_work
            return situation.pose(error, margin_db, live, budget, None)
        problem = situation.pose(
            error, margin_db, live, budget, _EXACT_ROUNDS if error is None else _TRACKING_ROUNDS
        )
        problem.sets = situation.serving_sets(self.last.links, held)
        if error is not None:
            problem.gap = _TRACKING_GAP
        return problem

    def _track(
        self, situation: Situation, problem: Problem, proposal: Proposal | None, changed: bool
    ) -> Plan:
        last, on = self.last, problem.available
        memory = (
            last.memory if last.memory is not None or not proposal or not self._settings.warm_start else None
        )
        asked = ~last.refused
        plan, relaxed = serve(problem, on, asked, memory)
        if plan and not last.short:
            return plan

        budget, reachable = problem.budget, problem.reachable()
        if problem.rounds:
            budget.most_work = min(
                budget.most_work, budget.work + _MOST_ROUNDS * problem.round_work(on, reachable)
            )
        if plan is None:
            plan = self._shed(
                situation,
                problem,
                asked & reachable,
                relaxed is not None and burdens(problem, asked, relaxed),
                memory,
            )
        if changed and proposal and not budget.late:
            proposed = proposal.admitted(situation.roster.ids) & reachable
            if problem.priority.dot(proposed) > plan.worth * (1 + 1e-12):
                plan = serve(problem, on, proposed, plan.memory)[0] or plan
        return self._retry(problem, plan, reachable & ~plan.served & (last.refused | ~last.served))

    def _shed(
        self,
        situation: Situation,
        problem: Problem,
        asked: Bools,
        burden: Floats | bool,
        memory: Floats | None,
    ) -> Plan:
        """Serve the most of those `asked`, who do not all fit. Newcomers wait first."""
        on, kept = problem.available, asked & self.last.served
        return repair(problem, on, kept if kept.any() else asked, memory=memory)

    def _retry(self, problem: Problem, plan: Plan, waiting: Bools) -> Plan:
        """Let waiting users in by turns: more at a time while they fit, and fewer when they do not."""
        queue, failures = np.flatnonzero(waiting).tolist(), 0
        first = self._turn % max(len(queue), 1)
        queue = queue[first:] + queue[:first]
        while queue and failures < _RETRIES and not problem.budget.spent:
            batch = queue[: self._batch]
            found, _ = serve(problem, plan.on, flipped(plan.served, *batch), plan.memory)
            if found or len(batch) == 1:
                queue, self._turn = queue[len(batch) :], self._turn + (found is None)
            plan, failures = found or plan, failures + (found is None)
            self._batch = 2 * len(batch) if found else math.ceil(len(batch) / 2)
        return plan

    def _borrow(
        self,
        situation: Situation,
        problem: Problem,
        plan: Plan,
        switches: Switches,
        proposal: Proposal | None,
    ) -> Plan:
        """Wake RRHs on standby, the most useful first, for users whom no plan has turned away."""
        if not switches.standby.any() or problem.budget.late:
            return plan
        wider = replace(
            problem, available=switches.live | switches.standby, budget=replace(problem.budget, work=0.0)
        )
        hoped = wider.reachable() & (
            plan.served | (proposal.admitted(situation.roster.ids) if proposal else True)
        )
        if not (hoped & ~plan.served).any():
            return plan
        if wider.sets:
            wider.sets.held = False
        full = repair(wider, wider.available, hoped)
        if full.worth <= plan.worth:
            return plan
        order = np.argsort(-full.radiated / np.maximum(problem.static, 1e-100), kind="stable")
        fewer = repair(wider, switches.live, full.served, order[switches.standby[order]], full.memory)
        return fewer if fewer.beats(full) else full
