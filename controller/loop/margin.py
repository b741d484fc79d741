"""How far above its target each user's beam aims: a margin for the forecast's error, plus one offset."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from controller.decision.builder import EXACT
from controller.loop.forecast.forecaster import Forecast
from controller.settings import Settings
from controller.solver.downlink import NO_FADING
from controller.solver.linalg.jit import brief, entry, leaf
from controller.solver.rows import carry
from protocol.messages import Bools, Complexes, Floats, Ints, ReportedUsers

_STEP_DB = 0.3  # of an offset, on a miss; a larger one follows a change sooner, and is noisier
_MOST_DB = 10.0
_LATE_STEP_DB = 0.03  # a miss after a late command says little of the margin, unless all are late
_AIM = 0.5  # of `outage_target`: an offset rises only after the misses, so it aims at fewer
# In a full network, a decibel less for users who are served from statistics admits more users than it lets
# down. So the share of misses that they are allowed grows by the share that is refused, up to this.
_MOST_MISSES = 0.15
# A small error is handed to the solver as larger than it is. What spoils a deep null is the error's tail,
# and allowing for that costs less than a margin, which also multiplies the noise. Subbands shorten the tail.
_EMPHASIS, _SMALL_ERROR = 3.0, 0.02
# The solver counts the error as noise, so a large error pays for much of its own margin. This makes the
# margin level off, at under 3 dB on a flat channel.
_SATURATION = 20.0
# From this share of error to twice that, what it carries of a user's own stream turns from noise into signal.
# A lower one gains walkers little, and their groups could no longer share one solve.
_STATISTICAL_FROM = 0.1
# Too few subbands cannot average its fading out, so this share of it stays noise on a flat channel. A user
# with no CSI at all then cannot be served.
_FLAT_NOISE = 0.2


class Margin(NamedTuple):
    """How the solver is to allow for each user's channel error."""

    db: Floats  # (K,), on the target
    error: Floats = EXACT  # (K, L), for the downlink
    fading: Floats = NO_FADING  # its φ


def allowed_misses(settings: Settings) -> float:
    """Return the share of measurements that the offsets let fall short.

    Outage is lost service too, so a `service_target` above the default allows less.
    """
    strict = settings.method == "auto" and settings.service_target > Settings.service_target
    return min(_AIM * settings.outage_target, 1 - settings.service_target if strict else 1.0)


class Margins:
    """Outer-loop link adaptation, on top of the margin that the forecast's error calls for.

    A user's offset rises a step when it measures less than its target, and sinks by `misses` of a step at
    every measurement. So it rests where misses are that frequent, or at 0.
    """

    def __init__(self, misses: float, antennas: Ints, subbands: int = 1) -> None:
        self._misses, self._antennas = misses, antennas
        # The subbands' errors partly cancel in the effective SINR, though a group has only some of them.
        root = math.sqrt(subbands)
        self._rule = -NormalDist().inv_cdf(max(misses, 1e-300)) / math.sqrt(root), _EMPHASIS / root
        self._most_fading = min(1.0 - _FLAT_NOISE * (2.0 - root), 1.0)
        self._offset_db, self._usual_db = np.zeros(0), 0.0
        self._sent, self._served = Margin(np.zeros(0)), np.zeros(0, bool)

    def follow(self, rows: Ints) -> None:
        """Move each user's offset to its new row. A newcomer's is the mean of those that are not stuck."""
        db, _, fading = self._sent
        if (free := db < _MOST_DB).any():
            self._usual_db = float(self._offset_db[free].mean())
        self._offset_db = np.where(rows < 0, self._usual_db, carry(self._offset_db, rows))
        self._sent = Margin(carry(db, rows), fading=carry(fading, rows) if len(fading) else fading)
        self._served = carry(self._served, rows)

    def steer(self, users: ReportedUsers, late: bool = False) -> None:
        """Move the offsets by the SINRs that were measured under the last command."""
        sent = self._sent.db, self._sent.fading, self._served
        rule = self._misses, _LATE_STEP_DB if late else _STEP_DB
        _steer(users.measured_sinr_db, users.sinr_db, sent, rule, self._offset_db)

    def for_error(
        self, forecast: Forecast, error: Floats, target: Floats, on: Bools, rows: Ints | None = None
    ) -> Margin:
        """Return the margins for the RRHs `on`, given one of the forecast's errors, (K, L) or empty.

        If the forecast has further users, `rows` gives each one's row here, or −1.
        """
        offset_db = self._offset_db if rows is None else carry(self._offset_db, rows)
        known = forecast.channel, error, EXACT if forecast.power is None else forecast.power
        rule = *self._rule, self._most_fading * forecast.aged
        margin_db, allowed, fading = _margins(known, target, self._antennas, on, rule, offset_db)
        return Margin(margin_db, allowed, NO_FADING if fading is None else fading)

    def note(self, used: Margin, served: Bools) -> None:
        """Note the margins of the command that goes out, and whom it admits."""
        self._sent, self._served = used, served


@brief
def _steer(
    measured_db: Floats,
    target_db: Floats,
    sent: tuple[Floats, Floats, Bools],
    rule: tuple[float, float],
    offset_db: Floats,
) -> None:
    (margin_db, fading, served), (misses, step_db), refused = sent, rule, 0.0
    for k in range(len(served)):
        refused += (1 - served[k]) / len(served)
    for k in range(len(served)):
        # A refused user measures nothing, so an offset that shut it out must sink by itself.
        traded = 1.0 if not served[k] else fading[k] if len(fading) else 0.0
        allowed = misses + traded * min(refused, _MOST_MISSES)
        if not (served[k] and math.isnan(measured_db[k])):
            missed = served[k] and measured_db[k] < target_db[k] - 1e-5
            rise = 1.0 if missed and margin_db[k] < _MOST_DB else allowed * missed
            offset_db[k] = max(offset_db[k] + step_db * (rise - allowed), 0.0)


@leaf
def _ceiling(channel: Complexes, k: int, error: Floats, antennas: Ints, on: Bools) -> float:
    """Return the effective SINR that user k could reach alone at any power, were its error all noise."""
    nats = 0.0
    for f in range(len(channel)):
        sinr, first = 0.0, 0
        for rrh in range(len(on)):
            gain = 0.0
            for a in range(first, first + antennas[rrh] * on[rrh]):
                gain += channel[f, k, a].real ** 2 + channel[f, k, a].imag ** 2
            sinr, first = sinr + (gain / (error[rrh] + 1e-300) if gain else 0.0), first + antennas[rrh]
        nats += math.log1p(sinr)
    return math.expm1(nats / len(channel))


@entry
def _margins(
    known: tuple[Complexes, Floats, Floats],
    target: Floats,
    antennas: Ints,
    on: Bools,
    rule: tuple[float, float, float],
    offset_db: Floats,
) -> tuple[Floats, Floats, Floats | None]:
    """An error of a share x of the power gives the amplitude a standard deviation of √(x / 2) of itself.

    Even a small x would shut a user out who needs a high SINR on a few subbands, if it counted as noise. So
    its share is taken to be at least a third of the target over its `_ceiling`.
    """
    (channel, error, power), (deviations, emphasis, most_fading), any_fading = known, rule, False
    margin_db, fading, allowed = np.empty(len(offset_db)), np.empty(len(offset_db)), np.empty(error.shape)
    for k in range(len(offset_db)):
        wrong, whole = 0.0, 1e-300
        for rrh in range(len(antennas) if len(error) else 0):
            share = error[k, rrh] / (power[k, rrh] + 1e-300)
            allowed[k, rrh] = error[k, rrh] * (1.0 + emphasis / (1.0 + (share / _SMALL_ERROR) ** 2))
            # Beams avoid the links that are mostly error, so those count for little.
            weight = (max(1.0 - share, 0.0) ** 2 + 1e-3) * antennas[rrh] * on[rrh]
            wrong, whole = wrong + weight * error[k, rrh], whole + weight * power[k, rrh]
        hemmed = target[k] / (3 * _ceiling(channel, k, allowed[k], antennas, on) + 1e-300) if wrong else 0.0
        ramp = max(wrong / whole, hemmed) / _STATISTICAL_FROM - 1.0
        fading[k], any_fading = most_fading * min(max(ramp, 0.0), 1.0), any_fading or most_fading * ramp > 0.0
        spread = math.sqrt(0.5 * wrong / (whole + _SATURATION * wrong))
        expected_db = 20.0 * math.log10(1.0 + deviations * spread)
        margin_db[k] = min(expected_db + offset_db[k], _MOST_DB)
    return margin_db, allowed, fading if any_fading else None
