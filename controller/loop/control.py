"""The control loop: a report in, a command out. It has no socket, and no clock unless it is given one."""

import math
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from controller.decision.budget import Budget, step_work
from controller.decision.decide import ranks, solve
from controller.decision.model import Network, Users
from controller.decision.problem import GAP, Plan, Problem, load_backend
from controller.loop.beamformer import form_beams
from controller.loop.forecast import Forecast, Forecaster
from controller.loop.margin import Margins
from controller.loop.pacing import Pacing
from controller.loop.planner import Planner, Proposal
from controller.loop.roster import carry, carry_memory, former_rows
from controller.loop.switching import ASLEEP, FAILED, Switchboard, planning_cost, ready
from controller.settings import Settings
from controller.solver import native
from controller.solver.dual import Instance
from controller.solver.verify import is_valid
from protocol.errors import RunError
from protocol.messages import Bools, Command, Floats, Report, UserId

_INCUMBENCY = 1e-4  # an admitted user outranks an equal newcomer by this share of its priority
_MOST_PLAN_WORK = 20_000  # per period, in the units of `step_work`
_MOST_BEAM_STEPS = 80  # per report
_SEARCH_SHARE = 0.4  # of the time allowed; the rest is for a last solve and the way there and back
_FORECAST_GAP = 1e-2  # beside margins of decibels, a finer solve buys nothing
_SINGLE_PRECISION = 1e-3  # the margin that beams need to survive rounding to complex64


def _group_surcharge(report: Report) -> float:
    """Return how many times dearer than `step_work` the report's large groups make a step."""
    sizes, antennas = Counter(report.users.group.tolist()).values(), report.channel.shape[1]
    return 1 + sum(min(size, antennas) ** 3 for size in sizes) / 500 / step_work(*report.channel.shape)


class ControlLoop:
    """One network's controller. Without `pacing`, the same reports always give the same commands."""

    def __init__(self, settings: Settings, pacing: Pacing | None = None) -> None:
        self._settings, self._pacing = settings, pacing
        self._backend, self._planner = load_backend(settings.backend), Planner(settings)
        self._margins = Margins(settings.outage_target)
        self._users: list[UserId] = []
        self._served, self._margin_db = np.zeros(0, bool), np.zeros(0)
        self._owner = np.zeros(0, np.int64)  # each antenna's RRH, from the first report on
        self._memory: Floats | None = None
        self._proposal: Proposal | None = None
        self._pending: Future[Proposal] | None = None
        self._time_s = self._planned_s = -math.inf
        self._due_s, self._reports = math.inf, 0
        self.plan_budget = Budget()  # what the latest slow decision has spent

    def step(self, report: Report) -> Command:
        """Answer a report. Its RRHs must have the antennas of this loop's earlier reports."""
        budget = self._beam_budget(report)
        self._follow(report)
        forecast = self._forecaster.update(report)
        if self._settings.margin:
            self._margins.steer(report.users, self._margin_db)

        # Admission and sleep, when the period is up. Reports whose time stands still are each a new problem.
        self._collect()
        stands_still = report.time_s <= self._time_s
        if stands_still:
            self._switchboard.end_dwell()
        due = stands_still or report.time_s >= self._planned_s + self._settings.period_s - 1e-9
        fresh = self._replan(report, forecast) if due else None
        power_on, problem, plan = self._beams(report, forecast, budget, fresh)

        # And at once, when the RRHs in hand cannot serve.
        if not due and self._is_short(report, plan, power_on):
            fresh = self._replan(report, forecast)
            if fresh:
                power_on, problem, plan = self._beams(report, forecast, self._beam_budget(report), fresh)

        # Until a slow sleeper is up, those that wake at once stand in for it.
        if not plan.served.all() and self._switchboard.can_bridge(report):
            power_on, problem, plan = self._beams(
                report, forecast, self._beam_budget(report), None, bridge=True
            )

        self._time_s, self._served, self._reports = report.time_s, plan.served, self._reports + 1
        self._memory = plan.memory if self._settings.warm_start else None
        self._margin_db = np.where(plan.served, self._margin_db, np.nan)
        return self._command(report, power_on, problem, plan)

    def _beam_budget(self, report: Report) -> Budget:
        work = _MOST_BEAM_STEPS * step_work(*report.channel.shape) / _group_surcharge(report)
        if self._pacing is None:
            return Budget(work)
        interval_s = report.time_s - self._time_s
        allowed_s = self._pacing.deadline_s or (interval_s if interval_s > 0 else math.inf)
        now_s = self._pacing.clock()
        self._due_s = now_s + allowed_s
        return Budget(work, self._pacing.clock, now_s + _SEARCH_SHARE * allowed_s)

    def _status(self, budget: Budget, everyone_served: bool) -> str:
        if self._pacing and (self._pacing.clock() > self._due_s or (budget.late and not everyone_served)):
            return "deadline"
        return "ok" if everyone_served else "degraded"

    def _follow(self, report: Report) -> None:
        """Carry every user's state to its row in this report."""
        if not len(self._owner):
            self._forecaster = Forecaster(report.rrhs.antennas, self._settings.prediction)
            self._switchboard = Switchboard(report, self._settings)
            self._owner = np.arange(len(report.rrhs.antennas)).repeat(report.rrhs.antennas)
        if report.users.id != self._users:
            rows = former_rows(self._users, report.users.id)
            self._margins.follow(rows)
            self._served = carry(self._served, rows)
            self._margin_db = np.where(self._served, carry(self._margin_db, rows), np.nan)
            self._memory = carry_memory(self._memory, rows, len(report.rrhs.antennas))
            self._users = list(report.users.id)

    def _pose(
        self, report: Report, forecast: Forecast, error: Floats | None, available: Bools, budget: Budget
    ) -> tuple[Problem, Floats]:
        """Return the problem on the forecast channel, and the margins in its targets, in dB."""
        rrhs, users, settings = report.rrhs, report.users, self._settings
        channel = forecast.channel * (users.noise_w**-0.5)[:, None]
        leak, limit, margin_db = (
            np.empty((0, len(available))),
            rrhs.max_power_w.copy(),
            np.zeros(len(channel)),
        )
        if settings.margin and error is not None and forecast.power is not None:
            leak = error / users.noise_w[:, None]
            # Beams avoid the links that are mostly error, so those need no margin.
            trusted = error < 0.5 * forecast.power
            wrong, whole = (error * trusted) @ available, (forecast.power * trusted) @ available
            margin_db = self._margins.for_error(wrong / np.maximum(whole, 1e-300))
        elif settings.margin and not np.isnan(users.measured_sinr_db).all():
            margin_db = self._margins.for_error(0.0)
        target = 10.0 ** (0.1 * (users.sinr_db + margin_db))
        if report.form == "complex64":
            target, limit = target * (1 + _SINGLE_PRECISION), limit * (1 - 1e-6)
            # Rounding spoils a deep null by more than any fixed margin covers, as channel error does.
            gains = np.maximum.reduceat(abs(channel) ** 2, np.cumsum(rrhs.antennas) - rrhs.antennas, axis=1)
            if not len(leak) and (gains @ limit > 1e7).any():
                leak = 1e-10 * gains
        instance = Instance(channel, leak, self._owner, ranks(users.group), target, limit)
        priority = users.priority * (1 + _INCUMBENCY * self._served)
        return Problem(
            instance, 1 / rrhs.efficiency, rrhs.static_power_w, priority, available,
            self._backend, settings.p, settings.seed, budget, gap=GAP if error is None else _FORECAST_GAP,
        ), margin_db  # fmt: skip

    def _replan(self, report: Report, forecast: Forecast) -> Proposal | None:
        """Start a slow decision, unless one is running. In lock-step it is finished and returned."""
        if self._pending:
            return None
        self._planned_s, self.plan_budget = report.time_s, Budget(_MOST_PLAN_WORK / _group_surcharge(report))
        working = report.rrhs.state != FAILED
        problem, _ = self._pose(report, forecast, forecast.settled_error, working, self.plan_budget)
        problem = replace(problem, static=planning_cost(report.rrhs, self._settings))
        job = (problem, report, forecast.channel, self._proposal, self._memory)
        if self._pacing:
            self.plan_budget.give_way = self._pacing.give_way
            self._pending = self._pacing.executor.submit(self._planner.propose, *job)
            return None
        self._proposal = self._planner.propose(*job)
        return self._proposal

    def _collect(self) -> None:
        if self._pending and self._pending.done():
            finished, self._pending = self._pending, None
            self._proposal = finished.result()

    def _beams(
        self, report: Report, forecast: Forecast, budget: Budget, fresh: Proposal | None, bridge: bool = False
    ) -> tuple[Bools, Problem, Plan]:
        """Return the RRHs to power, and the problem and plan of those that can transmit now."""
        wanted = self._proposal.wanted if self._proposal else report.rrhs.state != ASLEEP
        power_on = self._switchboard.power(report, wanted | ready(report.rrhs) if bridge else wanted)
        live = power_on & ready(report.rrhs)
        problem, self._margin_db = self._pose(report, forecast, forecast.error, live, budget)
        if fresh and forecast.error is None and not report.rrhs.wake_time_s.any():
            # The slow decision was made for this very channel and these targets: its beams are good.
            plan = fresh.plan
            if (plan.on == live).all() and not (self._served & ~plan.served).any():
                return power_on, problem, plan
        proposed = self._proposal.admitted(self._users) if self._proposal else np.ones_like(self._served)
        memory = (
            fresh.plan.memory
            if fresh and self._memory is None and self._settings.warm_start
            else self._memory
        )
        kept = self._served if self._served.any() else proposed
        return power_on, problem, form_beams(problem, kept, proposed, memory, self._reports)

    def _is_short(self, report: Report, plan: Plan, power_on: Bools) -> bool:
        """Whether somebody is unserved whom a new slow decision could help."""
        last = self._proposal
        if last is None or plan.served.all():
            return False
        if (last.wanted & (report.rrhs.state == FAILED)).any():
            return True
        unserved = ~plan.served & last.admitted(self._users)
        # While help is on its way, or the network is full anyway, only a newcomer is news.
        if (power_on & ~ready(report.rrhs)).any() or not last.plan.served.all():
            unserved &= former_rows(last.users, self._users) < 0
        return bool(unserved.any())

    def _command(self, report: Report, power_on: Bools, problem: Problem, plan: Plan) -> Command:
        """Return the plan as a command, verified on the forecast channel as the beams will travel."""
        rrhs, users = report.rrhs, report.users
        beams = plan.beams.astype(np.complex64).astype(complex) if report.form == "complex64" else plan.beams
        promised = problem.instance._replace(
            target=10.0 ** (0.1 * users.sinr_db), limit=rrhs.max_power_w.copy()
        )
        if not is_valid(promised, problem.available, plan.served, beams):
            raise RunError(
                "the beams failed verification: the channel's gains span more than can be resolved"
            )
        served = plan.served.tolist()
        on_air = dict(
            sorted(zip(users.group[plan.served].tolist(), promised.group[plan.served].tolist(), strict=True))
        )
        return Command(
            report.network_id,
            report.seq,
            report.time_s,
            power_on,
            admitted=[user for user, admitted in zip(users.id, served, strict=True) if admitted],
            groups=list(on_air),
            beams=beams[list(on_air.values())],
            network_power_w=float(problem.weight.dot(plan.radiated) + rrhs.static_power_w.dot(power_on)),
            status=self._status(problem.budget, all(served)),
            form=report.form,
        )


def warm_up(settings: Settings, announce: Callable[[str], None] | None = None) -> None:
    """Check the method's name and load the solver, so that the first report does not wait for either."""
    Planner(settings)
    if announce and not native.is_compiled():
        announce("Compiling the solver. This takes under a minute, once; after that it is cached.")
    # These six users of one beam have no rank-one optimum, so they take every compiled path.
    channel = np.array([[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7], [0.7, 0.7j], [0.7, -0.7j]])
    solve(Network([1, 1], max_power_w=100.0), Users([0] * 6, 0.0, 1.0), channel, "all-on", settings.backend)
    Forecaster(np.ones(1, np.int64), prediction=True).compile()
