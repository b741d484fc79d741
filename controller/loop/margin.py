"""Outer-loop link adaptation: how far above its target each user's beam aims, so that few fall short."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controller.solver.linalg.jit import brief, entry
from controller.solver.rows import carry
from protocol.messages import Bools, Floats, Ints, ReportedUsers

# What a user's margin rises by when it falls short, and everyone's when all do. A larger step follows a
# change sooner, and leaves the margins noisier.
_STEP_DB = 0.3
_MOST_DB = 10.0
# The solver counts the error as noise, so a large error pays for much of its own margin. This makes the
# expected margin level off, at 3.4 dB on a flat channel.
_SATURATION = 8.0
# A user must clear its target by this share of the headroom. At 0, margins sink until the headroom is used up
# and outage is as before; at 0.6, outage is a third, and `day` needs 2 W more.
_DISCOUNT = 0.17


class _Sent(NamedTuple):
    """The last command, which the users' measurements are of."""

    margin_db: Floats
    served: Bools
    discount_db: float


class Margins:
    """A margin for the expected channel error, corrected by what the users measure.

    Each user has a correction, and all share another, which is where a newcomer starts. Each rises a step on
    a miss and sinks by `outage_target` of a step on every measurement, so it rests where misses are that
    frequent. The shared one goes by the mean over the users, so its gain is the same however many there are.
    """

    def __init__(self, outage_target: float, subbands: int = 1) -> None:
        self._outage_target = outage_target
        # The subbands' errors partly cancel in the effective SINR, though a group has only some of them.
        self._deviations = -NormalDist().inv_cdf(outage_target) / subbands**0.25
        self._own_db, self._shared_db = np.zeros(0), 0.0
        self._sent = _Sent(np.zeros(0), np.zeros(0, bool), 0.0)

    def follow(self, rows: Ints) -> None:
        """Move each user's correction to its new row."""
        margin_db, served, discount_db = self._sent
        self._own_db = carry(self._own_db, rows)
        self._sent = _Sent(carry(margin_db, rows), carry(served, rows), discount_db)

    def steer(self, users: ReportedUsers) -> None:
        """Correct the margins by the measured SINRs."""
        excess_db = users.measured_sinr_db - users.sinr_db
        self._shared_db = _steer(excess_db, self._sent, self._outage_target, self._own_db, self._shared_db)

    def for_error(self, error: Floats, power: Floats, on: Bools) -> Floats:
        """Return the margins in dB, (K,), for the RRHs `on`. `error` and `power` are (K, L), or empty."""
        return _margins(error, power, on, self._deviations, self._own_db, self._shared_db)

    def note(self, used_db: Floats, headroom_db: float, served: Bools) -> None:
        """Note the margins and the headroom of the command that goes out, and whom it admits."""
        self._sent = _Sent(used_db, served, _DISCOUNT * headroom_db)


@brief
def _steer(excess_db: Floats, sent: _Sent, outage_target: float, own_db: Floats, shared_db: float) -> float:
    """Move each user's correction, and return the shared one."""
    fade_db, anyone, steps_db, measured = _STEP_DB * outage_target, len(own_db) == 0, 0.0, 0
    for k in range(len(own_db)):
        missed, anyone = excess_db[k] < sent.discount_db - 1e-5, anyone or sent.served[k]
        if not sent.served[k]:
            # A refused user measures nothing, so a correction that shut it out must fade by itself.
            own_db[k] -= min(max(own_db[k], 0.0), fade_db)
        elif not math.isnan(excess_db[k]):
            # A margin at either end of its range does not wind up beyond it.
            free = sent.margin_db[k] < _MOST_DB if missed else sent.margin_db[k] > 0.0
            step_db = _STEP_DB * (missed - outage_target) * free
            own_db[k], steps_db, measured = own_db[k] + step_db, steps_db + step_db, measured + 1
    if anyone:
        return shared_db + steps_db / max(measured, 1)
    return shared_db - min(max(shared_db, 0.0), fade_db)


@entry
def _margins(
    error: Floats, power: Floats, on: Bools, deviations: float, own_db: Floats, shared_db: float
) -> Floats:
    """An error of a share x of the power gives the amplitude a standard deviation of √(x / 2) of itself."""
    margin_db = np.empty(len(own_db))
    for k in range(len(own_db)):
        wrong, whole = 0.0, 1e-300
        for rrh in range(len(on) if len(error) else 0):
            # Beams avoid the links that are mostly error, so those count for little.
            weight = (max(1.0 - error[k, rrh] / (power[k, rrh] + 1e-300), 0.0) ** 2 + 1e-3) * on[rrh]
            wrong, whole = wrong + weight * error[k, rrh], whole + weight * power[k, rrh]
        spread = math.sqrt(0.5 * wrong / (whole + _SATURATION * wrong))
        expected_db = 20.0 * math.log10(1.0 + deviations * spread)
        margin_db[k] = min(max(expected_db + shared_db + own_db[k], 0.0), _MOST_DB)
    return margin_db
