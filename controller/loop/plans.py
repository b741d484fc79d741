"""Keeps the newest plan, and asks for another when one is due or the RRHs in hand fall short."""

import math
from concurrent.futures import Future

import numpy as np

from controller.decision.budget import Budget
from controller.decision.methods import RELAXING
from controller.decision.model import Network, Users
from controller.decision.posing import SEARCH_ROUNDS
from controller.decision.problem import Warm
from controller.loop.beamformer import Beams
from controller.loop.pacing import Pacing
from controller.loop.planner import Planner, Proposal, Task
from controller.loop.policies import Policy
from controller.loop.roster import carry, carry_memory, former_rows
from controller.loop.situation import Situation
from controller.loop.switching import ASLEEP, FAILED, planning_cost
from controller.settings import METHODS, Settings
from protocol.messages import MAX_SINR_DB, Bools, Complexes

_MOST_WORK = 20_000  # per plan, in the units of `step_work`: about a second
_SOONEST = 0.2  # of a period: how soon the same users' shortage may ask again
_OVERDUE_S = 1.0  # after which a shortage stops waiting for the planner


class Plans:
    """One network's plans.

    Attributes:
        proposal: The newest.
        fresh: It was made for the present report, and its own beams can go on air.
        wanted: The RRHs to power, (L,).
        chooses: The method chooses its RRHs by need, so that one more may be woken in a shortage.
    """

    def __init__(self, settings: Settings, pacing: Pacing | None, policy: Policy | None) -> None:
        self._settings, self._by_policy = settings, policy is not None or settings.method not in METHODS
        self._submit = pacing.planner(settings) if pacing else None
        self._planner = None if pacing else Planner(settings, policy)
        self._pending: Future[Proposal | None] | None = None
        self._time_s = self._asked_s = -math.inf
        self._states, self._lost = b"", False
        self.proposal: Proposal | None = None
        self.wanted: Bools = np.zeros(0, bool)
        self.fresh, self.chooses = False, not self._by_policy

    def update(self, situation: Situation, last: Beams) -> None:
        """Bring the plan up to date for a report. `last` is how the report before it was served."""
        report = situation.report
        if self._pending and self._pending.done():
            finished, self._pending = self._pending, None
            self._adopt(finished.result())
        if not len(self.wanted):
            self.wanted = report.rrhs.state != ASLEEP

        # Reports whose time stands still are each a new problem.
        waited_s, stands_still = report.time_s - self._asked_s, report.time_s <= self._time_s
        self._time_s, self.fresh = report.time_s, False
        due = stands_still or waited_s >= self._settings.period_s - 1e-9
        if last.short and (self._lost or (self._pending and waited_s > _OVERDUE_S)):
            self.wanted = report.rrhs.state != FAILED
        if not self._pending and (self._has_lost_an_rrh(situation) or due or self._is_short(situation, last)):
            self._asked_s, task = report.time_s, self._task(situation, last)
            if self._submit:
                self._pending = self._submit(task)
            elif self._planner:
                self._adopt(self._planner.propose(task))
                self.fresh = task.exact

    def expire(self) -> None:
        """Make the next plan due."""
        self._asked_s = -math.inf

    def _adopt(self, proposal: Proposal | None) -> None:
        self._lost = proposal is None
        if proposal:
            self.proposal, self.wanted = proposal, proposal.wanted

    def _has_lost_an_rrh(self, situation: Situation) -> bool:
        state = situation.report.rrhs.state
        before, self._states = self._states, state.tobytes()
        return before != self._states and bool((self.wanted & (state == FAILED)).any())

    def _is_short(self, situation: Situation, last: Beams) -> bool:
        """Whether somebody has gone unserved whom a new plan could help."""
        proposal, users = self.proposal, situation.roster.ids
        if not last.short or proposal is None:
            return False
        if last.borrowed or (
            users != proposal.users and (last.refused & (former_rows(proposal.users, users) < 0)).any()
        ):
            return True
        # While help is on its way, or the network is full anyway, only a newcomer is news.
        if last.waking or not proposal.plan.served.all():
            return False
        return situation.report.time_s - self._asked_s >= _SOONEST * self._settings.period_s - 1e-9

    def _task(self, situation: Situation, last: Beams) -> Task:
        settings, rrhs, error = self._settings, situation.report.rrhs, situation.forecast.settled_error
        working, slow, layout = rrhs.state != FAILED, bool(rrhs.wake_time_s.any()), situation.layout
        # Beside margins of decibels, water-filling does as well as the relaxation, and sooner.
        by_relaxation = (
            error is None or settings.backend != "native" or settings.method in ("reweighted", *RELAXING)
        )
        rounds = None if situation.relaxable and by_relaxation else SEARCH_ROUNDS
        budget = Budget(_MOST_WORK if rounds else _MOST_WORK * layout.plain_step_work / layout.step_work)
        problem = situation.pose(error, situation.margins_db(error, working), working, budget, rounds)
        problem.static, problem.warm = planning_cost(rrhs, settings), self._warm(situation, last)
        problem.sets = situation.serving_sets(last.links, held=False) if rounds else None
        view = _view(situation, working) if self._by_policy else None
        return Task(
            situation.roster.ids, problem, error is None and not slow, settings.hysteresis and slow, view
        )

    def _warm(self, situation: Situation, last: Beams) -> Warm:
        """Start from the last plan, and from the memory of the latest beams."""
        before = self.proposal
        if not (before and self._settings.warm_start and before.plan.worth):
            return Warm()
        rows, count = former_rows(before.users, situation.roster.ids), len(before.wanted)
        return Warm(
            before.plan.on,
            carry(before.plan.served, rows),
            last.memory,
            carry_memory(before.warm.weight_memory, rows, count),
            None if before.warm.shortfall is None else carry(before.warm.shortfall, rows),
            refused=bool(carry(~before.plan.served, rows).any()),
        )


def _view(situation: Situation, working: Bools) -> tuple[Network, Users, Complexes]:
    """Return the report as a policy is shown it."""
    report, rrhs, users = situation.report, situation.report.rrhs, situation.report.users
    network = Network(
        rrhs.antennas, rrhs.max_power_w, rrhs.efficiency, rrhs.static_power_w,
        fronthaul_bps=rrhs.fronthaul_bps, bandwidth_hz=report.bandwidth_hz,
    )  # fmt: skip
    cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
    audience = Users(users.group, users.sinr_db, users.noise_w, users.priority, max_sinr_db=cap_db)
    heard = situation.forecast.channel * working[situation.layout.owner]
    return network, audience, heard.reshape(report.channel.shape)
