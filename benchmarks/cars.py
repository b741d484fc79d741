"""Users whose channel cannot be predicted, on `day-ofdm` with 5 ms reports.

`busy` runs 30 and 120 km/h beside a baseline that uses mean gains alone, with a margin of 5 dB and every RRH
on. `day` runs whole days at 30 km/h beside all-on, and `walkers` runs 3 km/h beside the last release.

python -m benchmarks.cars [busy] [day] [walkers] [--seeds N]
"""

import argparse
import sys
from pathlib import Path

from benchmarks.rig.cache import cache_folder
from benchmarks.rig.guards import guard_power, guard_service
from benchmarks.rig.open_loop import OpenLoop
from benchmarks.rig.release import joined, measure
from benchmarks.rig.runs import UNSEEN_SEEDS, days, line, point
from benchmarks.rig.targets import Targets

BUSY_SEEDS = range(201, 211)
BUSY = {"duration_s": 4.0, "traffic.start_hour": 17.0}


def busy(keys: dict, count: int, cache: Path, targets: Targets) -> None:
    for speed_kmh in (30.0, 120.0):
        cars, seeds = BUSY | keys | {"mobility.speed_kmh": speed_kmh}, BUSY_SEEDS[:count]
        (auto,) = days([cars], seeds, "day-ofdm")
        (rival,) = days([cars | {"controller": (OpenLoop, {"margin_db": 5.0})}], seeds, "day-ofdm", cache)
        print(f"{speed_kmh:g} km/h", line("auto", auto), line("mean gains alone", rival), sep="\n  ")
        targets.at_least("  served above the baseline, points", 100 * (point(auto)[0] - point(rival)[0]), 3)
        targets.at_most("  power over the baseline's", point(auto)[1] / point(rival)[1], 1)


def day(keys: dict, count: int, cache: Path, targets: Targets) -> None:
    cars, seeds = keys | {"mobility.speed_kmh": 30.0}, UNSEEN_SEEDS[: min(count, 3)]
    (auto,) = days([cars], seeds, "day-ofdm")
    (all_on,) = days([cars | {"controller.method": "all-on"}], seeds, "day-ofdm", cache)
    print("Whole days at 30 km/h", line("auto", auto), line("all-on", all_on), sep="\n  ")
    targets.at_least("  served, %", 100 * point(auto)[0], 92)
    targets.at_least("  energy below all-on, %", 100 * (1 - point(auto)[1] / point(all_on)[1]), 10)


def walkers(keys: dict, count: int, cache: Path, targets: Targets) -> None:
    keys, seeds = BUSY | keys, BUSY_SEEDS[:count]
    (auto,) = days([keys], seeds, "day-ofdm")
    served, power_w = point(joined([measure(True, "closed_loop", "day-ofdm", keys, seed) for seed in seeds]))
    print("3 km/h", line("auto", auto), f"the last release: {power_w:.1f} W, served {served:.2%}", sep="\n  ")
    guard_service(targets, point(auto)[0], served)
    guard_power(targets, point(auto)[1], power_w)


def main() -> int:
    parts = {part.__name__: part for part in (busy, day, walkers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=len(BUSY_SEEDS), help="whole days take at most three")
    parser.add_argument("--duration", type=float, help="in place of each part's own, in s")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is named {', '.join(unknown)}")
    keys = {"duration_s": arguments.duration} if arguments.duration else {}
    targets, cache = Targets(), cache_folder()
    for name in arguments.parts or parts:
        parts[name](keys, arguments.seeds, cache, targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
