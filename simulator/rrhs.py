"""RRHs sleep, wake, fail and lose their link."""

from collections.abc import Callable

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from protocol.messages import Bools, RrhState
from simulator.schema import Failure
from simulator.site import Site


class Rrhs:
    """The state of all L RRHs, which start active. `changed` is called after a change of their own making.

    Sleep is immediate. A wake costs its energy when it starts, and is lost if called off.
    A failed RRH draws its sleep power and comes back asleep. One that has lost its link
    stays as it was and draws as much, but cannot transmit, and is reported as failed.

    Attributes:
        reported: RrhState values, (L,). Each change replaces the array, so a report may keep it.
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
        self._faults = {"radio": np.zeros(count, np.int64), "fronthaul": np.zeros(count, np.int64)}
        self._wakes: dict[int, simpy.Process] = {}
        self.switches = 0
        self.wake_energy_j = 0.0
        self._derive()
        for failure in failures:
            env.process(self._fail(failure))

    def switch(self, power_on: Bools, told: Bools) -> None:
        """Have the RRHs that were `told` follow `power_on`."""
        moved = ((power_on != self._powered) & told & self.reachable).nonzero()[0]
        for rrh in moved.tolist():
            self.switches += 1
            if not power_on[rrh]:
                self._enter(rrh, RrhState.ASLEEP)
                continue
            self.wake_energy_j += float(self._site.wake_energy_j[rrh])
            if self._site.wake_time_s[rrh] == 0:
                self._enter(rrh, RrhState.ACTIVE)
            else:
                self._enter(rrh, RrhState.WAKING)
                self._wakes[rrh] = self._env.process(self._wake(rrh))
        if len(moved):
            self._derive()

    def _wake(self, rrh: int) -> ProcessGenerator:
        yield self._env.timeout(float(self._site.wake_time_s[rrh]))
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
                    self._enter(rrh, RrhState.FAILED if faults[rrh] else RrhState.ASLEEP)
            self._derive()
            self._changed()

    def _enter(self, rrh: int, state: RrhState) -> None:
        self._state[rrh] = state
        self._wakes.pop(rrh, None)

    def _derive(self) -> None:
        active = self._state == RrhState.ACTIVE
        self._powered = active | (self._state == RrhState.WAKING)
        self.reachable = (self._faults["radio"] == 0) & (self._faults["fronthaul"] == 0)
        self.on_air = active & self.reachable
        self.reported = np.where(self.reachable, self._state, RrhState.FAILED.value)
        self.active_count = int(active.sum())
        self.power_w = float(self._site.sleep_power_w.sum() + self._site.static_power_w @ active)
