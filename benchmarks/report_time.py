"""A report's round trip to `greenran serve`, and the run's power and service, beside the last release's.

This tree's simulator drives both servers, a report to each in turn, so that they meet the same noise.

python -m benchmarks.report_time [--brief] [SCENARIO ...]
"""

import sys
import time
from contextlib import ExitStack
from itertools import zip_longest

import numpy as np
import zmq

from benchmarks.rig.guards import guard_power, guard_service, guard_time
from benchmarks.rig.release import environment
from benchmarks.rig.server import Server, receive
from benchmarks.rig.targets import Targets
from protocol import codec
from protocol.sockets import Sockets
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

SCENARIOS, SEEDS = ("day", "day-ofdm", "district"), range(5, 8)
BRIEF = {"day": 4.0, "day-ofdm": 2.0, "district": 0.5}  # seconds, from 11:00


def closed_loop(simulation: Simulation, socket: zmq.Socket):
    """Yield the seconds from each report's bytes going out to its command's coming back."""
    for report in simulation.reports():
        data = codec.encode(report)
        sent_s = time.perf_counter()
        socket.send(data)
        answer = receive(socket)
        yield time.perf_counter() - sent_s
        simulation.deliver(codec.decode_answer(answer))


def compare(targets: Targets, name: str, sockets: list[zmq.Socket], brief: bool) -> None:
    scenario = load_scenario(name, {"duration_s": BRIEF[name], "traffic.start_hour": 11.0} if brief else {})
    trips_s, metrics = [], []
    for seed in SEEDS[:1] if brief else SEEDS:
        runs = [Simulation(scenario, seed) for _ in sockets]
        trips_s += zip_longest(*map(closed_loop, runs, sockets))
        metrics.append([[run.metrics()[key] for run in runs] for key in ("mean_power_w", "served_share")])
    median, mean, (power_w, served) = np.median(trips_s, 0), np.mean(trips_s, 0), np.mean(metrics, 0)
    for side, label in enumerate(("release", "now")):
        print(
            f"{name}, {label}: median {1e6 * median[side]:.0f} µs, mean {1e6 * mean[side]:.0f} µs,",
            f"{power_w[side]:.2f} W, served {served[side]:.2%}",
        )
    targets.at_most("  median over the release's", median[1] / median[0], 1.0)
    guard_time(targets, mean[1], mean[0])
    guard_power(targets, power_w[1], power_w[0])
    guard_service(targets, served[1], served[0])


def main() -> int:
    targets, names = Targets(), [name for name in sys.argv[1:] if name != "--brief"]
    with ExitStack() as stack:
        servers = [stack.enter_context(Server(env=environment(released))) for released in (True, False)]
        sockets = stack.enter_context(Sockets())
        links = [sockets.connect(zmq.DEALER, server.endpoint) for server in servers]
        for name in names or SCENARIOS:
            compare(targets, name, links, "--brief" in sys.argv)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
