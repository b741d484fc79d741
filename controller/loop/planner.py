"""The slow decision: which RRHs to want and which users to admit, once a period."""

from dataclasses import replace
from typing import NamedTuple

from controller.decision.decide import run
from controller.decision.methods import load_method
from controller.decision.methods.admission_search import ascend
from controller.decision.model import Network, Users
from controller.decision.problem import Plan, Problem, Warm
from controller.decision.recovery import repair
from controller.loop.policies import ask, load_policy
from controller.loop.roster import carry, carry_memory, former_rows
from controller.settings import Settings
from protocol.messages import Bools, Complexes, Floats, Report, UserId

RESERVE_DB = 1.5  # planned on top of the targets where a sleeper cannot help at once


class Proposal(NamedTuple):
    """A slow decision, for the users that there were when it began."""

    users: list[UserId]
    wanted: Bools  # (L,)
    plan: Plan
    warm: Warm

    def admitted(self, users: list[UserId]) -> Bools:
        """Return which of `users` it admits, or has not seen."""
        if users == self.users:
            return self.plan.served
        return ~carry(~self.plan.served, former_rows(self.users, users))


def _on_these_rrhs(problem: Problem) -> Plan:
    return ascend(problem, repair(problem, problem.available, problem.reachable()))


class Planner:
    """Runs one network's method or policy. It may do so on another thread, one decision at a time."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._policy = settings, load_policy(settings)

    def propose(
        self,
        problem: Problem,
        report: Report,
        channel: Complexes,
        last: Proposal | None,
        memory: Floats | None,
    ) -> Proposal:
        """Decide `problem`, which is `report` on the forecast `channel`.

        It starts from the `last` proposal, and from the `memory` of the latest beams.
        """
        problem.budget.give_way()
        rrhs, users, settings = report.rrhs, report.users, self._settings
        if last and settings.warm_start and last.plan.worth:
            rows, count = former_rows(last.users, users.id), len(rrhs.state)
            problem.warm = Warm(
                last.plan.on,
                carry(last.plan.served, rows),
                memory,
                carry_memory(last.warm.weight_memory, rows, count),
                None if last.warm.shortfall is None else carry(last.warm.shortfall, rows),
            )
        if self._policy:
            network = Network(rrhs.antennas, rrhs.max_power_w, rrhs.efficiency, rrhs.static_power_w)
            audience = Users(users.group, users.sinr_db, users.noise_w, users.priority)
            heard = channel * problem.available[problem.instance.owner]
            problem.available = problem.available & ask(self._policy, network, audience, heard)
            return Proposal(users.id, problem.available, run(_on_these_rrhs, problem), problem.warm)

        method = load_method(settings.method)
        wanted = problem.available & (settings.method == "all-on")
        if settings.hysteresis and rrhs.wake_time_s.any() and not wanted.any():
            raised = problem.instance._replace(target=problem.instance.target * 10 ** (RESERVE_DB / 10))
            plan = run(method, replace(problem, instance=raised))
            if plan.served.all():
                return Proposal(users.id, plan.on, plan, problem.warm)
            # The reserve is no reason to turn anyone away.
            wanted = plan.on
        plan = run(method, problem)
        return Proposal(users.id, wanted | plan.on, plan, problem.warm)
