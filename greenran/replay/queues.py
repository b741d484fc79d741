"""What a replay can tell of a trace's queues."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from protocol import quantities
from protocol.limits import MAX_NETWORKS
from protocol.messages import Command, Refusal, Report
from protocol.queues import QueueService, rise_between


@dataclass
class QueueRates:
    """The rates that one side's commands give the users who have data. One who gets no beam has 0."""

    waiting: int = 0
    sum_bps: float = 0.0

    def add(self, report: Report, answer: Command | Refusal) -> None:
        if report.users.queue_bits is None:
            return
        waiting = report.users.queue_bits > 0
        self.waiting += int(np.count_nonzero(waiting))
        # A recorded command may be anyone's, and need not fit its report.
        if isinstance(answer, Command) and set(answer.admitted) <= set(report.users.id):
            self.sum_bps += float(quantities.commanded_rates_bps(report, answer)[waiting].sum())


@dataclass
class MeteredQueues:
    """How the queues fared in the recorded run, by its reports' meters, over all networks and restarts."""

    _elapsed_s: float = 0.0
    _rise: Counter[str] = field(default_factory=Counter)
    _last: dict[str, tuple[float, dict[str, float]]] = field(default_factory=dict)

    def add(self, report: Report) -> None:
        time_s, meter = self._last.pop(report.network_id, (0.0, {}))
        rise = rise_between(meter, report.meter or {})
        if rise and report.time_s >= time_s and min(rise.values()) >= 0:
            self._elapsed_s += report.time_s - time_s
            self._rise.update(rise)
        self._last[report.network_id] = report.time_s, report.meter or {}
        if len(self._last) > MAX_NETWORKS:
            del self._last[next(iter(self._last))]

    @property
    def service(self) -> QueueService:
        return QueueService.of(self._rise, self._elapsed_s)
