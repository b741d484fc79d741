"""What turns a control loop real-time."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from controller.loop import tuning
from controller.loop.planning.planner import Plan, Task
from controller.settings import Settings
from protocol.messages import Report

# Starts on a task. The future gives None if the planner was lost on the way.
Submit = Callable[[Task], Future[Plan | None]]


@dataclass(frozen=True)
class Pacing:
    """A clock to keep deadlines by, and somewhere to plan beside the beam loop.

    Attributes:
        clock: Returns seconds.
        planner: Gives a network a planner of its own.
        deadline_s: The time allowed for a command; by default the interval between reports.
    """

    clock: Callable[[], float]
    planner: Callable[[Settings], Submit]
    deadline_s: float | None = None


class Deadline:
    """The one deadline of each report, counted from its arrival.

    Attributes:
        search_ends_s: When to stop looking for better beams, on the pacing's clock.
        was_late: The report's SINRs were measured on stale beams, as a command was late or was never made.
    """

    def __init__(self, pacing: Pacing | None) -> None:
        self._pacing, self.clock = pacing, pacing.clock if pacing else None
        self._time_s, self._seq = -math.inf, -1
        self._due_s = self.search_ends_s = math.inf
        self.was_late, self._late_seq = False, -math.inf

    def start(self, report: Report, arrived_s: float | None) -> None:
        """Set the deadline for a report. Skipping reports earns no more time."""
        if self._pacing:
            interval_s = (report.time_s - self._time_s) / max(report.seq - self._seq, 1)
            allowed_s = self._pacing.deadline_s or (interval_s if interval_s > 0 else math.inf)
            arrived_s = self._pacing.clock() if arrived_s is None else arrived_s
            self._due_s, self.search_ends_s = (
                arrived_s + allowed_s,
                arrived_s + tuning.SEARCH_SHARE * allowed_s,
            )
            if report.seq > self._seq + 1:
                self._late_seq = report.seq - 1
            self.was_late = report.seq <= self._late_seq + 2  # such beams stay on air into a second interval
            self._time_s, self._seq = report.time_s, report.seq

    def status(self, everyone_served: bool) -> str:
        """Return the status of the command that is ready now."""
        now_s = self.clock() if self.clock else -math.inf
        self._late_seq = self._seq if now_s >= self._due_s else self._late_seq
        if now_s >= (self._due_s if everyone_served else self.search_ends_s):
            return "deadline"
        return "ok" if everyone_served else "degraded"
