"""Lock-step serving: one answer for each report, in order, to REQ and DEALER clients."""

import zmq

from controller.server.responder import Responder
from protocol.sockets import SEND_QUEUE, Sockets, bound_endpoint

_MAX_ENVELOPE_FRAMES = 8  # the peer's identity, any proxies', REQ's request id and its empty delimiter
_MORE, _NOW = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)  # pyzmq's flag enums are slow


class Router:
    """A bound ROUTER socket."""

    def __init__(self, sockets: Sockets, endpoint: str, wait_s: float) -> None:
        self._socket = sockets.bind(zmq.ROUTER, endpoint)
        self._socket.router_handover = True  # a client that restarts with a fixed identity takes it over
        self._socket.router_mandatory = True  # a dropped answer raises, so that it can be logged
        self.endpoint = bound_endpoint(self._socket)
        self._socket.rcvtimeo = round(1000 * wait_s)

    def serve_one(self, responder: Responder) -> None:
        """Answer the next message, if one comes within `wait_s`."""
        try:
            frames = self._receive()
        except zmq.Again:
            return
        # The envelope ends at the empty delimiter; a DEALER may send none.
        start = frames.index(b"", 1, -1) + 1 if b"" in frames[1:-1] else 1
        if len(frames) == start + 1:
            answer = responder.answer(frames[start])
        else:
            answer = responder.refuse(frames[start], "a message must be one frame; this one has more")
        try:
            for frame in frames[:start]:
                self._socket.send(frame, _MORE)
            self._socket.send(answer, _NOW)
        except zmq.Again:
            responder.note_error("answer_dropped", message=f"the client has over {SEND_QUEUE} unread answers")
        except zmq.ZMQError:
            responder.note_error("answer_dropped", message="the client has gone")

    def _receive(self) -> list[bytes]:
        """The next message's frames, less any beyond those that show it to have too many."""
        frames: list[bytes] = []
        more = True
        while more:
            frame = self._socket.recv(copy=False)
            more = frame.more
            if len(frames) < _MAX_ENVELOPE_FRAMES + 2:
                frames.append(frame.bytes)
        return frames
