"""How far above its target each user's beam aims, so that only a set share of time falls short."""

from statistics import NormalDist

import numpy as np

from controller.loop.roster import carry
from protocol.messages import Floats, Ints, ReportedUsers

_OWN_STEP_DB = 0.3  # what a user's margin rises by when it falls short
_SHARED_STEP_DB = 0.03  # and everyone's, a newcomer's included
_MOST_DB = 10.0


class Margins:
    """A margin for the expected channel error, corrected by what the users measure.

    Each correction rises a step on a miss and sinks by `outage_target` of a step on every measurement, so
    it rests only where misses are that frequent.
    """

    def __init__(self, outage_target: float) -> None:
        self._outage_target = outage_target
        self._deviations = -NormalDist().inv_cdf(outage_target)
        self._own_db, self._shared_db = np.zeros(0), 0.0

    def follow(self, rows: Ints) -> None:
        """Move each user's correction to its new row."""
        self._own_db = carry(self._own_db, rows)

    def for_error(self, relative_error: Floats | float) -> Floats:
        """Return the margins in dB, (K,), where the error is this share of each user's channel power."""
        expected_db = 20 * np.log10(1 + self._deviations * np.sqrt(relative_error / 2))
        return np.minimum(np.maximum(expected_db + self._shared_db + self._own_db, 0.0), _MOST_DB)

    def steer(self, users: ReportedUsers, last_db: Floats) -> None:
        """Correct the margins by the measured SINRs. `last_db` is what they were; NaN if not admitted."""
        missed = users.measured_sinr_db < users.sinr_db - 1e-5
        # A margin at either end of its range does not wind up beyond it.
        movable = np.where(missed, last_db < _MOST_DB, last_db > 0.0) & ~np.isnan(users.measured_sinr_db)
        push = (missed - self._outage_target) * movable
        self._own_db += _OWN_STEP_DB * push
        self._shared_db += _SHARED_STEP_DB * push.sum()
        # A refused user measures nothing, so a correction that shut it out must fade by itself.
        refused, fade_db = np.isnan(last_db), _OWN_STEP_DB * self._outage_target
        if np.count_nonzero(refused):
            self._own_db -= refused * np.clip(self._own_db, 0.0, fade_db)
            self._shared_db -= min(max(self._shared_db, 0.0), fade_db * refused.all())
