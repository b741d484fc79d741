"""How fast `greenran/Sleep-v0` steps, how its expert does, and whether PPO trains on it.

    python -m benchmarks.gym_speed [--ppo STEPS]

PPO needs stable-baselines3, which brings torch: install both in an environment of their own.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from benchmarks.rig.targets import Targets

NAME = "greenran.gym:greenran/Sleep-v0"


def episode(title: str, act: Callable[[Any, np.ndarray], Any]) -> float:
    """Play the day, print how it went, and return the simulated time over the time spent in `step`."""
    env = gymnasium.make(NAME)
    started = time.perf_counter()
    observation, _ = env.reset(seed=0)
    reset_s, stepping_s, total, over = time.perf_counter() - started, 0.0, 0.0, False
    while not over:
        action = act(env.unwrapped, observation)
        started = time.perf_counter()
        observation, reward, _, over, info = env.step(action)
        stepping_s, total = stepping_s + time.perf_counter() - started, total + float(reward)
    metrics = info["metrics"]
    speed = metrics["energy_j"] / metrics["mean_power_w"] / stepping_s
    print(
        f"{title:8} return {total:8.0f}  {metrics['mean_power_w']:6.1f} W  "
        f"served {metrics['served_share']:6.2%}  {speed:4.1f}x real time  reset in {reset_s * 1e3:.0f} ms",
        flush=True,
    )
    return speed


def train(steps: int) -> Any:
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

    envs = VecNormalize(SubprocVecEnv([partial(gymnasium.make, NAME)] * 2), norm_obs=False)
    started = time.perf_counter()
    model = PPO("MlpPolicy", envs, n_steps=256, seed=1).learn(steps)
    envs.close()
    print(f"PPO: {model.num_timesteps} steps on two copies in {time.perf_counter() - started:.0f} s")
    return model


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ppo", type=int, metavar="STEPS", help="also train for this many steps")
    steps, targets, random = parser.parse_args().ppo, Targets(), np.random.default_rng(0)
    speeds = [
        episode("expert", lambda env, _: env.expert_action()),
        episode("all-on", lambda env, _: np.ones(env.action_space.n)),
        episode("random", lambda env, _: random.integers(2, size=env.action_space.n)),
    ]
    targets.at_least("times real time, slowest", min(speeds), 10)
    if steps:
        model = train(steps)
        episode("PPO", lambda _, observation: model.predict(observation, deterministic=True)[0])
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
