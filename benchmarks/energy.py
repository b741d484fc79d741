"""Energy and service on `day` and on the Milan load, beside all-on and the load-threshold policy."""

import itertools
import sys

import numpy as np

from benchmarks.rig.cases import data_path
from benchmarks.rig.runs import days, line
from benchmarks.rig.targets import Targets

THRESHOLDS = list(itertools.product((1.25, 1.5, 1.75), (1, 2, 3, 4)))  # users per RRH, and the least RRHs on


def cheapest_at(served: float, points: list[tuple[float, float]]) -> float:
    """The least power at which a (served share, power) point, or a time-share of two, gives this service."""
    mixes = [
        np.interp(served, (low[0], high[0]), (low[1], high[1]))
        for low, high in itertools.combinations(sorted(points), 2)
        if low[0] <= served <= high[0]
    ]
    return min([*mixes, *(power for share, power in points if share >= served)], default=np.inf)


def main() -> int:
    targets = Targets()
    milan = {"traffic.file.path": str(data_path("traffic/milan_two_weeks.csv")), "traffic.file.cell": 4159}
    policies = [
        {
            "controller.method": "threshold",
            "controller.users_per_rrh": load,
            "controller.min_active_rrhs": least,
        }
        for load, least in THRESHOLDS
    ]
    for title, load in (("day", {}), ("Milan", milan)):
        auto, all_on, *rivals = days(
            [load | keys for keys in ({}, {"controller.method": "all-on"}, *policies)]
        )
        names = [f"threshold, {load:g} users, least {least}" for load, least in THRESHOLDS]
        print(title, *map(line, ["auto", "all-on", *names], [auto, all_on, *rivals]), sep="\n  ")
        print(f"saving by seed, %: {(100 * (1 - auto['energy_j'] / all_on['energy_j'])).round(1)}")
        points = [(run["served_share"].mean(), run["mean_power_w"].mean()) for run in (all_on, *rivals)]
        rival_w = cheapest_at(auto["served_share"].mean(), points)
        print(f"the threshold policy at auto's service: {rival_w:.1f} W")
        targets.at_most("outage, worst seed, %", 100 * auto["outage"].max(), 2.5)
        targets.at_most(
            "served share below all-on, worst seed, points",
            100 * (all_on["served_share"] - auto["served_share"]).max(),
            2,
        )
        targets.at_least(
            "energy below all-on, %", 100 * (1 - auto["energy_j"].sum() / all_on["energy_j"].sum()), 25
        )
        targets.at_least(
            "energy below the threshold policy, %", 100 * (1 - auto["mean_power_w"].mean() / rival_w), 0
        )
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
