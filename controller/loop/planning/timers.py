"""The method `timers`: RRHs that sleep by idle timers, as deployed radios do. It makes no plans."""

import math

import numpy as np

from controller.loop import tuning
from controller.loop.backlog import Backlog
from controller.loop.snapshot import Snapshot
from controller.loop.switching import ACTIVE, FAILED
from controller.settings import Settings
from protocol.messages import Bools, Floats, Ints


class Timers:
    """Stands in for `Plans`. An RRH is busy while it is the strongest for a user with a target or with data.

    Until that RRH has woken, the user's strongest active one serves it, and is busy too.
    """

    newest, fresh, lasting, by_need, waiting_price = None, False, True, False, tuning.NO_POWER_SPARED

    def __init__(self, settings: Settings) -> None:
        self._deep_s, self._light_s = (
            settings.deep_timer_s,
            min(settings.light_timer_s, settings.deep_timer_s),
        )
        self._busy_s: Floats | float = math.nan
        self.wanted: Bools = np.zeros(0, bool)
        self.mode: Ints | None = None

    def update(self, snapshot: Snapshot, backlog: Backlog | None) -> None:
        """Bring the timers up to date for a report."""
        rrhs, time_s = snapshot.report.rrhs, snapshot.report.time_s
        gains = backlog.snapshot.mean_gains()[backlog.bits != 0] if backlog else snapshot.mean_gains()
        busy = np.zeros(len(rrhs.state), bool)
        for among in (rrhs.state != FAILED, rrhs.state == ACTIVE):
            busy[(gains * among).argmax(1)] |= among.any()
        self._busy_s = np.where(busy | np.isnan(self._busy_s), time_s, self._busy_s)
        idle_s = time_s - self._busy_s + 1e-9
        self.wanted = busy | (idle_s < self._light_s)
        self.mode = np.where(idle_s < self._deep_s, 0, rrhs.modes.count - 1)

    def expire(self) -> None:
        """Nothing is ever due."""
