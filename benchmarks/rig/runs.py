"""Closed-loop runs over several seeds, on every core."""

from typing import Any

import numpy as np

from greenran import simulate
from greenran.processes.workers import run_tasks
from greenran.run.closed_loop import run_in_process
from simulator.scenario import load_scenario

SEEDS = range(5)  # the defaults were tuned on these
UNSEEN_SEEDS = range(5, 10)


def _run(task: tuple[str, dict[str, Any], int]) -> dict[str, float]:
    """A key `controller` holds a class and its arguments, to run in place of greenran's controller."""
    scenario, keys, seed = task
    if "controller" in keys:
        kind, arguments = keys["controller"]
        rest = {key: value for key, value in keys.items() if key != "controller"}
        return simulate(scenario, seed, rest, controller=kind(**arguments)).metrics
    return run_in_process(load_scenario(scenario, keys), None, seed)["metrics"]


def days(
    variants: list[dict[str, Any]], seeds: range = SEEDS, scenario: str = "day"
) -> list[dict[str, np.ndarray]]:
    """Run the scenario with each set of keys, and return each metric's values by seed."""
    tasks = [(scenario, keys, seed) for keys in variants for seed in seeds]
    results = {}
    for index, outcome in run_tasks(_run, tasks):
        if isinstance(outcome, Exception):
            raise outcome
        results[index] = outcome
    return [
        {name: np.array([results[first + at][name] for at in range(len(seeds))]) for name in results[first]}
        for first in range(0, len(tasks), len(seeds))
    ]


def line(name: str, metrics: dict[str, np.ndarray]) -> str:
    mean = {key: values.mean() for key, values in metrics.items()}
    return (
        f"{name:34}{mean['mean_power_w']:7.1f} W  served {mean['served_share']:7.2%}  "
        f"outage {mean['outage']:6.2%}  "
        f"{mean['switches']:5.0f} switches  {mean['latency_mean_s'] * 1e3:5.2f} ms a report"
    )
