"""`greenran demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenran.commands.assignments import parse_assignments


def demo(
    scenario: Annotated[
        str,
        Option(
            metavar="NAME|FILE",
            help="day, day-ofdm, thin-links, mixed, vehicular, district, stadium, flash-crowd, failures, "
            "paper, a TOML file, or a file of channels.",
        ),
    ] = "day",
    method: Annotated[
        str | None, Option(help="A method, or a policy as module:name.", show_default="the scenario's")
    ] = None,
    backend: Annotated[str | None, Option(help="native or scs.", show_default="native")] = None,
    seed: Annotated[int, Option(min=0, help="Fixes the traffic and the channels.")] = 0,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Simulated time.", show_default="the scenario's")
    ] = None,
    realtime: Annotated[bool, Option("--realtime", help="Keep to the wall clock, not to lock-step.")] = False,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A scenario key or a controller setting. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the results here.", show_default="a new folder in runs/"),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the results in --out.")] = False,
    no_trace: Annotated[bool, Option("--no-trace", help="Keep only the summary and the report.")] = False,
) -> None:
    """Run the simulator and the controller as two processes, and compare with all-on.

    Example: greenran demo --scenario flash-crowd --set mobility.speed_kmh=30
    """
    from greenran.demo.folder import Output
    from greenran.demo.run import run_demo
    from greenran.run.closed_loop import scenario_with

    named = {name: value for name, value in (("method", method), ("backend", backend)) if value is not None}
    loaded = scenario_with(scenario, parse_assignments(assignments or []) | named, duration)
    run_demo(loaded, seed, realtime, Output(out, overwrite, trace=not no_trace))
