"""The far end of `planning`: a process that turns tasks into proposals, and ends with its server."""

import contextlib
import ctypes
import gc
import os
import signal
import sys
from multiprocessing.connection import Connection

from controller.priority import take_only_idle_time
from controller.server.failure import Failure
from controller.stdin import at_end_of_stdin

_SET_PARENT_DEATH_SIGNAL = 1  # Linux's prctl


def main() -> None:
    # The signal also ends a policy that hangs in compiled code, where no thread gets to run.
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
    at_end_of_stdin()
    os.nice(10)
    link = Connection(int(sys.argv[1]))
    settings, exact, sys.path[:] = link.recv()

    from controller.loop.planning.planner import Planner
    from controller.loop.warm_up import warm_up

    warm_up(settings, exact=exact, timed=True)
    gc.freeze()
    take_only_idle_time()  # beams, and a simulator on the same machine, come first
    link.send(None)
    planners: dict[int, Planner] = {}
    while True:
        token, task, gone = link.recv()
        try:
            if token not in planners:
                planners[token] = Planner(settings)
            link.send(planners[token].propose(task))
        except (Exception, SystemExit) as error:  # a policy is a user's code, and may do anything
            link.send(Failure.of(error))
        for token in gone:
            planners.pop(token, None)


if __name__ == "__main__":
    with contextlib.suppress(EOFError, ConnectionError):
        main()
