"""Closed-loop runs over sockets: the demo with its own controller, and the simulator with anyone's."""

import contextlib
import dataclasses
from collections.abc import Callable

from rich.console import Console

from controller.settings import LARGE_GROUP
from greenran.demo.children import Baseline, Server
from greenran.demo.cores import a_core_each, quick_endpoint
from greenran.demo.folder import Output, Results, check_folder
from greenran.demo.live import LiveView, make_console
from greenran.demo.results import print_results
from greenran.demo.trace_size import size_warning
from greenran.processes.blas import one_blas_thread
from greenran.report.symptoms import SymptomMeter, Symptoms
from greenran.run.closed_loop import settings_for
from greenran.run.cost import long_run_warning, run_cost_s
from greenran.run.outcome import Outcome
from protocol.errors import InputError, RunError
from protocol.messages import Command, Refusal, Report
from protocol.sockets import Sockets
from simulator.answers import Answers
from simulator.exchange import Exchange
from simulator.lockstep import LockStep
from simulator.realtime import RealTime
from simulator.scenario import Scenario
from simulator.simulation import Simulation

_ANY_PORT = "tcp://127.0.0.1:*"


@one_blas_thread()
def run_demo(scenario: Scenario, seed: int, realtime: bool, output: Output) -> None:
    """Simulate here, decide in one child process, and run all-on in another."""
    settings = settings_for(scenario)
    simulation, answers = Simulation(scenario, seed), Answers(scenario.timing.report_interval_s)
    check_folder(output.folder, output.overwrite)
    console = make_console()
    say = _sayer(console)
    say(f"{_describe(simulation, realtime)}, method {settings.method}")
    _warn(say, scenario, output)

    # With this hint, the server compiles less before it is ready.
    hints = ["--never-exact"] if scenario.traffic.largest_group < LARGE_GROUP else []
    with contextlib.ExitStack() as stack:
        sockets = stack.enter_context(Sockets())
        link: LockStep | RealTime
        if realtime:
            link = RealTime(sockets, quick_endpoint(), quick_endpoint())
            publish, pull = link.endpoints
            server = stack.enter_context(
                Server(settings, ["--subscribe", publish, "--push", pull, *hints], say)
            )
            server.wait_until_ready()
        else:
            server = stack.enter_context(Server(settings, ["--bind", _ANY_PORT, *hints], say))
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
        results = Results(output, scenario, dataclasses.asdict(settings), realtime)
        cores = a_core_each(server.pid) if realtime else contextlib.nullcontext()
        with results.recording(say) as trace, cores:
            symptoms = _run(link, Exchange(simulation, answers, trace, view, server.attend, results.follower))
        outcome = Outcome.of(simulation, answers, symptoms, settings, realtime)
        try:
            all_on = baseline.wait(view.wait_for_all_on)
        except (InputError, RunError) as error:
            results.write(outcome.summary())
            raise RunError(f"{error}; the results in {results.folder} have nothing to compare with") from None
    summary = outcome.summary(all_on)
    print_results(console, summary)
    say(results.write(summary))


@one_blas_thread()
def run_simulator(simulation: Simulation, link: LockStep | RealTime, output: Output | None) -> None:
    """Simulate against whatever controller is at the other end of `link`."""
    scenario, realtime = simulation.scenario, isinstance(link, RealTime)
    answers, console = Answers(scenario.timing.report_interval_s), make_console()
    say = _sayer(console)
    say(f"{_describe(simulation, realtime)}; waiting for the controller")
    _warn(say, scenario, output)
    results = None if output is None else Results(output, scenario, {}, realtime)
    with (
        LiveView(console, scenario, answers) as view,
        contextlib.nullcontext() if results is None else results.recording(say) as trace,
    ):
        follower = results.follower if results else None
        symptoms = _run(link, Exchange(simulation, answers, trace, view, follower=follower))
    summary = Outcome.of(simulation, answers, symptoms, None, realtime).summary()
    print_results(console, summary)
    if results is not None:
        say(results.write(summary))


def _run(link: LockStep | RealTime, exchange: Exchange) -> Symptoms:
    """Run to the end, measuring on the way why users go unserved."""
    meter = SymptomMeter()

    def follow(report: Report, answer: Command | Refusal) -> None:
        meter(report, answer)
        if exchange.follower:
            exchange.follower(report, answer)

    link.run(dataclasses.replace(exchange, follower=follow))
    return meter.symptoms()


def _warn(say: Callable[[str], None], scenario: Scenario, output: Output | None) -> None:
    """Say before the run what might make one stop it."""
    cost_s = run_cost_s(scenario, str(scenario.controller.get("method")))
    long_run = long_run_warning(cost_s, "For a quicker look, pass a shorter --duration.")
    for warning in filter(None, [*scenario.warnings, output and size_warning(output, scenario), long_run]):
        say(warning)


def _describe(simulation: Simulation, realtime: bool) -> str:
    scenario = simulation.scenario
    return (
        f"Scenario {scenario.name}, seed {simulation.seed}: {scenario.rrhs.count} RRHs, "
        f"{scenario.duration_s:g} s in {'real time' if realtime else 'lock-step'}"
    )


def _sayer(console: Console) -> Callable[[str], None]:
    return lambda text: console.print(text, soft_wrap=True)
