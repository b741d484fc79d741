"""Real-time serving: skip to each network's newest report, and push the answer."""

import logging
import time

import zmq
from zmq.utils.monitor import parse_monitor_message

from controller.server.log import log
from controller.server.responder import Responder
from protocol.limits import MAX_MESSAGE_BYTES, MAX_NETWORKS
from protocol.sockets import RECEIVE_QUEUE, Socket, Sockets
from protocol.unpacking import peek_network_id

_MAX_DRAIN_S = 0.05  # so that a flood faster than it can be read still gets answers
_REOPEN_AFTER_S = 0.1  # after a failed handshake, so that a wrong key does not spin the loop
_NOW = int(zmq.DONTWAIT)


class Subscriber:
    """A SUB and a PUSH socket, connected to a simulator's PUB and PULL."""

    def __init__(self, sockets: Sockets, subscribe: str, push: str, wait_s: float) -> None:
        self.endpoint, self._wait_s = subscribe, wait_s
        self._reports = _Link(sockets, zmq.SUB, subscribe)
        self._answers = _Link(sockets, zmq.PUSH, push)
        # A network keeps its place in the queue, so none is starved.
        self._newest: dict[str, tuple[bytes, float]] = {}  # with when it came

    def serve_one(self, responder: Responder) -> None:
        """Read all that has come, then answer the network that has waited longest."""
        watched = [self._reports.socket, self._reports.monitor, self._answers.monitor]
        readable, _, _ = zmq.select(watched, [], [], 0 if self._newest else self._wait_s)
        for link in (self._reports, self._answers):
            if link.monitor in readable:
                link.handle_event()
        self._drain(responder)
        if self._newest:
            self._send(responder, responder.answer(*self._newest.pop(next(iter(self._newest)))))

    def _drain(self, responder: Responder) -> None:
        socket, until_s = self._reports.socket, time.monotonic() + _MAX_DRAIN_S
        received = skipped = 0
        while time.monotonic() < until_s:
            try:
                frame = socket.recv(_NOW, copy=False)
            except zmq.Again:
                # A queue that filled up has held back newer reports, which are only now on their way.
                if received >= RECEIVE_QUEUE and socket.poll(1):
                    continue
                break
            received += 1
            data = frame.bytes
            if frame.more:
                while socket.recv(copy=False).more:
                    pass
                self._send(
                    responder, responder.refuse(data, "a message must be one frame, with no topic before it")
                )
                continue
            network_id = peek_network_id(data) if len(data) <= MAX_MESSAGE_BYTES else None
            if network_id is not None and (network_id in self._newest or len(self._newest) < MAX_NETWORKS):
                skipped += network_id in self._newest
                self._newest[network_id] = data, time.perf_counter()
            else:
                self._send(responder, responder.answer(data))
        if skipped:
            responder.note_skipped(skipped)

    def _send(self, responder: Responder, answer: bytes) -> None:
        try:
            self._answers.socket.send(answer, _NOW)
        except zmq.Again:
            responder.note_error("answer_dropped", message=f"nothing is reading at {self._answers.endpoint}")


class _Link:
    """A connecting socket that is made anew when its peer is lost.

    ZeroMQ reconnects by itself after most losses, but not after an oversize frame or a refused key.
    """

    socket: Socket
    monitor: Socket

    def __init__(self, sockets: Sockets, kind: int, endpoint: str) -> None:
        self._sockets, self._kind, self.endpoint = sockets, kind, endpoint
        self._open()

    def handle_event(self) -> None:
        event = parse_monitor_message(self.monitor.recv_multipart())["event"]
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._greeted = True
            log(logging.INFO, "connected", endpoint=self.endpoint)
            return
        if self._greeted:
            log(logging.WARNING, "disconnected", endpoint=self.endpoint)
        else:
            hint = "the keys or the socket type do not match"
            log(logging.WARNING, "handshake_failed", endpoint=self.endpoint, message=hint)
            time.sleep(_REOPEN_AFTER_S)
        self.socket.disable_monitor()
        self.monitor.close()
        self.socket.close()
        self._open()

    def _open(self) -> None:
        self._greeted = False
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        self.socket, self.monitor = self._sockets.connect_monitored(self._kind, self.endpoint, events)
