"""How far above its target each user's beam aims, so that only a set share of time falls short."""

import math
from statistics import NormalDist

import numpy as np

from controller.solver.linalg.jit import brief
from controller.solver.rows import carry
from protocol.messages import Bools, Floats, Ints, ReportedUsers

_OWN_STEP_DB = 0.3  # what a user's margin rises by when it falls short
_SHARED_STEP_DB = 0.03  # and everyone's, a newcomer's included
_MOST_DB = 10.0
# Where the estimate passes a walker's, it is about 2 dB short, and plans made with it sleep too much. So at
# first up to that much is added. It fades over so many users' reports, and ends once anyone is refused.
_WALKERS_DB, _CAUTION_DB, _CAUTIOUS_REPORTS = 1.5, 2.5, 1000
# A user must clear its target by this share of the headroom. At 0, margins sink until the headroom is used up
# and outage is as before; at 0.6, outage is a third, and `day` needs 2 W more.
_DISCOUNT = 0.17


class Margins:
    """A margin for the expected channel error, corrected by what the users measure.

    Each correction rises a step on a miss and sinks by `outage_target` of a step on every measurement, so
    it rests only where misses are that frequent.
    """

    def __init__(self, outage_target: float, subbands: int = 1) -> None:
        self._outage_target = outage_target
        # The subbands' errors partly cancel in the effective SINR, though a group has only some of them.
        self._deviations = -NormalDist().inv_cdf(outage_target) / subbands**0.25
        self._own_db, self._shared_db = np.zeros(0), 0.0
        self._used_db, self._served = np.zeros(0), np.zeros(0, bool)
        self._discount_db, self._caution = 0.0, 1.0

    def follow(self, rows: Ints) -> None:
        """Move each user's correction to its new row."""
        self._own_db, self._used_db = carry(self._own_db, rows), carry(self._used_db, rows)
        self._served = carry(self._served, rows)

    def steer(self, users: ReportedUsers) -> None:
        """Correct the margins by the measured SINRs."""
        self._shared_db = _steer(
            users.measured_sinr_db, users.sinr_db, self._discount_db, self._used_db, self._served,
            self._outage_target, self._own_db, self._shared_db,
        )  # fmt: skip

    def for_error(self, error: Floats, power: Floats, on: Bools) -> Floats:
        """Return the margins in dB, (K,), for the RRHs `on`. `error` and `power` are (K, L), or empty."""
        margin_db = np.empty(len(self._own_db))
        _margins(error, power, on, self._deviations, self._caution, self._own_db, self._shared_db, margin_db)
        return margin_db

    def note(self, used_db: Floats, headroom_db: float, served: Bools) -> None:
        """Note the margins and the headroom of the command that goes out, and whom it admits."""
        self._used_db, self._discount_db, self._served = used_db, _DISCOUNT * headroom_db, served
        self._caution *= math.exp(-len(served) / _CAUTIOUS_REPORTS) * (b"\0" not in served.tobytes())


@brief
def _steer(
    measured_db: Floats, target_db: Floats, discount_db: float, used_db: Floats, served: Bools,
    outage_target: float, own_db: Floats, shared_db: float,
) -> float:  # fmt: skip
    fade_db, anyone = _OWN_STEP_DB * outage_target, len(served) == 0
    for k in range(len(served)):
        missed, anyone = measured_db[k] - discount_db < target_db[k] - 1e-5, anyone or served[k]
        if not served[k]:
            # A refused user measures nothing, so a correction that shut it out must fade by itself.
            own_db[k] -= min(max(own_db[k], 0.0), fade_db)
        elif not math.isnan(measured_db[k]) and (used_db[k] < _MOST_DB if missed else used_db[k] > 0.0):
            # A margin at either end of its range does not wind up beyond it.
            own_db[k] += _OWN_STEP_DB * (missed - outage_target)
            shared_db += _SHARED_STEP_DB * (missed - outage_target)
    return shared_db if anyone else shared_db - min(max(shared_db, 0.0), fade_db)


@brief
def _margins(
    error: Floats, power: Floats, on: Bools, deviations: float, caution: float, own_db: Floats,
    shared_db: float, margin_db: Floats,
) -> None:  # fmt: skip
    for k in range(len(own_db)):
        wrong, whole = 0.0, 1e-300
        for rrh in range(len(on) if len(error) else 0):
            # Beams avoid the links that are mostly error, so those need no margin.
            if on[rrh] and error[k, rrh] < 0.5 * power[k, rrh]:
                wrong, whole = wrong + error[k, rrh], whole + power[k, rrh]
        expected_db = 20.0 * math.log10(1.0 + deviations * math.sqrt(0.5 * wrong / whole))
        expected_db += caution * min(max(3.0 * (expected_db - _WALKERS_DB), 0.0), _CAUTION_DB)
        margin_db[k] = min(max(expected_db + shared_db + own_db[k], 0.0), _MOST_DB)
