"""One run of a scenario, in which an agent names the RRHs each period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from controller.loop.control import ControlLoop
from controller.loop.planning.plans import Plans
from controller.settings import Settings
from greenran.processes.blas import one_blas_thread
from protocol.messages import Bools
from protocol.quantities import admitted_users
from simulator.scenario import Scenario
from simulator.simulation import Simulation


class Period(NamedTuple):
    """What one step used and gave. A bursty user's time counts while it has data, and a beam serves it."""

    energy_j: float
    offered_user_s: float
    unserved_user_s: float


class Episode:
    """A simulation, and a control loop whose sleep policy is the agent.

    Attributes:
        report: The next to be answered or, once the run is `over`, its last.
    """

    @one_blas_thread()
    def __init__(self, scenario: Scenario, settings: Settings, seed: int) -> None:
        self.simulation, self._settings = Simulation(scenario, seed), settings
        self._loop = ControlLoop(settings, policy=lambda *_: self._wanted)
        self._expert = Plans(settings, None, None)
        self._advice: Bools | None = None  # the expert's, once asked for in this step
        self._calls: list[Bools | None] = []  # each step's action, and None where advice was worked out
        self._reports = self.simulation.reports()
        self.report, self.over, self._totals = next(self._reports), False, np.zeros(3)
        self._waiting_s = self._unscheduled_s = 0.0  # of the bursty users

    def __reduce__(self) -> tuple[Callable[..., "Episode"], tuple[Any, ...]]:
        """SimPy's processes are generators, which cannot be copied. So a copy runs the episode again."""
        return _run_again, (self.simulation.scenario, self._settings, self.simulation.seed, self._calls)

    @one_blas_thread()
    def step(self, wanted: Bools) -> Period:
        """Want these RRHs for one period."""
        self._calls.append(wanted)
        self._wanted, self._advice = wanted, None
        self._loop.replan()
        end_s = self.report.time_s + self._settings.period_s - 1e-9
        self._answer()
        while not self.over and self.report.time_s < end_s:
            self._answer()

        metrics = self.simulation.metrics()
        elapsed_s = self.simulation.scenario.duration_s if self.over else self.report.time_s
        offered_s = (metrics["mean_users"] - metrics.get("mean_bursty_users", 0.0)) * elapsed_s
        totals = np.array([metrics["energy_j"], offered_s, offered_s * (1 - metrics["served_share"])])
        totals[1:] += self._waiting_s, self._unscheduled_s
        period, self._totals = Period(*(totals - self._totals).tolist()), totals
        return period

    @one_blas_thread()
    def advice(self) -> Bools:
        """The RRHs that `auto` would want now."""
        if self._advice is None:
            self._calls.append(None)
            if self.report.seq > 0:
                self._advice = self._loop.advice(self._expert)
            else:
                first = ControlLoop(self._settings)
                first.replan()
                self._advice = first.step(self.report).power_on
        return self._advice

    def _answer(self) -> None:
        command, queue_bits = self._loop.step(self.report), self.report.users.queue_bits
        self.simulation.deliver(command)
        self._loop.show(self._expert)
        if queue_bits is not None:
            waiting_s = (queue_bits > 0) * self.simulation.scenario.timing.report_interval_s
            self._waiting_s += float(waiting_s.sum())
            self._unscheduled_s += float(waiting_s @ ~admitted_users(self.report, command))
        following = next(self._reports, None)
        self.report, self.over = following or self.report, following is None


def _run_again(scenario: Scenario, settings: Settings, seed: int, calls: list[Bools | None]) -> Episode:
    episode = Episode(scenario, settings, seed)
    for wanted in calls:
        if wanted is None:
            episode.advice()
        else:
            episode.step(wanted)
    return episode
