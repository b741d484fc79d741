"""Closed-loop runs over several seeds, on every core."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rig.cache import cached
from greenran import simulate
from greenran.processes.workers import run_tasks
from greenran.run.closed_loop import run_in_process
from simulator.scenario import load_scenario

SEEDS = range(5)  # the defaults were tuned on these
UNSEEN_SEEDS = range(5, 10)


def run_once(scenario: str, keys: dict[str, Any], seed: int, cache: Path | None = None) -> dict[str, float]:
    """One run's metrics. With a `cache` folder they are stored there, and not worked out again.

    A key `controller` holds a class and its arguments, to run in place of greenran's controller.
    A key `fixed` holds, for each RRH, whether to keep it on.
    """
    if cache is not None:
        return cached(cache, run_once, scenario, keys, seed)
    rest = {key: value for key, value in keys.items() if key not in ("controller", "fixed")}
    if "controller" in keys:
        kind, arguments = keys["controller"]
        return simulate(scenario, seed, rest, controller=kind(**arguments)).metrics
    if "fixed" in keys:
        return simulate(scenario, seed, rest, method=lambda *_: keys["fixed"]).metrics
    return run_in_process(load_scenario(scenario, keys), None, seed)["metrics"]


def _run(task: tuple) -> dict[str, float]:
    return run_once(*task)


def by_seed(runs: list[dict[str, float]]) -> dict[str, np.ndarray]:
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def days(
    variants: list[dict[str, Any]], seeds: range = SEEDS, scenario: str = "day", cache: Path | None = None
) -> list[dict[str, np.ndarray]]:
    """Run the scenario with each set of keys, and return each metric's values by seed."""
    tasks = [(scenario, keys, seed, cache) for keys in variants for seed in seeds]
    results = {}
    for index, outcome in run_tasks(_run, tasks):
        if isinstance(outcome, Exception):
            raise outcome
        results[index] = outcome
    return [
        by_seed([results[first + at] for at in range(len(seeds))])
        for first in range(0, len(tasks), len(seeds))
    ]


def point(run: dict[str, np.ndarray]) -> tuple[float, float]:
    """The mean served share and power."""
    return run["served_share"].mean(), run["mean_power_w"].mean()


def line(name: str, metrics: dict[str, np.ndarray]) -> str:
    mean = {key: values.mean() for key, values in metrics.items()}
    return (
        f"{name:34}{mean['mean_power_w']:7.1f} W  served {mean['served_share']:7.2%}  "
        f"outage {mean['outage']:6.2%}  "
        f"{mean['switches']:5.0f} switches  {mean['latency_mean_s'] * 1e3:5.2f} ms a report"
    )
