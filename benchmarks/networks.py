"""`auto` in unlike networks, beside the last release, all-on, a threshold policy and a fixed set of RRHs.

The targets are over all the networks that are run: mean power at most 2% above the release's, and no fewer
networks than it has at 0.985 of all-on's service. Each network's own figures are only printed.

The best baseline of a kind is its cheapest setting that serves as much as `auto`. It is found by bisection
on the very seeds that are reported, and a fixed set also knows where that seed's users will be. Both favour
the baselines.

python -m benchmarks.networks [NAME ... | tuning | held-out] [--seeds N] [--auto-only]
"""

import argparse
import bisect
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.rig.cache import cache_folder, cached
from benchmarks.rig.guards import guard_power
from benchmarks.rig.networks import HELD_OUT, NETWORKS, TUNING
from benchmarks.rig.release import measure, released_tree
from benchmarks.rig.runs import by_seed, line, point, run_once
from benchmarks.rig.targets import Targets
from greenran.processes.workers import run_tasks
from protocol.messages import by_subband
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

FIRST_SEED = 301
WELL_SERVED = 0.985  # of all-on's service
USERS_PER_RRH = (12, 8, 6, 4, 3, 2.5, 2, 1.75, 1.5, 1.25, 1, 0.75, 0.5, 0.35, 0.25)  # the cheapest first

Runs = dict[str, np.ndarray]


class Standing(NamedTuple):
    """How `auto` does in one network."""

    power_w: float
    service: float  # over all-on's

    @classmethod
    def of(cls, runs: dict[str, Runs]) -> "Standing":
        served, power_w = point(runs["auto"])
        return cls(power_w, served / point(runs["all-on"])[0])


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


def run_released(scenario: str, keys: dict, seed: int) -> dict[str, float]:
    return {name: float(value) for name, value in measure(True, "metrics", scenario, keys, seed).items()}


def released_runs(scenario: str, keys: dict, seeds: range, folder: Path) -> dict[str, Runs]:
    """The last release's runs, by method."""
    return {
        method: by_seed([cached(folder, run_released, scenario, keys | chosen, seed) for seed in seeds])
        for method, chosen in (("auto", {}), ("all-on", {"controller.method": "all-on"}))
    }


def own_runs(scenario: str, keys: dict, seeds: range, folder: Path, auto_only: bool) -> dict[str, Runs]:
    """This tree's runs, by method."""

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


def compare(task: tuple) -> tuple[dict[str, Runs], dict[str, Runs]]:
    """One network's runs on this tree, and on the last release."""
    name, seeds, shortened, (folder, released_folder), auto_only = task
    case = NETWORKS[name][0], NETWORKS[name][1] | shortened, seeds
    return own_runs(*case, folder, auto_only), released_runs(*case, released_folder)


def show(name: str, runs: dict[str, Runs], released: dict[str, Runs], auto_only: bool) -> None:
    now, was = Standing.of(runs), Standing.of(released)
    lines = [
        *map(line, runs, runs.values()),
        *(line(f"the release's {method}", run) for method, run in released.items()),
        f"service over all-on's: {now.service:.4f}; the release {was.service:.4f}",
        f"power over the release's: {now.power_w / was.power_w:.3f}",
    ]
    if not auto_only:
        (served, _), *baselines = map(point, runs.values())
        rival_w = min((rival_w for share, rival_w in baselines if share >= served), default=np.inf)
        lines.append(f"power of a baseline that serves as much, over auto's: {rival_w / now.power_w:.3f}")
    print(f"{name} ({'tuning' if name in TUNING else 'held out'})", *lines, sep="\n  ", flush=True)


def judge(now: Sequence[Standing], was: Sequence[Standing]) -> int:
    targets = Targets()
    now_w, was_w = (np.mean([each.power_w for each in side]) for side in (now, was))
    print(f"Over {len(now)} networks: {now_w:.1f} W; the release {was_w:.1f} W")
    guard_power(targets, now_w, was_w)
    counts = (sum(each.service >= WELL_SERVED for each in side) for side in (now, was))
    targets.at_least(f"  networks at {WELL_SERVED} of all-on's service", *counts)
    return targets.exit_code


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"tuning, held-out, or any of {', '.join(NETWORKS)}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--duration", type=float, help="in place of each network's own, in s")
    parser.add_argument(
        "--auto-only", action="store_true", help="leave out the threshold policy and the fixed set"
    )
    arguments = parser.parse_args()
    halves = {"tuning": TUNING, "held-out": HELD_OUT}
    names = [name for word in arguments.names or NETWORKS for name in halves.get(word, [word])]
    if unknown := set(names) - set(NETWORKS):
        parser.error(f"no network is named {', '.join(unknown)}")

    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
    folders = cache_folder(), cache_folder(released_tree())
    shortened = {"duration_s": arguments.duration} if arguments.duration else {}
    standings, tasks = [], [(name, seeds, shortened, folders, arguments.auto_only) for name in names]
    for index, sides in run_tasks(compare, tasks):
        if isinstance(sides, Exception):
            raise sides
        show(names[index], *sides, arguments.auto_only)
        standings.append([Standing.of(runs) for runs in sides])
    return judge(*zip(*standings, strict=True))


if __name__ == "__main__":
    sys.exit(main())
