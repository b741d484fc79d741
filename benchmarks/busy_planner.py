"""The real-time planner's plans on `day`, on a free machine and with a busy process on every core.

On the free machine it must never leave its idle priority, so that it delays no beam.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager

from benchmarks.rig.targets import Targets
from controller.loop.control import ControlLoop
from controller.loop.pacing import Pacing
from controller.loop.warm_up import warm_up
from controller.server.planning import PlannerProcess
from controller.settings import Settings
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

DURATION_S = 20.0


@contextmanager
def planner_process(log):
    """A planner whose stderr goes to `log`."""
    stderr = os.dup(2)
    os.dup2(log.fileno(), 2)
    with closing(PlannerProcess(Settings(), exact=False)) as planning:
        planning.wait_until_ready()
        os.dup2(stderr, 2)
        yield planning


def run(scenario: str, busy: bool) -> tuple[float, int]:
    """The share of the periods in which a plan came, and how often the planner found itself starved."""
    simulation, periods = Simulation(load_scenario(scenario, {"duration_s": DURATION_S}), 5), set()
    with tempfile.TemporaryFile("w+") as log, planner_process(log) as planning, ExitStack() as stack:
        for _ in range(os.cpu_count() * busy):
            hog = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(hog.kill)
        loop, started_s = (
            ControlLoop(Settings(), Pacing(time.perf_counter, planning.planner)),
            time.perf_counter(),
        )
        for report in simulation.reports():
            time.sleep(max(started_s + report.time_s - time.perf_counter(), 0))
            before = loop.plan_budget
            simulation.deliver(loop.step(report))
            if loop.plan_budget is not before:
                periods.add(report.time_s // Settings.period_s)
        log.seek(0)
        return len(periods) * Settings.period_s / DURATION_S, log.read().count("planner_starved")


def main() -> int:
    targets = Targets()
    warm_up(Settings(), exact=False)
    (free, starved), (busy, _) = run("day", busy=False), run("day", busy=True)
    print(f"periods with a plan: {free:.0%} on the free machine, {busy:.0%} on the busy one")
    targets.at_most("times starved on the free machine", starved, 0)
    targets.at_least("plans on the busy machine over the free one's", busy / free, 0.8)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
