"""Predicts the channel for the moment when the beams are on air, and says how wrong it expects to be.

Each user has a linear predictor, fitted by least squares to its own recent samples on all its antennas and
drawn toward the network's average while it is new. No fading model is assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.roster import carry
from protocol.messages import Complexes, Floats, Ints, Report, RrhState

ORDER = 4
_FORGET = 0.98  # per report
_POOLED_REPORTS = 5.0  # what the network's average counts for beside a user's own samples
_FURTHEST = 4  # report intervals; nothing is predicted further, nor any longer gap bridged
_ASSUMED_DOPPLER_HZ = 10.0  # walking pace at 3.5 GHz, until there are samples to go by


class Forecast(NamedTuple):
    """The expected channel, (K, N), with error variances per antenna, (K, L), or None where it is exact."""

    channel: Complexes
    error: Floats | None
    settled_error: Floats | None  # as it would be once every RRH had been awake for a while
    power: Floats | None  # each link's recent mean |h|² per antenna


class Forecaster:
    """One network's channel history. With `predict` off it only measures how fast the channel ages."""

    def __init__(self, antennas: Ints, predict: bool) -> None:
        self._predict, self._antennas = predict, antennas
        self._firsts = np.cumsum(antennas) - antennas
        self._owner = np.arange(len(antennas)).repeat(antennas)
        self._history = np.zeros((0, ORDER + 1, len(self._owner)), complex)  # newest first
        self._depth = np.zeros((0, len(antennas)), np.int64)  # each link's evenly spaced samples
        self._power = np.zeros((0, len(antennas)))
        self._moments = np.zeros((0, ORDER + 1, ORDER + 1))
        self._pooled = np.zeros((ORDER + 1, ORDER + 1))
        self._taps = np.zeros((0, ORDER, ORDER))  # by user, order and lag
        self._time_s, self._interval_s = -math.inf, math.inf
        self._measured_s = np.full(len(antennas), -math.inf)
        self._unbroken = self._irregular = 0

    def follow(self, rows: Ints) -> None:
        """Move each user's history to its new row."""
        self._history, self._depth = carry(self._history, rows), carry(self._depth, rows)
        self._power, self._moments = carry(self._power, rows), carry(self._moments, rows)
        self._taps = carry(self._taps, rows)

    def update(self, report: Report) -> Forecast:
        """Take in a report and return the forecast for its `apply_delay_s`."""
        ahead_s, noise = report.apply_delay_s + report.rrhs.csi_age_s, report.channel_error
        if not len(report.channel) or (noise is None and not ahead_s.any()):
            return Forecast(report.channel, None, None, None)
        self._record(report)
        self._learn()

        order = np.minimum(self._depth, ORDER) - 1
        if self._pooled[0, 0] > 0:
            ahead, least = ahead_s / self._interval_s, report.apply_delay_s / self._interval_s
            residual = self._fit()
            channel = self._extrapolate(ahead) if self._predict else report.channel
            noise_gain = (self._taps**2).sum(2)
        else:
            ahead, least = ahead_s, report.apply_delay_s
            residual = np.full((len(order), ORDER), (2 * np.pi * _ASSUMED_DOPPLER_HZ) ** 2 / 2)
            channel, noise_gain = report.channel, np.ones_like(residual)

        # Ageing grows with the square of the horizon; a weak link has its amplified estimation error instead.
        user = np.arange(len(order))[:, None]
        error = np.minimum(residual[user, order] * ahead**2, 1.0) * self._power
        settled = np.minimum(residual[:, -1:] * least**2, 1.0) * self._power
        if noise is not None:
            error = np.maximum(
                error, noise * np.maximum(noise_gain[user, order] * np.minimum(ahead, 1) ** 2, 1)
            )
            settled = np.maximum(settled, noise * np.maximum(noise_gain[:, -1:] * min(least, 1) ** 2, 1))
        stale = (report.rrhs.state == RrhState.ACTIVE) & (ahead > least + _FURTHEST)
        return Forecast(channel, error, np.where(stale, error, settled), self._power)

    def _record(self, report: Report) -> None:
        """Add the report's channel to the history, bridging a few lost reports by prediction."""
        elapsed_s, self._time_s = report.time_s - self._time_s, report.time_s
        intervals = elapsed_s / self._interval_s if elapsed_s < math.inf else 0.0
        whole = round(min(intervals, 1e6)) if intervals > 0 else 0
        even = 1 <= whole <= _FURTHEST and abs(intervals - whole) < 0.25
        self._irregular = 0 if even and whole == 1 else self._irregular + 1
        if 0 < elapsed_s < math.inf and (self._interval_s == math.inf or self._irregular > 2 * _FURTHEST):
            # The first interval, or a new rate: what was learnt at another spacing is void.
            self._interval_s, self._irregular, self._unbroken = elapsed_s, 0, 0
            self._moments[:], self._pooled[:], self._taps[:] = 0.0, 0.0, 0.0
            even, whole = True, 1
        even = even and (whole == 1 or self._pooled[0, 0] > 0)
        for _ in range(whole - 1 if even else 0):
            self._push(self._next(self._history))
        self._push(report.channel)
        self._unbroken = self._unbroken + 1 if whole == 1 else 1

        measured_s = report.time_s - report.rrhs.csi_age_s
        fresh = even and abs(measured_s - self._measured_s - elapsed_s) < 0.5 * self._interval_s
        power = np.add.reduceat(abs(report.channel) ** 2, self._firsts, axis=1) / self._antennas
        self._depth, self._measured_s = self._depth * fresh + 1, measured_s
        self._power += (power - self._power) / np.minimum(self._depth, 10)

    def _push(self, sample: Complexes) -> None:
        self._history = np.concatenate([sample[:, None], self._history[:, :-1]], axis=1)

    def _learn(self) -> None:
        """Add the products of the last samples, on links that have a full window of them, to the moments."""
        if self._unbroken < ORDER:
            return
        full = (self._depth > ORDER)[:, self._owner]
        samples = (self._history * full[:, None]).view(float)
        scale = ((self._power * (self._depth > ORDER)) @ self._antennas)[:, None, None]
        products = samples @ samples.transpose(0, 2, 1) / np.maximum(scale, 1e-300)
        self._moments = _FORGET * self._moments + products
        self._pooled = _FORGET * self._pooled + products.sum(0)

    def _fit(self) -> Floats:
        """Fit every order's taps, and return its one-step error as a share of the power, (K, ORDER)."""
        moments = self._moments + _POOLED_REPORTS / self._pooled[0, 0] * self._pooled
        power = moments[:, :1, 0]
        if not self._predict:
            self._taps[:, :, 0] = 1.0
            return np.repeat(
                np.maximum(power - 2 * moments[:, :1, 1] + moments[:, 1:2, 1], 0) / power, ORDER, 1
            )
        # One Cholesky factor solves the normal equations of all the orders, which are nested.
        ridge = 1e-9 * np.trace(moments, axis1=1, axis2=2)[:, None, None] * np.eye(ORDER)
        whiten = np.linalg.inv(np.linalg.cholesky(moments[:, 1:, 1:] + ridge))
        explained = whiten @ moments[:, 1:, :1]
        self._taps = np.cumsum(whiten * explained, axis=1)
        return np.maximum(1 - np.cumsum(explained[:, :, 0] ** 2, axis=1) / power, 0)

    def _next(self, history: Complexes) -> Complexes:
        """Return the sample after `history`, each link by the highest order that it has samples for."""
        order = np.clip(self._depth, 1, ORDER)[:, self._owner] - 1
        by_order = (self._taps @ np.ascontiguousarray(history[:, :ORDER]).view(float)).view(complex)
        return by_order[np.arange(len(order))[:, None], order, np.arange(order.shape[1])]

    def _extrapolate(self, ahead: Floats) -> Complexes:
        """Return the channel `ahead` (L,) intervals on, interpolating between whole intervals."""
        reach = np.where(self._depth.max(0) > 1, np.minimum(ahead, _FURTHEST), 0.0)[self._owner]
        history = self._history
        channel = history[:, 0].copy()
        for done in range(math.ceil(reach.max())):
            sample = self._next(history)
            channel += (sample - history[:, 0]) * np.clip(reach - done, 0, 1)
            history = np.concatenate([sample[:, None], history[:, : ORDER - 1]], axis=1)
        return channel
