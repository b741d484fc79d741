"""`greenran estimate` against direct runs at real speed, for a load that changes over four minutes.

With --milan, it times the estimate of `macro` on two weeks of Milan's traffic instead.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rig.targets import Targets
from greenran.estimate.answer import KWH_PER_W
from greenran.processes.workers import run_tasks
from greenran.run.closed_loop import run_in_process, scenario_with

SPAN_S = 240
MOST_ERROR = 0.03
MOST_MILAN_S = 600

# `day`, on half of its area. One tuning of the rule is enough, since the rule is not judged here.
SMALL = {"rrhs.count": 6, "area.width_m": 300, "area.depth_m": 200, "traffic.hot_spots": []}
CASES = {
    "streams": (SMALL | {"traffic.peak_users": 8}, "threshold"),
    "queues": (
        SMALL
        | {"traffic.peak_users": 6, "users.traffic": "ftp3", "users.max_sinr_db": 22.25}
        | {"rrhs.preset": "38.864", "fronthaul.active_power_w": 0, "fronthaul.sleep_power_w": 0},
        "timers",
    ),
}


def estimated(folder: Path, scenario: str, keys: dict[str, Any], *options: str) -> dict[str, Any]:
    command = [sys.executable, "-P", "-m", "greenran", "estimate", "--scenario", scenario, *options]
    command += [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    finished = subprocess.run([*command, "--out", str(folder)], capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return json.loads((folder / "estimate.json").read_text(encoding="utf-8"))


def direct_w(task: tuple[dict[str, Any], str, int]) -> float:
    keys, method, seed = task
    scenario = scenario_with("day", keys | {"traffic.day_s": 86400}, SPAN_S)
    return run_in_process(scenario, method, seed)["metrics"]["mean_power_w"]


def direct_mean_w(keys: dict[str, Any], method: str, seeds: int, workers: int) -> float:
    """Its seeds are none of the estimate's."""
    powers_w = []
    for _, outcome in run_tasks(direct_w, [(keys, method, 1000 + seed) for seed in range(seeds)], workers):
        if isinstance(outcome, Exception):
            raise outcome
        powers_w.append(outcome)
    print(f"  direct runs of {method}: {', '.join(f'{each:.1f}' for each in sorted(powers_w))} W", flush=True)
    return statistics.fmean(powers_w)


def compare(name: str, folder: Path, seeds: int, workers: int, targets: Targets) -> None:
    time_s = np.arange(0, SPAN_S, 10)
    load = 0.1 + 0.9 * np.sin(np.pi * time_s / SPAN_S) ** 4  # a long lull, and a short rush
    np.savetxt(folder / "load.csv", np.c_[time_s, load], "%g", ",", header="time_s,load", comments="")
    keys, rule = CASES[name]
    keys = keys | {"traffic.file": str(folder / "load.csv"), "traffic.start_hour": 0}
    found = estimated(folder / name, "day", keys, "--rule", rule, "--workers", str(workers))
    own_w, all_on_w = (direct_mean_w(keys, method, seeds, workers) for method in ("auto", "all-on"))
    for key, direct, is_judged in (
        ("mean_power_w", own_w, True),
        ("all_on_mean_power_w", all_on_w, True),
        ("saved_kwh_per_year", KWH_PER_W * (all_on_w - own_w), False),  # the two errors above, magnified
    ):
        low, high = found[f"{key}_ci95"]
        print(f"{name}, {key}: {found[key]:.1f} ({low:.1f} to {high:.1f}), and directly {direct:.1f}")
        if is_judged:
            targets.at_most("  relative error", abs(found[key] / direct - 1), MOST_ERROR)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--seeds", type=int, default=4, help="of the direct runs")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--milan", type=Path, metavar="FILE", help="traffic/milan_two_weeks.csv")
    options, targets = parser.parse_args(), Targets()
    with tempfile.TemporaryDirectory() as name:
        if options.milan:
            started = time.perf_counter()
            estimated(
                Path(name), "macro", {"traffic.file": str(options.milan)}, f"--workers={options.workers}"
            )
            targets.at_most("seconds for macro on Milan", time.perf_counter() - started, MOST_MILAN_S)
        else:
            for case in options.case or CASES:
                compare(case, Path(name), options.seeds, options.workers, targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
