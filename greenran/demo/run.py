"""Closed-loop runs over sockets: the demo with its own controller, and the simulator with anyone's."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from rich.console import Console

from controller.revision import REVISION
from controller.settings import Settings
from greenran.demo.children import Baseline, Server
from greenran.demo.live import LiveView, make_console
from greenran.demo.results import TRACE, check_folder, make_folder, print_results, write_results
from greenran.runs import settings_for, summarise
from protocol.errors import InputError, RunError
from protocol.sockets import Sockets
from protocol.trace import TraceWriter
from simulator.answers import Answers
from simulator.exchange import Exchange
from simulator.lockstep import LockStep
from simulator.realtime import RealTime
from simulator.scenario import Scenario, load_scenario
from simulator.simulation import Simulation

_ANY_PORT = "tcp://127.0.0.1:*"


def scenario_with(name_or_path: str, assignments: dict[str, Any], duration_s: float | None) -> Scenario:
    """Load a scenario with a command line's changes. A controller setting may go without `controller.`."""
    bare = {field.name for field in dataclasses.fields(Settings)}
    overrides = {(f"controller.{key}" if key in bare else key): value for key, value in assignments.items()}
    return load_scenario(name_or_path, overrides | ({} if duration_s is None else {"duration_s": duration_s}))


def run_demo(scenario: Scenario, seed: int, realtime: bool, out: Path | None, overwrite: bool) -> None:
    """Simulate here, decide in one child process, and run all-on in another."""
    settings = settings_for(scenario)
    simulation, answers = Simulation(scenario, seed), Answers(scenario.timing.report_interval_s)
    check_folder(out, overwrite)
    console = make_console()
    say = _sayer(console)
    say(f"{_describe(simulation, realtime)}, method {settings.method}")

    with contextlib.ExitStack() as stack:
        sockets = stack.enter_context(Sockets())
        link: LockStep | RealTime
        if realtime:
            link = RealTime(sockets, _ANY_PORT, _ANY_PORT)
            publish, pull = link.endpoints
            server = stack.enter_context(Server(settings, ["--subscribe", publish, "--push", pull], say))
            server.wait_until_ready()
        else:
            server = stack.enter_context(Server(settings, ["--bind", _ANY_PORT], say))
            link = LockStep(sockets, server.wait_until_ready())

        # Started only now, it finds the solver compiled.
        baseline = stack.enter_context(Baseline(scenario, seed))

        def attend_children() -> tuple[list[float], list[float]]:
            server.attend()
            baseline.follow()
            return baseline.time_s, baseline.energy_j

        view = stack.enter_context(LiveView(console, scenario, answers, attend_children))
        if realtime:  # it must not take a core from a run that is timed
            baseline.wait(view.wait_for_all_on)
        folder = make_folder(out, scenario.name, overwrite)
        with _recording(folder, dataclasses.asdict(settings), realtime, overwrite, say) as trace:
            link.run(Exchange(simulation, answers, trace, view, server.attend))
        summary = summarise(simulation, answers, settings, realtime)
        try:
            summary["all_on"] = baseline.wait(view.wait_for_all_on)
        except (InputError, RunError) as error:
            write_results(folder, summary)
            raise RunError(f"{error}; the results in {folder} have nothing to compare with") from None
    _finish(console, summary, folder)


def run_simulator(
    simulation: Simulation, link: LockStep | RealTime, out: Path | None, overwrite: bool
) -> None:
    """Simulate against whatever controller is at the other end of `link`."""
    scenario, realtime = simulation.scenario, isinstance(link, RealTime)
    answers, console = Answers(scenario.timing.report_interval_s), make_console()
    say = _sayer(console)
    say(f"{_describe(simulation, realtime)}; waiting for the controller")
    folder = None if out is None else make_folder(out, scenario.name, overwrite)
    with (
        LiveView(console, scenario, answers) as view,
        contextlib.nullcontext()
        if folder is None
        else _recording(folder, {}, realtime, overwrite, say) as trace,
    ):
        link.run(Exchange(simulation, answers, trace, view))
    _finish(console, summarise(simulation, answers, None, realtime), folder)


@contextlib.contextmanager
def _recording(
    folder: Path, settings: dict[str, Any], realtime: bool, overwrite: bool, say: Callable[[str], None]
) -> Iterator[TraceWriter]:
    """A run that stops early keeps its trace, unless that is empty and would only block the next try."""
    with TraceWriter(folder / TRACE, settings, realtime, overwrite, revision=REVISION) as trace:
        header_bytes = trace.path.stat().st_size
        try:
            yield trace
        except (RunError, KeyboardInterrupt):
            if trace.path.stat().st_size > header_bytes:
                say(f"Stopped early. The trace so far is {trace.path}")
            else:
                trace.close()
                trace.path.unlink()
            raise


def _finish(console: Console, summary: dict[str, Any], folder: Path | None) -> None:
    print_results(console, summary)
    if folder is not None:
        write_results(folder, summary)
        _sayer(console)(f"Wrote trace.msgpack, summary.json and report.html to {folder}")


def _describe(simulation: Simulation, realtime: bool) -> str:
    scenario = simulation.scenario
    return (
        f"Scenario {scenario.name}, seed {simulation.seed}: {scenario.rrhs.count} RRHs, "
        f"{scenario.duration_s:g} s in {'real time' if realtime else 'lock-step'}"
    )


def _sayer(console: Console) -> Callable[[str], None]:
    return lambda text: console.print(text, soft_wrap=True)
