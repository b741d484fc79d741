"""One link from the baseband pool to each RRH: rate, queue, delay, jitter, loss and power."""

import math
from collections.abc import Iterator

import numpy as np

from protocol.messages import Bools, Floats
from simulator.schema import Scenario
from simulator.site import Site, per_rrh
from simulator.streams import Stream

HEADER_BITS = 512
COEFFICIENT_BITS = 32


class Links:
    """Channel estimates go up. Commands go down, in one first-in first-out queue with the users' data.

    An RRH's link carries the data of each group for which the RRH has a beam, at the Shannon
    rate of the SINR target. The data is a fluid: the queue grows while it exceeds the link's rate.

    Attributes:
        round_trip_s: The slowest link's delay both ways, without queueing or jitter.
        power_w: What the data now carried costs.
        lost_packets: Estimates and commands lost by chance, or to a full queue.
        late_packets: Copies of a command that would have reached their RRH too late.
    """

    def __init__(self, scenario: Scenario, site: Site, seed: int) -> None:
        keys, count = scenario.fronthaul, len(site.antennas)
        self._keys = keys
        rate_bps, delay_s = per_rrh(keys.rate_bps, count), per_rrh(keys.delay_s, count)
        self._rate_bps = rate_bps
        self._header_s, self._row_s = HEADER_BITS / rate_bps, COEFFICIENT_BITS * site.antennas / rate_bps
        group_bps = scenario.channel.bandwidth_hz * math.log2(1 + 10 ** (scenario.users.sinr_db / 10))
        self._group_load = group_bps / rate_bps
        jitter_s, loss = per_rrh(keys.jitter_s, count), per_rrh(keys.loss, count)
        self._up = _transits(delay_s, jitter_s, loss, Stream.UPLINK.of(seed))
        self._down = _transits(delay_s, jitter_s, loss, Stream.DOWNLINK.of(seed))
        self._growth = np.full(count, -1.0)  # seconds of queue gained per second
        self._queue_s = np.zeros(count)
        self._queue_time_s = 0.0
        self._carried: list[float] = []
        self.round_trip_s = 2 * float(delay_s.max())
        self.power_w = 0.0
        self.lost_packets = self.late_packets = 0

    def carry(self, now_s: float, groups: Floats) -> None:
        """From now on each link carries the data of this many groups, (L,)."""
        if (carried := groups.tolist()) == self._carried:
            return
        self._carried = carried
        self._drain(now_s)
        load = groups * self._group_load
        self._growth = load - 1
        self.power_w = self._keys.power_w_per_gbps * float(np.minimum(load, 1) @ self._rate_bps) / 1e9

    def send_estimates(self, users: int, reachable: Bools) -> tuple[Bools, float]:
        """Which RRHs are heard, (L,), and how long the pool waits for the last of them."""
        transit_s, kept = next(self._up)
        heard = self._survivors(reachable, kept)
        return heard, _latest(transit_s + self._header_s + users * self._row_s, heard)

    def send_command(self, now_s: float, groups: int, reachable: Bools, left_s: float) -> tuple[Bools, float]:
        """Which RRHs get their part of a command within `left_s`, (L,), and when the last of them has it."""
        self._drain(now_s)
        transit_s, kept = next(self._down)
        queue_s = self._queue_s + self._header_s + groups * self._row_s
        fits = queue_s <= self._keys.buffer_s
        np.copyto(self._queue_s, queue_s, where=fits)
        arrives = self._survivors(reachable, kept & fits)
        delay_s = queue_s + transit_s
        told = arrives & (delay_s <= left_s)
        self.late_packets += int(np.count_nonzero(arrives ^ told))
        return told, _latest(delay_s, told)

    def _survivors(self, sent: Bools, kept: Bools) -> Bools:
        survivors = sent & kept
        self.lost_packets += int(np.count_nonzero(sent ^ survivors))
        return survivors

    def _drain(self, now_s: float) -> None:
        queue_s = self._queue_s + self._growth * (now_s - self._queue_time_s)
        self._queue_s = np.minimum(np.maximum(queue_s, 0.0), self._keys.buffer_s)
        self._queue_time_s = now_s


def _transits(
    delay_s: Floats, jitter_s: Floats, loss: Floats, rng: np.random.Generator
) -> Iterator[tuple[Floats, Bools]]:
    """For each packet in turn: its time on each link, and whether it survives there."""
    shape = (256, len(delay_s))
    while True:
        yield from zip(delay_s + jitter_s * rng.random(shape), rng.random(shape) >= loss, strict=True)


def _latest(delay_s: Floats, counted: Bools) -> float:
    return max(delay_s[counted].tolist(), default=0.0)
