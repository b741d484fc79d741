"""The controller's time for one report on `day`, beside the first release's.

The targets are on the control loop's step. The time from bytes to bytes is shown too.
"""

import sys

import numpy as np

from benchmarks.rig.release import joined, measure, side_by_side
from benchmarks.rig.targets import Targets

SEEDS = range(5, 8)


def figures_us(name: str, run: dict[str, np.ndarray]) -> tuple[float, float]:
    """The step's median, and its 99th percentile over the reports that hold no plan."""
    step, whole = (
        (np.median(us), np.quantile(us[~run["planned"]], 0.99))
        for us in (1e6 * run["step_s"], 1e6 * run["bytes_s"])
    )
    print(
        f"  {name:12}median {step[0]:4.0f} µs, 99th percentile {step[1]:5.0f}; from bytes to bytes "
        f"{whole[0]:4.0f} and {whole[1]:5.0f}; served {run['served_share'].mean():.2%}"
    )
    return step


def main() -> int:
    targets = Targets()
    for speed_kmh in (3.0, 10.0):
        print(f"{speed_kmh:g} km/h")
        old, new = side_by_side("day", {"mobility.speed_kmh": speed_kmh}, SEEDS)
        before, now = figures_us("release", old), figures_us("now", new)
        targets.at_most("  median over the release's", now[0] / before[0], 0.25)
        targets.at_most("  99th percentile over the release's", now[1] / before[1], 0.25)
        targets.at_least(
            "  service gained, points", 100 * (new["served_share"] - old["served_share"]).mean(), 0
        )
        if speed_kmh == 3:
            wide = figures_us(
                "13 subbands", joined([measure(False, "closed_loop", "day-ofdm", {}, seed) for seed in SEEDS])
            )
            targets.at_most("  median with 13 subbands over the release's flat one", wide[0] / before[0], 2)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
