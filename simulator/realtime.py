"""Real time over PUB and PULL: the wall clock paces the network, which waits for no one."""

import contextlib
import gc
import math
import os
import select
import time
from collections import deque
from collections.abc import Iterator

import zmq

from protocol import codec
from protocol.errors import InputError, RunError
from protocol.messages import Command, Refusal, Report
from protocol.sockets import Sockets, bound_endpoint
from simulator.exchange import Exchange, Sent, receive

_CALL_MS = 250  # between repeats of the first report, until a controller answers
_QUIET_MS = 50  # with no answer for this long, all those to the repeats have come
_REMEMBERED = 256  # reports whose answer can still be timed
_ATTEND_S = 0.1  # between calls of `while_waiting`
_SMOOTHING = 0.05  # the weight of the newest report in the mean time to prepare one
# An answer is awaited until this share of that mean is left. More would keep reports punctual, but an answer
# that comes during the preparing takes effect only at the next report.
_ALLOWANCE = 0.5
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)


class RealTime:
    """Publishes each report when it is due, and times the commands that come back.

    The time between reports is spent listening, not in SimPy's real-time sleep, so that a command is timed
    when it arrives. Nothing listens while the next report is being prepared. So that work starts only once
    the answer has come, or at the last moment. The clock starts at the controller's first answer.

    Args:
        wait_s: How long to wait for that answer. Later silences are part of the simulation.
    """

    def __init__(self, sockets: Sockets, publish: str, pull: str, wait_s: float = math.inf) -> None:
        if not hasattr(os, "sched_yield"):
            raise InputError(
                "real time needs a POSIX system such as Linux, and this one lacks sched_yield: "
                "on Windows, run in lock-step or under WSL"
            )
        self._reports, self._answers = sockets.bind(zmq.PUB, publish), sockets.bind(zmq.PULL, pull)
        self.endpoints = bound_endpoint(self._reports), bound_endpoint(self._answers)
        self._wait_s, self._attend_s = wait_s, 0.0
        self._descriptors = [self._answers.fileno()]
        self._sent: dict[int | None, Sent] = {}
        self._unrecorded: deque[tuple[Sent, Command | Refusal, bytes | None]] = deque()

    def run(self, exchange: Exchange) -> None:
        interval_s = exchange.simulation.scenario.timing.report_interval_s
        due_s = started_s = preparing_s = 0.0
        with _short_collections(), contextlib.ExitStack() as stack:
            stack.callback(self._record, exchange)  # a run that fails keeps its last answers too
            for report in exchange.simulation.reports(exchange.observer):
                data = codec.encode(report)
                if report.seq == 0:
                    self._call(exchange, data)
                    due_s = time.perf_counter()
                else:
                    # Capped, because a stall says little about the next report.
                    took_s = min(time.perf_counter() - started_s, interval_s)
                    preparing_s += _SMOOTHING * (took_s - preparing_s)
                    self._listen(exchange, due_s)
                sent = self._publish(report, data)
                exchange.answers.reports += 1
                if sent.clock_s - due_s > interval_s:
                    # Catching up in a burst would blame the controller for the simulator's delay.
                    exchange.answers.slips += 1
                    due_s = sent.clock_s
                due_s += interval_s
                self._use_the_wait(exchange)
                self._listen(exchange, due_s - _ALLOWANCE * preparing_s, unless_answered=report.seq)
                started_s = time.perf_counter()
            self._listen(exchange, due_s)
        exchange.answers.check_any()

    def _call(self, exchange: Exchange, data: bytes) -> None:
        """Repeat the first report until it is answered, and discard those answers."""
        give_up_s = time.perf_counter() + self._wait_s
        self._reports.send(data)
        while not self._answers.poll(_CALL_MS):
            exchange.while_waiting()
            if time.perf_counter() > give_up_s:
                publish, pull = self.endpoints
                raise RunError(
                    f"no answer for {self._wait_s:g} s: does a controller subscribe to {publish} "
                    f"and push to {pull}, and do the keys match?"
                )
            self._reports.send(data)
        enough_s = time.perf_counter() + 1
        while self._answers.poll(_QUIET_MS) and time.perf_counter() < enough_s:
            receive(self._answers)

    def _publish(self, report: Report, data: bytes) -> Sent:
        self._sent.pop(report.seq - _REMEMBERED, None)
        sent = self._sent[report.seq] = Sent.now(report, data)
        self._reports.send(data)
        return sent

    def _use_the_wait(self, exchange: Exchange) -> None:
        """Do what needs no answer while the controller is at work."""
        os.sched_yield()  # to ZeroMQ's thread, which has the report to send
        self._record(exchange)
        exchange.simulation.work_ahead()

    def _record(self, exchange: Exchange) -> None:
        while self._unrecorded:
            exchange.record(*self._unrecorded.popleft())

    def _listen(self, exchange: Exchange, until_s: float, unless_answered: int | None = None) -> None:
        taken = 0
        while unless_answered is None or unless_answered in self._sent:
            now_s = time.perf_counter()
            if self._answers.getsockopt(_EVENTS) & _READABLE:  # type: ignore[operator]
                self._take_answer(exchange)
                taken += 1
                if now_s >= until_s and taken >= _REMEMBERED:  # a flood must not stop the clock
                    return
            elif now_s >= self._attend_s:
                exchange.while_waiting()
                self._attend_s = now_s + _ATTEND_S
            elif now_s >= until_s:
                return
            else:  # ZeroMQ's own poll waits in whole milliseconds
                select.select(self._descriptors, [], [], min(until_s, self._attend_s) - now_s)

    def _take_answer(self, exchange: Exchange) -> None:
        arrived_s = time.perf_counter()
        answer, data = receive(self._answers)
        sent = (
            self._sent.pop(answer.seq, None) if answer.network_id == exchange.simulation.network_id else None
        )
        latency_s = math.inf if sent is None else arrived_s - sent.clock_s
        if isinstance(answer, Command):
            exchange.simulation.deliver(answer, latency_s)
        if sent is not None or not isinstance(answer, Command):
            exchange.answers.add(answer, latency_s)
        if sent is not None:
            self._unrecorded.append((sent, answer, data))


@contextlib.contextmanager
def _short_collections() -> Iterator[None]:
    """Keep the garbage collector off all that exists by now: going through it takes many report intervals."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
