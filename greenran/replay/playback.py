"""Makes the RRHs of a recorded network obey the replayed commands."""

from dataclasses import replace

import numpy as np

from protocol.messages import Command, Floats, Refusal, Report, RrhState

_ACTIVE, _ASLEEP, _WAKING, _FAILED = (state.value for state in RrhState)


class Playback:
    """One network's RRHs under two controllers, the recorded one and the replayed one.

    The recorded states followed the recorded commands, so an RRH that only the replay wakes would never be
    ready. While both sides have switched an RRH alike, it is as recorded. Otherwise it sleeps when the replay
    says so, and wakes in its `wake_time_s`. Failures, users and measured SINRs stay as recorded.
    """

    def __init__(self, report: Report) -> None:
        # When each side last switched each RRH on; infinite while it is off.
        self._recorded_s = self._replayed_s = np.where(report.rrhs.state == _ASLEEP, np.inf, -np.inf)
        self._last = report

    def continues(self, report: Report) -> bool:
        """Whether the report is from the same run of the same RRHs as the last."""
        last = self._last
        same_rrhs = np.array_equal(report.rrhs.antennas, last.rrhs.antennas)
        return same_rrhs and report.seq > last.seq and report.time_s >= last.time_s

    def obey(self, report: Report) -> Report:
        """The report as it would have been after the replayed commands."""
        rrhs = report.rrhs
        parted = (self._recorded_s != self._replayed_s) & (rrhs.state != _FAILED)
        if not parted.any():
            return report
        state = np.where(report.time_s >= self._replayed_s + rrhs.wake_time_s - 1e-9, _ACTIVE, _WAKING)
        state = np.where(parted, np.where(self._replayed_s == np.inf, _ASLEEP, state), rrhs.state)
        # It would have sounded its users; the trace has only a sleeper's last estimate to stand for that.
        age_s = np.where((state == _ACTIVE) & (rrhs.state != _ACTIVE), 0.0, rrhs.csi_age_s)
        return replace(report, rrhs=replace(rrhs, state=state, csi_age_s=age_s))

    def apply(self, report: Report, recorded: Command | Refusal, replayed: Command | Refusal) -> None:
        """Take in both sides' answers to a report."""
        self._last = report
        self._recorded_s = _switched(self._recorded_s, report, recorded)
        self._replayed_s = _switched(self._replayed_s, report, replayed)


def _switched(on_s: Floats, report: Report, answer: Command | Refusal) -> Floats:
    if isinstance(answer, Refusal):
        return on_s
    return np.where(answer.power_on, np.minimum(on_s, report.time_s + report.apply_delay_s), np.inf)
