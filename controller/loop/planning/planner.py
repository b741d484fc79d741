"""The slow decision: which RRHs to want and which users to admit. It may run in another process."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from controller.decision.decide import polish, run, within_fronthaul
from controller.decision.methods import on_these_rrhs
from controller.decision.model import Network, Users
from controller.decision.problem import Allocation, Problem, Warm
from controller.loop import tuning
from controller.loop.planning.bursts import Queues, expected_activity
from controller.loop.planning.depths import Depth, Depths
from controller.loop.planning.policies import Policy, ask, load_policy
from controller.loop.planning.price import Price, Tally
from controller.loop.planning.samples import Outlook, future_problem
from controller.loop.planning.throughput import Rates, Reading, Throughput
from controller.loop.planning.traffic import Visitors
from controller.loop.planning.trials import Sample
from controller.loop.snapshot import thinned
from controller.loop.user_table import former_rows
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.interface import Accuracy
from controller.solver.rows import carry
from protocol.messages import Bools, Complexes, Ints, UserId


class Task(NamedTuple):
    """All that a plan needs."""

    users: list[UserId]
    problem: Problem
    on: Bools  # (L,), the RRHs that are wanted so far
    refused: int  # users, just now
    tally: Tally
    exact: bool  # the channel is known, and every RRH wakes at once: the plan's own beams can go on air
    reserve: bool  # a sleeper cannot help at once
    view: tuple[Network, Users, Complexes] | None  # what a policy is shown
    depths: list[Depth]  # none where nothing can change before a sleeper is on air, or for another method
    pinned: Bools  # (L,), the working RRHs that may not sleep
    queues: Queues | None
    readings: list[Reading]  # since the last plan


class Plan(NamedTuple):
    """The RRHs to keep on, with an allocation for the users that there were when it began."""

    users: list[UserId]
    wanted: Bools  # (L,)
    allocation: Allocation
    warm: Warm
    budget: Budget  # what it has spent
    mode: Ints | None = None  # (L,), for the RRHs that are not wanted; None is the deepest
    waiting_price: float | None = None  # for the queues, if it has steered that

    def admitted(self, users: list[UserId]) -> Bools:
        """Return which of `users` it admits, or has not seen."""
        if users == self.users:
            return self.allocation.served
        return ~carry(~self.allocation.served, former_rows(self.users, users))


class Planner:
    """Runs one network's method or policy, one plan at a time."""

    def __init__(self, settings: Settings, policy: Policy | None = None) -> None:
        self._settings, self.policy = settings, policy or load_policy(settings)
        self._price, self._waiting = Price.of_refusals(settings), Price.of_waiting(settings)
        self._throughput = Throughput()
        self._depths: Depths | None = None

    def plan(self, task: Task) -> Plan:
        """Decide a task."""
        problem, mode = task.problem, None
        if self.policy and task.view:
            problem.available = problem.available & (ask(self.policy, *task.view) | task.pinned)
            wanted, allocation = problem.available, run(on_these_rrhs, problem)
        elif task.depths:
            wanted, mode = self._look_ahead(task)
            problem.available = wanted | task.pinned
            with problem.budget.at_most(tuning.PLANNED_ADMISSION_WORK):
                allocation = run(on_these_rrhs, problem.needing(accuracy=Accuracy.SCREEN))
        else:
            wanted, allocation = self._by_method(task)
        allocation = polish(problem, allocation) if task.exact else allocation
        price = self._waiting.in_rrhs if task.depths else None
        return Plan(task.users, wanted | task.pinned, allocation, problem.warm, problem.budget, mode, price)

    def _look_ahead(self, task: Task) -> tuple[Bools, Ints]:
        problem, outlook = task.problem, task.depths[-1].outlook
        if not self._depths:
            few = len(problem.downlink.channel) > 1 or outlook.builder.step_work > tuning.LARGE_STEP_WORK
            self._depths = Depths(self._settings, tuning.SAMPLES // 2 if few else tuning.SAMPLES)
        price, avoidable = self._price, _avoidable(task, outlook)
        price.steer(task.tally, avoidable, outlook.wake_s)
        on = task.on & problem.available | task.pinned
        depths, queues = task.depths, task.queues and self._expect(task, task.queues, outlook)
        depths = [depth._replace(outlook=depth.outlook._replace(queues=queues)) for depth in depths]
        wanted, mode = self._depths.choose(problem, depths, on, price, task.tally.seconds)
        # Samples may give up on a user at the edge of coverage, whatever the price.
        return problem.available if avoidable and price.is_at_ceiling else wanted, mode

    def _expect(self, task: Task, queues: Queues, outlook: Outlook) -> Queues:
        """Steer the price of waiting, and return the queues with that and with their activity."""
        rrh_w = outlook.builder.full_load_w
        all_on = _all_on_rates(task.problem, outlook, queues._replace(worth_w=tuning.NO_POWER_SPARED * rrh_w))
        self._waiting.steer(self._throughput.watch(task.readings, all_on), 1.0, outlook.wake_s)
        activity = expected_activity(np.array(self._throughput.activity(queues.ids)))
        return queues._replace(activity=activity, worth_w=self._waiting.in_rrhs * rrh_w)

    def _by_method(self, task: Task) -> tuple[Bools, Allocation]:
        problem, method = task.problem, within_fronthaul(self._settings.method)
        if problem.radios:  # a method knows of no muting and no pause, so to it chains are static power
            problem.static = problem.static + problem.radios.all_chains_w
        wanted = problem.available & (self._settings.method == "all-on")
        if task.reserve and not wanted.any() and not problem.warm.refused:
            raised = problem.with_targets(problem.downlink.target * 10 ** (tuning.METHOD_RESERVE_DB / 10))
            allocation = run(method, raised)
            if allocation.served.all():
                return allocation.on, allocation
            # The reserve is no reason to turn anyone away.
            wanted = allocation.on
        allocation = run(method, problem)
        return wanted | allocation.on, allocation


def _all_on_rates(problem: Problem, outlook: Outlook, queues: Queues) -> Rates:
    """Return what all-on would send to users who wait together, on the present channel."""
    nobody = Visitors(outlook.users.take(slice(0)), np.zeros(0, np.int64), np.zeros(0), 0.0)
    whole = future_problem(problem, outlook, nobody, problem.downlink.channel, 0.0, queues)
    whole.budget, present = Budget(), len(outlook.ids)
    sample = Sample(whole, np.append(np.ones(present), np.zeros(len(queues.ids))), present, None)

    @cache
    def rates(waiting: frozenset[UserId]) -> dict[UserId, float]:
        sample.waiting[present:] = [user in waiting for user in queues.ids]
        found = sample.admit(whole, problem.available, math.inf)[0] if sample.waiting.any() else None
        nats = [] if found is None or found.nats is None else found.nats[present:].tolist()
        bps = (each * queues.bandwidth_hz / math.log(2) for each in nats)
        return {user: rate for user, rate in zip(queues.ids, bps, strict=False) if user in waiting}

    return rates


def _avoidable(task: Task, outlook: Outlook) -> float | None:
    """Return the share of the present refusals that every RRH together would avoid, if there are any."""
    if not task.refused:
        return None
    if (outlook.live == task.problem.available).all():
        return 0.0
    problem, users = thinned(task.problem, outlook.users.target), len(task.users)
    anyway = Sample(problem, np.ones(users), users, problem.warm.start).trial(problem.available, task.refused)
    return max(1.0 - anyway.refused / task.refused, 0.0)
