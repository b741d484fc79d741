"""The child process of `planning.PlannerProcess`. It turns tasks into plans, and ends with its server."""

import contextlib
import ctypes
import gc
import logging
import os
import signal
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from controller.priority import set_session_niceness, take_only_idle_time
from controller.server.failure import Failure
from controller.server.log import log, log_to_stderr
from controller.stdin import at_end_of_stdin

if TYPE_CHECKING:
    from controller.loop.planning.planner import Planner

_SET_PARENT_DEATH_SIGNAL = 1  # Linux's prctl
_NICENESS = 5  # about a quarter of a core that another process also wants
_STARVED_S = 0.1  # a plan that waits this long for a core has missed its period
# How long it then plans at that priority. Each return to idle time may cost a late plan, so the stays grow.
_FIRST_STAY_S, _LONGEST_STAY_S = 20.0, 320.0


def _answer(link: Connection, planners: "defaultdict[int, Planner]") -> float:
    """Answer the next task, and return how long it has waited for a core."""
    worked_s = time.thread_time()
    token, task, gone, sent_s = link.recv()
    try:
        link.send(planners[token].plan(task))
    except (Exception, SystemExit) as error:  # a policy is a user's code, and may do anything
        link.send(Failure.of(error))
    for token in gone:
        planners.pop(token, None)
    return float(time.monotonic() - sent_s - (time.thread_time() - worked_s))


def _serve(link: Connection, planners: "defaultdict[int, Planner]") -> None:
    """Plan in idle time, so that beams come first. Where there is none, use a thread that gets a share."""

    def take_a_share(waited_s: float, until_s: float) -> None:
        set_session_niceness(_NICENESS)
        log(logging.WARNING, "planner_starved", message=f"a plan waited {waited_s:.2f} s for a core")
        while time.monotonic() < until_s:
            _answer(link, planners)

    sharing, stay_s = ThreadPoolExecutor(max_workers=1), _FIRST_STAY_S
    sharing.submit(lambda: None).result()  # it starts now, or it would inherit the idle priority
    take_only_idle_time()
    link.send(None)
    while True:
        if (waited_s := _answer(link, planners)) > _STARVED_S:
            sharing.submit(take_a_share, waited_s, time.monotonic() + stay_s).result()
            take_only_idle_time()
            stay_s = min(2 * stay_s, _LONGEST_STAY_S)


def main() -> None:
    # The signal also ends a policy that hangs in compiled code, where no thread gets to run.
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
    at_end_of_stdin()
    os.nice(_NICENESS)
    link = Connection(int(sys.argv[1]))
    settings, exact, sys.path[:] = link.recv()

    from controller.loop.planning.planner import Planner
    from controller.loop.warm_up import warm_up

    log_to_stderr()
    warm_up(settings, exact=exact, timed=True)
    gc.freeze()
    _serve(link, defaultdict(lambda: Planner(settings)))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, ConnectionError):
        main()
