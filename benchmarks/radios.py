"""What muting, airtime and sleep modes save under TR 38.864's power model, and what they cost in time.

python -m benchmarks.radios [--brief] [streams] [levers] [round_trip]
"""

import sys
from unittest.mock import patch

import numpy as np
import zmq

from benchmarks.report_time import closed_loop
from benchmarks.rig.cases import load
from benchmarks.rig.runs import by_seed, point, run_once
from benchmarks.rig.server import Server
from benchmarks.rig.streams import play
from benchmarks.rig.targets import Targets
from controller.decision import muting
from greenran import Controller
from protocol.messages import sinr_db_for_rate
from protocol.sockets import Sockets
from simulator.power_model import PowerModel
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

SCENARIO, PRESET, SEEDS = "day-ofdm", {"rrhs.preset": "38.864"}, range(5, 8)
BRIEF = {"duration_s": 16.0, "traffic.day_s": 16.0}  # the whole day, three times as fast
STREAMS = ((10, 2e6, 3.3), (10, 10e6, 7.0), (6, 36e6, 9.5))  # users, each one's rate, and the most W
SAME_SERVICE = 0.2  # points: the loop holds its service target no closer than this


def streams(targets: Targets, brief: bool) -> None:
    walk = load("wideband/umi_walk.npz")["h"]
    for users, rate_bps, most_w in STREAMS:
        power_w, served = play(Controller().step, walk[:, :, :users], rate_bps)
        targets.at_most(f"{users} users at {rate_bps / 1e6:g} Mb/s, W", power_w, most_w)
        targets.at_least("  served, %", 100 * served, 99)


def one_mode(index: int) -> dict:
    """The keys that leave the preset only one of its sleep modes."""
    model = PowerModel.of(load_scenario(SCENARIO, PRESET))
    power_w, wake_time_s, wake_energy_j = (float(table[0, index]) for table in model.sleep_modes[:3])
    radio_w = power_w + float(model.sleep_power_w[0] - model.link_sleep_w[0])
    mode = {"sleep_power_w": radio_w, "wake_time_s": wake_time_s, "wake_energy_j": wake_energy_j}
    return {"rrhs.sleep_modes": [mode]}


def levers(targets: Targets, brief: bool) -> None:
    """A lever is taken away by taking its moves from the search, in the plans as in the reports."""
    scenario = load_scenario(SCENARIO, PRESET)
    floor_w = PowerModel.of(scenario).sleep_power_w.sum()
    variants = {
        "everything": (muting.MOVES, {}),
        "neither muting nor airtime": ((), {}),
        "muting alone": (tuple(move for move in muting.MOVES if move in muting.MUTING), {}),
        "airtime alone": (muting.PAUSING, {}),
        "light sleep alone": (muting.MOVES, one_mode(0)),
        "deep sleep alone": (muting.MOVES, one_mode(1)),
    }
    for rate_bps in (2e6, 36e6):
        print(f"{SCENARIO} at {rate_bps / 1e6:g} Mb/s a user, above the sleep floor of {floor_w:.1f} W:")
        keys = PRESET | {"users.sinr_db": sinr_db_for_rate(rate_bps, scenario.channel.bandwidth_hz)}
        keys, found = keys | (BRIEF if brief else {}), {}
        for name, (moves, more) in variants.items():
            with patch.object(muting, "MOVES", moves):
                runs = [run_once(SCENARIO, keys | more, seed) for seed in SEEDS[: 1 if brief else None]]
            served, power_w = point(by_seed(runs))
            found[name] = power_w - floor_w, 100 * served
            print(f"  {name:28}{power_w - floor_w:7.2f} W  served {served:.2%}", flush=True)
        power_w, served = found["everything"]
        for name, (other_w, other_served), most in (
            ("neither muting nor airtime", found["neither muting nor airtime"], 0.9),
            ("the better mode alone", min(found["light sleep alone"], found["deep sleep alone"]), 1.0),
        ):
            targets.at_most(f"  power over that with {name}", power_w / other_w, most)
            targets.at_least("    service gained, points", served - other_served, -SAME_SERVICE)


def round_trip(targets: Targets, brief: bool) -> None:
    """Two runs take turns with their reports, so that they meet the same noise."""
    keys = PRESET | (BRIEF if brief else {})
    scenarios = [load_scenario(SCENARIO, keys | more) for more in ({"rrhs.chain_power_w": 0.0}, {})]
    with Server() as first, Server() as second, Sockets() as sockets:
        links = [sockets.connect(zmq.DEALER, server.endpoint) for server in (first, second)]
        runs = [Simulation(scenario, SEEDS[0]) for scenario in scenarios]
        trips_s = list(zip(*map(closed_loop, runs, links), strict=True))
    median, mean = np.median(trips_s, 0), np.mean(trips_s, 0)
    for side, label in enumerate(("without", "with")):
        print(f"{label} chain power: median {1e6 * median[side]:.0f} µs, mean {1e6 * mean[side]:.0f} µs")
    targets.at_most("  median with, over that without", median[1] / median[0], 1.5)


def main() -> int:
    targets, parts = Targets(), (streams, levers, round_trip)
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part(targets, "--brief" in sys.argv)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
