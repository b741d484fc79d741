"""Energy against throughput under bursty traffic, and what queues cost in time.

python -m benchmarks.bursts [--brief] [files] [timers] [captures] [mixed] [overload] [round_trip] [beams]

With `--brief` it takes one seed and short runs, which shows that it works but is too little to judge by.
"""

import math
import sys
from functools import partial
from itertools import islice, product

import numpy as np
import zmq

from benchmarks.report_time import closed_loop
from benchmarks.rig import wmmse
from benchmarks.rig.cases import WIDEBAND_NOISE_W, data_path, load
from benchmarks.rig.downloads import download
from benchmarks.rig.runs import days
from benchmarks.rig.server import Server
from benchmarks.rig.targets import Targets
from benchmarks.rig.timing import fastest_s
from controller.loop.control import ControlLoop
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Accuracy, Needs, Request
from controller.solver.waterfill.solver import WaterFilling
from greenran import Controller
from greenran.processes.workers import run_tasks
from protocol.quantities import admitted_users
from protocol.sockets import Sockets
from simulator.power_model import PowerModel
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

SCENARIO, WALK, SEEDS, BRIEF_S = "bursts", "wideband/umi_walk.npz", range(3), 3.0
MOST_W = {0.8: 9.0, 0.2: 10.3, 0.1: 14.1}  # by the time between a user's files
THROUGHPUT_TARGETS = 0.8, 0.9, 0.95
TIMERS = (0.0, 0.02), (0.0, 0.2), (0.0, math.inf), (0.05, math.inf), (math.inf, math.inf)  # light, and deep
ALL_ON = {"controller.method": "all-on"}
HALF_ON_STREAMS = {"users.classes": [{"share": 0.5, "traffic": "stream", "rate_bps": 10e6}]}
SAME_SERVICE = 0.002  # the loop holds its service target no closer than this


def _timers(light_s: float, deep_s: float) -> dict:
    settings = {"method": "timers", "light_timer_s": light_s, "deep_timer_s": deep_s}
    return {f"controller.{name}": value for name, value in settings.items()}


def _compare(keys: dict, variants: list[dict], brief: bool, seeds: range = SEEDS) -> list[dict[str, float]]:
    """Print and return each variant's mean metrics. Its `kept` throughput is over that of the first."""
    keys = keys | ({"duration_s": BRIEF_S} if brief else {})
    floor_w = PowerModel.of(load_scenario(SCENARIO, keys)).sleep_power_w.sum()
    runs = days([keys | variant for variant in variants], seeds[: 1 if brief else None], SCENARIO)
    means = [{name: values.mean() for name, values in run.items()} for run in runs]
    for variant, mean in zip(variants, means, strict=True):
        mean["above_w"] = mean["mean_power_w"] - floor_w
        mean["kept"] = mean["upt_mean_bps"] / means[0]["upt_mean_bps"]
        print(
            f"  {' '.join(map(str, variant.values())) or 'auto':18}{mean['above_w']:7.1f} W above the floor  "
            f"{mean['upt_mean_bps'] / 1e6:6.1f} Mb/s ({mean['kept']:.3f}), 5th percentile "
            f"{mean['upt_p5_bps'] / 1e6:6.2f}  delay {1e3 * mean['delay_mean_s']:6.1f} ms  "
            f"load {mean['load']:.0%}",
            flush=True,
        )
    return means


def _download(task: tuple) -> tuple[float, float, float]:
    between_s, method, *rest = task
    return download(Controller(method=method).step, load(WALK)["h"], between_s, *rest)


def files(targets: Targets, brief: bool) -> None:
    """A client of its own, on a recorded walk."""
    seeds, duration_s = (SEEDS[:1], BRIEF_S) if brief else (SEEDS, 10.0)
    data_path(WALK)
    found = dict(run_tasks(_download, list(product(MOST_W, ("auto", "all-on"), seeds, [duration_s]))))
    for error in (outcome for outcome in found.values() if isinstance(outcome, Exception)):
        raise error
    means = np.reshape([found[at] for at in sorted(found)], (len(MOST_W), 2, len(seeds), 3)).mean(2)
    for (between_s, most_w), (auto, all_on) in zip(MOST_W.items(), means, strict=True):
        print(f"Files {between_s} s apart. All-on takes {all_on[0]:.1f} W for {all_on[1] / 1e6:.0f} Mb/s.")
        targets.at_most("  auto, W", auto[0], most_w)
        targets.at_least("  its mean throughput over all-on's", auto[1] / all_on[1], 0.94)
        targets.at_least("  its 5th percentile over all-on's", auto[2] / all_on[2], 0.75)


def frontier_w(points: list[tuple[float, float]], kept: float) -> float:
    """The power at this throughput, along the (throughput, power) points that no other beats in both.

    Beyond either end it is that end's.
    """
    best = sorted(p for p in points if not any(q != p and q[0] >= p[0] and q[1] <= p[1] for q in points))
    return float(np.interp(kept, *zip(*best, strict=True)))


def timers(targets: Targets, brief: bool) -> None:
    autos = [{"controller.method": "auto", "controller.throughput_target": t} for t in THROUGHPUT_TARGETS]
    for between_s in MOST_W:
        print(f"{SCENARIO}, files {between_s} s apart:")
        variants = [ALL_ON, *autos, *(_timers(*pair) for pair in TIMERS)]
        means = _compare({"users.between_files_s": between_s}, variants, brief)[1:]
        rivals = [(mean["kept"], mean["above_w"]) for mean in means[len(autos) :]]
        for target, auto in zip(THROUGHPUT_TARGETS, means, strict=False):
            targets.at_most(f"  target {target}, missed by", abs(auto["kept"] - target), 0.03)
            rival_w = frontier_w(rivals, auto["kept"])
            targets.at_most(f"    power over the timers' {rival_w:.1f} W", auto["above_w"] / rival_w, 0.8)


def captures(targets: Targets, brief: bool) -> None:
    """These are reported, and have no target."""
    for name in ("web", "video", "call"):
        print(f"{SCENARIO}, every user with the capture {name}:")
        keys = {"users.traffic": str(data_path(f"packets/{name}.csv"))}
        _compare(keys, [ALL_ON, {}, *(_timers(*pair) for pair in TIMERS[1:3])], brief, SEEDS[:1])


def mixed(targets: Targets, brief: bool) -> None:
    print(f"{SCENARIO}, with half the users on streams:")
    all_on, auto = _compare(HALF_ON_STREAMS, [ALL_ON, {}], brief)
    least = Settings.service_target - SAME_SERVICE
    targets.at_least("  streams served, over all-on", auto["served_share"] / all_on["served_share"], least)


def overload(targets: Targets, brief: bool) -> None:
    seconds = 1 if brief else 4
    scenario = load_scenario(SCENARIO, {"users.between_files_s": 0.01, "duration_s": float(seconds)})
    simulation, loop, queues, sent_bps = Simulation(scenario, SEEDS[0]), ControlLoop(Settings()), [], []
    for report in simulation.reports():
        simulation.deliver(command := loop.step(report))
        sinr = np.zeros(len(report.users.id))
        sinr[admitted_users(report, command)] = 10 ** (command.expected_sinr_db / 10)
        queues.append(report.users.queue_bits)
        sent_bps.append(report.bandwidth_hz * np.log2(1 + sinr))
    metrics, by_second = simulation.metrics(), np.reshape(sent_bps, (seconds, -1, len(sinr))).mean(1)
    print(f"Overload, with {metrics['dropped_bits'] / metrics['arrived_bits']:.0%} of the data dropped:")
    targets.at_most("  the longest queue, Mbit", np.max(queues) / 1e6, scenario.users.queue_limit_bits / 1e6)
    targets.at_least("  the least that a user is scheduled in any second, Mbit", by_second.min() / 1e6, 1)


class _Watched(Simulation):
    """Notes how many users wait at each report. If it is `steady`, five always do."""

    def __init__(self, keys: dict, steady: bool) -> None:
        super().__init__(load_scenario(SCENARIO, keys), SEEDS[0])
        self.steady, self.waiting = steady, []

    def reports(self):
        for report in super().reports():
            if self.steady:
                report.users.queue_bits = np.repeat([4e6, 0.0], 5)
            self.waiting.append(np.count_nonzero(report.users.queue_bits))
            yield report


def round_trip(targets: Targets, brief: bool) -> None:
    """Three runs take turns with their reports, so that they meet the same noise."""
    keys = {"duration_s": BRIEF_S if brief else 12.0}
    day = load_scenario("day-ofdm", keys | {"rrhs.preset": "38.864", "traffic.day_s": keys["duration_s"]})
    busy = keys | {"users.between_files_s": 0.08}
    runs = [Simulation(day, SEEDS[0]), _Watched(keys, True), _Watched(busy, False)]
    with Server() as first, Server() as second, Server() as third, Sockets() as sockets:
        links = [sockets.connect(zmq.DEALER, server.endpoint) for server in (first, second, third)]
        day_s, steady_s, real_s = np.transpose(list(zip(*map(closed_loop, runs, links), strict=True)))
    for label, trips_s in (
        ("day-ofdm with chain power", day_s),
        ("five of ten waiting steadily", steady_s),
        ("a real run, where five wait", real_s[np.equal(runs[2].waiting, 5)]),
    ):
        print(f"{label}: median {1e6 * np.median(trips_s):.0f} µs of {len(trips_s)} reports")
    targets.at_most("  steadily, over day-ofdm", np.median(steady_s) / np.median(day_s), 1.0)


def _wmmse_s(downlink: Downlink, weight: np.ndarray, goal: float, most: int = 300) -> float:
    """The time that WMMSE takes to reach an objective, without that of checking it. It may be infinite."""
    for count, found in enumerate(islice(wmmse.iterates(downlink, weight), most), 1):
        if wmmse.objective(downlink, weight, found) <= goal:
            return fastest_s(lambda count=count: list(islice(wmmse.iterates(downlink, weight), count)), 3)
    return math.inf


def beams(targets: Targets, brief: bool) -> None:
    """Five users on 13 subbands. Both start cold, and one formula judges both sets of beams."""
    walk, random, five = load(WALK)["h"], np.random.default_rng(0), np.ones(5)
    for rrhs in (12, 3):
        ratios, weight, owner = [], np.full(rrhs, 4.0), np.arange(rrhs).repeat(2)
        for h in walk[:: len(walk) // (4 if brief else 20)]:
            antennas = (2 * random.permutation(12)[:rrhs, None] + [0, 1]).ravel()
            h = np.ascontiguousarray(h[:, random.permutation(10)[:5]][..., antennas], complex)
            cap, whole = 10**2.2 * five, (np.zeros((0, 0)), owner, np.arange(5), 5)
            downlink = Downlink(h / WIDEBAND_NOISE_W**0.5, *whole, cap, np.ones(rrhs), cap, worth=10 * five)
            request = Request(weight > 0, five > 0, weight, beams=True)
            solve = partial(WaterFilling(Needs(Accuracy.SEARCH)).solve, downlink, request, Budget())
            goal = wmmse.objective(downlink, weight, solve().beams)
            ratios.append(_wmmse_s(downlink, weight, goal) / fastest_s(solve, 10))
        print(f"{rrhs} RRHs: WMMSE never gets as far on {np.isinf(ratios).sum()} of {len(ratios)} draws.")
        name, median = "  its time over water-filling's, median", sorted(ratios)[(len(ratios) - 1) // 2]
        targets.at_least(name, median, 20) if rrhs == 12 else print(f"{name}: {median:.3g}")


def main() -> int:
    targets, parts = Targets(), (files, timers, captures, mixed, overload, round_trip, beams)
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part(targets, "--brief" in sys.argv)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
