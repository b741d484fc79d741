"""Turns the RRHs that a plan wants into those that are powered, allowing for what switching costs."""

import numpy as np

from controller.settings import Settings
from protocol.messages import Bools, Floats, Report, ReportedRrhs, RrhState

# Plain integers: NumPy is ten times slower to compare an array with an enum's member.
ACTIVE, ASLEEP, FAILED = RrhState.ACTIVE.value, RrhState.ASLEEP.value, RrhState.FAILED.value


def ready(rrhs: ReportedRrhs) -> Bools:
    """Return the RRHs that can transmit at once if they are switched on."""
    return (rrhs.state == ACTIVE) | ((rrhs.state == ASLEEP) & (rrhs.wake_time_s == 0))


def planning_cost(rrhs: ReportedRrhs, settings: Settings) -> Floats:
    """Return each RRH's static power, plus for a sleeper the cost of waking spread over the least stay."""
    if not settings.hysteresis:
        return rrhs.static_power_w
    waking_j = (rrhs.wake_energy_j + rrhs.static_power_w * rrhs.wake_time_s) * (rrhs.state == ASLEEP)
    return rrhs.static_power_w + waking_j / max(settings.min_dwell_s, settings.period_s, 1e-3)


class Switchboard:
    """Holds an RRH that is costly to wake until no plan has wanted it for the minimum dwell."""

    def __init__(self, report: Report, settings: Settings) -> None:
        self._dwell_s = settings.min_dwell_s if settings.hysteresis else 0.0
        self._wanted_s = np.full(len(report.rrhs.state), -np.inf)
        self._on = report.rrhs.state != ASLEEP

    def power(self, report: Report, wanted: Bools) -> Bools:
        """Return the RRHs to power now. On a swap, the old ones stay until the new ones are of use."""
        rrhs, working = report.rrhs, report.rrhs.state != FAILED
        self._wanted_s[wanted] = report.time_s
        held = abs(report.time_s - self._wanted_s) < self._dwell_s
        on = wanted | (held & (rrhs.wake_time_s + rrhs.wake_energy_j > 0))
        unheard = (rrhs.state != ACTIVE) & (rrhs.csi_age_s > 0)
        if (wanted & working & (unheard | ~ready(rrhs))).any():
            on |= self._on & (rrhs.state == ACTIVE)
        self._on = on & working
        return self._on

    def can_bridge(self, report: Report) -> bool:
        """Whether an RRH that is powered cannot transmit yet, while one that could is off."""
        now = ready(report.rrhs)
        return bool((self._on & ~now).any() and (now & ~self._on).any())

    def end_dwell(self) -> None:
        """Hold no RRH any longer. Where time stands still, a dwell would never pass."""
        self._wanted_s[:] = -np.inf
