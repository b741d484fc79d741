"""One closed-loop run: its controller settings, its summary, and the run with no socket."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.settings import Settings
from greenran.processes.interrupts import interruptible, stop_if_interrupted
from greenran.report.shortfall import Service, shortfall
from greenran.report.summary import SUMMARY_VERSION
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


def run_in_process(
    scenario: Scenario, method: str | None = None, seed: int = 0, observer: Observer | None = None
) -> dict[str, Any]:
    """Run the lock-step loop in this process, and return the summary.

    Traffic and channels depend on `scenario` and `seed` alone. `observer` is called with a
    `simulator.simulation.Step` at each report.
    """
    settings = settings_for(scenario, method)
    simulation = Simulation(scenario, seed)
    return summarise(
        simulation, close_loop(simulation, own_step(settings), observer), settings, realtime=False
    )


def own_step(settings: Settings, policy: "Policy | None" = None) -> Callable[[Report], Command]:
    """The step of greenran's controller, ready to run. A `policy` takes the place of the settings' method."""
    from controller.loop.control import ControlLoop
    from controller.loop.warm_up import warm_up

    warm_up(settings if policy is None else dataclasses.replace(settings, method="auto"), None)
    return ControlLoop(settings, policy=policy).step


@interruptible()
def close_loop(
    simulation: Simulation,
    step: Callable[[Report], Command],
    observer: Observer | None = None,
    follower: Callable[[Report, Command], None] | None = None,
) -> Answers:
    """Answer each report by `step`, to the end of the run. `follower` is given what a trace would be."""
    answers = Answers(simulation.scenario.timing.report_interval_s)
    for report in simulation.reports(observer):
        stop_if_interrupted()
        answers.reports += 1
        started = time.perf_counter()
        command = step(report)
        command.solve_s = time.perf_counter() - started
        answers.add(command, command.solve_s)
        simulation.deliver(command)
        if follower is not None:
            follower(report, command)
    return answers


def summarise(
    simulation: Simulation,
    answers: Answers,
    settings: Settings | None,
    realtime: bool,
    all_on: dict[str, Any] | None = None,
) -> dict[str, Any]:
    """What summary.json holds. `settings` is None where the controller is someone else's."""
    scenario, metrics = simulation.scenario, simulation.metrics() | answers.metrics()
    short = shortfall(_service(metrics), all_on["metrics"]["served_share"] if all_on else math.nan)
    warnings = scenario.warnings + ([short] if short else [])
    errors = [f"The controller's first error was {answers.first_error}."] if answers.first_error else []
    return {
        "version": SUMMARY_VERSION,
        "scenario": scenario.name,
        "method": None if settings is None else settings.method,
        "seed": simulation.seed,
        "realtime": realtime,
        "duration_s": scenario.duration_s,
        "time_compression": scenario.time_compression,
        "notes": warnings + simulation.notes + errors,
        "warnings": warnings,
        "metrics": metrics,
        "settings": None if settings is None else dataclasses.asdict(settings),
        "scenario_keys": scenario.model_dump(exclude_none=True, exclude={"controller"}),
    } | ({"all_on": all_on} if all_on else {})


def _service(metrics: dict[str, float]) -> Service:
    missed = sum(
        metrics[name] for name in ("unanswered_reports", "errors", "late_commands", "invalid_commands")
    )
    shares = (metrics[f"{name}_share"] for name in ("served", "admitted", "fronthaul_limited"))
    return Service._make([*shares, missed / max(1, metrics["reports"])])
