"""Closed-loop runs over several seeds, on every core."""

from typing import Any

import numpy as np

from greenran.runs import run_in_process
from greenran.workers import run_tasks
from simulator.scenario import load_scenario

SEEDS = range(5)


def _run(task: tuple[dict[str, Any], int]) -> dict[str, float]:
    keys, seed = task
    return run_in_process(load_scenario("day", keys), None, seed)["metrics"]


def days(variants: list[dict[str, Any]]) -> list[dict[str, np.ndarray]]:
    """Run `day` with each set of keys, and return each metric's values by seed."""
    tasks = [(keys, seed) for keys in variants for seed in SEEDS]
    results = {}
    for index, outcome in run_tasks(_run, tasks):
        if isinstance(outcome, Exception):
            raise outcome
        results[index] = outcome
    return [
        {name: np.array([results[first + at][name] for at in range(len(SEEDS))]) for name in results[first]}
        for first in range(0, len(tasks), len(SEEDS))
    ]


def line(name: str, metrics: dict[str, np.ndarray]) -> str:
    mean = {key: values.mean() for key, values in metrics.items()}
    return (
        f"{name:34}{mean['mean_power_w']:7.1f} W  served {mean['served_share']:7.2%}  "
        f"outage {mean['outage']:6.2%}  "
        f"{mean['switches']:5.0f} switches  {mean['latency_mean_s'] * 1e3:5.2f} ms a report"
    )
