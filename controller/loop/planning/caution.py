"""The feedback that holds `service_target`: how cautious the plans are."""

import math

from controller.loop import tuning
from controller.loop.snapshot import Snapshot
from controller.loop.switching import ASLEEP, WAKING
from controller.settings import Settings

_LEAST_ALLOWED = 1e-4  # a stricter target starts where this one does
_LONGEST_INTERVAL_S = 3.0  # a longer silence says no more


class Caution:
    """Integrates the user time that was lost beyond what the target allows.

    Only a loss counts that waking every RRH would have avoided. The level starts where the target usually
    needs it, and rests where the loss is the allowed one.

    Attributes:
        level: Plans price a refusal at e to this power times the usual, and hold more in reserve above 0.
        avoidable: The share of the refusals that the last plan puts down to sleep.
        wake_cost_s: The mean of the RRHs' `switching.wake_cost_s`. Costlier wakes slow the level down.
    """

    def __init__(self, service_target: float) -> None:
        self._allowed = 1.0 - service_target
        self.level = tuning.CAUTION_BY_TARGET * math.log(0.01 / max(self._allowed, _LEAST_ALLOWED))
        self._least, self._most = self.level - tuning.CAUTION_FALL, max(self.level, 0.0) + tuning.CAUTION_RISE
        self.avoidable, self.wake_cost_s = 1.0, 0.0
        self._user_s = self._seconds = 0.0  # each fading with time
        self._new_user_s = self._new_seconds = self._excess_s = 0.0  # since the level last moved

    def observe(self, snapshot: Snapshot, elapsed_s: float) -> None:
        """Take in how the last command, which was in force for `elapsed_s`, has served its users."""
        users, refused, missed = len(snapshot.users.ids), snapshot.last.refused, snapshot.missed
        if not (users and 0 < elapsed_s < math.inf):
            return
        elapsed_s = min(elapsed_s, _LONGEST_INTERVAL_S)
        self._new_user_s += elapsed_s * users
        self._new_seconds += elapsed_s
        if refused or missed:
            avoidable = self._due_to_sleep(snapshot.report.rrhs.state.tolist())
            lost = avoidable * (refused + tuning.MISS_SHARE * missed)
            self._excess_s += (lost / self._allowed + (1 - avoidable) * refused) * elapsed_s

    def steer(self) -> float:
        """Move the level by what has been observed since the last call, and return it."""
        if self._new_seconds:
            kept = math.exp(-self._new_seconds / tuning.CAUTION_MEMORY_S)
            self._user_s = kept * self._user_s + self._new_user_s
            self._seconds = kept * self._seconds + self._new_seconds
            response_s = max(tuning.CAUTION_S, tuning.CAUTION_IN_WAKES * self.wake_cost_s)
            rise = (self._excess_s - self._new_user_s) * self._seconds / (self._user_s * response_s)
            self.level = min(max(self.level + rise, self._least), self._most)
            self._new_user_s = self._new_seconds = self._excess_s = 0.0
        return self.level

    def _due_to_sleep(self, states: list[int]) -> float:
        """Return the share of a loss that waking every RRH would have avoided."""
        if {ASLEEP, WAKING}.isdisjoint(states):
            return 0.0
        return self.avoidable / (self.avoidable + (1.0 - self.avoidable) / tuning.AVOIDABLE_ODDS)


def outage_target(settings: Settings) -> float:
    """Outage is lost service too, so a `service_target` above the default allows less of it."""
    if settings.method != "auto" or settings.service_target <= Settings.service_target:
        return settings.outage_target
    return min(settings.outage_target, tuning.OUTAGE_BY_TARGET * (1 - settings.service_target))
