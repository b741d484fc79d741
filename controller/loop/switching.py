"""Turns the RRHs that a plan wants into those that are powered, allowing for what switching costs."""

from typing import NamedTuple

import numpy as np

from controller.loop import tuning
from controller.settings import Settings
from controller.solver.linalg.jit import entry
from protocol.messages import Bools, Floats, Ints, Report, ReportedRrhs, RrhState, in_mode

# Plain integers: NumPy is ten times slower to compare an array with an enum's member.
ACTIVE, ASLEEP, WAKING, FAILED = (state.value for state in RrhState)


class Switches(NamedTuple):
    """The RRHs of one command, each (L,)."""

    on: Bools  # powered
    live: Bools  # powered, and able to transmit now
    standby: Bools  # off, but able to transmit at once
    waking: bool  # some RRH is powered and cannot transmit yet
    changed: bool  # the live ones are not the last command's
    mode: Ints | None = None  # of those that are off; None where the RRHs name no sleep modes


def _wakes(rrhs: ReportedRrhs) -> tuple[Floats, Floats]:
    """Return the time and the energy of each RRH's wake: from its mode if it is asleep, or the deepest."""
    if (modes := rrhs.sleep_modes) is None:
        return rrhs.wake_time_s, rrhs.wake_energy_j
    return in_mode(modes.wake_time_s, rrhs.mode), in_mode(modes.wake_energy_j, rrhs.mode)


def planning_cost(rrhs: ReportedRrhs, settings: Settings) -> Floats:
    """Return each RRH's static power, plus for a sleeper the cost of waking spread over its likely stay."""
    if not settings.hysteresis:
        return rrhs.static_power_w
    time_s, energy_j = _wakes(rrhs)
    waking_j = (energy_j + rrhs.static_power_w * time_s) * (rrhs.state == ASLEEP)
    # A wake takes time, and sleep takes time to repay its energy.
    wake_s = np.maximum(time_s, energy_j / np.maximum(rrhs.static_power_w, 1e-100))
    stay_s = np.maximum(tuning.MEMORY_IN_WAKES * wake_s, max(settings.min_dwell_s, settings.period_s, 1e-9))
    return rrhs.static_power_w + waking_j / stay_s


class Switchboard:
    """Holds an RRH that is costly to wake until no plan has wanted it for the minimum dwell.

    Unless it is `careful`, it holds none, and does not wait for a wake either.
    """

    def __init__(self, rrhs: ReportedRrhs, settings: Settings, careful: bool = True) -> None:
        self._careful, self._dwell_s = careful, float(settings.min_dwell_s * settings.hysteresis * careful)
        self._wanted_s = np.full(len(rrhs.state), -np.inf)
        self._on, self._live, self._time_s = rrhs.state != ASLEEP, np.zeros(len(rrhs.state), bool), -np.inf

    def switch(self, report: Report, wanted: Bools, lasting: bool, mode: Ints | None) -> Switches:
        """Return the RRHs to power now. On a swap, the old ones stay until the new ones are of use."""
        rrhs = report.rrhs
        wanted = wanted if rrhs.may_sleep is None else wanted | ~rrhs.may_sleep
        if report.time_s <= self._time_s:  # where time stands still, a dwell would never pass
            self._wanted_s[:] = -np.inf
        self._time_s = float(report.time_s)
        self._on, self._live, standby, waking, changed = _switch(
            (rrhs.state, *_wakes(rrhs), rrhs.csi_age_s),
            (self._on, self._live, self._wanted_s),
            wanted,
            (lasting, self._careful),
            self._time_s,
            self._dwell_s,
        )
        if rrhs.sleep_modes is None:
            return Switches(self._on, self._live, standby, waking, changed)
        deepest = rrhs.sleep_modes.count - 1
        mode = deepest if mode is None else np.where(rrhs.state == FAILED, deepest, np.minimum(mode, deepest))
        # The only way to a lighter mode is through a whole wake.
        rising = (mode < rrhs.mode) & (rrhs.state != ACTIVE)
        return Switches(self._on | rising, self._live, standby, waking, changed, mode)


@entry
def _switch(
    rrhs: tuple[Ints, Floats, Floats, Floats],
    before: tuple[Bools, Bools, Floats],
    wanted: Bools,
    manner: tuple[bool, bool],
    time_s: float,
    dwell_s: float,
) -> tuple[Bools, Bools, Bools, bool, bool]:
    """Return the fields of `Switches`, and bring `wanted_s` up to date."""
    state, wake_time_s, wake_energy_j, age_s = rrhs
    (was_on, was_live, wanted_s), (lasting, careful), count = before, manner, len(wanted)
    on, live, ready = np.empty(count, np.bool_), np.empty(count, np.bool_), np.empty(count, np.bool_)
    standby, awaited, waking, changed = np.empty(count, np.bool_), False, False, False
    for rrh in range(count):
        ready[rrh] = state[rrh] == ACTIVE or (state[rrh] == ASLEEP and wake_time_s[rrh] == 0.0)
        if wanted[rrh]:
            if not (lasting and was_on[rrh]):
                wanted_s[rrh] = time_s
            if state[rrh] != FAILED and state[rrh] != ACTIVE and (age_s[rrh] > 0.0 or not ready[rrh]):
                awaited = careful
    for rrh in range(count):
        held = abs(time_s - wanted_s[rrh]) < dwell_s and wake_time_s[rrh] + wake_energy_j[rrh] > 0.0
        bridging = awaited and was_on[rrh] and state[rrh] == ACTIVE
        on[rrh] = state[rrh] != FAILED and (wanted[rrh] or held or bridging)
        live[rrh], standby[rrh] = on[rrh] and ready[rrh], ready[rrh] and not on[rrh]
        waking, changed = waking or (on[rrh] and not ready[rrh]), changed or live[rrh] != was_live[rrh]
    return on, live, standby, waking, changed
