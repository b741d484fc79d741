"""The process that runs all-on beside a demo: one JSON line in, JSON lines of progress and a summary out."""

import json
import sys

from controller.stdin import at_end_of_stdin
from greenran.run.closed_loop import run_in_process
from simulator.scenario import Scenario
from simulator.simulation import Step

_PROGRESS_LINES = 500


def main() -> None:
    job = json.loads(sys.stdin.readline())
    watcher = at_end_of_stdin()
    scenario = Scenario.model_validate(job["scenario"])
    next_s = 0.0

    def observe(step: Step) -> None:
        nonlocal next_s
        if step.time_s > next_s:
            next_s = step.time_s + scenario.duration_s / _PROGRESS_LINES
            print(json.dumps({"time_s": step.time_s, "energy_j": step.energy_j}))

    print(json.dumps(run_in_process(scenario, "all-on", job["seed"], observe)), flush=True)
    watcher.join()  # so that the demo can take any end for a failure


if __name__ == "__main__":
    main()
