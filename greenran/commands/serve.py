"""`greenran serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenran.commands.assignments import parse_assignments
from protocol.errors import InputError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"


def serve(
    bind: Annotated[
        str | None,
        Option(metavar="ENDPOINT", help="Answer REQ and DEALER clients here.", show_default=DEFAULT_ENDPOINT),
    ] = None,
    subscribe: Annotated[
        str | None, Option(metavar="ENDPOINT", help="Run in real time: a simulator's PUB socket.")
    ] = None,
    push: Annotated[str | None, Option(metavar="ENDPOINT", help="That simulator's PULL socket.")] = None,
    method: Annotated[
        str | None, Option(help="A method, or a policy as module:name.", show_default="auto")
    ] = None,
    backend: Annotated[str | None, Option(help="native or scs.", show_default="native")] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A controller setting. Repeatable.")
    ] = None,
    record: Annotated[Path | None, Option(metavar="TRACE", help="Record reports and answers here.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing trace.")] = False,
    key: Annotated[Path | None, Option(help="Use CURVE: this server's .key_secret file.")] = None,
    allow: Annotated[
        list[Path] | None, Option(help="A peer's .key file, or a folder of them. Repeatable.")
    ] = None,
    insecure: Annotated[bool, Option("--insecure", help="Allow other hosts without CURVE.")] = False,
    metrics_port: Annotated[
        int | None, Option(min=0, max=65535, metavar="PORT", help="Serve Prometheus metrics on loopback.")
    ] = None,
    idle_timeout: Annotated[
        float, Option(metavar="SECONDS", help="Forget a network that is silent for this long.")
    ] = 600,
    exit_with_stdin: Annotated[bool, Option("--exit-with-stdin", hidden=True)] = False,
    never_exact: Annotated[bool, Option("--never-exact", hidden=True)] = False,
) -> None:
    """Run the controller for an outside simulator.

    Prints `ready ENDPOINT` once it can answer, and logs JSON lines to stderr.

    Example: greenran serve --bind tcp://127.0.0.1:5555 --record trace.msgpack
    """
    if (subscribe is None) != (push is None) or (bind is not None and subscribe is not None):
        raise InputError("give either --bind, or both --subscribe and --push")
    if not idle_timeout > 0:
        raise InputError("--idle-timeout must be above 0")

    from controller.settings import Settings
    from protocol.sockets import Security

    settings = Settings.from_mapping(parse_assignments(assignments or [], method=method, backend=backend))
    security = Security.from_files(key, allow or [], insecure)
    endpoint = next(given for given in (subscribe, bind, DEFAULT_ENDPOINT) if given is not None)

    from controller.server.log import log_to_stderr
    from controller.server.main import ServerOptions, run_server

    log_to_stderr()
    options = ServerOptions(
        endpoint, push, security, record, overwrite, idle_timeout, metrics_port, exit_with_stdin, never_exact
    )
    run_server(settings, options, on_ready=lambda endpoint: print(f"ready {endpoint}", flush=True))
