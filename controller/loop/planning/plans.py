"""Keeps the newest plan, and asks for another when one is due or the RRHs in hand fall short."""

import math
from concurrent.futures import Future

import numpy as np

from controller.loop import tuning
from controller.loop.backlog import Backlog
from controller.loop.forecast.state import SPAN
from controller.loop.pacing import Pacing
from controller.loop.planning import tasks
from controller.loop.planning.planner import Plan, Planner, Task
from controller.loop.planning.policies import Policy
from controller.loop.planning.price import Price, Tally
from controller.loop.planning.throughput import Reading
from controller.loop.snapshot import Snapshot
from controller.loop.switching import ASLEEP, FAILED
from controller.loop.user_table import former_rows
from controller.settings import METHODS, Settings
from protocol.messages import Bools, Ints


class Plans:
    """One network's plans.

    Attributes:
        newest: The plan in force.
        wanted: The RRHs to power, (L,).
        mode: The sleep mode for each of the others, (L,). None is the deepest.
        fresh: That plan was made for the present report, and its own beams can go on air.
        lasting: It was made for the fading to come, so it needs no dwell to steady it.
        by_need: A method chooses the RRHs, and not a policy. So one more may be woken in a shortage.
        waiting_price: What it costs to serve a queue e times slower, in RRHs at full load.
    """

    def __init__(self, settings: Settings, pacing: Pacing | None, policy: Policy | None) -> None:
        self._settings, self.by_need = settings, policy is None and settings.method in METHODS
        self._looks_ahead = self.by_need and settings.hysteresis and settings.method == "auto"
        self._looks_ahead &= settings.backend == "native"
        self._submit = pacing.planner(settings) if pacing else None
        self._planner = None if pacing else Planner(settings, policy)
        self._pending: Future[Plan | None] | None = None
        self._time_s = self._asked_s = -math.inf
        self._reports, self._tally = 0, Tally()
        self._states, self._lost, self._may_wait = list[int](), False, True
        self.newest: Plan | None = None
        self.wanted: Bools = np.zeros(0, bool)
        self.mode: Ints | None = None
        self.fresh = self.lasting = self._advancing = False
        self._readings: list[Reading] = []
        spares = policy is not None or settings.method != "all-on"
        self.waiting_price = Price.of_waiting(settings).in_rrhs if spares else tuning.NO_POWER_SPARED

    def update(self, snapshot: Snapshot, backlog: Backlog | None) -> None:
        """Bring the plan up to date for a report."""
        report, last, self.fresh = snapshot.report, snapshot.last, False
        elapsed_s, self._time_s = report.time_s - self._time_s, report.time_s
        self._reports, self._advancing = self._reports + 1, elapsed_s > 0
        if self._reports == 1:
            self.wanted = report.rrhs.state != ASLEEP
        elif self._advancing:
            self._tally.add(elapsed_s, len(snapshot.users.ids), 0 if last.hurried else last.refused)
        self.watch(backlog)

        if self._pending and self._pending.done():
            finished, self._pending = self._pending, None
            self._adopt(finished.result())
        if last.short and (
            self._lost or (self._pending and report.time_s - self._asked_s > tuning.OVERDUE_S)
        ):
            self.wanted = report.rrhs.state != FAILED
        # Reports whose time stands still are each a new problem.
        if not self._pending and (not self._advancing or self._is_due(snapshot)):
            self._ask(snapshot, backlog)
        if backlog and self.by_need:
            self.wanted = self.wanted | backlog.rescuers(self.wanted)

    def watch(self, backlog: Backlog | None) -> None:
        """Note a report's queues for the next plan."""
        if backlog:
            report, ids = backlog.snapshot.report, backlog.snapshot.users.ids
            reading = Reading(report.time_s, report.apply_delay_s, ids, backlog.bits, backlog.sent_bps)
            self._readings.append(reading)

    def expire(self) -> None:
        """Make the next plan due."""
        self._asked_s, self._may_wait = -math.inf, False

    def _adopt(self, plan: Plan | None) -> None:
        self._lost = plan is None
        if plan:
            self.newest, self.wanted, self.mode = plan, plan.wanted, plan.mode
            self.waiting_price = plan.waiting_price or self.waiting_price

    def _is_due(self, snapshot: Snapshot) -> bool:
        """Whether the period is up, or something has happened that a new plan could help with."""
        plan, users, state = self.newest, snapshot.users.ids, snapshot.report.rrhs.state
        last, states, self._states = snapshot.last, self._states, state.tolist()
        periods = (self._time_s - self._asked_s + 1e-9) / (self._settings.period_s + 1e-300)
        if periods >= 1 or (states != self._states and (self.wanted & (state == FAILED)).any()):
            return True
        if plan is None:
            return False
        changed = users is not plan.users and users != plan.users
        if changed and last.short and (~last.asked & (former_rows(plan.users, users) < 0)).any():
            return True
        if periods < tuning.SOONEST_PLAN:
            return last.borrowed and snapshot.exact
        # While help is on its way, or the network is full anyway, a shortage is no news.
        return last.borrowed or (last.short and not last.waking and bool(plan.allocation.served.all()))

    def _ask(self, snapshot: Snapshot, backlog: Backlog | None) -> None:
        settings, rrhs = self._settings, snapshot.report.rrhs
        slow = bool(np.count_nonzero(rrhs.wake_time_s))
        self.lasting = self._looks_ahead and self._advancing and (slow or backlog is not None)
        whole = backlog.snapshot if backlog else snapshot
        # Sleep that is slow to undo waits until the forecast has seen how fast the channel changes.
        learning = not whole.exact and self._reports <= SPAN + 1 and self._tally.seconds < settings.period_s
        if self.lasting and learning and self._may_wait and (rrhs.state != ASLEEP).all():
            return
        margin = snapshot.margin(snapshot.forecast.settled_error, rrhs.state != FAILED)
        problem = tasks.problem_to_plan(snapshot, margin, settings, self.newest)
        task = Task(
            snapshot.users.ids,
            problem,
            self.wanted,
            snapshot.last.refused,
            self._tally,
            exact=snapshot.exact and not (slow or self.lasting),
            reserve=settings.hysteresis and slow,
            view=None if self.by_need else tasks.policy_view(whole, problem.available),
            depths=tasks.depths(snapshot, margin, problem, settings.period_s, whole.forecast)
            if self.lasting
            else [],
            # The other methods know nothing of queues.
            pinned=tasks.pinned(
                snapshot, backlog if self.by_need and not self.lasting else None, problem.available
            ),
            queues=tasks.queues(backlog) if backlog and self.lasting else None,
            readings=self._readings if self.lasting else [],
        )
        self._asked_s, self._may_wait, self._tally, self._readings = self._time_s, False, Tally(), []
        if self._submit:
            self._pending = self._submit(task)
        elif self._planner:
            self._adopt(self._planner.plan(task))
            self.fresh = task.exact
