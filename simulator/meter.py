"""The simulator's own accounts of energy and service."""

import math

import numpy as np

from protocol.messages import Floats
from simulator.air import Air
from simulator.population import Population

SINR_TOLERANCE = 1e-5  # a verified decision may miss its target by 1e-6, and may travel as float32
LOWEST_SINR = 1e-10  # reported for a user who hears nothing


class Meter:
    """Energy is integrated exactly. User time is sampled at the grid's metering instants.

    Call `advance` before anything on the air changes, and `draw` after.
    """

    def __init__(self, population: Population, air: Air, sinr_db: float) -> None:
        self._population, self._air = population, air
        self._target = 10 ** (sinr_db / 10) * (1 - SINR_TOLERANCE)
        self._samples = population.grid.samples
        self._sample_s = population.grid.interval_s / self._samples
        self._time_s = self._interval_start_s = 0.0
        self._sampled = 0
        self._worst = np.zeros(0)
        self._latest = np.zeros(0)
        self._offered = self._admitted = self._served = 0  # in user samples
        self.static_energy_j = self.transmit_energy_j = self.data_energy_j = self.active_rrh_s = 0.0
        self.draw(0.0, 0.0, 0.0, 0)

    def draw(self, static_w: float, transmit_w: float, data_w: float, active_rrhs: int) -> None:
        """From now on the network draws this much."""
        self._static_w, self._transmit_w, self._data_w, self._active = (
            static_w,
            transmit_w,
            data_w,
            active_rrhs,
        )

    def advance(self, now_s: float) -> None:
        """Account for the time up to now, which lies in the present report interval."""
        elapsed_s, self._time_s = now_s - self._time_s, now_s
        self.static_energy_j += self._static_w * elapsed_s
        self.transmit_energy_j += self._transmit_w * elapsed_s
        self.data_energy_j += self._data_w * elapsed_s
        self.active_rrh_s += self._active * elapsed_s

        due = min(self._samples, math.ceil((now_s - self._interval_start_s) / self._sample_s - 0.5 - 1e-6))
        if due <= self._sampled:
            return
        air, instants = self._air, due - self._sampled
        sinr = air.sinr(self._population.channel[1 + self._sampled : 1 + due])
        self._sampled, self._latest = due, sinr[-1]
        np.fmin(self._worst, np.minimum.reduce(sinr), out=self._worst, where=air.admitted)
        self._offered += sinr.size
        self._admitted += instants * air.admitted_count
        self._served += int(np.count_nonzero(sinr >= self._target))

    def close_interval(self, now_s: float) -> Floats:
        """Each admitted user's worst SINR since the last report, in dB, and NaN for the others, (K,)."""
        self.advance(now_s)
        worst = np.where(self._air.admitted, self._worst, np.nan)
        self._worst.fill(np.nan)
        self._interval_start_s, self._sampled = now_s, 0
        return 10 * np.log10(np.maximum(worst, LOWEST_SINR))

    def add_user(self) -> None:
        self._worst, self._latest = np.append(self._worst, np.nan), np.append(self._latest, 0.0)

    def remove_user(self, row: int) -> None:
        self._worst, self._latest = np.delete(self._worst, row), np.delete(self._latest, row)

    @property
    def served_users(self) -> int:
        """Admitted users who were at their target at the last metering instant."""
        return int(np.count_nonzero((self._latest >= self._target) & self._air.admitted))

    @property
    def user_s(self) -> tuple[float, float, float]:
        """Offered, admitted and served user time so far."""
        return self._offered * self._sample_s, self._admitted * self._sample_s, self._served * self._sample_s
