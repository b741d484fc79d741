"""The demo as users run it: reports answered in time in real time, and the length of a lock-step run.

`busy` runs cars at 1 ms in a busy hour, by turns with the release whose loop was the quickest.

python -m benchmarks.real_time [lock-step] [vehicular] [busy] [day]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.rig.pace import pace
from benchmarks.rig.release import environment
from benchmarks.rig.runs import SEEDS
from benchmarks.rig.targets import Targets
from protocol.messages import Command, Report

QUICKEST = "cc877d3"
BUSY = {
    "mobility.speed_kmh": 30,
    "traffic.start_hour": 14,
    "fronthaul.delay_s": 0.0001,
    "timing.report_interval_s": 0.001,
}


def demo(out: Path, *flags: str, **variables: str) -> tuple[dict[str, float], float]:
    """A demo's metrics, and the seconds from its start to its exit."""
    started = time.perf_counter()
    command = [sys.executable, "-P", "-m", "greenran", "demo", "--out", str(out), *flags]
    subprocess.run(command, check=True, capture_output=True, env=environment(False) | variables)
    elapsed_s = time.perf_counter() - started
    (out / "trace.msgpack").unlink()
    return json.loads((out / "summary.json").read_text())["metrics"], elapsed_s


def echo(report: Report) -> Command:
    """The least that counts as an answer, to show what the machine and the sockets allow."""
    stamp, on = (report.network_id, report.seq, report.time_s), report.rrhs.state >= 0
    return Command(*stamp, on, [], [], report.channel[:0], 0.0, "ok")


def in_real_time(folder: Path, scenario: str, duration_s: float, seeds: range) -> dict[str, float]:
    """The means over the seeds, in percent. Each run is followed by one against the echo."""
    rows = []
    for seed in seeds:
        flags = f"--realtime --scenario {scenario} --seed {seed} --duration {duration_s}".split()
        run, floor = demo(folder / f"{scenario}{seed}", *flags)[0], pace(echo, scenario, seed, duration_s)
        row = {"served": run["served_share"]}
        for name, metrics in (("", run), ("echo ", floor)):
            row[f"{name}in time"] = metrics["latency_in_time_share"]
            row[f"{name}slips"] = metrics["clock_slips"] / metrics["reports"]
        rows.append(row)
        shares = ", ".join(f"{name} {share:.2%}" for name, share in row.items())
        print(
            f"{scenario} {seed}: {run['mean_users']:.1f} users,",
            f"{run['latency_median_s'] * 1e3:.2f} ms, {shares}",
            flush=True,
        )
    return {name: 100 * sum(row[name] for row in rows) / len(rows) for name in rows[0]}


def busy(folder: Path, targets: Targets) -> None:
    flags = [
        "--realtime",
        "--seed",
        "1",
        "--duration",
        "4",
        *(f"--set={key}={value}" for key, value in BUSY.items()),
    ]
    sides, runs = {QUICKEST: environment(QUICKEST), "now": environment(False)}, {QUICKEST: [], "now": []}
    for turn in range(5):
        for side, variables in sides.items():
            runs[side].append(run := demo(folder / f"{side}{turn}", *flags, **variables)[0])
            figures = f"{run['served_share']:.1%} served at {run['mean_power_w']:.1f} W"
            print(f"{side}: {figures}, {run['latency_in_time_share']:.0%} in time", flush=True)
    (was, now), (was_w, now_w) = (
        [median(run[key] for run in side) for side in runs.values()]
        for key in ("served_share", "mean_power_w")
    )
    targets.at_most(f"median service below {QUICKEST}'s, points", 100 * (was - now), 2)
    targets.at_most(f"median power over {QUICKEST}'s", now_w / was_w, 1.03)


def main() -> int:
    targets, parts = Targets(), sys.argv[1:] or ["lock-step", "vehicular", "busy", "day"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if "lock-step" in parts:
            first, cached = (
                demo(folder / name, "--duration", "0.1", NUMBA_CACHE_DIR=scratch)[1] for name in "ab"
            )
            targets.at_most("compiling, s", first - cached, 75)
            targets.at_most("the demo, s", demo(folder / "c")[1], 60)
            targets.at_most("the demo of day-ofdm, s", demo(folder / "d", "--scenario", "day-ofdm")[1], 90)
        if "vehicular" in parts:
            fast = in_real_time(folder, "vehicular", 10.0, SEEDS)
            print(f"the echo: {fast['echo in time']:.2f}% in time, {fast['echo slips']:.2f}% slips")
            targets.at_least("served at 30 km/h, %", fast["served"], 90)
            targets.at_least("answered within 1 ms, %", fast["in time"], 90)
            targets.at_most("clock slips, %", fast["slips"], 1)
        if "busy" in parts:
            busy(folder, targets)
        if "day" in parts:
            slow = in_real_time(folder, "day", 24.0, SEEDS[:3])
            print(f"the echo: {slow['echo in time']:.2f}% in time; served {slow['served']:.2f}%")
            targets.at_least("answered within 5 ms, %", slow["in time"], 99.5)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
