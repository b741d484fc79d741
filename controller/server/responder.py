"""Bytes in, bytes out: everything that the server does with one message, with no socket."""

import logging
import math
import time
from typing import TYPE_CHECKING

from controller.loop.networks import Networks
from controller.server.failure import Failure, describe_failure
from controller.server.log import log
from protocol import codec
from protocol.errors import InputError, RunError
from protocol.limits import MAX_NETWORKS
from protocol.messages import Report
from protocol.trace import TraceWriter

if TYPE_CHECKING:
    from controller.server.metrics import Metrics


class Responder:
    """Answers every message, whatever it holds and whatever the policy does.

    Attributes:
        commands: How many have been given.
        recording_error: Why recording stopped, if it did. Serving goes on without it.
    """

    def __init__(
        self,
        networks: Networks,
        idle_s: float = math.inf,
        trace: TraceWriter | None = None,
        metrics: "Metrics | None" = None,
    ) -> None:
        self._networks = networks
        self._idle_s = idle_s
        self._trace = trace
        self._metrics = metrics
        self.commands = 0
        self.recording_error: RunError | None = None

    def answer(self, data: bytes, arrived_s: float | None = None) -> bytes:
        """The command for a report, or the error. `arrived_s` is on `time.perf_counter`."""
        started_s = arrived_s or time.perf_counter()
        try:
            report = codec.decode_report(data)
        except InputError as error:
            return self.refuse(data, str(error))
        fresh = report.network_id not in self._networks
        if fresh:
            if len(self._networks) >= MAX_NETWORKS:
                self._expired(self._networks.forget_longest_idle())
            log(logging.INFO, "network_started", network_id=report.network_id)
        try:
            command = self._networks.step(report, started_s)
            answer = codec.encode(command)
        except (Exception, SystemExit) as error:  # a policy is a user's code, and may do anything
            answer = self._decision_failed(report, error)
        else:
            self.commands += 1
            if self._metrics:
                self._metrics.decided(report, command, time.perf_counter() - started_s)
        self._record(data, answer, fresh)
        return answer

    def refuse(self, data: bytes, reason: str) -> bytes:
        """The error for a message that reaches no control loop. It is logged, and not recorded."""
        refusal = codec.refuse(data, reason)
        self.note_error("refused", network_id=refusal.network_id, seq=refusal.seq, message=reason)
        return codec.encode(refusal)

    def expire_idle(self) -> None:
        for network_id in self._networks.expire(self._idle_s):
            self._expired(network_id)

    def note_error(self, event: str, **fields: str | float | None) -> None:
        log(logging.WARNING, event, **fields)
        if self._metrics:
            self._metrics.failed(event)

    def note_skipped(self, reports: int) -> None:
        if self._metrics:
            self._metrics.skipped(reports)

    def _expired(self, network_id: str) -> None:
        log(logging.INFO, "network_expired", network_id=network_id)
        if self._metrics:
            self._metrics.forget(network_id)

    def _decision_failed(self, report: Report, error: BaseException) -> bytes:
        refusal = describe_failure(report, error)
        self.note_error(
            "decision_failed",
            network_id=report.network_id,
            seq=report.seq,
            message=refusal.message,
            at=Failure.of(error).place,
        )
        self._networks.forget(report.network_id)
        if self._metrics:
            self._metrics.forget(report.network_id)
        return codec.encode(refusal)

    def _record(self, report: bytes, answer: bytes, fresh: bool) -> None:
        if self._trace:
            try:
                self._trace.append(report, answer, fresh)
            except RunError as error:
                self._trace, self.recording_error = None, error
                self.note_error("recording_stopped", message=str(error))
