"""The record of how a controller answered: how often, how fast, and with what complaints."""

from array import array

import numpy as np

from protocol.errors import RunError
from protocol.messages import Command, Refusal

MOST_ERRORS_IN_A_ROW = 100


class Answers:
    """Latency is wall-clock time from a report's sending to its command's arrival."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._latency_s = array("d")
        self._errors_in_a_row = self._decided_in_time = 0
        self.reports = self.errors = self.deadline_commands = self.slips = 0
        self.first_error: str | None = None

    @property
    def commands(self) -> int:
        return len(self._latency_s)

    def add(self, answer: Command | Refusal, latency_s: float) -> None:
        """Count an answer. Raises RunError once the controller does nothing but complain."""
        if isinstance(answer, Command):
            self._latency_s.append(latency_s)
            self._decided_in_time += 0 < answer.solve_s <= self._interval_s
            self.deadline_commands += answer.status == "deadline"
            self._errors_in_a_row = 0
            return
        message = f"{answer.message!r:.300}"
        self.first_error = self.first_error or message
        self.errors += 1
        self._errors_in_a_row += 1
        if self._errors_in_a_row >= MOST_ERRORS_IN_A_ROW:
            raise RunError(f"the controller gave {MOST_ERRORS_IN_A_ROW} errors in a row, the last {message}")

    def check_any(self) -> None:
        """A run in which no command came has measured nothing."""
        if not self.commands:
            cause = f"; its first error was {self.first_error}" if self.first_error else ""
            raise RunError(f"the controller sent no command in the whole run{cause}")

    def recent_latency_s(self, commands: int = 200) -> list[float]:
        return self._latency_s[-commands:].tolist()

    def metrics(self) -> dict[str, float]:
        latency_s = np.array(self._latency_s or [0.0])
        in_time = int(np.count_nonzero(latency_s <= self._interval_s)) if self.commands else 0
        return {
            "reports": self.reports,
            "unanswered_reports": max(0, self.reports - self.commands - self.errors),
            "errors": self.errors,
            "deadline_commands": self.deadline_commands,
            "clock_slips": self.slips,
            "latency_mean_s": float(latency_s.mean()),
            "latency_median_s": float(np.median(latency_s)),
            "latency_p99_s": float(np.quantile(latency_s, 0.99)),
            "latency_max_s": float(latency_s.max()),
            "latency_in_time_share": in_time / max(1, self.reports),
            "latency_decided_in_time_share": self._decided_in_time / max(1, self.reports),
        }
