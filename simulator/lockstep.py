"""Lock-step over DEALER: simulated time stands still until the controller has answered."""

import math
import time

import zmq

from protocol import codec
from protocol.errors import RunError
from protocol.messages import Command, Report
from protocol.sockets import Socket, Sockets
from simulator.exchange import Exchange, Sent, receive

_POLL_S = 0.1  # between looks at the clock and the caller, while no answer comes
_READABLE = int(zmq.POLLIN)


class LockStep:
    """A client of a controller's ROUTER socket.

    A report is sent again only over a new connection, so no controller decides one twice.

    Args:
        timeout_s: After this long a report or its answer counts as lost, and the run goes on.
        wait_s: After this long without any answer the run fails.
    """

    _socket: Socket
    _monitor: Socket
    _fresh: bool  # nothing has been answered over this connection yet

    def __init__(
        self, sockets: Sockets, endpoint: str, timeout_s: float = math.inf, wait_s: float = math.inf
    ) -> None:
        self._sockets, self._endpoint, self._timeout_s, self._wait_s = sockets, endpoint, timeout_s, wait_s
        self._connect()

    def run(self, exchange: Exchange) -> None:
        self._answered_s = time.perf_counter()
        for report in exchange.simulation.reports(exchange.observer):
            exchange.answers.reports += 1
            self._ask(exchange, report)
        exchange.answers.check_any()

    def _ask(self, exchange: Exchange, report: Report) -> None:
        data = codec.encode(report)
        sent = self._send(exchange, report, data)
        while (left_s := sent.clock_s + self._timeout_s - time.perf_counter()) > 0:
            watched = [(self._socket, _READABLE), (self._monitor, _READABLE)]
            ready = zmq.zmq_poll(watched, math.ceil(1000 * min(left_s, _POLL_S)))
            if not ready:
                self._keep_waiting(exchange)
            elif ready[0][0] is self._monitor:
                self._reconnect(exchange)
                sent = self._send(exchange, report, data)
            elif self._take_answer(exchange, sent):
                return

    def _take_answer(self, exchange: Exchange, sent: Sent) -> bool:
        """Read one answer, and say whether it is the awaited one. It may be for a report that timed out."""
        answer, data = receive(self._socket)
        self._answered_s = time.perf_counter()
        if isinstance(answer, Command):
            exchange.simulation.deliver(answer)
        if answer.seq not in (None, sent.report.seq):
            return False
        exchange.answers.add(answer, self._answered_s - sent.clock_s)
        exchange.record(sent, answer, data, self._fresh)
        self._fresh = False
        return True

    def _send(self, exchange: Exchange, report: Report, data: bytes) -> Sent:
        while True:
            sent = Sent.now(report, data)
            try:
                self._socket.send(data, zmq.DONTWAIT)
            except zmq.Again:  # no controller yet
                if self._monitor.poll(0):
                    self._reconnect(exchange)
                self._socket.poll(int(1000 * _POLL_S), zmq.POLLOUT)
                self._keep_waiting(exchange)
            else:
                return sent

    def _keep_waiting(self, exchange: Exchange) -> None:
        exchange.while_waiting()
        if time.perf_counter() - self._answered_s > self._wait_s:
            raise RunError(
                f"no answer from {self._endpoint} for {self._wait_s:g} s: "
                "is a controller bound there, and do the keys match?"
            )

    def _connect(self) -> None:
        self._fresh = True
        self._socket, self._monitor = self._sockets.connect_monitored(
            zmq.DEALER, self._endpoint, zmq.EVENT_DISCONNECTED
        )

    def _reconnect(self, exchange: Exchange) -> None:
        """With a new socket, because after some kinds of loss ZeroMQ does not dial again."""
        self._socket.disable_monitor()
        self._monitor.close()
        self._socket.close()
        time.sleep(_POLL_S)
        self._keep_waiting(exchange)
        self._connect()
