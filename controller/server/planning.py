"""The planner's process in real time. Whatever becomes of it, the beams go on."""

import contextlib
import itertools
import logging
import socket
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from controller.loop.pacing import Submit
from controller.loop.planning.planner import Plan, Task
from controller.server.log import log
from controller.settings import Settings

_HUNG_S = 10.0  # no plan takes this long: its work is bounded to a few seconds
_STARTING_S = 600.0  # it may have to compile


class PlannerProcess:
    """Runs the networks' plans one at a time in a child process, and replaces the child if it dies or hangs.

    A thread does the waiting, so that the beam loop never blocks on the child.
    """

    def __init__(self, settings: Settings, exact: bool) -> None:
        self._settings, self._exact, self._thread = settings, exact, ThreadPoolExecutor(max_workers=1)
        self._tokens, self._gone = itertools.count(), list[int]()
        self._lock, self._closed = threading.Lock(), False
        self._child: subprocess.Popen[bytes] | None = None
        self._started = self._thread.submit(self._start)

    def wait_until_ready(self) -> None:
        """Wait for the first child to load the solver."""
        with contextlib.suppress(OSError, EOFError):  # the first plan tries again
            self._started.result()

    def planner(self, settings: Settings) -> Submit:
        """Return a network's way to the child, where its planner lives for as long as this is held."""
        token = next(self._tokens)

        def submit(task: Task) -> Future[Plan | None]:
            return self._thread.submit(self._propose, token, task)

        weakref.finalize(submit, self._gone.append, token)
        return submit

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._child:
                self._child.kill()
        self._thread.shutdown(cancel_futures=True)
        self._stop()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs, self._lock:
            self._link = Connection(ours.detach())
            if self._closed:
                raise EOFError
            command = [sys.executable, "-P", "-m", "controller.server.planner_main", str(theirs.fileno())]
            # In a session of its own, Ctrl-C reaches only the server.
            self._child = subprocess.Popen(
                command, stdin=subprocess.PIPE, pass_fds=[theirs.fileno()], start_new_session=True
            )
        self._call((self._settings, self._exact, sys.path), _STARTING_S)
        log(logging.INFO, "planner_started", pid=self._child.pid)

    def _stop(self) -> None:
        with self._lock:
            if self._child:
                with self._child:
                    self._child.kill()
                self._link.close()
            self._child = None

    def _call(self, message: object, patience_s: float) -> Any:
        self._link.send(message)
        if not self._link.poll(patience_s):
            raise TimeoutError
        return self._link.recv()

    def _propose(self, token: int, task: Task) -> Plan | None:
        try:
            if self._child is None:
                self._start()
            gone = [self._gone.pop() for _ in range(len(self._gone))]
            answer = self._call((token, task, gone, time.monotonic()), _HUNG_S)
        except (OSError, EOFError) as error:
            cause = f"no plan for {_HUNG_S:g} s" if isinstance(error, TimeoutError) else "it has ended"
            if not self._closed:
                log(logging.WARNING, "planner_lost", message=cause)
            self._stop()
            return None
        if isinstance(answer, BaseException):
            raise answer
        plan: Plan = answer
        return plan
