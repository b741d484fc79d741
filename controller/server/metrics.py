"""Prometheus metrics, served on loopback."""

import contextlib
import errno

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    start_http_server,
)

from protocol.errors import RunError
from protocol.messages import Command, Report

_BUCKETS_S = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 10)
_ERROR_KINDS = ("refused", "decision_failed", "answer_dropped", "recording_stopped")


class Metrics:
    """The server's counters. A network's last only as long as its state, so their number is bounded."""

    def __init__(self, port: int) -> None:
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def per_network(name: str, text: str) -> Gauge:
            return Gauge(name, text, ["network_id"], registry=registry)

        self._latency = Histogram(
            "greenran_latency_seconds", "From report to command", buckets=_BUCKETS_S, registry=registry
        )
        self._misses = Counter(
            "greenran_deadline_misses", "Commands cut short by a deadline", registry=registry
        )
        self._skipped = Counter(
            "greenran_skipped_reports", "Reports overtaken by newer ones", registry=registry
        )
        self._errors = Counter("greenran_errors", "Errors, by their log event", ["kind"], registry=registry)
        for kind in _ERROR_KINDS:
            self._errors.labels(kind)
        self._gauges = (
            per_network("greenran_network_power_watts", "Network power under the last command"),
            per_network("greenran_active_rrhs", "RRHs that the last command keeps on"),
            per_network("greenran_admitted_users", "Users that the last command admits"),
            per_network("greenran_reported_users", "Users in the last report"),
        )
        try:
            self._server, _ = start_http_server(port, addr="127.0.0.1", registry=registry)
        except OSError as error:
            cause = "the port is already in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise RunError(f"cannot serve metrics on port {port}: {cause}") from None
        self.url = f"http://127.0.0.1:{self._server.server_port}/metrics"

    def decided(self, report: Report, command: Command, latency_s: float) -> None:
        self._latency.observe(latency_s)
        if command.status == "deadline":
            self._misses.inc()
        values = (
            command.network_power_w,
            command.power_on.sum(),
            len(command.admitted),
            len(report.users.id),
        )
        for gauge, value in zip(self._gauges, values, strict=True):
            gauge.labels(report.network_id).set(value)

    def skipped(self, reports: int) -> None:
        self._skipped.inc(reports)

    def failed(self, kind: str) -> None:
        self._errors.labels(kind).inc()

    def forget(self, network_id: str) -> None:
        for gauge in self._gauges:
            with contextlib.suppress(KeyError):
                gauge.remove(network_id)

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
