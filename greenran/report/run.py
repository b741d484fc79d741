"""All that a report shows of one network in one trace, in a fixed amount of memory."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from greenran.report import meter
from greenran.report.bins import Sample
from greenran.report.failures import Failures
from greenran.report.moments import Moments
from greenran.report.service import SINR_TOLERANCE_DB
from greenran.report.shortfall import Control
from greenran.report.steps import Step
from greenran.report.summary import Baseline, Summary
from greenran.report.symptoms import SymptomMeter
from greenran.report.timeline import Timeline
from protocol.messages import Command, Floats, Ints

MAX_RESTARTS_MARKED = 50
# SINR less target. The end buckets also take what lies beyond them.
MARGIN_EDGES_DB = np.arange(-20, 30.25, 0.25)
# Latency buckets are 1% wide, from 1 µs to about 20 minutes.
_LEAST_LATENCY_S, _LATENCY_RATIO, _LATENCY_BUCKETS = 1e-6, 1.01, 2100


@dataclass
class Run:
    """One network's part of a trace. The counts are of reports unless their names say otherwise."""

    network_id: str
    method: str
    control: Control
    settings: dict[str, Any] = field(default_factory=dict)  # the controller's, as the trace has them
    name: str = ""
    summary: Summary | None = None
    symptoms: SymptomMeter = field(default_factory=SymptomMeter)
    timeline: Timeline = field(default_factory=Timeline)
    moments: Moments = field(default_factory=Moments)
    failures: Failures = field(default_factory=Failures)
    margin_counts: Ints = field(default_factory=lambda: np.zeros(len(MARGIN_EDGES_DB) - 1, np.int64))
    latency_counts: Ints = field(default_factory=lambda: np.zeros(_LATENCY_BUCKETS, np.int64))
    restart_times_s: list[float] = field(default_factory=list)  # the first few
    restarts: int = 0
    switches: int = 0
    missing: int = 0
    errors: int = 0
    first_error: str = ""
    timed: int = 0  # answered, and with a known time at which the next was due
    in_time: int = 0
    cut_short: int = 0
    energy_metered: int = 0
    service_metered: int = 0
    late_commands: float | None = None
    sinr_measured: bool = False
    has_queues: bool = False
    time_compression: float = 1.0

    @property
    def realtime(self) -> bool:
        return self.control.realtime

    @property
    def baseline(self) -> Baseline | None:
        return self.summary.baseline if self.summary else None

    @property
    def start_hour(self) -> float:
        """The time of day at the run's start; NaN where it follows no day."""
        return self.summary.start_hour if self.summary else math.nan

    def metric(self, name: str, otherwise: float = math.nan) -> float:
        """The summary's figure, where there is one."""
        value = self.summary.metrics.get(name, math.nan) if self.summary else math.nan
        return otherwise if math.isnan(value) else value

    @property
    def has_targets(self) -> bool:
        """False for a run in which every user has a queue."""
        return not self.has_queues or self.timeline.overall().offered_users > 0

    @property
    def has_subbands(self) -> bool:
        return any(frame.subband_shades.shape[1] > 1 for frame in self.timeline.frames)

    def add(self, step: Step) -> None:
        if step.service.measured and not self.sinr_measured:
            # Measured and computed margins tell different things, so they are never mixed.
            self.sinr_measured = True
            self.margin_counts[:] = 0
            self.timeline.forget("mean_margin_db", "worst_margin_db")
        if step.has_queues and not self.has_queues:
            self.has_queues = True
            self.timeline.forget("all_on_estimate_w")
        sample = Sample.of(step)
        self.timeline.add_step(step, sample)
        self.moments.add(step, sample)
        self.failures.add(step)
        self.symptoms(step.report, step.answer)
        buckets = MARGIN_EDGES_DB[1:-1].searchsorted(step.service.margins_db + SINR_TOLERANCE_DB, "right")
        np.add.at(self.margin_counts, buckets, 1)

        self.restarts += step.restarted
        if step.restarted and self.restarts <= MAX_RESTARTS_MARKED:
            self.restart_times_s.append(step.start_s)
        self.switches += step.power.switches
        self.missing += step.missing_reports
        self.energy_metered += step.power.metered
        self.service_metered += step.service.metered
        if not math.isnan(step.late_commands):
            self.late_commands = (self.late_commands or 0) + step.late_commands
        if (compression := meter.reading(step.report, "time_compression")) > 0:
            self.time_compression = compression

        if isinstance(step.answer, Command):
            self._add_latency(step.answer.solve_s, step.interval_s)
            self.cut_short += step.answer.status == "deadline"
        else:
            self.errors += 1
            self.first_error = self.first_error or step.answer.message

    def _add_latency(self, latency_s: float, interval_s: float) -> None:
        if not latency_s > 0:  # the recorder kept no time
            return
        bucket = math.log(max(latency_s, _LEAST_LATENCY_S) / _LEAST_LATENCY_S, _LATENCY_RATIO)
        self.latency_counts[int(min(bucket, _LATENCY_BUCKETS - 1))] += 1
        self.timed += interval_s > 0
        self.in_time += latency_s <= interval_s

    def latency_s(self, quantile: float) -> float:
        """The latency that this share of decisions stayed within, good to 1%; NaN if none was timed."""
        counts = self.latency_counts.cumsum()
        if not counts[-1]:
            return math.nan
        estimate_s = _LEAST_LATENCY_S * _LATENCY_RATIO ** (
            int(counts.searchsorted(quantile * counts[-1])) + 1
        )
        return min(estimate_s, float(np.nanmax(self.timeline.highs("latency_s"))))

    def margin_shares(self) -> Floats:
        return self.margin_counts / max(self.margin_counts.sum(), 1)


@dataclass
class Reading:
    """The runs of some traces, and what a reader should know of the traces themselves."""

    runs: list[Run] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
