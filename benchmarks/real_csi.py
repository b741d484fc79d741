"""Service on CSI as radios deliver it: with arbitrary phases, seldom sounded, or reported very often.

Every run is four busy seconds. `coherent` runs beside the last release. In `stuck`, one receiver among ten
always reports a miss. The captures from real radios are
played by examples/python/play_capture.py, in the tests.

python -m benchmarks.real_csi [phases] [coherent] [sounding] [stuck] [--seeds N]
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

from benchmarks.rig.guards import guard_power, guard_service
from benchmarks.rig.release import joined, measure
from benchmarks.rig.runs import by_seed, days, line, point
from benchmarks.rig.targets import Targets
from controller.loop.control import ControlLoop
from controller.loop.warm_up import warm_up
from controller.settings import Settings
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

FIRST_SEED = 401
BUSY = {"duration_s": 4.0, "traffic.start_hour": 17.0}


def scrambled(scenario: str, seed: int) -> dict[str, float]:
    """A run in which each user, subband and report has a phase of its own."""
    simulation, loop = Simulation(load_scenario(scenario, BUSY), seed), ControlLoop(Settings())
    rng = np.random.default_rng(seed)
    for report in simulation.reports():
        turns = np.exp(2j * np.pi * rng.random((*report.channel.shape[:-1], 1)))
        simulation.deliver(loop.step(replace(report, channel=report.channel * turns)))
    return simulation.metrics()


def phases(seeds: range, targets: Targets) -> None:
    warm_up(Settings(), exact=False)
    for scenario in ("day", "day-ofdm"):
        (clean,), turned = (
            days([BUSY], seeds, scenario),
            by_seed([scrambled(scenario, seed) for seed in seeds]),
        )
        (served, power_w), (now_served, now_w) = point(clean), point(turned)
        print(f"{scenario}: {served:.2%} at {power_w:.1f} W; scrambled {now_served:.2%} at {now_w:.1f} W")
        targets.at_most("  service lost, points", 100 * (served - now_served), 1)
        targets.at_most("  power added, %", 100 * (now_w / power_w - 1), 4)


def coherent(seeds: range, targets: Targets) -> None:
    for scenario in ("day", "day-ofdm"):
        for speed_kmh in (3.0, 10.0):
            keys = BUSY | {"mobility.speed_kmh": speed_kmh}
            served, power_w = point(days([keys], seeds, scenario)[0])
            was, was_w = point(joined([measure(True, "closed_loop", scenario, keys, seed) for seed in seeds]))
            print(
                f"{scenario}, {speed_kmh:g} km/h: {served:.2%} at {power_w:.1f} W",
                f"the last release: {was:.2%} at {was_w:.1f} W",
                sep="; ",
            )
            guard_service(targets, served, was)
            guard_power(targets, power_w, was_w)


def sounding(seeds: range, targets: Targets) -> None:
    def gained(name: str, keys: dict, rival: dict) -> float:
        ours, theirs = days([BUSY | keys, BUSY | rival], seeds)
        print(line(name, ours), line("  beside", theirs), sep="\n")
        return 100 * (point(ours)[0] - point(theirs)[0])

    for period_s in (0.01, 0.02, 0.04):
        name, seldom = f"sounded every {1e3 * period_s:g} ms", {"sounding.period_s": period_s}
        targets.at_least("  points gained", gained(name, seldom, {"timing.report_interval_s": period_s}), -1)
        (still,) = days([BUSY | seldom | {"mobility.speed_kmh": 0.0}], seeds)
        targets.at_least("  served with nobody moving, %", 100 * point(still)[0], 98.5)
    slow = {"mobility.speed_kmh": 6.0, "fronthaul.delay_s": 0.004}
    often = slow | {"timing.report_interval_s": 0.001}
    targets.at_least("  points gained", gained("1 ms reports on 4 ms links", often, slow), 0)


def stuck(seeds: range, targets: Targets) -> None:
    scenario = load_scenario(
        "day", BUSY | {"traffic.peak_users": 0.0, "traffic.resident_groups": [0, 1, 2, 3, 4] * 2}
    )

    def power_w(seed: int, rows: list[int]) -> float:
        simulation, loop = Simulation(scenario, seed), ControlLoop(Settings())
        for report in simulation.reports():
            report.users.measured_sinr_db[rows] = report.users.sinr_db[rows] - 0.5
            simulation.deliver(loop.step(report))
        return simulation.metrics()["mean_power_w"] - report.rrhs.sleep_power_w.sum()

    usual_w, stuck_w = np.transpose([(power_w(seed, []), power_w(seed, [seed % 10])) for seed in seeds])
    print(f"above the sleep floor: {usual_w.round(1)} W, and with a stuck receiver {stuck_w.round(1)} W")
    targets.at_most("  power with it, over without", stuck_w.mean() / usual_w.mean(), 1.2)


def main() -> int:
    parts = {part.__name__: part for part in (phases, coherent, sounding, stuck)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no part is named {', '.join(unknown)}")
    targets = Targets()
    for name in arguments.parts or parts:
        parts[name](range(FIRST_SEED, FIRST_SEED + arguments.seeds), targets)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
