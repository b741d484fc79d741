"""The simulator's own accounts of energy and service."""

import math

import numpy as np

from protocol.messages import Floats
from simulator.air import Air
from simulator.fronthaul import Links
from simulator.population import Population
from simulator.queues import Queues
from simulator.rrhs import Rrhs

SINR_TOLERANCE = 1e-5  # a verified decision may miss its target by 1e-6, and may travel as float32
LOWEST_SINR = 1e-10  # reported for a user who hears nothing


class Meter:
    """Energy is integrated exactly. User time is sampled at the grid's metering instants.

    A user is served when it is admitted, its stream is carried, and its effective SINR is at target.
    Bursty users are left to their queues, which count in no user time.
    Call `advance` before anything on the air changes, and `read` after.
    """

    def __init__(self, population: Population, air: Air, links: Links, queues: Queues | None) -> None:
        self._population, self._air, self._links, self._queues = population, air, links, queues
        self.target_users = 0
        self._samples = population.grid.samples
        self._sample_s = population.grid.interval_s / self._samples
        self._time_s = self._interval_start_s = 0.0
        self._sampled = 0
        self._worst, self._latest, self._needed = np.zeros((3, 0))
        self._starved = links.starved  # for which `_needed` was last worked out
        self._offered = self._admitted = self._served = self._limited = 0  # in user samples
        self._served_bps = 0.0  # summed over samples
        self._common_bps = 0.0  # every user's rate, where they have the same
        self._static_w = self._transmit_w = self._data_w = self._active = self._link_load = 0.0
        self._chain_w = 0.0
        self._by_rrh_w: Floats | None = None
        self.signal_by_rrh_j: Floats | float = 0.0  # of chains and amplifiers, since `split_by_rrh`
        self.static_energy_j = self.chain_energy_j = self.transmit_energy_j = self.data_energy_j = 0.0
        self.active_rrh_s = self.link_load_s = self.peak_link_load = 0.0

    def split_by_rrh(self) -> None:
        """From now on, also keep `signal_by_rrh_j`. That takes time, which most runs can spare."""
        self._by_rrh_w = self._air.power_by_rrh_w()

    def _read_air(self) -> None:
        air = self._air
        self._transmit_w, self._chain_w = air.transmit_power_w, air.chain_power_w
        if self._by_rrh_w is not None:
            self._by_rrh_w = air.power_by_rrh_w()

    def read(self, rrhs: Rrhs) -> None:
        """Take the state of the RRHs, the air and the links, which holds from now on."""
        links = self._links
        if self._queues is not None:
            self._queues.settle(air_changed=True)
        self._static_w = rrhs.power_w
        self._read_air()
        self._data_w, self._active, self._link_load = links.power_w, rrhs.active_count, links.busiest_share
        self.peak_link_load = max(self.peak_link_load, links.busiest_share)
        if links.starved is not self._starved:
            self._starved = links.starved
            target = 10 ** (self._population.sinr_db / 10) * (1 - SINR_TOLERANCE)
            has_target = self._population.has_target
            self._needed = np.where(self._air.admitted & has_target & ~links.starved, target, np.inf)
            self.target_users = int(np.count_nonzero(has_target))
            rates_bps = set(self._population.rate_bps.tolist())
            self._common_bps = rates_bps.pop() if len(rates_bps) == 1 else 0.0

    def advance(self, now_s: float) -> None:
        """Account for the time up to now, which lies in the present report interval."""
        queues = self._queues
        if queues is None:
            self._account(now_s)
            return
        while queues.time_s < now_s:
            served = queues.serve(now_s)
            self._account(queues.time_s)
            self.data_energy_j += served.energy_j
            self.link_load_s += served.load_s
            self.peak_link_load = max(self.peak_link_load, served.peak_load)
            queues.settle()
            self._read_air()

    def _account(self, now_s: float) -> None:
        """Likewise, where no stream starts or stops meanwhile."""
        elapsed_s, self._time_s = now_s - self._time_s, now_s
        self.static_energy_j += self._static_w * elapsed_s
        self.chain_energy_j += self._chain_w * elapsed_s
        self.transmit_energy_j += self._transmit_w * elapsed_s
        self.data_energy_j += self._data_w * elapsed_s
        self.active_rrh_s += self._active * elapsed_s
        self.link_load_s += self._link_load * elapsed_s
        if self._by_rrh_w is not None:
            self.signal_by_rrh_j += self._by_rrh_w * elapsed_s

        due = min(self._samples, math.ceil((now_s - self._interval_start_s) / self._sample_s - 0.5 - 1e-6))
        if due <= self._sampled or not self.target_users:
            self._sampled = max(due, self._sampled)
            return
        air, instants = self._air, due - self._sampled
        sinr = air.sinr(slice(1 + self._sampled, 1 + due))
        self._sampled, self._latest = due, sinr[-1]
        np.fmin(self._worst, np.minimum.reduce(sinr), out=self._worst, where=air.admitted)
        served = sinr >= self._needed
        self._offered += instants * self.target_users
        self._admitted += instants * air.admitted_count
        self._limited += instants * self._links.limited_users
        self._served += (count := int(np.count_nonzero(served)))
        if self._common_bps:
            self._served_bps += count * self._common_bps
        else:
            self._served_bps += float(served.dot(self._population.rate_bps).sum())

    def close_interval(self, now_s: float) -> Floats:
        """Each admitted user's worst SINR since the last report, in dB, and NaN for the others, (K,)."""
        self.advance(now_s)
        worst = np.where(self._air.admitted, self._worst, np.nan)
        self._worst.fill(np.nan)
        if self._queues is not None:
            self._queues.close_interval(now_s, worst)
        self._interval_start_s, self._sampled = now_s, 0
        return 10 * np.log10(np.maximum(worst, LOWEST_SINR))

    def add_user(self) -> None:
        self._worst, self._latest = np.append(self._worst, np.nan), np.append(self._latest, 0.0)
        if self._queues is not None:
            self._queues.add_user()

    def remove_user(self, row: int) -> None:
        self._worst, self._latest = np.delete(self._worst, row), np.delete(self._latest, row)
        if self._queues is not None:
            self._queues.remove_user(row)

    @property
    def served_users(self) -> int:
        """Users who were served at the last metering instant, and are still admitted."""
        return int(np.count_nonzero(self._latest >= self._needed))

    @property
    def user_s(self) -> tuple[float, float, float]:
        """Offered, admitted and served user time so far."""
        return self._offered * self._sample_s, self._admitted * self._sample_s, self._served * self._sample_s

    @property
    def limited_user_s(self) -> float:
        """The user time that went unserved for want of room on the fronthaul."""
        return self._limited * self._sample_s

    @property
    def served_bits(self) -> float:
        """What served users have received, each at its own rate, and what the queues have delivered."""
        delivered_bits = 0.0 if self._queues is None else self._queues.ledger.delivered_bits
        return self._served_bps * self._sample_s + delivered_bits
