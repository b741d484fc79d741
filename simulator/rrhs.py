"""RRHs sleep, wake, fail and lose their link."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from protocol.messages import Bools, Floats, Ints, RrhState, in_mode
from simulator.schema.network import Failure
from simulator.site import Site

_ACTIVE, _ASLEEP, _WAKING, _FAILED = (state.value for state in RrhState)  # NumPy compares an enum slowly


class RestingEnergy(NamedTuple):
    """What all RRHs have drawn before any signal, data or wake."""

    idle_j: float  # the radios, while active
    sleep_j: list[float]  # the radios, in each sleep mode
    link_j: float


class Rrhs:
    """The state of all L RRHs, which start active. `changed` is called after a change of their own making.

    Sleep is immediate, and may get deeper but never lighter. A waking RRH is still in its sleep mode. The
    wake costs that mode's energy when it starts, and is lost if called off. A failed RRH is in its deepest
    mode, and comes back in it. One that has lost its link stays as it was and draws as much, but cannot
    transmit, and is reported as failed.

    Attributes:
        reported: RrhState values, (L,). Each change replaces the array, so a report may keep it.
        reported_mode: A sleeper's mode, and the deepest for any other, (L,). None where there is only one.
        reachable: The RRH and its link both work, (L,).
        on_air: Active and reachable, (L,).
        power_w: What all RRHs and links draw before any signal or data.
    """

    def __init__(
        self, env: simpy.Environment, site: Site, failures: list[Failure], changed: Callable[[], None]
    ) -> None:
        count = len(site.antennas)
        self._env, self._site, self._changed = env, site, changed
        self._state = np.full(count, RrhState.ACTIVE, np.int64)
        self._deepest = site.sleep_modes.count - 1
        self._mode = self._deepest.copy()  # that it is in, or was last in
        self._has_modes, self._all_may_sleep = bool(self._deepest.any()), bool(site.may_sleep.all())
        self._sleep_floor_w = float(site.sleep_power_w.sum())
        # The seconds that each has spent in each sleep mode and, in the last column, active.
        self._spent_s = [[0.0] * (modes + 1) for modes in site.sleep_modes.count.tolist()]
        self._stays = [(-1, 0.0)] * count  # the column that it is in, and since when
        self.reported_mode: Ints | None = None
        self._faults = {"radio": np.zeros(count, np.int64), "fronthaul": np.zeros(count, np.int64)}
        self._wakes: dict[int, simpy.Process] = {}
        self.switches = 0
        self.wake_energy_j = 0.0
        self._wakes_j = [0.0] * count
        self._derive()
        for failure in failures:
            env.process(self._fail(failure))

    def switch(self, power_on: Bools, told: Bools, sleep_mode: Ints | None = None) -> None:
        """Have the RRHs that were `told` follow `power_on` and `sleep_mode`, by default the deepest."""
        if not self._all_may_sleep:
            power_on = power_on | ~self._site.may_sleep
        told = told & self.reachable
        moved, sunk = ((power_on != self._powered) & told).nonzero()[0].tolist(), []
        if self._has_modes:
            mode = self._deepest if sleep_mode is None else sleep_mode
            sunk = (told & ~power_on & ((mode > self._mode) | self.on_air)).nonzero()[0].tolist()
            for rrh in sunk:
                self._mode[rrh] = mode[rrh]
                self._enter(rrh, RrhState.ASLEEP)
        for rrh in moved:
            self.switches += 1
            if power_on[rrh]:
                self._start_wake(rrh)
            else:
                self._enter(rrh, RrhState.ASLEEP)
        if moved or sunk:
            self._derive()

    @property
    def cut_links(self) -> int:
        """How many RRHs are reported as failed though their radio works."""
        return int(np.count_nonzero(~self.reachable & (self._faults["radio"] == 0)))

    def resting_energy(self) -> RestingEnergy:
        """The integral of `power_w` so far, in its parts."""
        site, (asleep_s, active_s) = self._site, self._time_spent()
        idle_w = site.sleep_power_w + site.static_power_w - site.link_active_w
        asleep_w = (site.sleep_power_w - site.link_sleep_w)[:, None] + site.sleep_modes.power_w
        link_j = site.link_active_w @ active_s + site.link_sleep_w @ asleep_s.sum(axis=1)
        return RestingEnergy(
            float(idle_w @ active_s), (asleep_w * asleep_s).sum(axis=0).tolist(), float(link_j)
        )

    def energy_by_rrh_j(self) -> Floats:
        """What each RRH and its link have drawn before any signal or data, wakes included, (L,)."""
        site, (asleep_s, active_s) = self._site, self._time_spent()
        above_floor_j = site.static_power_w * active_s + (site.sleep_modes.power_w * asleep_s).sum(axis=1)
        return site.sleep_power_w * self._env.now + above_floor_j + self._wakes_j

    def _time_spent(self) -> tuple[Floats, Floats]:
        """The seconds so far in each sleep mode (L, D), and active (L,)."""
        spent_s = np.array(self._spent_s)
        for rrh, (column, since_s) in enumerate(self._stays):
            spent_s[rrh, column] += self._env.now - since_s
        return spent_s[:, :-1], spent_s[:, -1]

    def _start_wake(self, rrh: int) -> None:
        modes, at = self._site.sleep_modes, (rrh, self._mode[rrh])
        self.wake_energy_j += float(modes.wake_energy_j[at])
        self._wakes_j[rrh] += float(modes.wake_energy_j[at])
        if modes.wake_time_s[at] == 0:
            self._enter(rrh, RrhState.ACTIVE)
        else:
            self._enter(rrh, RrhState.WAKING)
            self._wakes[rrh] = self._env.process(self._wake(rrh, float(modes.wake_time_s[at])))

    def _wake(self, rrh: int, wake_time_s: float) -> ProcessGenerator:
        yield self._env.timeout(wake_time_s)
        if self._wakes.get(rrh) is self._env.active_process:  # else it was called off
            self._enter(rrh, RrhState.ACTIVE)
            self._derive()
            self._changed()

    def _fail(self, failure: Failure) -> ProcessGenerator:
        faults = self._faults[failure.part]  # counted, because failures may overlap
        for wait_s, step in ((failure.start_s, 1), (failure.duration_s, -1)):
            yield self._env.timeout(wait_s)
            faults[failure.rrhs] += step
            if failure.part == "radio":
                for rrh in failure.rrhs:
                    self._mode[rrh] = self._deepest[rrh]
                    self._enter(rrh, RrhState.FAILED if faults[rrh] else RrhState.ASLEEP)
                    if not (faults[rrh] or self._site.may_sleep[rrh]):
                        self.switches += 1
                        self._start_wake(rrh)
            self._derive()
            self._changed()

    def _enter(self, rrh: int, state: RrhState) -> None:
        self._state[rrh] = state
        self._wakes.pop(rrh, None)
        (column, since_s), now_s = self._stays[rrh], self._env.now
        self._spent_s[rrh][column] += now_s - since_s
        self._stays[rrh] = -1 if state is RrhState.ACTIVE else self._mode.item(rrh), now_s

    def _derive(self) -> None:
        active = self._state == _ACTIVE
        self._powered = active | (self._state == _WAKING)
        self.reachable = (self._faults["radio"] == 0) & (self._faults["fronthaul"] == 0)
        self.on_air = active & self.reachable
        self.reported = np.where(self.reachable, self._state, _FAILED)
        self.active_count = int(np.count_nonzero(active))
        self.power_w = self._sleep_floor_w + float(self._site.static_power_w @ active)
        if self._has_modes:
            self.power_w += float(in_mode(self._site.sleep_modes.power_w, self._mode) @ ~active)
            self.reported_mode = np.where(self.reported == _ASLEEP, self._mode, self._deepest)
