"""Energy and service on `day` and on the Milan load, beside baselines, the last release and the limit.

`auto`'s defaults were tuned on seeds 0 to 4. The baselines are tuned here on seeds 0 to 2: the threshold
policy over its own settings and the dwell, the one setting that was tuned for `auto`. The figures are
for seeds 5 to 9.
"""

import itertools
import sys

import numpy as np

from benchmarks.rig.cases import data_path
from benchmarks.rig.guards import guard_power, guard_service
from benchmarks.rig.release import joined, measure
from benchmarks.rig.runs import UNSEEN_SEEDS, days, line, point
from benchmarks.rig.targets import Targets
from examples.zero_forcing import ZeroForcing
from greenran import Network, Users, solve
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from simulator.site import Site

TUNING_SEEDS = range(3)
THRESHOLDS = [
    {"controller.method": "threshold"}
    | {
        "controller.users_per_rrh": load,
        "controller.min_active_rrhs": least,
        "controller.min_dwell_s": dwell_s,
    }
    for load, least, dwell_s in itertools.product((1.25, 1.5, 1.75, 2.0), (2, 3), (0.2, 0.5))
]
ZERO_FORCING = [
    {"controller": (ZeroForcing, {"users_per_rrh": load, "min_active_rrhs": least})}
    for load, least in itertools.product((0.5, 0.75, 1.0), (4, 6))
]


def tuned(settings: list[dict], served: float) -> list[dict]:
    """The cheapest setting that serves this much, and the one that serves most of those that are cheaper."""
    points = [point(run) for run in days(settings, TUNING_SEEDS)]
    ranked = sorted(range(len(points)), key=lambda at: points[at][1])
    enough = next((at for at in ranked if points[at][0] >= served), max(ranked, key=lambda at: points[at][0]))
    cheaper = max(ranked[: ranked.index(enough)], key=lambda at: points[at][0], default=None)
    return [settings[at] for at in (enough, cheaper) if at is not None]


def limit_w(seed: int) -> float:
    """The power above the floor of deciding every 20th report on the true channel, with free switching."""
    reports = Simulation(load_scenario("day", {"sounding.exact": True}), seed).reports()
    powers = []
    for report in itertools.islice(reports, 0, None, 20):
        rrhs, users = report.rrhs, report.users
        network = Network(rrhs.antennas, rrhs.max_power_w, rrhs.efficiency, rrhs.static_power_w)
        powers.append(
            solve(network, Users(users.group, users.sinr_db, users.noise_w), report.channel).network_power_w
        )
    return float(np.mean(powers))


def cheapest_at(served: float, points: list[tuple[float, float]]) -> float:
    """The least power at which a (served share, power) point, or a time-share of two, gives this service."""
    mixes = [
        np.interp(served, (low[0], high[0]), (low[1], high[1]))
        for low, high in itertools.combinations(sorted(points), 2)
        if low[0] <= served <= high[0]
    ]
    return min([*mixes, *(power for share, power in points if share >= served)], default=np.inf)


def beside_the_release(auto: dict[str, np.ndarray], targets: Targets) -> None:
    old = joined([measure(True, "closed_loop", "day", {}, seed) for seed in UNSEEN_SEEDS])
    floor_w = Site.of(load_scenario("day")).sleep_power_w.sum()
    was_w, now_w = (run["mean_power_w"].mean() - floor_w for run in (old, auto))
    print(
        f"release: {point(old)[1]:.1f} W, served {point(old)[0]:.2%}, {old['switches'].mean():.0f} switches"
    )
    limit = np.mean([limit_w(seed) for seed in UNSEEN_SEEDS])
    print(
        f"above the floor of {floor_w:.1f} W: release {was_w:.1f} W, auto {now_w:.1f} W, limit {limit:.1f} W"
    )
    guard_power(targets, point(auto)[1], point(old)[1])
    guard_service(targets, point(auto)[0], point(old)[0])
    targets.at_least("served, %", 100 * auto["served_share"].mean(), 98.5)
    targets.at_most("switches over the release's", auto["switches"].mean() / old["switches"].mean(), 1.2)


def main() -> int:
    targets, served = Targets(), point(days([{}], TUNING_SEEDS)[0])[0]
    milan = {"traffic.file.path": str(data_path("traffic/milan_two_weeks.csv")), "traffic.file.cell": 4159}
    policies, forcing = tuned(THRESHOLDS, served), tuned(ZERO_FORCING, served)[:1]
    for title, load in (("day", {}), ("Milan", milan)):
        variants = [{}, {"controller.method": "all-on"}, *forcing, *policies]
        auto, all_on, forced, *rivals = days([load | keys for keys in variants], UNSEEN_SEEDS)
        names = ["auto", "all-on", f"zero-forcing {list(forcing[0]['controller'][1].values())}"]
        names += [" ".join(map(str, keys.values())) for keys in policies]
        print(title, *map(line, names, [auto, all_on, forced, *rivals]), sep="\n  ")
        print(f"saving by seed, %: {(100 * (1 - auto['energy_j'] / all_on['energy_j'])).round(1)}")
        rival_w = cheapest_at(point(auto)[0], [point(run) for run in (all_on, *rivals)])
        print(f"the threshold policy at auto's service: {rival_w:.1f} W")
        targets.at_most("outage, worst seed, %", 100 * auto["outage"].max(), 2.5)
        shortfall = (all_on["served_share"] - auto["served_share"]).max()
        targets.at_most("served share below all-on, worst seed, points", 100 * shortfall, 2)
        saved = 1 - auto["energy_j"].sum() / all_on["energy_j"].sum()
        targets.at_least("energy below all-on, %", 100 * saved, 25)
        targets.at_least("energy below the threshold policy, %", 100 * (1 - point(auto)[1] / rival_w), 0)
        if not load:
            beside_the_release(auto, targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
