"""`auto` in unlike networks, beside all-on, the best threshold policy and the best fixed set of RRHs.

The best baseline of a kind is its cheapest setting that serves as much as `auto`. It is found by bisection
on the very seeds that are reported, and a fixed set also knows where that seed's users will be. Both favour
the baselines.

python -m benchmarks.networks [NAME ... | tuning | held-out] [--seeds N] [--auto-only] [--fresh]
"""

import argparse
import bisect
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from benchmarks.rig.networks import HELD_OUT, NETWORKS, TUNING
from benchmarks.rig.runs import by_seed, cache_folder, line, point, run_once
from benchmarks.rig.targets import Targets
from greenran.processes.workers import run_tasks
from protocol.messages import by_subband
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

FIRST_SEED = 301
USERS_PER_RRH = (12, 8, 6, 4, 3, 2.5, 2, 1.75, 1.5, 1.25, 1, 0.75, 0.5, 0.35, 0.25)  # the cheapest first

Runs = dict[str, np.ndarray]


def ranks(scenario: str, keys: dict, seed: int) -> np.ndarray:
    """Each RRH's place in a greedy order: next comes the one that adds most mean log SNR for its power."""
    seldom = {"timing.report_interval_s": 0.1, "sounding.exact": True, "fronthaul.loss": 0.0}
    rows = []
    for report in Simulation(load_scenario(scenario, keys | seldom), seed).reports():
        rrhs, power = report.rrhs, np.mean(np.abs(by_subband(report.channel)) ** 2, axis=0)
        gain = np.add.reduceat(power, rrhs.first_antenna, axis=1)
        rows.append(gain * rrhs.max_power_w / report.users.noise_w[:, None])
    snr, order = np.concatenate(rows), []
    for _ in rrhs.antennas:
        added = np.log1p(snr / (1 + snr[:, order].sum(axis=1, keepdims=True))).sum(axis=0)
        added[order] = -1
        order.append(int(np.argmax(added / rrhs.static_power_w)))
    return np.argsort(order)


def cheapest(settings: Sequence, run: Callable[..., Runs], served: float) -> tuple[float, Runs]:
    """The first setting that serves this much, else the last, with its runs. Service is taken to rise."""
    run = cache(run)
    at = bisect.bisect_left(settings, served, hi=len(settings) - 1, key=lambda each: point(run(each))[0])
    return settings[at], run(settings[at])


def compare(task: tuple) -> dict[str, Runs]:
    """One network's runs, by method."""
    name, seeds, shortened, folder, auto_only = task
    scenario, keys = NETWORKS[name][0], NETWORKS[name][1] | shortened

    def baseline(keys_of: Callable[[int], dict]) -> Runs:
        return by_seed([run_once(scenario, keys | keys_of(seed), seed, folder) for seed in seeds])

    def fixed(count: int) -> Runs:
        return baseline(lambda seed: {"fixed": (rank[seed] < count).tolist()})

    def threshold(least: int, load: float) -> Runs:
        settings = {"method": "threshold", "users_per_rrh": load, "min_active_rrhs": least}
        return baseline(lambda seed: {f"controller.{key}": value for key, value in settings.items()})

    runs = {
        "auto": by_seed([run_once(scenario, keys, seed) for seed in seeds]),
        "all-on": baseline(lambda seed: {"controller.method": "all-on"}),
    }
    if auto_only:
        return runs
    served, rank = point(runs["auto"])[0], {seed: ranks(scenario, keys, seed) for seed in seeds}
    count, best = cheapest(range(1, len(rank[seeds[0]]) + 1), fixed, served)
    runs[f"{count:g} fixed RRHs"] = best
    for least in sorted({2, max(2, int(count) // 2)}):
        load, best = cheapest(USERS_PER_RRH, partial(threshold, least), served)
        runs[f"threshold {load:g}, at least {least} RRHs"] = best
    return runs


def judge(name: str, runs: dict[str, Runs], targets: Targets, auto_only: bool) -> None:
    print(
        f"{name} ({'tuning' if name in TUNING else 'held out'})", *map(line, runs, runs.values()), sep="\n  "
    )
    (served, power_w), *baselines = map(point, runs.values())
    targets.at_least(f"  {name}: service over all-on's", served / baselines[0][0], 0.985)
    if not auto_only:
        rival_w = min((rival_w for share, rival_w in baselines if share >= served), default=np.inf)
        targets.at_least(
            f"  {name}: power of a baseline that serves as much, over auto's", rival_w / power_w, 0.98
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"tuning, held-out, or any of {', '.join(NETWORKS)}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--duration", type=float, help="in place of each network's own, in s")
    parser.add_argument("--auto-only", action="store_true", help="compare with all-on alone")
    parser.add_argument("--fresh", action="store_true", help="forget the baselines' stored runs")
    arguments = parser.parse_args()
    halves = {"tuning": TUNING, "held-out": HELD_OUT}
    names = [name for word in arguments.names or NETWORKS for name in halves.get(word, [word])]
    if unknown := set(names) - set(NETWORKS):
        parser.error(f"no network is named {', '.join(unknown)}")

    seeds, folder = range(FIRST_SEED, FIRST_SEED + arguments.seeds), cache_folder("networks", arguments.fresh)
    shortened = {"duration_s": arguments.duration} if arguments.duration else {}
    targets, tasks = Targets(), [(name, seeds, shortened, folder, arguments.auto_only) for name in names]
    for index, runs in run_tasks(compare, tasks):
        if isinstance(runs, Exception):
            raise runs
        judge(names[index], runs, targets, arguments.auto_only)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
