"""Turns SIGTERM, SIGINT and the end of stdin into an orderly stop."""

import logging
import os
import signal
import socket
import threading
from typing import Self

from controller.server.log import log
from controller.stdin import at_end_of_stdin

GRACE_S = 3.0  # for the decision under way: longer would abandon fewer, and make Ctrl-C slower
_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class Shutdown:
    """Inside this context, `wanted` turns true once the server should stop.

    The decision under way may finish. If it takes more than GRACE_S the process exits without it, which
    loses nothing, since a trace is written record by record. A thread keeps that watch, because Python's
    signal handlers wait for compiled code to return.
    """

    def __init__(self, with_stdin: bool) -> None:
        self.wanted = False
        self._with_stdin = with_stdin
        self._done = threading.Event()
        self._signals_in, self._signals_out = socket.socketpair()
        self._signals_out.setblocking(False)

    def __enter__(self) -> Self:
        self._wakeup_before = signal.set_wakeup_fd(self._signals_out.fileno())
        self._handlers_before = [signal.signal(number, lambda *_: None) for number in _SIGNALS]
        threading.Thread(target=self._watch_signals, daemon=True).start()
        if self._with_stdin:
            at_end_of_stdin(lambda: self._stop("end of stdin"))
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        for number, handler in zip(_SIGNALS, self._handlers_before, strict=True):
            signal.signal(number, handler)
        signal.set_wakeup_fd(self._wakeup_before)
        self._signals_out.close()

    def _watch_signals(self) -> None:
        with self._signals_in:
            while number := self._signals_in.recv(1):
                if number[0] in _SIGNALS:
                    self._stop(signal.Signals(number[0]).name)

    def _stop(self, cause: str) -> None:
        self.wanted = True
        log(logging.INFO, "stopping", cause=cause)
        if not self._done.wait(GRACE_S):
            log(logging.WARNING, "decision_abandoned", after_s=GRACE_S)
            os._exit(0)
