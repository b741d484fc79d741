"""Keeps the newest plan, and asks for another when one is due or the RRHs in hand fall short."""

import math
from concurrent.futures import Future

import numpy as np

from controller.loop import tuning
from controller.loop.forecast.state import ORDER
from controller.loop.pacing import Pacing
from controller.loop.planning import tasks
from controller.loop.planning.arrivals import Arrivals
from controller.loop.planning.caution import Caution
from controller.loop.planning.planner import Planner, Proposal, Task
from controller.loop.planning.policies import Policy
from controller.loop.planning.steadiness import Steadiness
from controller.loop.snapshot import Snapshot
from controller.loop.switching import ASLEEP, FAILED, wake_cost_s
from controller.loop.user_table import former_rows
from controller.settings import METHODS, Settings
from protocol.messages import Bools

_LEARNING = ORDER + 2  # reports, until the forecast knows its own error


class Plans:
    """One network's plans.

    Attributes:
        proposal: The newest.
        wanted: The RRHs to power, (L,).
        fresh: The proposal was made for the present report, and its own beams can go on air.
        lasting: It was made for the fading to come, so it needs no dwell to steady it.
        by_need: A method chooses the RRHs, and not a policy. So one more may be woken in a shortage.
    """

    def __init__(self, settings: Settings, pacing: Pacing | None, policy: Policy | None) -> None:
        self._settings, self.by_need = settings, policy is None and settings.method in METHODS
        self._looks_ahead = self.by_need and settings.hysteresis and settings.method == "auto"
        self._looks_ahead &= settings.backend == "native"
        self._submit = pacing.planner(settings) if pacing else None
        self._planner = None if pacing else Planner(settings, policy)
        self._pending: Future[Proposal | None] | None = None
        self._time_s = self._asked_s = self._occupied_s = -math.inf
        self._reports, self._started_s = 0, 0.0
        self._caution, self._arrivals = Caution(settings.service_target), Arrivals()
        self._steadiness = Steadiness()
        self._states, self._lost, self._may_wait = list[int](), False, True
        self.proposal: Proposal | None = None
        self.wanted: Bools = np.zeros(0, bool)
        self.fresh = self.lasting = self._advancing = False

    def update(self, snapshot: Snapshot) -> None:
        """Bring the plan up to date for a report."""
        report, last, self.fresh = snapshot.report, snapshot.last, False
        elapsed_s, self._time_s = report.time_s - self._time_s, report.time_s
        self._reports, self._advancing = self._reports + 1, elapsed_s > 0
        if self._reports == 1:
            self.wanted, self._started_s = report.rrhs.state != ASLEEP, report.time_s
        if self.lasting:
            self._occupied_s = report.time_s
            self._caution.observe(snapshot, elapsed_s)

        if self._pending and self._pending.done():
            finished, self._pending = self._pending, None
            self._adopt(finished.result(), snapshot)
        if last.short and (
            self._lost or (self._pending and report.time_s - self._asked_s > tuning.OVERDUE_S)
        ):
            self.wanted = report.rrhs.state != FAILED
        # Reports whose time stands still are each a new problem.
        if not self._pending and (not self._advancing or self._is_due(snapshot)):
            self._ask(snapshot)

    def expire(self) -> None:
        """Make the next plan due."""
        self._asked_s, self._may_wait = -math.inf, False

    def _adopt(self, proposal: Proposal | None, snapshot: Snapshot) -> None:
        self._lost, settings = proposal is None, self._settings
        if not proposal:
            return
        self.proposal, self._caution.avoidable, wanted = proposal, proposal.avoidable, proposal.wanted
        # With nobody there, a plan has nothing to go by. While refusals are dear, the last RRHs wait a while.
        if not proposal.users and self._time_s - self._occupied_s < tuning.EMPTY_WAIT_S * self._caution.level:
            wanted = self.wanted
        if self.by_need and settings.hysteresis:
            rrhs = snapshot.report.rrhs
            cost_s = self._caution.wake_cost_s = float(wake_cost_s(rrhs).mean())
            powered = self.wanted & (rrhs.state != FAILED)
            wanted = self._steadiness.follow(snapshot, wanted, powered, cost_s - settings.period_s)
        self.wanted = wanted

    def _is_due(self, snapshot: Snapshot) -> bool:
        """Whether the period is up, or something has happened that a new plan could help with."""
        proposal, users, state = self.proposal, snapshot.users.ids, snapshot.report.rrhs.state
        last, states, self._states = snapshot.last, self._states, state.tolist()
        periods = (self._time_s - self._asked_s + 1e-9) / (self._settings.period_s + 1e-300)
        if periods >= 1 or (states != self._states and (self.wanted & (state == FAILED)).any()):
            return True
        if proposal is None:
            return False
        changed = users is not proposal.users and users != proposal.users
        if changed and last.short and (~last.asked & (former_rows(proposal.users, users) < 0)).any():
            return True
        if periods < tuning.SOONEST_PLAN:
            return last.borrowed and snapshot.exact
        if changed and self.lasting and len(set(users) ^ set(proposal.users)) > tuning.TURNOVER * len(users):
            return True
        # While help is on its way, or the network is full anyway, a shortage is no news.
        return last.borrowed or (last.short and not last.waking and bool(proposal.plan.served.all()))

    def _ask(self, snapshot: Snapshot) -> None:
        settings, rrhs = self._settings, snapshot.report.rrhs
        slow, expected = bool(np.count_nonzero(rrhs.wake_time_s)), None
        # Sleep that is slow to undo waits until the forecast has seen how fast the channel changes.
        learning = self._reports <= _LEARNING and self._time_s - self._started_s < settings.period_s
        self.lasting = self._looks_ahead and self._advancing and slow and not snapshot.exact
        if self.lasting and learning and self._may_wait and (rrhs.state != ASLEEP).all():
            return
        problem = tasks.problem_to_plan(snapshot, settings, self.proposal)
        if self.lasting:
            on = self.proposal.wanted if self.proposal else self.wanted
            on = on if settings.warm_start else problem.available
            expected = tasks.expectation(
                snapshot, problem, self._arrivals, self._caution.steer(), on, settings.period_s
            )
        view = None if self.by_need else tasks.policy_view(snapshot, problem.available)
        exact = snapshot.exact and not slow
        task = Task(snapshot.users.ids, problem, exact, settings.hysteresis and slow, view, expected)
        self._asked_s, self._may_wait = self._time_s, False
        if self._submit:
            self._pending = self._submit(task)
        elif self._planner:
            self._adopt(self._planner.propose(task), snapshot)
            self.fresh = exact
