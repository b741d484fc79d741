"""Outer-loop link adaptation: how far above its target each user's beam aims, so that few fall short."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from controller.decision.builder import EXACT
from controller.solver.downlink import NO_FADING
from controller.solver.linalg.jit import brief, entry
from controller.solver.rows import carry
from protocol.messages import Bools, Floats, Ints, ReportedUsers

# What a user's margin rises by when it falls short, and everyone's when all do. A larger step follows a
# change sooner, and leaves the margins noisier.
_STEP_DB = 0.3
_FIRST_GEAR, _SETTLING_REPORTS = 1.5, 100  # steps start larger by so many times, which fades over so many
_MOST_DB = 10.0
# A small error is handed to the solver as larger than it is. What spoils a deep null is the error's tail,
# and allowing for that costs less than a margin, which also multiplies the noise. Subbands shorten the tail.
_EMPHASIS, _SMALL_ERROR = 3.0, 0.02
# The solver counts the error as noise, so a large error pays for much of its own margin. This makes the
# expected margin level off, at 2.4 dB on a flat channel.
_SATURATION = 20.0
# Between these shares of error, what it carries of a user's own stream turns from noise into signal. Lower
# ones gain walkers little, and their groups could no longer share one solve. With too few subbands to average
# its fading out, a part of it stays noise, and so a user with no CSI at all cannot be served.
_STATISTICAL_FROM, _STATISTICAL_AT, _ENOUGH_SUBBANDS = 0.15, 0.3, 4
_FEW_ANTENNAS = 6  # with so few on, an error counts double: there is little array gain to outgrow it
_FLAT_FADING = 0.8
_FADING_DB = 1.5  # the margin that such a signal needs on top
# In a full network, a decibel less of that margin admits more users than it lets down. So the share of misses
# that those users are allowed grows by the share that is refused, up to this many times the usual.
_MOST_MISSES = 8.0
# A user must clear its target by this share of the headroom. At 0, margins sink until the headroom is used up
# and outage is as before; at 0.6, outage is a third, and `day` needs 2 W more.
_DISCOUNT = 0.17


class Margin(NamedTuple):
    """How the solver is to allow for each user's channel error."""

    db: Floats  # (K,), on the target
    error: Floats = EXACT  # (K, L), for the downlink
    fading: Floats = NO_FADING  # its φ


class _Sent(NamedTuple):
    """The last command, which the users' measurements are of."""

    margin_db: Floats
    fading: Floats
    served: Bools
    discount_db: float


class Margins:
    """A margin for the expected channel error, corrected by what the users measure.

    Each user has a correction, and all share another, which is where a newcomer starts. Each rises a step on
    a miss and sinks by `outage_target` of a step on every measurement, so it rests where misses are that
    frequent. The shared one goes by the mean over the users, so its gain is the same however many there are.
    There are two of those, for the users who are served from their CSI and from its statistics.

    Attributes:
        unsettled: Falls from 1 toward 0 as the corrections find their level.
        missed: How many users have measured less than their target in the last report.
    """

    def __init__(self, outage_target: float, antennas: Ints, subbands: int = 1) -> None:
        self._outage_target, self._antennas, self.unsettled = outage_target, antennas, 1.0
        # The subbands' errors partly cancel in the effective SINR, though a group has only some of them.
        self._deviations = -NormalDist().inv_cdf(outage_target) / subbands**0.25
        self._emphasis = _EMPHASIS / subbands**0.5
        self.missed, self._allowed_misses = 0, (outage_target, outage_target)
        self._own_db, self._shared_db = np.zeros(0), np.zeros(2)
        self._most_fading = float(np.interp(subbands, (1, _ENOUGH_SUBBANDS), (_FLAT_FADING, 1.0)))
        self._sent = _Sent(np.zeros(0), NO_FADING, np.zeros(0, bool), 0.0)

    def follow(self, rows: Ints) -> None:
        """Move each user's correction to its new row."""
        margin_db, fading, served, discount_db = self._sent
        fading = carry(fading, rows) if len(fading) else fading
        self._own_db = carry(self._own_db, rows)
        self._sent = _Sent(carry(margin_db, rows), fading, carry(served, rows), discount_db)

    def steer(self, users: ReportedUsers) -> None:
        """Correct the margins by the measured SINRs."""
        step_db = _STEP_DB * (1.0 + _FIRST_GEAR * self.unsettled)
        rule, sinr_db = (step_db, self._allowed_misses), (users.measured_sinr_db, users.sinr_db)
        self.missed = _steer(sinr_db, tuple(self._sent), rule, self._own_db, self._shared_db)

    def for_error(self, error: Floats, power: Floats, on: Bools, statistics: bool = True) -> Margin:
        """Return the margins for the RRHs `on`. `error` and `power` are (K, L), or empty.

        Without `statistics`, nobody is served from those.
        """
        rule = self._deviations, self._emphasis, self._most_fading * statistics
        margin_db, allowed, fading = _margins(
            error, power, self._antennas, on, rule, self._own_db, self._shared_db
        )
        return Margin(margin_db, allowed, NO_FADING if fading is None else fading)

    def note(self, used: Margin, headroom_db: float, served: Bools) -> None:
        """Note the margins and the headroom of the command that goes out, and whom it admits."""
        self._sent = _Sent(used.db, used.fading, served, _DISCOUNT * headroom_db)
        self.unsettled *= 1.0 - 1.0 / _SETTLING_REPORTS
        if len(used.fading):
            usual, refused = self._outage_target, 1.0 - float(served.mean())
            traded = min(usual + refused, _MOST_MISSES * usual, max(usual, 0.5))
            self._allowed_misses = usual, traded


@brief
def _steer(
    sinr_db: tuple[Floats, Floats],
    fields: Any,
    rule: tuple[float, tuple[float, float]],
    own_db: Floats,
    shared_db: Floats,
) -> int:
    """Move the corrections by the measured and the wanted `sinr_db`. Return how many users fell short."""
    sent, (up_db, allowed_misses), anyone, short = _Sent(*fields), rule, len(own_db) == 0, 0
    for k in range(len(own_db)):
        anyone, short = anyone or sent.served[k], short + (sinr_db[0][k] < sinr_db[1][k])
    for kind in range(len(shared_db)):
        steps_db, measured, fade_db = 0.0, 0.0, up_db * allowed_misses[kind]
        for k in range(len(own_db)):
            fading, excess_db = sent.fading[k] if len(sent.fading) else 0.0, sinr_db[0][k] - sinr_db[1][k]
            share, missed = fading if kind else 1.0 - fading, excess_db < sent.discount_db - 1e-5
            if not sent.served[k]:
                # A refused user measures nothing, so a correction that shut it out must fade by itself.
                own_db[k] -= share * min(max(own_db[k], 0.0), fade_db)
            elif not math.isnan(excess_db):
                # A margin at either end of its range does not wind up beyond it.
                free = sent.margin_db[k] < _MOST_DB if missed else sent.margin_db[k] > 0.0
                step_db = share * up_db * (missed - allowed_misses[kind]) * free
                own_db[k], steps_db, measured = own_db[k] + step_db, steps_db + step_db, measured + share
        faded_db = min(max(shared_db[kind], 0.0), fade_db)
        shared_db[kind] += steps_db / max(measured, 1.0) if anyone else -faded_db
    return short


@entry
def _margins(
    error: Floats,
    power: Floats,
    antennas: Ints,
    on: Bools,
    rule: tuple[float, float, float],
    own_db: Floats,
    shared_db: Floats,
) -> tuple[Floats, Floats, Floats | None]:
    """An error of a share x of the power gives the amplitude a standard deviation of √(x / 2) of itself."""
    (deviations, emphasis, most_fading), any_fading, in_use = rule, False, 0
    for rrh in range(len(on)):
        in_use += antennas[rrh] * on[rrh]
    margin_db, fading = np.empty(len(own_db)), np.empty(len(own_db))
    allowed, exposure = np.empty(error.shape), 1.0 + _FEW_ANTENNAS / max(in_use, 3)
    for k in range(len(own_db)):
        wrong, whole = 0.0, 1e-300
        for rrh in range(len(antennas) if len(error) else 0):
            share = error[k, rrh] / (power[k, rrh] + 1e-300)
            allowed[k, rrh] = error[k, rrh] * (1.0 + emphasis / (1.0 + (share / _SMALL_ERROR) ** 2))
            # Beams avoid the links that are mostly error, so those count for little.
            weight = (max(1.0 - share, 0.0) ** 2 + 1e-3) * antennas[rrh] * on[rrh]
            wrong, whole = wrong + weight * error[k, rrh], whole + weight * power[k, rrh]
        ramp = (wrong / whole * exposure - _STATISTICAL_FROM) / (_STATISTICAL_AT - _STATISTICAL_FROM)
        fading[k], any_fading = most_fading * min(max(ramp, 0.0), 1.0), any_fading or most_fading * ramp > 0.0
        spread = math.sqrt(0.5 * wrong / (whole + _SATURATION * wrong))
        expected_db = 20.0 * math.log10(1.0 + deviations * spread) + fading[k] * _FADING_DB
        correction_db = own_db[k] + (1.0 - fading[k]) * shared_db[0] + fading[k] * shared_db[1]
        margin_db[k] = min(max(expected_db + correction_db, 0.0), _MOST_DB)
    return margin_db, allowed, fading if any_fading else None
