"""One closed-loop run: its scenario, its controller settings, and the loop with no socket."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.interrupts import interruptible, stop_if_interrupted
from controller.settings import Settings
from greenran.processes.blas import one_blas_thread
from greenran.report.symptoms import SymptomMeter
from greenran.run.outcome import Outcome
from protocol.messages import Command, Report
from simulator.answers import Answers
from simulator.scenario import Scenario, load_scenario
from simulator.simulation import Observer, Simulation

if TYPE_CHECKING:
    from controller.loop.planning.policies import Policy


def full_keys(assignments: Mapping[str, Any]) -> dict[str, Any]:
    """A controller setting may go without `controller.`."""
    bare = {field.name for field in dataclasses.fields(Settings)}
    return {(f"controller.{key}" if key in bare else key): value for key, value in assignments.items()}


def scenario_with(
    name_or_path: str | Path, assignments: Mapping[str, Any], duration_s: float | None
) -> Scenario:
    """Load a scenario with a caller's changes."""
    duration = {} if duration_s is None else {"duration_s": duration_s}
    return load_scenario(name_or_path, full_keys(assignments) | duration)


def settings_for(scenario: Scenario, method: str | None = None) -> Settings:
    """The scenario's `[controller]` table, checked, with `method` in place of its own if given."""
    return Settings.from_mapping(scenario.controller | ({} if method is None else {"method": method}))


@one_blas_thread()
def run_in_process(
    scenario: Scenario,
    method: str | None = None,
    seed: int = 0,
    observer: Observer | None = None,
    policy: "Policy | None" = None,
) -> dict[str, Any]:
    """Run the lock-step loop in this process, and return the summary.

    Traffic and channels depend on `scenario` and `seed` alone. `observer` is called with a
    `simulator.simulation.Step` at each report. A `policy` stands for the one that `method` names.
    """
    settings = settings_for(scenario, method)
    return close_loop(Simulation(scenario, seed), own_step(settings, policy), settings, observer).summary()


def own_step(settings: Settings, policy: "Policy | None" = None) -> Callable[[Report], Command]:
    """The step of greenran's controller, ready to run. A `policy` takes the place of the settings' method."""
    from controller.loop.control import ControlLoop
    from controller.loop.warm_up import warm_up

    warm_up(settings if policy is None else dataclasses.replace(settings, method="auto"), exact=False)
    return ControlLoop(settings, policy=policy).step


@interruptible
def close_loop(
    simulation: Simulation,
    step: Callable[[Report], Command],
    settings: Settings | None,
    observer: Observer | None = None,
    follower: Callable[[Report, Command], None] | None = None,
) -> Outcome:
    """Answer each report by `step`, to the end of the run. `follower` is given what a trace would be."""
    answers, meter = Answers(simulation.scenario.timing.report_interval_s), SymptomMeter()
    for report in simulation.reports(observer):
        stop_if_interrupted()
        answers.reports += 1
        started = time.perf_counter()
        command = step(report)
        command.solve_s = time.perf_counter() - started
        answers.add(command, command.solve_s)
        simulation.deliver(command)
        meter(report, command)
        if follower is not None:
            follower(report, command)
    return Outcome.of(simulation, answers, meter.symptoms(), settings)
