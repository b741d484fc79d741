"""The slow decision: which RRHs to want and which users to admit. It may run in another process."""

from typing import NamedTuple

from controller.decision.decide import polish, run, within_fronthaul
from controller.decision.methods import on_these_rrhs
from controller.decision.methods.admission_search import readmit
from controller.decision.model import Network, Users
from controller.decision.problem import Allocation, Problem, Warm
from controller.loop import tuning
from controller.loop.planning.futures import Expectation
from controller.loop.planning.lookahead import Lookahead
from controller.loop.planning.policies import Policy, ask, load_policy
from controller.loop.user_table import former_rows
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.interface import Accuracy
from controller.solver.rows import carry
from protocol.messages import Bools, Complexes, UserId


class Task(NamedTuple):
    """All that a slow decision needs."""

    users: list[UserId]
    problem: Problem
    exact: bool  # the channel is known, and every RRH wakes at once: the plan's own beams can go on air
    reserve: bool  # a sleeper cannot help at once
    view: tuple[Network, Users, Complexes] | None  # what a policy is shown
    expected: Expectation | None = None  # given where the plan is to be made for the time to come


class Proposal(NamedTuple):
    """A slow decision, for the users that there were when it began."""

    users: list[UserId]
    wanted: Bools  # (L,)
    plan: Allocation
    warm: Warm
    budget: Budget  # what it has spent
    avoidable: float  # the share of its refusals that are for want of sleeping RRHs

    def admitted(self, users: list[UserId]) -> Bools:
        """Return which of `users` it admits, or has not seen."""
        if users == self.users:
            return self.plan.served
        return ~carry(~self.plan.served, former_rows(self.users, users))


def _as_before(problem: Problem) -> Allocation:
    """Admit the last plan's users and whoever else fits, with no search for a better choice."""
    return readmit(problem, problem.reachable())


class Planner:
    """Runs one network's method or policy, one decision at a time."""

    def __init__(self, settings: Settings, policy: Policy | None = None) -> None:
        self._settings, self.policy = settings, policy or load_policy(settings)
        self._lookahead = Lookahead(settings.seed)

    def propose(self, task: Task) -> Proposal:
        """Decide a task."""
        problem = task.problem
        if self.policy and task.view:
            problem.available = problem.available & ask(self.policy, *task.view)
            wanted, plan = problem.available, run(on_these_rrhs, problem)
        elif task.expected:
            wanted, plan = self._for_the_future(task, task.expected)
        else:
            wanted, plan = self._by_method(task)
        plan = polish(problem, plan) if task.exact else plan
        return Proposal(task.users, wanted, plan, problem.warm, problem.budget, self._lookahead.avoidable)

    def _for_the_future(self, task: Task, expected: Expectation) -> tuple[Bools, Allocation]:
        """Choose the RRHs for the channels to come, and the users for the present one."""
        problem = task.problem
        if not self._settings.warm_start:
            self._lookahead = Lookahead(self._settings.seed)
        problem.available = self._lookahead.choose(problem, task.users, expected)
        admit = _as_before if self._lookahead.resting else on_these_rrhs
        with problem.budget.at_most(tuning.ADMISSION_WORK):
            return problem.available, run(admit, problem.needing(accuracy=Accuracy.SCREEN))

    def _by_method(self, task: Task) -> tuple[Bools, Allocation]:
        problem, method = task.problem, within_fronthaul(self._settings.method)
        wanted = problem.available & (self._settings.method == "all-on")
        if task.reserve and not wanted.any() and not problem.warm.refused:
            plan = run(method, problem.with_targets(problem.downlink.target * 10 ** (tuning.RESERVE_DB / 10)))
            if plan.served.all():
                return plan.on, plan
            # The reserve is no reason to turn anyone away.
            wanted = plan.on
        plan = run(method, problem)
        return wanted | plan.on, plan
