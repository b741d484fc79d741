"""The simulator's own speed: in lock-step on `day` and `day-ofdm`, and its pace in real time on `vehicular`.

    python -m benchmarks.simulator_speed [--seeds 3] [--duration SECONDS] [--only lock-step|real-time]

In lock-step the real controller closes the loop, so RRHs sleep and wake as in any run, and the time spent
inside it is taken off. What it does to the processor's caches still counts against the simulator. In real
time `greenran simulate` writes its trace and its progress, and this process answers by zero-forcing.
"""

import argparse
import sys
import time

import numpy as np

from benchmarks.rig.pace import pace
from benchmarks.rig.targets import Targets
from greenran.run.closed_loop import run_in_process
from protocol.messages import Command, Report
from simulator.scenario import load_scenario


def report_s(name: str, seed: int, duration_s: float | None) -> float:
    """The simulator's wall-clock time for each report, in lock-step."""
    scenario = load_scenario(name, {} if duration_s is None else {"duration_s": duration_s})
    run_in_process(load_scenario(name, {"duration_s": 0.1}), "auto", seed)  # imports and compiles
    started = time.perf_counter()
    metrics = run_in_process(scenario, "auto", seed)["metrics"]
    return (time.perf_counter() - started) / metrics["reports"] - metrics["latency_mean_s"]


def zero_forcing(report: Report) -> Command:
    users, channel = report.users, report.channel
    groups = np.unique(users.group)
    wanted = (users.group[:, None] == groups) * np.sqrt(30 * users.noise_w)[:, None]
    beams = (
        channel.conj().T @ np.linalg.solve(channel @ channel.conj().T + np.diag(users.noise_w), wanted)
    ).T
    stamp, on = (report.network_id, report.seq, report.time_s), np.ones(len(report.rrhs.state), bool)
    return Command(*stamp, on, users.id, groups.tolist(), beams, 0.0, "ok")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--duration", type=float, help="simulated seconds; the whole scenario by default")
    parser.add_argument("--only", choices=("lock-step", "real-time"))
    arguments, targets = parser.parse_args(), Targets()
    for seed in range(arguments.seeds):
        if arguments.only != "real-time":
            flat_s = report_s("day", seed, arguments.duration)
            targets.at_least(f"seed {seed}, day: times real time", 0.005 / flat_s, 10)
            wide_s = report_s("day-ofdm", seed, arguments.duration)
            targets.at_most(f"seed {seed}, day-ofdm: ms a report", 1e3 * wide_s, 1.5)
        if arguments.only != "lock-step":
            metrics = pace(zero_forcing, "vehicular", seed, arguments.duration)
            slips = 100 * metrics["clock_slips"] / metrics["reports"]
            print(f"seed {seed}, vehicular: {metrics['latency_in_time_share']:.1%} answered within 1 ms")
            targets.at_most(f"seed {seed}, vehicular: clock slips, %", slips, 1)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
