"""`greenran simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenran.commands.assignments import parse_assignments
from greenran.commands.serve import DEFAULT_ENDPOINT
from protocol.errors import InputError


def simulate(
    connect: Annotated[
        str | None,
        Option(metavar="ENDPOINT", help="Run in lock-step with this server.", show_default=DEFAULT_ENDPOINT),
    ] = None,
    publish: Annotated[
        str | None, Option(metavar="ENDPOINT", help="Run in real time: bind a PUB socket for reports.")
    ] = None,
    pull: Annotated[str | None, Option(metavar="ENDPOINT", help="Bind a PULL socket for commands.")] = None,
    scenario: Annotated[
        str, Option(metavar="NAME|FILE", help="A shipped scenario, a TOML file, or a file of channels.")
    ] = "day",
    seed: Annotated[int, Option(min=0, help="Fixes the traffic and the channels.")] = 0,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Simulated time.", show_default="the scenario's")
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A scenario key. Repeatable.")
    ] = None,
    network_id: Annotated[str, Option(help="Tells simulators apart that share a server.")] = "simulator",
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="In lock-step, go on without an answer after this long.")
    ] = 10,
    wait: Annotated[
        float, Option(metavar="SECONDS", help="Fail if no controller is there for this long.")
    ] = 120,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the trace, summary and report here.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the results in --out.")] = False,
    no_trace: Annotated[bool, Option("--no-trace", help="Keep only the summary and the report.")] = False,
    key: Annotated[Path | None, Option(help="Use CURVE: this simulator's .key_secret file.")] = None,
    allow: Annotated[
        list[Path] | None, Option(help="The controller's .key file, or a folder of them. Repeatable.")
    ] = None,
    insecure: Annotated[bool, Option("--insecure", help="Allow other hosts without CURVE.")] = False,
) -> None:
    """Run the simulator alone, against any controller.

    In real time it first prints `ready PUBLISH PULL`, with the ports that it bound.

    Example: greenran simulate --connect tcp://127.0.0.1:5555 --scenario failures --out results
    """
    if (publish is None) != (pull is None) or (connect is not None and publish is not None):
        raise InputError("give either --connect, or both --publish and --pull")
    if not (timeout > 0 and wait > 0):
        raise InputError("--timeout and --wait must be above 0")

    from greenran.demo.folder import Output, check_folder
    from greenran.demo.run import run_simulator
    from protocol.sockets import Security, Sockets
    from simulator.lockstep import LockStep
    from simulator.realtime import RealTime
    from simulator.scenario import load_scenario
    from simulator.simulation import Simulation

    overrides = parse_assignments(assignments or []) | ({} if duration is None else {"duration_s": duration})
    if any(name.partition(".")[0] == "controller" for name in overrides):
        raise InputError("the simulator cannot change a controller's settings: give them to `greenran serve`")
    simulation = Simulation(load_scenario(scenario, overrides), seed, network_id)
    if out is not None:
        check_folder(out, overwrite)
    with Sockets(Security.from_files(key, allow or [], insecure)) as sockets:
        link: LockStep | RealTime
        if publish is not None and pull is not None:
            link = RealTime(sockets, publish, pull, wait)
            print("ready", *link.endpoints, flush=True)
        else:
            link = LockStep(sockets, DEFAULT_ENDPOINT if connect is None else connect, timeout, wait)
        run_simulator(simulation, link, None if out is None else Output(out, overwrite, trace=not no_trace))
