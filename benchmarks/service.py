"""Whether `auto` holds its `service_target`, as a share of all-on's service, on whole days of unseen seeds.

`--neighbours` checks the default target on `day-ofdm` instead, with outside sites and without.

python -m benchmarks.service [--neighbours] [--seeds N]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.rig.cache import cache_folder
from benchmarks.rig.runs import UNSEEN_SEEDS, days, line, point
from benchmarks.rig.targets import Targets

SERVICE_TARGETS, DEFAULT_TARGET = (0.95, 0.99, 0.999), 0.99
ALL_ON = {"controller.method": "all-on"}


def judge(name: str, run: dict, all_on: dict, target: float, targets: Targets) -> float:
    """Check the service, and return the saving in percent."""
    share, power = np.divide(point(run), point(all_on))
    print(f"{line(name, run)}  {share:.4f} of all-on's service, {1 - power:.1%} saved")
    targets.at_most(f"  distance from {target:g}", abs(share - target), max((1 - target) / 3, 0.001))
    return 100 * (1 - power)


def curve(keys: dict, seeds: range, cache: Path, targets: Targets) -> None:
    (all_on,) = days([keys | ALL_ON], seeds, "day", cache)
    print(line("all-on", all_on))
    runs = days([keys | {"controller.service_target": target} for target in SERVICE_TARGETS], seeds)
    savings = [
        judge(f"service_target {target:g}", run, all_on, target, targets)
        for target, run in zip(SERVICE_TARGETS, runs, strict=True)
    ]
    targets.at_least(
        "least rise in power from one target to the next, % of all-on's", -np.diff(savings).max(), 0
    )
    targets.at_least(f"saving at {SERVICE_TARGETS[-1]:g}, %", savings[-1], 15)


def neighbours(keys: dict, seeds: range, cache: Path, targets: Targets) -> None:
    for load in (0.0, 0.5):
        loaded = keys | {"neighbours.load": load}
        (auto,), (all_on,) = (
            days([loaded], seeds, "day-ofdm"),
            days([loaded | ALL_ON], seeds, "day-ofdm", cache),
        )
        print(line(f"all-on, neighbours at {load:g}", all_on))
        judge(f"auto, neighbours at {load:g}", auto, all_on, DEFAULT_TARGET, targets)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--neighbours", action="store_true")
    parser.add_argument("--seeds", type=int, default=len(UNSEEN_SEEDS))
    parser.add_argument("--duration", type=float, help="in place of the whole day, in s")
    arguments = parser.parse_args()
    keys, targets = {"duration_s": arguments.duration} if arguments.duration else {}, Targets()
    part = neighbours if arguments.neighbours else curve
    part(keys, UNSEEN_SEEDS[: arguments.seeds], cache_folder(), targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
