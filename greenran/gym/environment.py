"""The environment: a simulation, and a control loop whose sleep policy is the agent."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.loop.control import ControlLoop
from controller.loop.planning.plans import Plans
from controller.loop.warm_up import warm_up
from greenran.attach.maps import report_map
from greenran.gym.observation import observation_size, observe
from greenran.run.arguments import plain_keys
from greenran.run.closed_loop import scenario_with, settings_for
from protocol.errors import InputError
from protocol.messages import Bools
from simulator.simulation import Simulation


class SleepEnv(gymnasium.Env[NDArray[np.float32], NDArray[np.int8]]):
    """An episode is one run of a scenario, and a step is one `period_s` of it.

    Args:
        scenario, keys: As for `greenran.simulate`.
        unserved_cost_w: The joules that a second of one user's lost service weighs in the reward. At the
            default, a point of service on `day` weighs about as much as one RRH.
    """

    def __init__(
        self,
        scenario: str | Path = "day",
        keys: Mapping[str, Any] | None = None,
        unserved_cost_w: float = 100.0,
    ) -> None:
        if not (isinstance(unserved_cost_w, int | float) and 0 <= unserved_cost_w < math.inf):
            raise InputError(f"unserved_cost_w must be a number, 0 or more; not {unserved_cost_w!r:.40}")
        self._scenario = scenario_with(scenario, plain_keys("keys", keys), None)
        self._settings, self._unserved_cost_w = settings_for(self._scenario, "auto"), unserved_cost_w
        warm_up(self._settings)
        rrhs = self._scenario.rrhs.count
        self.action_space = gymnasium.spaces.MultiBinary(rrhs)
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (observation_size(rrhs),), np.float32)
        self._running = False
        self._advice: Bools | None = None  # the expert's, once asked for in this step

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Start a run. A `seed` gives the traffic and channels that it gives `greenran.simulate`."""
        super().reset(seed=seed)
        self._simulation = Simulation(
            self._scenario, int(self.np_random.integers(2**31)) if seed is None else seed
        )
        self._loop = ControlLoop(self._settings, policy=lambda *_: self._action)
        self._expert, self._advice = Plans(self._settings, None, None), None
        self._reports = self._simulation.reports()
        self._report, self._totals, self._running = next(self._reports), np.zeros(3), True
        return observe(self._report, 0.0), {}

    def step(self, action: ArrayLike) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Want these RRHs for a period. The reward is minus its joules and the cost of its unserved time."""
        self._check_running()
        wanted = np.asarray(action)
        if wanted.shape != self.action_space.shape or not ((wanted == 0) | (wanted == 1)).all():
            raise InputError(
                f"an action is a 0 or 1 for each of {self._scenario.rrhs.count} RRHs, not {action!r:.80}"
            )
        self._action, self._advice = wanted.astype(bool), None
        self._loop.replan()
        end_s = self._report.time_s + self._settings.period_s - 1e-9
        self._answer()
        while self._running and self._report.time_s < end_s:
            self._answer()

        metrics = self._simulation.metrics()
        offered_s = metrics["mean_users"] * (
            self._report.time_s if self._running else self._scenario.duration_s
        )
        totals = np.array([metrics["energy_j"], offered_s, offered_s * (1 - metrics["served_share"])])
        (energy_j, offered_s, unserved_s), self._totals = (totals - self._totals).tolist(), totals
        info = {"energy_j": energy_j, "unserved_user_s": unserved_s} | (
            {} if self._running else {"metrics": metrics}
        )
        observation = observe(self._report, unserved_s / offered_s if offered_s > 1e-9 else 0.0)
        return observation, -(energy_j + self._unserved_cost_w * unserved_s), False, not self._running, info

    def expert_action(self) -> NDArray[np.int8]:
        """The RRHs that `auto` would want now. It is worked out only when asked for."""
        self._check_running()
        if self._advice is None:
            if self._report.seq > 0:
                self._advice = self._loop.advice(self._expert)
            else:
                first = ControlLoop(self._settings)
                first.replan()
                self._advice = first.step(self._report).power_on
        return self._advice.astype(np.int8)

    def report(self) -> dict[str, Any]:
        """The report behind the newest observation, for features of one's own."""
        self._check_running()
        return report_map(self._report)

    def _answer(self) -> None:
        self._simulation.deliver(self._loop.step(self._report))
        following = next(self._reports, None)
        self._report, self._running = following or self._report, following is not None

    def _check_running(self) -> None:
        if not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running: call reset()")
