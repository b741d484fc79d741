"""Sends the bursty users' data over the air, as a fluid."""

import math
from typing import NamedTuple

import numpy as np

from protocol.messages import Floats
from simulator.air import Air
from simulator.arrivals import Arrivals
from simulator.backlog import Backlog, Ledger
from simulator.fronthaul import Links
from simulator.population import Population
from simulator.schema.demand import FILE_MODELS, STREAM
from simulator.schema.scenario import Scenario


class _Part(NamedTuple):
    """What holds in one metering part of the report interval, while the same streams send."""

    end_s: float
    nats: list[float]  # ln(1 + effective SINR on air), for each user who is sent data
    rate_bps: list[float]  # likewise
    link_power_w: float
    link_load: float  # of the fullest link, above what the streams with targets give it


class LinkUse(NamedTuple):
    """What the queues' data adds to the fronthaul's accounts."""

    energy_j: float = 0.0
    load_s: float = 0.0
    peak_load: float = 0.0


class Queues:
    """The queues of the K users present. A user with a target has none.

    The channel of each metering instant holds for its part of the report interval. Within that, files arrive
    and end at their exact times. Call `serve` and `settle` in turn, and `settle` after any change on the air.

    Attributes:
        time_s: How far the queues have been served.
        load_s: The share of radio resources in use, integrated over time.
        user_s: The bursty users present, likewise.
    """

    def __init__(self, scenario: Scenario, population: Population, air: Air, links: Links, seed: int) -> None:
        self._population, self._air, self._links, self._seed = population, air, links, seed
        self._arrivals, self.ledger = Arrivals(scenario.users), Ledger()
        self._limit_bits = scenario.users.queue_limit_bits
        self._bits_per_nat = scenario.channel.bandwidth_hz / math.log(2)
        self._backlogs: dict[int, Backlog] = {}  # by the user's row
        self._sending: list[int] = []  # the rows of the admitted users who have data
        self._parts: list[_Part] = []  # the rest of this interval, the latest first; empty until needed
        self._heard: dict[Backlog, list[float]] = {}  # time, and nats times time, since the last report
        self._next_s, self._interval_start_s = math.inf, 0.0
        self.time_s = self.load_s = self.user_s = 0.0

    def add_user(self) -> None:
        """Give the population's newest user its queue, if it is bursty."""
        row, traffic = len(self._population.ids) - 1, self._population.traffic[-1]
        if traffic != STREAM:
            arrivals = self._arrivals.of(traffic, self._seed, int(self._population.ids[row]), self.time_s)
            backlog = Backlog(arrivals, traffic not in FILE_MODELS, self._limit_bits, self.ledger)
            self._backlogs[row], self._next_s = backlog, min(self._next_s, backlog.next_s)

    def remove_user(self, row: int) -> None:
        if row in self._backlogs:
            self._backlogs.pop(row).abandon(self.time_s)
        self._backlogs = {at - (at > row): backlog for at, backlog in self._backlogs.items()}

    def serve(self, now_s: float) -> LinkUse:
        """Take `time_s` on to now, or only until data arrives or a file ends."""
        start_s, end_s, use = self.time_s, min(now_s, self._next_s), LinkUse()
        if self._sending:
            use = self._send_until(end_s)
        else:
            self.time_s = end_s
        self.load_s += self._air.load_share * (self.time_s - start_s)
        self.user_s += len(self._backlogs) * (self.time_s - start_s)
        return use

    def settle(self, air_changed: bool = False) -> None:
        """Take in what has arrived, and keep on the air only the streams that have something to send."""
        backlogs, admitted = self._backlogs, self._air.admitted
        if self._next_s <= self.time_s:
            for backlog in backlogs.values():
                backlog.take_arrivals(self.time_s)
            self._next_s = min([backlog.next_s for backlog in backlogs.values()], default=math.inf)
        sending = [row for row, backlog in backlogs.items() if backlog.files and admitted[row]]
        if air_changed or sending != self._sending:
            self._sending, self._parts = sending, []
            self._air.send_to(sending)

    def close_interval(self, now_s: float, sinr: Floats) -> None:
        """Write into `sinr` (K,) each bursty user's, for the time in which it was sent data, or else NaN."""
        for row, backlog in self._backlogs.items():
            heard = self._heard.get(backlog)
            sinr[row] = math.expm1(heard[1] / heard[0]) if heard and heard[0] else math.nan
        self._heard, self._parts, self._interval_start_s = {}, [], now_s

    @property
    def queue_bits(self) -> Floats | None:
        """What waits for each user (K,), as a report has it."""
        if not self._backlogs:
            return None
        bits = np.full(len(self._population.ids), np.nan)
        bits[list(self._backlogs)] = [backlog.bits for backlog in self._backlogs.values()]
        return bits

    def totals(self) -> dict[str, float]:
        """The keys of a report's meter."""
        return self.ledger.totals() | {"load_s": self.load_s}

    def metrics(self, elapsed_s: float) -> dict[str, float]:
        waiting = [file for backlog in self._backlogs.values() for file in backlog.files]
        return self.ledger.metrics(waiting, self.time_s) | {
            "queued_bits": math.fsum(file.left_bits for file in waiting),
            "load": self.load_s / elapsed_s,
            "mean_bursty_users": self.user_s / elapsed_s,
        }

    def _send_until(self, end_s: float) -> LinkUse:
        energy_j = load_s = peak_load = 0.0
        backlogs, ended = [self._backlogs[row] for row in self._sending], False
        heard = [self._heard.setdefault(backlog, [0.0, 0.0]) for backlog in backlogs]
        parts = self._parts = self._parts or self._coming_parts()
        while self.time_s < end_s and not ended:
            while parts[-1].end_s <= self.time_s:
                parts.pop()
            part, until_s = parts[-1], min(end_s, parts[-1].end_s)
            span_s = until_s - self.time_s
            for backlog, rate_bps in zip(backlogs, part.rate_bps, strict=True):
                if rate_bps * span_s > backlog.files[0].left_bits:
                    span_s = backlog.files[0].left_bits / rate_bps
                    until_s = min(until_s, self.time_s + span_s)
            self.time_s = until_s
            for backlog, sums, rate_bps, nats in zip(backlogs, heard, part.rate_bps, part.nats, strict=True):
                ended |= backlog.send(rate_bps * span_s, until_s)
                sums[0] += span_s
                sums[1] += span_s * nats
            energy_j += part.link_power_w * span_s
            load_s += part.link_load * span_s
            peak_load = max(peak_load, self._links.busiest_share + part.link_load)
        return LinkUse(energy_j, load_s, peak_load)

    def _coming_parts(self) -> list[_Part]:
        air, grid, start_s = self._air, self._population.grid, self._interval_start_s
        part_s = grid.interval_s / grid.samples
        first = max(0, min(int((self.time_s - start_s) / part_s), grid.samples - 1))
        nats = air.nats(slice(1 + first, 1 + grid.samples), self._sending)
        serving = air.member[self._sending] @ air.serving
        carried = self._links.carry_queues(air.airtime * self._bits_per_nat * nats, serving)
        ends_s = [*(start_s + part * part_s for part in range(first + 1, grid.samples)), math.inf]
        return list(map(_Part, ends_s, nats.tolist(), *(each.tolist() for each in carried)))[::-1]
