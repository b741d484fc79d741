"""The real simulator in real time, while the controller's planner is killed again and again."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.rig.server import ANY_PORT, GREENRAN, Server, has_ended
from benchmarks.rig.targets import Targets
from protocol.trace import TraceReader

KILLS, DURATION_S = 20, 60


def main() -> int:
    targets, planners = Targets(), []
    with tempfile.TemporaryDirectory() as folder:
        line = (
            f"simulate --publish {ANY_PORT} --pull {ANY_PORT} --duration {DURATION_S} --out {folder}".split()
        )
        with subprocess.Popen([*GREENRAN, *line], stdout=subprocess.PIPE, text=True) as simulator:
            publish, pull = simulator.stdout.readline().split()[1:]
            with Server("--subscribe", publish, "--push", pull) as server:
                for life in range(KILLS + 1):
                    planners.append(psutil.Process(server.wait_for("planner_started", life + 1)[-1]["pid"]))
                    time.sleep(0.2 + 0.013 * life)  # at any point of a period
                    if life < KILLS:
                        planners[-1].kill()
                in_run = simulator.poll() is None
                simulator.communicate()
                server.stop()
        metrics = json.loads(Path(folder, "summary.json").read_text())["metrics"]
        with TraceReader(Path(folder, "trace.msgpack")) as trace:
            gap_s = np.diff([report.time_s for report, _ in trace]).max()
    print(f"served {metrics['served_share']:.2%}, in time {metrics['latency_in_time_share']:.2%}")
    print(f"the longest gap between commands: {1e3 * gap_s:.0f} ms")
    targets.at_least("kills within the run", KILLS * in_run, KILLS)
    targets.at_most("errors, and silences that the simulator met", metrics["errors"] + metrics["silences"], 0)
    targets.at_most("processes left behind", sum(not has_ended(planner) for planner in planners), 0)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
