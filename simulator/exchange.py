"""What both socket patterns do with a report and with its answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from protocol import codec
from protocol.errors import InputError
from protocol.messages import Command, Refusal, Report
from protocol.sockets import Socket
from protocol.trace import TraceWriter
from simulator.answers import Answers
from simulator.simulation import Observer, Simulation


class Sent(NamedTuple):
    """A report that awaits its answer."""

    report: Report
    data: bytes
    clock_s: float  # time.perf_counter() when it left

    @classmethod
    def now(cls, report: Report, data: bytes) -> "Sent":
        return cls(report, data, time.perf_counter())


@dataclass(frozen=True)
class Exchange:
    """A simulation and those who follow it.

    Attributes:
        follower: Is given what a trace would be.
        while_waiting: Called now and then while no answer comes. It may raise to end the run.
    """

    simulation: Simulation
    answers: Answers
    trace: TraceWriter | None = None
    observer: Observer | None = None
    while_waiting: Callable[[], None] = lambda: None
    follower: Callable[[Report, Command | Refusal], None] | None = None

    def record(self, sent: Sent, answer: Command | Refusal, data: bytes | None, fresh: bool = False) -> None:
        """Record the answer to a report, unless it is so wrong that no trace could be read past it."""
        if data is None or (self.trace is None and self.follower is None):
            return
        if isinstance(answer, Command):
            if not (self.simulation.fits(answer) and set(answer.admitted) <= set(sent.report.users.id)):
                return
            answer.beams = answer.beams.reshape(sent.report.beams_shape(len(answer.groups)))  # if empty
        if self.trace is not None:
            self.trace.append(sent.data, data, fresh)
        if self.follower is not None:
            self.follower(sent.report, answer)


def receive(socket: Socket) -> tuple[Command | Refusal, bytes | None]:
    """The waiting answer, with its bytes. One that cannot be read counts as an error, and has none."""
    data = socket.recv()
    try:
        if socket.rcvmore:
            while socket.rcvmore:
                socket.recv()
            raise InputError("a message must be one frame")
        return codec.decode_answer(data), data
    except InputError as error:
        return Refusal(f"an unreadable answer: {error}"), None
