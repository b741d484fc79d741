"""Forecasts the channel for the moment when the beams are on air, and says how wrong it expects to be.

Each link has a linear predictor, fitted by least squares to its own recent samples and drawn toward the
network's average while it is new. No fading model is assumed. A forecast depends on the reports alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from controller.loop.predictor import FURTHEST, MOMENTS, ORDER, ROWS, SPAN, advance
from controller.loop.seating import Seating
from controller.solver.downlink import divide_by_noise
from protocol.messages import Complexes, Floats, Ints, Report, by_subband

_NO_ERROR: Floats = np.zeros((0, 0))


class Forecast(NamedTuple):
    """The expected channel, (F, K, N), and figures per antenna, (K, L), that are None where it is exact.

    All are over each user's noise.
    """

    channel: Complexes
    error: Floats | None = None
    settled_error: Floats | None = None  # as it would be once every RRH had been awake for a while
    power: Floats | None = None  # each link's recent mean |h|²
    mean_power: Floats | None = None  # and its mean over the fading
    persistence: Callable[[float], float] | None = None  # the fading's correlation over a time


class Forecaster:
    """One network's channel history. With `prediction` off it only measures how fast the channel ages."""

    def __init__(self, antennas: Ints, subbands: int, prediction: bool) -> None:
        self._prediction, self._edges = prediction, subbands * np.append(0, np.cumsum(antennas))
        rrhs, self._head, self._pooled = len(antennas), 0, np.zeros(MOMENTS)
        self._seating = Seating((SPAN, self._edges[-1], 2), (rrhs, ROWS), (rrhs, MOMENTS, 2))
        self._time_s, self._interval_s = -math.inf, math.inf
        self._measured_s = np.full(len(antennas), -math.inf)
        self._unbroken = self._irregular = 0  # reports in a row that came on time, and that did not

    def follow(self, rows: Ints) -> None:
        """Move each user's history to its new row."""
        self._seating.follow(rows)

    def update(self, report: Report) -> Forecast:
        """Take in a report and return the forecast for its `apply_delay_s`."""
        channel, noise, rrhs = by_subband(report.channel).copy(), report.channel_error, report.rrhs
        exact = noise is None and not report.apply_delay_s and not np.count_nonzero(rrhs.csi_age_s)
        if exact or not channel.size:
            divide_by_noise(channel, report.users.noise_w)
            return Forecast(channel)
        elapsed_s, self._time_s = report.time_s - self._time_s, report.time_s
        intervals = self._intervals_since(elapsed_s)
        self._unbroken = self._unbroken + 1 if intervals == 1 else 1
        history, links, moments = self._seating.arrays
        figures = np.empty((4, channel.shape[1], len(rrhs.state)))
        self._head = advance(
            history, self._head, self._seating.seats, self._edges, links, moments, self._pooled,
            self._measured_s, channel, _NO_ERROR if noise is None else noise, report.users.noise_w,
            rrhs.state, rrhs.csi_age_s, float(report.time_s), elapsed_s, self._interval_s, intervals,
            self._unbroken > ORDER // 2, float(report.apply_delay_s), self._prediction, figures,
        )  # fmt: skip
        return Forecast(channel, figures[0], figures[1], figures[2], figures[3], self._persistence)

    def _persistence(self, time_s: float) -> float:
        """Return about how well the fading correlates with itself over `time_s`."""
        whole, one, two = self._pooled[[0, 1, 3]]  # at lags 0, 1 and 2
        if not whole > 1e-6:
            return 0.0
        # From lags 1 and 2, since lag 0 also holds the estimation error. Fading that is new at every report
        # leaves nothing at lag 1.
        decay = max((one - two) / (3 * one), 0.0) if one > 0.5 * whole else 1.0
        return math.exp(-decay * (time_s / self._interval_s) ** 2)

    def _intervals_since(self, elapsed_s: float) -> int:
        """Return the whole report intervals in `elapsed_s`, or 0 where the history cannot be continued."""
        if not 0 < elapsed_s < math.inf:
            return 0
        intervals = min(elapsed_s / self._interval_s, FURTHEST + 1.0)
        whole = round(intervals)
        whole = whole if abs(intervals - whole) < 0.25 else 0
        self._irregular = 0 if whole == 1 else self._irregular + 1
        if self._interval_s == math.inf or self._irregular > 2 * FURTHEST:
            # The first interval, or a new rate: what was learnt at another spacing is void.
            self._interval_s, self._irregular, self._unbroken = elapsed_s, 0, 1
            self._seating.arrays[-1][:], self._pooled[:] = 0.0, 0.0
            return 1
        return whole if whole <= FURTHEST else 0
