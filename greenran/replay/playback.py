"""Makes the RRHs of a recorded network obey the replayed commands."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from protocol.messages import (
    Command,
    Complexes,
    Floats,
    Ints,
    Refusal,
    Report,
    RrhState,
    UserId,
    by_subband,
    in_mode,
)
from protocol.quantities import commanded_modes

_ACTIVE, _ASLEEP, _WAKING, _FAILED = (state.value for state in RrhState)
_STEADY = 0.5  # the mean cosine of the steps in phase, above which they are fading and not the radio's doing


class _Orders(NamedTuple):
    """What one side's commands have made of each RRH, (L,)."""

    on_s: Floats  # when it was last switched on; infinite while it is off
    mode: Ints  # the sleep mode that it is in, or was last in

    def after(self, report: Report, answer: Command | Refusal) -> "_Orders":
        if isinstance(answer, Refusal):
            return self
        rrhs, applied_s, mode = report.rrhs, report.time_s + report.apply_delay_s, self.mode
        if (modes := rrhs.sleep_modes) is not None:
            mode = np.minimum(mode, modes.count - 1)  # a sender may withdraw a mode
            awake = applied_s >= self.on_s + in_mode(modes.wake_time_s, mode) - 1e-9
            asleep_in = np.maximum(commanded_modes(answer, modes.count), np.where(awake, 0, mode))
            mode = np.where(answer.power_on, mode, asleep_in)
        return _Orders(np.where(answer.power_on, np.minimum(self.on_s, applied_s), np.inf), mode)


class Playback:
    """One network's RRHs under two controllers, the recorded one and the replayed one.

    The recorded states followed the recorded commands, so an RRH that only the replay wakes would never be
    ready. While both sides have switched an RRH alike, it is as recorded. Otherwise it sleeps when and as
    deeply as the replay says, and wakes in that mode's time. Failures and users stay as recorded.

    An RRH that is active only in the replay would have sounded its users with the others. The trace has only
    its last estimate as a sleeper, which stands in for that: it is given the others' age, and their phase.
    """

    def __init__(self, report: Report) -> None:
        on_s = np.where(report.rrhs.state == _ASLEEP, np.inf, -np.inf)
        self._recorded = self._replayed = _Orders(on_s, report.rrhs.mode)
        self._last = report
        self._phases: dict[UserId, Complexes] = {}  # how far each user's phase has moved, (F,)
        self._steadiness = 0.0  # the sum of each step's cosine less _STEADY

    def continues(self, report: Report) -> bool:
        """Whether the report is from the same run of the same RRHs as the last."""
        last = self._last
        same_rrhs = np.array_equal(report.rrhs.antennas, last.rrhs.antennas)
        same_band = len(by_subband(report.channel)) == len(by_subband(last.channel))
        return same_rrhs and same_band and report.seq > last.seq and report.time_s >= last.time_s

    def obey(self, report: Report) -> Report:
        """The report as it would have been after the replayed commands."""
        rrhs, (on_s, mode) = report.rrhs, self._replayed
        parted = ((self._recorded.on_s != on_s) | (self._recorded.mode != mode)) & (rrhs.state != _FAILED)
        if not parted.any():
            return report
        modes = rrhs.modes
        mode = np.minimum(mode, modes.count - 1)
        state = np.where(report.time_s >= on_s + in_mode(modes.wake_time_s, mode) - 1e-9, _ACTIVE, _WAKING)
        state = np.where(parted, np.where(on_s == np.inf, _ASLEEP, state), rrhs.state)
        if rrhs.sleep_modes is not None:
            mode = np.where(state == _ASLEEP, np.where(parted, mode, rrhs.mode), modes.count - 1)
            rrhs = replace(rrhs, sleep_mode=mode)
        active = rrhs.state == _ACTIVE
        stands_in = (state == _ACTIVE) & ~active
        if not stands_in.any():
            return replace(report, rrhs=replace(rrhs, state=state))
        fresh_s = rrhs.csi_age_s[active].min() if active.any() else 0.0
        age_s = np.where(stands_in, np.minimum(rrhs.csi_age_s, fresh_s), rrhs.csi_age_s)
        channel = report.channel.copy()
        by_subband(channel)[:, :, stands_in.repeat(rrhs.antennas)] *= self._follow_phases(report)[:, :, None]
        return replace(report, rrhs=replace(rrhs, state=state, csi_age_s=age_s), channel=channel)

    def _follow_phases(self, report: Report) -> Complexes:
        """How far each user's CSI at the active RRHs has turned, (F, K), over the reports with a stand-in.

        A radio may give each sounding a new phase. Columns that kept their old one would seem to fade wildly.
        Where the phases are steady, nothing is turned.
        """
        last, ids = self._last, report.users.id
        active = (last.rrhs.state == _ACTIVE) & (report.rrhs.state == _ACTIVE)
        then, now = (
            by_subband(each.channel)[:, :, active.repeat(last.rrhs.antennas)] for each in (last, report)
        )
        before = dict(zip(last.users.id, then.swapaxes(0, 1), strict=True))
        phases = np.ones((len(now), len(ids)), complex)
        for row, user in enumerate(ids):
            phases[:, row] = self._phases.get(user, 1)
            if user in before and not np.array_equal(before[user], now[:, row]):
                step = np.exp(1j * np.angle(np.vecdot(before[user], now[:, row])))
                self._steadiness += float(step.real.mean()) - _STEADY
                phases[:, row] *= step if self._steadiness < 0 else 1
        self._phases = dict(zip(ids, phases.T, strict=True))
        return phases

    def apply(self, report: Report, recorded: Command | Refusal, replayed: Command | Refusal) -> None:
        """Take in both sides' answers to a report."""
        self._last = report
        self._recorded = self._recorded.after(report, recorded)
        self._replayed = self._replayed.after(report, replayed)
