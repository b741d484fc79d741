"""Forecasts the channel for the moment when the beams are on air, and says how wrong it expects to be.

Each link has a linear predictor, fitted by least squares to its own recent samples and drawn toward the
network's average while it is new. No fading model is assumed. A forecast depends on the reports alone.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.loop.predictor import FURTHEST, ORDER, learn, predict
from controller.loop.roster import carry, former_rows
from controller.loop.switching import ACTIVE
from protocol.messages import Complexes, Floats, Ints, Report, UserId

_ASSUMED_DOPPLER_HZ = 10.0  # walking pace at 3.5 GHz, until there are samples to go by
_POWER_REPORTS = 10  # a link's power is the mean of about this many samples


class Forecast(NamedTuple):
    """The expected channel, (K, N), with variances per antenna, (K, L), that are None where it is exact."""

    channel: Complexes
    error: Floats | None
    settled_error: Floats | None  # as it would be once every RRH had been awake for a while
    power: Floats | None  # each link's recent mean |h|²


class Forecaster:
    """One network's channel history. With `prediction` off it only measures how fast the channel ages."""

    def __init__(self, antennas: Ints, prediction: bool) -> None:
        self._prediction, self._antennas, self._edges = (
            prediction,
            antennas,
            np.append(0, np.cumsum(antennas)),
        )
        self._users: list[UserId] = []
        self._history = np.zeros((0, ORDER + 1, self._edges[-1]), complex)
        self._depth = np.zeros((0, len(antennas)), np.int64)
        self._power = np.zeros((0, len(antennas)))
        self._moments = np.zeros((0, len(antennas), ORDER + 1, ORDER + 1), complex)
        self._pooled = np.zeros((ORDER + 1, ORDER + 1))
        self._time_s, self._interval_s = -math.inf, math.inf
        self._measured_s = np.full(len(antennas), -math.inf)
        self._unbroken = self._irregular = 0  # reports in a row that came on time, and that did not

    def update(self, report: Report) -> Forecast:
        """Take in a report and return the forecast for its `apply_delay_s`."""
        ahead_s, noise = report.apply_delay_s + report.rrhs.csi_age_s, report.channel_error
        if not len(report.channel) or (noise is None and not np.count_nonzero(ahead_s)):
            return Forecast(report.channel, None, None, None)
        self._follow(report.users.id)
        self._record(report)
        if self._unbroken > ORDER:
            learn(*self._state)

        if self._has_learnt:
            unit_s = self._interval_s
            channel, residual, gain = predict(*self._state, ahead_s / unit_s, self._prediction)
        else:
            unit_s, channel = 1.0, report.channel
            gain = np.ones((2, *self._power.shape))
            residual = gain * (2 * np.pi * _ASSUMED_DOPPLER_HZ) ** 2 / 2

        # Ageing grows with the square of the horizon; a weak link has its amplified estimation error instead.
        stale = (report.rrhs.state == ACTIVE) & (report.rrhs.csi_age_s > 0.5 * self._interval_s)
        horizon = np.array([ahead_s, np.where(stale, ahead_s, report.apply_delay_s)])[:, None] / unit_s
        error = np.minimum(residual * horizon**2, 1.0) * self._power
        if noise is not None:
            error = np.maximum(error, noise * np.maximum(gain * np.minimum(horizon, 1.0) ** 2, 1.0))
        return Forecast(channel, error[0], error[1], self._power)

    def compile(self) -> None:
        """Compile or load the predictor. Call it before the first report."""
        learn(*self._state)
        predict(*self._state, np.zeros(len(self._antennas)), self._prediction)

    @property
    def _state(self) -> tuple[Complexes, Ints, Ints, Floats, Complexes, Floats]:
        return self._history, self._edges, self._depth, self._power, self._moments, self._pooled

    @property
    def _has_learnt(self) -> bool:
        return bool(self._pooled[0, 0] > 1e-6)

    def _follow(self, users: list[UserId]) -> None:
        if users != self._users:
            rows, self._users = former_rows(self._users, users), list(users)
            self._history, self._depth = carry(self._history, rows), carry(self._depth, rows)
            self._power, self._moments = carry(self._power, rows), carry(self._moments, rows)

    def _intervals_since(self, elapsed_s: float) -> int:
        """Return the whole report intervals in `elapsed_s`, or 0 where the history cannot be continued."""
        if not 0 < elapsed_s < math.inf:
            return 0
        intervals = min(elapsed_s / self._interval_s, FURTHEST + 1.0)
        whole = round(intervals) if abs(intervals - round(intervals)) < 0.25 else 0
        self._irregular = 0 if whole == 1 else self._irregular + 1
        if self._interval_s == math.inf or self._irregular > 2 * FURTHEST:
            # The first interval, or a new rate: what was learnt at another spacing is void.
            self._interval_s, self._irregular, self._unbroken = elapsed_s, 0, 1
            self._moments[:], self._pooled[:] = 0.0, 0.0
            return 1
        return whole if whole == 1 or (whole <= FURTHEST and self._has_learnt) else 0

    def _record(self, report: Report) -> None:
        """Add the report's channel to the history, bridging a few lost reports by prediction."""
        elapsed_s, self._time_s = report.time_s - self._time_s, report.time_s
        intervals = self._intervals_since(elapsed_s)
        for _ in range(intervals - 1):
            self._push(predict(*self._state, np.ones(len(self._antennas)), self._prediction)[0])
        self._push(report.channel)
        self._unbroken = self._unbroken + 1 if intervals == 1 else 1

        measured_s = report.time_s - report.rrhs.csi_age_s
        fresh = intervals > 0 and abs(measured_s - self._measured_s - elapsed_s) < 0.5 * self._interval_s
        power = np.add.reduceat(abs(report.channel) ** 2, self._edges[:-1], axis=1) / self._antennas
        self._depth, self._measured_s = self._depth * fresh + 1, measured_s
        self._power = self._power + (power - self._power) / np.minimum(self._depth, _POWER_REPORTS)

    def _push(self, sample: Complexes) -> None:
        self._history[:, 1:] = self._history[:, :-1]
        self._history[:, 0] = sample
