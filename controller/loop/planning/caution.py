"""The feedback that holds `service_target`: how cautious the plans are."""

import math

import numpy as np

from controller.loop import tuning
from controller.loop.snapshot import Snapshot
from controller.loop.switching import ASLEEP, WAKING
from controller.settings import Settings


class Caution:
    """Integrates the user time that was lost beyond what the target allows.

    Only a loss counts that waking every RRH would have avoided. The level starts where the target usually
    needs it, and rests where the loss is the allowed one.

    Attributes:
        level: Plans price a refusal at e to this power times the usual, and hold more in reserve above 0.
        avoidable: The share of the refusals that the last plan puts down to sleep.
    """

    def __init__(self, service_target: float) -> None:
        self._allowed = 1.0 - service_target
        self.level = _within_range(tuning.CAUTION_BY_TARGET * math.log(0.01 / self._allowed))
        self.avoidable = 1.0
        self._user_s = self._seconds = 0.0  # each fading with time

    def observe(self, snapshot: Snapshot, elapsed_s: float) -> None:
        """Take in how the last command, which was in force for `elapsed_s`, has served its users."""
        users, last, state = snapshot.report.users, snapshot.last, snapshot.report.rrhs.state
        if not 0 < elapsed_s < math.inf or not users.id:
            return
        elapsed_s = min(elapsed_s, tuning.CAUTION_MEMORY_S / 10)  # a silence says little
        kept = 1.0 - elapsed_s / tuning.CAUTION_MEMORY_S
        self._user_s, self._seconds = (
            kept * self._user_s + elapsed_s * len(users.id),
            kept * self._seconds + elapsed_s,
        )
        refused = np.count_nonzero(~last.asked) if last.short else 0
        missed = np.count_nonzero(users.measured_sinr_db < users.sinr_db)
        lost = float(self.avoidable * (refused + tuning.MISS_SHARE * missed))
        if lost and not ((state == ASLEEP) | (state == WAKING)).any():
            lost = 0.0
        excess_s = (lost / self._allowed - (len(users.id) - (1 - self.avoidable) * refused)) * elapsed_s
        self.level = _within_range(self.level + excess_s * self._seconds / (self._user_s * tuning.CAUTION_S))


def _within_range(level: float) -> float:
    return min(max(level, tuning.LEAST_CAUTION), tuning.MOST_CAUTION)


def outage_target(settings: Settings) -> float:
    """Outage is lost service too, so a `service_target` above the default allows less of it."""
    if settings.method != "auto" or settings.service_target <= Settings.service_target:
        return settings.outage_target
    return min(settings.outage_target, tuning.OUTAGE_BY_TARGET * (1 - settings.service_target))
