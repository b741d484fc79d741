"""An episode in Gymnasium's terms: its actions, observations and rewards."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.interrupts import interruptible
from controller.loop.warm_up import warm_up
from greenran.attach.maps import report_map
from greenran.gym.episode import Episode
from greenran.gym.observation import observation_size, observe
from greenran.run.arguments import plain_keys, whole_number
from greenran.run.closed_loop import scenario_with, settings_for
from protocol.errors import InputError


class SleepEnv(gymnasium.Env[NDArray[np.float32], NDArray[np.int8]]):
    """An episode is one run of a scenario, and a step is one `period_s` of it.

    Args:
        scenario: A shipped scenario's name, a TOML file, or a file of channels.
        keys: Scenario keys and controller settings, as for `greenran.simulate`.
        unserved_cost_w: The joules that a second of one user's lost service weighs in the reward. At the
            default, a point of service on `day` weighs about as much as one RRH.
        render_mode: Only None. It draws nothing.
    """

    def __init__(
        self,
        scenario: str | Path = "day",
        keys: Mapping[str, Any] | None = None,
        unserved_cost_w: float = 100.0,
        render_mode: None = None,
    ) -> None:
        if not (
            isinstance(unserved_cost_w, int | float | np.integer | np.floating)
            and 0 <= unserved_cost_w < math.inf
        ):
            raise InputError(f"unserved_cost_w must be a number, 0 or more; not {unserved_cost_w!r:.40}")
        if render_mode is not None:
            raise InputError(
                f"render_mode must be None, not {render_mode!r:.40}: the environment draws nothing"
            )
        self._scenario = scenario_with(scenario, plain_keys("keys", keys), None)
        self._settings, self._unserved_cost_w = settings_for(self._scenario, "auto"), float(unserved_cost_w)
        warm_up(self._settings, exact=False)
        rrhs = self._scenario.rrhs.count
        self.action_space = gymnasium.spaces.MultiBinary(rrhs)
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (observation_size(rrhs),), np.float32)
        self._episode: Episode | None = None

    @interruptible
    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Start a run. A `seed` gives the traffic and channels that it gives `greenran.simulate`."""
        seed = None if seed is None else whole_number("seed", seed, 0)
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self._episode = Episode(self._scenario, self._settings, seed)
        return observe(self._episode.report, 0.0), {}

    @interruptible
    def step(self, action: ArrayLike) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        """Want these RRHs for a period. The reward is minus its joules and the cost of its unserved time."""
        episode, wanted = self._started(), np.asarray(action)
        if episode.over:
            raise gymnasium.error.ResetNeeded("the episode is over: call reset()")
        if wanted.shape != self.action_space.shape or not ((wanted == 0) | (wanted == 1)).all():
            raise InputError(
                f"an action is a 0 or 1 for each of {self._scenario.rrhs.count} RRHs, not {action!r:.80}"
            )
        self._episode = None  # a step that is cut short leaves the run half updated, so a reset must follow
        energy_j, offered_s, unserved_s = episode.step(wanted.astype(bool))
        self._episode = episode
        info: dict[str, Any] = {"energy_j": energy_j, "unserved_user_s": unserved_s}
        if episode.over:
            info["metrics"] = episode.simulation.metrics()
        observation = observe(episode.report, unserved_s / offered_s if offered_s > 1e-9 else 0.0)
        return observation, -(energy_j + self._unserved_cost_w * unserved_s), False, episode.over, info

    @interruptible
    def expert_action(self) -> NDArray[np.int8]:
        """The RRHs that `auto` would want now. It is worked out only when asked for.

        It also answers after an episode's last step, where a vector environment wants one more action.
        """
        return self._started().advice().astype(np.int8)

    def report(self) -> dict[str, Any]:
        """The report behind the newest observation, for features of one's own."""
        return report_map(self._started().report)

    def _started(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("no episode is running: call reset()")
        return self._episode
