"""The users' side of sounding: when each sends its pilot, and with what phase it is received."""

import numpy as np

from protocol.messages import Complexes, Floats
from simulator.schema.scenario import Scenario
from simulator.streams import Stream

_ROUNDING_S = 1e-9


class Pilots:
    """Keeps what each user's latest pilot showed at every RRH.

    A newcomer is sounded at once, and then once a period from a random offset. A pilot that is due between
    two reports is sent at the later one.

    Attributes:
        sent_s: When each user's latest pilot was sent, (K,).
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        keys = scenario.sounding
        slower = keys.period_s is not None and keys.period_s > scenario.timing.report_interval_s
        self._period_s, self._random_phase = keys.period_s if slower else None, keys.random_phase
        self._offsets, self._phases = Stream.PILOT_OFFSET.of(seed), Stream.PILOT_PHASE.of(seed)
        self._latest: tuple[Complexes, Floats] | None = None
        self._due_s: Floats = np.zeros(0)
        self.sent_s: Floats = np.zeros(0)

    def remove(self, row: int) -> None:
        if self._latest is not None:
            estimate, error = self._latest
            self._latest = np.delete(estimate, row, axis=1), np.delete(error, row, axis=0)
            self._due_s, self.sent_s = np.delete(self._due_s, row), np.delete(self.sent_s, row)

    def send(self, now_s: float, sampled_s: float, estimate: Complexes, error: Floats) -> None:
        """Turn what pilots sent now would show, (F, K, N) and (K, L), into the latest pilots', in place.

        They show the channel at `sampled_s`, which is now except between the packets of a capture.
        """
        if self._random_phase:
            estimate *= self._phase_factors(*estimate.shape[:2])[:, :, None]
        if self._period_s is None:
            self.sent_s = np.full(len(error), sampled_s)
            return
        silent = np.flatnonzero(self._due_s > now_s + _ROUNDING_S)
        sent_s = np.full(len(error), sampled_s)
        if self._latest is not None:
            last_estimate, last_error = self._latest
            estimate[:, silent], error[silent] = last_estimate[:, silent], last_error[silent]
            sent_s[silent] = self.sent_s[silent]
        self._latest, self.sent_s = (estimate.copy(), error.copy()), sent_s
        due_s = self._due_s + self._period_s * (self._due_s <= now_s + _ROUNDING_S)
        self._due_s = np.append(due_s, now_s + self._period_s * self._offsets.random(len(error) - len(due_s)))

    def _phase_factors(self, subbands: int, users: int) -> Complexes:
        """Unit factors (F, K). A timing offset is a slope of phase over the subbands; any slope may occur."""
        phase, slope = self._phases.uniform(-np.pi, np.pi, (2, users))
        return np.exp(1j * (phase + slope * np.arange(subbands)[:, None]))
