"""Serving sets under fronthaul limits: against the best known, against a full search, and over a day."""

import itertools
import sys

import numpy as np

from benchmarks.rig.cases import WIDEBAND, WIDEBAND_NOISE_W, load
from benchmarks.rig.reports import fading
from benchmarks.rig.runs import days, line
from benchmarks.rig.targets import Targets
from controller.decision.checks import pose
from controller.decision.recovery import serve
from controller.solver.waterfill.stopping import Stopping
from greenran import Network, Users, simulate, solve

STREAM_BPS = 20e6 * np.log2(1 + 10**0.4)
SMALL = (
    (3, 3, 1, 2),
    (4, 3, 1, 1),
    (4, 4, 1, 2),
    (4, 3, 2, 2),
    (5, 3, 2, 1),
)  # RRHs, groups, members, streams


def small_cases(rrhs: int, groups: int, members: int, streams: int, seed: int) -> tuple:
    """Two-antenna RRHs, with Rayleigh links whose mean SNR at full power is 0 to 25 dB."""
    rng, users = np.random.default_rng(seed), groups * members
    network = Network([2] * rrhs, fronthaul_bps=1.01 * streams * STREAM_BPS, bandwidth_hz=20e6)
    amplitude = 10 ** (rng.uniform(0, 25, (users, rrhs)) / 20)
    channel = fading(rng, users, 2 * rrhs) * amplitude.repeat(2, 1)
    return network, Users(np.arange(users) // members, 4.0, 1.0), channel


def searched_w(case: tuple, streams: int) -> float:
    """The least power that serves everyone, over all ways to put each RRH to sleep or fill its link."""
    problem, best_w = pose(*case), np.inf
    problem.solver.stopping, everyone = Stopping(1e-4, np.inf, 200, hasty=False), problem.everyone()
    fillings = [(), *itertools.combinations(range(problem.downlink.groups), streams)]
    for choice in itertools.product(fillings, repeat=len(problem.weight)):
        links = np.array([[m in carried for carried in choice] for m in range(problem.downlink.groups)])
        if links.any(1).all() and problem.static @ links.any(0) < best_w:
            problem.sets.prefer(links.any(0), everyone, links)
            plan, _ = serve(problem, links.any(0), everyone)
            if plan and problem.holds(plan.on, everyone, plan.beams):
                best_w = min(best_w, plan.cost)
    return best_w


def snapshots(targets: Targets) -> None:
    for name in WIDEBAND:
        data = load(name)
        network = Network(data["antennas"], fronthaul_bps=110e6, bandwidth_hz=20e6)
        decisions = [solve(network, Users(range(10), 4.0, WIDEBAND_NOISE_W), h) for h in data["h"]]
        mean_w, known_w = np.mean([one.network_power_w for one in decisions]), data["best_limited_w"].mean()
        print(f"{name}, three streams an RRH: {mean_w:.2f} W, best known {known_w:.2f} W")
        targets.at_least("  admitted", np.mean([one.admitted.sum() for one in decisions]), 10)
        targets.at_most("  above the best known, %", 100 * (mean_w / known_w - 1), 2)


def small(targets: Targets) -> None:
    excess, refused = [], 0
    for shape, seed in itertools.product(SMALL, range(20)):
        case = small_cases(*shape, seed)
        if (best_w := searched_w(case, shape[3])) < np.inf:
            decision = solve(*case)
            refused += not decision.admitted.all()
            excess += [decision.network_power_w / best_w - 1] * bool(decision.admitted.all())
    print(f"{len(excess) + refused} small cases; somebody refused in {refused}; worst {max(excess):.1%}")
    targets.at_most("  mean above a search over all serving sets, %", 100 * np.mean(excess), 3)


def closed_loop(targets: Targets) -> None:
    thin = {"fronthaul.rate_bps": 150e6}
    auto, all_on = days([thin, thin | {"controller.method": "all-on"}])
    print("day on 150 Mb/s links", line("auto", auto), line("all-on", all_on), sep="\n  ")
    targets.at_least("  served, %", 100 * auto["served_share"].mean(), 97)
    targets.at_least("  saved, %", 100 * (1 - auto["energy_j"].sum() / all_on["energy_j"].sum()), 20)
    starved = simulate("day", keys={"fronthaul.rate_bps": 10e6, "duration_s": 5.0})
    print("day on 10 Mb/s links:", *starved.notes, sep="\n  ")
    targets.at_most("  served, %", 100 * starved.metrics["served_share"], 0)


def main() -> int:
    targets = Targets()
    for part in (snapshots, small, closed_loop):
        part(targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
