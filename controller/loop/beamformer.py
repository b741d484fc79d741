"""The fast decision: beams for the RRHs that can transmit now, tracked from report to report."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.decision.budget import Budget
from controller.decision.decide import polish
from controller.decision.problem import Plan, Problem, count, flipped
from controller.decision.recovery import burdens, repair, serve
from controller.loop import tracking
from controller.loop.pacing import Deadline
from controller.loop.planner import Proposal
from controller.loop.roster import carry, carry_memory
from controller.loop.situation import Situation
from controller.loop.switching import Switches
from controller.settings import Settings
from controller.solver.band import Band
from protocol.messages import Bools, Floats, Ints

_EXACT_ROUNDS = (2, 40)
_MOST_STEPS, _MOST_ROUNDS, _MOST_WORK = 80, 100, 25_000  # per report
_RETRIES = 2  # failed attempts to let waiting users in, on each report
# A fade or a newcomer may be met with thin margins before anyone is refused, but only now and then: misses
# would raise everyone's margin. That takes a report's credit, which reports with room to spare earn.
_THINNING = 0.45  # the share of each margin, in dB, that is given up
_FIRST_CREDIT, _MOST_CREDIT, _EARNED, _CHARGED_FOR_FAILING = 5.0, 25.0, 0.1, 0.05


@dataclass(slots=True)
class Beams:
    """How a report was served. Whatever is per user follows the roster.

    Attributes:
        asked: The users who were admitted, and the newcomers since.
        links: The RRHs that served each user, (K, L); None where all that were on did.
        borrowed: RRHs on standby had to be woken.
        short: That, or somebody was refused.
    """

    served: Bools
    asked: Bools
    memory: Floats | None = None
    links: Bools | None = None
    borrowed: bool = False
    waking: bool = False
    short: bool = False


class Beamformer:
    """Serves those whom it served last and any newcomer, then whoever else fits."""

    def __init__(self, settings: Settings, rrhs: int) -> None:
        self._settings, self._rrhs = settings, rrhs
        self._in_force: tuple[Proposal | None, bytes] = None, b""  # the plan and the live RRHs
        self._turn, self._batch = 0, 1  # where the retries resume, and how many users each takes
        self._credit = _FIRST_CREDIT  # reports that may yet go out with thin margins
        self.last = Beams(np.zeros(0, bool), np.zeros(0, bool))

    def follow(self, rows: Ints) -> None:
        """Move each user's state to its new row."""
        last = self.last
        last.served, last.asked = carry(last.served, rows), ~carry(~last.asked, rows)
        last.memory = carry_memory(last.memory, rows, self._rrhs)
        last.links = None if last.links is None else carry(last.links, rows)

    def form(
        self, situation: Situation, margin_db: Floats, switches: Switches, proposal: Proposal | None,
        fresh: bool, may_borrow: bool, deadline: Deadline,
    ) -> Plan:  # fmt: skip
        """Return beams from the live RRHs and, if it `may_borrow`, from those on standby that are needed.

        A `fresh` proposal was made for this very channel and these targets, so its own beams will do.
        """
        last, live, error = self.last, switches.live.tobytes(), situation.forecast.error
        changed = self._in_force[0] is not proposal or self._in_force[1] != live
        self._in_force = proposal, live
        band, blame = situation.band(error, margin_db), None
        trackable = error is not None and situation.cooperates and self._settings.backend == "native"
        if trackable and not last.short and b"\1" in live:
            plan, blame = tracking.track(situation, band, switches.live, last.asked, last.memory)
            if plan:
                self._earn()
                return self._note(plan, None, switches)

        problem = self._pose(situation, band, switches.live, deadline, held=not changed)
        plan = proposal.plan if fresh and proposal else None
        if plan and plan.on.tobytes() == live and not (last.served & ~plan.served).any():
            if problem.sets:
                problem.sets.prefer(plan.on, plan.served, problem.by_rrh(plan.beams).sum(0) > 0)
        else:
            plan = self._search(situation, problem, proposal if changed else None, blame)
            if may_borrow and b"\0" in plan.served.tobytes():
                plan = _borrow(situation, problem, plan, switches, proposal)
            if error is None:
                plan = polish(problem, plan)
        links = problem.sets.links(plan.on, plan.served)[band.group] if problem.sets and plan.worth else None
        return self._note(plan, links, switches)

    def _note(self, plan: Plan, links: Bools | None, switches: Switches) -> Plan:
        """Remember how the report is served."""
        borrowed, served = plan.on.tobytes() != self._in_force[1], plan.served
        memory, short = plan.memory if self._settings.warm_start else None, b"\0" in served.tobytes()
        self.last = Beams(served, served, memory, links, borrowed, switches.waking, borrowed or short)
        return plan

    def _earn(self) -> None:
        self._credit = min(self._credit + _EARNED, _MOST_CREDIT)

    def _pose(self, situation: Situation, band: Band, live: Bools, deadline: Deadline, held: bool) -> Problem:
        exact, layout = situation.forecast.error is None, situation.layout
        budget = Budget(_MOST_WORK, deadline.clock, deadline.search_ends_s, 2 * _MOST_WORK)
        if situation.relaxable and (exact or self._settings.backend != "native"):
            budget.most_work = _MOST_STEPS * layout.plain_step_work**2 / layout.step_work
            return situation.pose(band, live, budget, None)
        problem = situation.pose(band, live, budget, _EXACT_ROUNDS if exact else tracking.ROUNDS)
        problem.gap = problem.gap if exact else tracking.GAP
        problem.sets = situation.serving_sets(self.last.links, held)
        return problem

    def _search(
        self, situation: Situation, problem: Problem, news: Proposal | None, blame: Floats | None
    ) -> Plan:
        """Serve as many as can be found in time. `blame` is the memory of a tracking that has just failed."""
        last, on, budget, asked, plan = self.last, problem.available, problem.budget, self.last.asked, None
        if blame is None:
            plan, failure = serve(problem, on, asked, last.memory)
            blame = failure.memory if failure else None
        if plan and not last.short:
            self._earn()
            return plan

        exact = situation.forecast.error is None
        if self._credit >= 1 and not exact and not (plan and budget.late):
            eased, _ = serve(_eased(situation, problem), on, np.ones_like(asked), last.memory)
            self._credit -= 1 if eased else _CHARGED_FOR_FAILING
            if eased:
                return eased
            if plan and count(asked) == len(asked) - 1:
                return plan

        if problem.rounds:
            budget.most_work = min(
                budget.most_work, budget.work + _MOST_ROUNDS * problem.round_work(on, asked)
            )
        # On a forecast, the next report is soon enough to retry those who have only just been dropped.
        retries = _RETRIES if exact or plan else 0
        plan = plan or self._shed(problem, asked, blame)
        if news and not budget.late:
            proposed = news.admitted(situation.roster.ids)
            if problem.priority.dot(proposed) > plan.worth * (1 + 1e-12):
                plan = serve(problem, on, proposed, plan.memory)[0] or plan
        return self._retry(problem, plan, retries)

    def _shed(self, problem: Problem, asked: Bools, blame: Floats | None) -> Plan:
        """Serve most of those `asked`, who do not all fit. Newcomers wait first, and then the dearest."""
        kept = asked & self.last.served
        if not kept.any():
            kept = asked & problem.reachable()
        if kept.tobytes() == asked.tobytes():
            kept = flipped(asked, int(burdens(problem, asked, blame).argmax()))
        return repair(problem, problem.available, kept, memory=self.last.memory)

    def _retry(self, problem: Problem, plan: Plan, attempts: int) -> Plan:
        """Let waiting users in by turns: more at a time while they fit, and fewer when they do not.

        It stops after so many failed `attempts`.
        """
        queue = np.flatnonzero(~plan.served).tolist()
        first = self._turn % max(len(queue), 1)
        queue = queue[first:] + queue[:first]
        # One attempt is made however late it is, or a loop that is always late would lose users for good.
        first_attempt = problem.budget.work < problem.budget.most_work
        while queue and attempts and (first_attempt or not problem.budget.spent):
            first_attempt = False
            batch = queue[: self._batch]
            found, _ = serve(problem, plan.on, flipped(plan.served, *batch), plan.memory)
            if found or len(batch) == 1:
                queue, self._turn = queue[len(batch) :], self._turn + (found is None)
            plan, attempts = found or plan, attempts - (found is None)
            self._batch = len(batch) + 1 + len(batch) // 2 if found and queue else math.ceil(len(batch) / 2)
        return plan


def _eased(situation: Situation, problem: Problem) -> Problem:
    """Return the problem with thin margins."""
    band = problem.band
    return replace(
        problem, band=band._replace(target=band.target * (situation.promised / band.target) ** _THINNING)
    )


def _borrow(
    situation: Situation, problem: Problem, plan: Plan, switches: Switches, proposal: Proposal | None
) -> Plan:
    """Wake RRHs on standby, the most useful first, for users whom no plan has turned away."""
    if not np.count_nonzero(switches.standby) or problem.budget.late or problem.budget.overdrawn:
        return plan
    available = switches.live | switches.standby
    wider = replace(problem, available=available, budget=replace(problem.budget, work=0.0))
    hoped = wider.reachable() & (
        plan.served | (proposal.admitted(situation.roster.ids) if proposal else True)
    )
    if not (hoped & ~plan.served).any():
        return plan
    if wider.sets:
        wider.sets.held = False
    full = repair(wider, available, hoped)
    if full.worth <= plan.worth:
        return plan
    order = np.argsort(-full.radiated / np.maximum(problem.static, 1e-100), kind="stable")
    fewer = repair(wider, switches.live, full.served, order[switches.standby[order]], full.memory)
    return fewer if fewer.beats(full) else full
