"""Starts the server's parts in order, runs them until told to stop, and closes them."""

import gc
import logging
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path

from controller.arithmetic import arithmetic
from controller.interrupts import interruptible
from controller.loop.networks import Networks
from controller.loop.pacing import Pacing
from controller.loop.warm_up import warm_up
from controller.revision import REVISION
from controller.server.log import log
from controller.server.planning import PlannerProcess
from controller.server.responder import Responder
from controller.server.router import Router
from controller.server.shutdown import Shutdown
from controller.server.subscriber import Subscriber
from controller.settings import Settings
from protocol.errors import InputError
from protocol.sockets import Security, Sockets
from protocol.trace import TraceWriter, refuse_existing

_SWITCH_INTERVAL_S = 2e-4  # Python's default lets a thread keep the GIL for a whole report interval
_WAIT_S = 0.1  # for a message, before looking for a signal and for idle networks


@dataclass(frozen=True)
class ServerOptions:
    """What `greenran serve` is told, besides the control loop's settings.

    Attributes:
        endpoint: Where to bind or, if `push` is given, to subscribe.
        push: Where to push answers. It makes the server real-time.
        idle_s: How long a silent network's state is kept.
        never_exact: The reports are the built-in simulator's, of small groups: fewer kernels are needed.
    """

    endpoint: str
    push: str | None
    security: Security
    record: Path | None
    overwrite: bool
    idle_s: float
    metrics_port: int | None
    exit_with_stdin: bool
    never_exact: bool


def run_server(settings: Settings, options: ServerOptions, on_ready: Callable[[str], None]) -> None:
    """Serve until a signal comes. Raises RunError at the end if the trace could not be written whole."""
    if options.push is not None and sys.platform == "win32":  # its planner inherits a socket, and is niced
        raise InputError("real time needs Linux or macOS; on Windows, serve in lock-step with --bind")
    if options.record and not options.overwrite:
        refuse_existing(options.record)
    with ExitStack() as stack:
        shutdown = stack.enter_context(Shutdown(options.exit_with_stdin))
        sockets = stack.enter_context(Sockets(options.security))
        pattern: Router | Subscriber
        pacing = metrics = trace = None
        if options.push is None:
            pattern = Router(sockets, options.endpoint, _WAIT_S)
        else:
            pattern = Subscriber(sockets, options.endpoint, options.push, _WAIT_S)
        if options.metrics_port is not None:
            from controller.server.metrics import Metrics

            metrics = stack.enter_context(closing(Metrics(options.metrics_port)))
        warm_up(
            settings,
            lambda text: log(logging.INFO, "compiling", message=text),
            exact=not options.never_exact,
            timed=True,
        )
        if options.push is not None:  # started only now, it finds the solver compiled
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
            planning = stack.enter_context(closing(PlannerProcess(settings, not options.never_exact)))
            planning.wait_until_ready()
            pacing = Pacing(time.perf_counter, planning.planner)
        gc.freeze()  # or each full collection walks all of numba, for tens of report intervals
        stack.callback(gc.unfreeze)  # or a policy's open files are not flushed at exit
        # The trace comes last, so that a start that fails neither leaves a file nor overwrites one.
        if options.record:
            realtime = options.push is not None
            trace = stack.enter_context(
                TraceWriter(
                    options.record,
                    asdict(settings),
                    realtime,
                    options.overwrite,
                    revision=REVISION,
                    arithmetic=arithmetic(),
                )
            )
        responder = Responder(Networks(settings, pacing), options.idle_s, trace, metrics)

        log(
            logging.INFO,
            "ready",
            endpoint=pattern.endpoint,
            method=settings.method,
            metrics=metrics.url if metrics else None,
        )
        on_ready(pattern.endpoint)
        _serve(pattern, responder, shutdown)
    log(logging.INFO, "stopped", commands=responder.commands)
    if responder.recording_error:
        raise responder.recording_error


@interruptible  # so that no kernel has to set a handler of its own
def _serve(pattern: Router | Subscriber, responder: Responder, shutdown: Shutdown) -> None:
    next_expiry_s = 0.0
    while not shutdown.wanted:
        pattern.serve_one(responder)
        if time.monotonic() >= next_expiry_s:
            responder.expire_idle()
            next_expiry_s = time.monotonic() + _WAIT_S
