"""One link from the baseband pool to each RRH: rate, queue, delay, jitter, loss and power."""

from collections.abc import Iterator

import numpy as np

from protocol.messages import Bools, Floats
from simulator.air import Air
from simulator.capacity import busiest_share, crowded_out, fit_streams
from simulator.population import Population
from simulator.schema.scenario import Scenario
from simulator.schema.values import per_rrh
from simulator.site import Site
from simulator.streams import Stream

HEADER_BITS = 512
COEFFICIENT_BITS = 32
_SLOWEST_BPS = 1e-9  # a link has room for any number of bursty users' streams


class Links:
    """Channel estimates go up. Commands go down, in one first-in first-out queue with the users' streams.

    Estimates and commands have their share of a link first. Its capacity is the rest, and a stream
    that exceeds it is not carried. The streams are a fluid, which slows the queue's draining.
    Bursty users share what the streams with targets leave.

    Attributes:
        capacity_bps: What each link has for streams, (L,). Replaced when users come or go.
        starved: The admitted users whose stream is not carried, (K,). Replaced at any change.
        limited_users: Those, and the refused users whose strongest RRH has no room for them.
        busiest_share: The fullest link's streams over its capacity.
        round_trip_s: The slowest link's delay both ways, without queueing or jitter.
        power_w: What the streams now carried cost.
        lost_packets: Estimates and commands lost by chance, or to a full queue.
        late_packets: Copies of a command that would have reached their RRH too late.
    """

    def __init__(self, scenario: Scenario, site: Site, population: Population, seed: int) -> None:
        keys, count = scenario.fronthaul, len(site.antennas)
        self._keys, self._population, self._interval_s = keys, population, scenario.timing.report_interval_s
        rate_bps, delay_s = per_rrh(keys.rate_bps, count), per_rrh(keys.delay_s, count)
        self._rate_bps, self._header_s = rate_bps, HEADER_BITS / rate_bps
        self._row_s = COEFFICIENT_BITS * scenario.channel.subbands * site.antennas / rate_bps
        jitter_s, loss = per_rrh(keys.jitter_s, count), per_rrh(keys.loss, count)
        self._up = _transits(delay_s, jitter_s, loss, Stream.UPLINK.of(seed))
        self._down = _transits(delay_s, jitter_s, loss, Stream.DOWNLINK.of(seed))
        self._growth = np.full(count, -1.0)  # seconds of queue gained per second
        self._queue_s = np.zeros(count)
        self._queue_time_s = 0.0
        self._member: Bools | None = None
        self._serving = b""
        self._load_bps = np.zeros(count)
        self.starved = np.zeros(0, np.bool_)
        self.round_trip_s = 2 * float(delay_s.max())
        self.power_w = self.busiest_share = 0.0
        self.lost_packets = self.late_packets = self.limited_users = 0
        self.reserve()

    def reserve(self) -> None:
        """Set aside, for the users now present, an estimate and a command in each report interval.

        An estimate has a row for each user. A command has one for each stream that the link could carry.
        """
        population = self._population
        self._estimate_s = self._header_s + len(population.ids) * self._row_s
        self._most_streams = self._rate_bps // max(population.rate_bps.min(initial=np.inf), _SLOWEST_BPS)
        self._commands_s: dict[int, Floats] = {}
        spare = (
            1 - (self._estimate_s + self._command_s(len(set(population.group.tolist())))) / self._interval_s
        )
        self.capacity_bps = self._rate_bps * np.maximum(spare, 0.0)

    def carry(self, now_s: float, air: Air, reachable: Bools) -> None:
        """From now on, carry those streams on the air that fit."""
        serving = air.serving.tobytes()
        if air.member is self._member and serving == self._serving:
            return
        self._member, self._serving = air.member, serving
        self._drain(now_s)
        carried, load_bps = fit_streams(air.stream_bps, air.serving, self.capacity_bps)
        self._load_bps, self._growth = load_bps, load_bps / self._rate_bps - 1
        self.power_w = self._keys.power_w_per_gbps * sum(load_bps.tolist()) / 1e9
        self.busiest_share = busiest_share(load_bps, self.capacity_bps)
        self.starved = air.member @ ~carried
        limited, population = self.starved, self._population
        if air.admitted_count < len(limited):
            full = crowded_out(population.rate_bps, population.gain * reachable, self.capacity_bps - load_bps)
            limited = limited | (full & ~air.admitted & population.has_target)
        self.limited_users = int(np.count_nonzero(limited))

    def carry_queues(self, rate_bps: Floats, serving: Bools) -> tuple[Floats, Floats, Floats]:
        """Fit the rates (S, R) of R queues at S instants, from their RRHs (R, L), into the links' room.

        A full link slows all its queues alike, and each goes at the pace of its slowest link.

        Returns:
            The rates (S, R), the power that they cost (S,), and what they add to `busiest_share` (S,).
        """
        room_bps, asked_bps = np.maximum(self.capacity_bps - self._load_bps, 0.0), rate_bps @ serving
        if np.count_nonzero(full := asked_bps > room_bps):
            pace = np.divide(room_bps, asked_bps, out=np.ones_like(asked_bps), where=full)
            rate_bps = rate_bps * np.where(serving, pace[:, None], 1.0).min(axis=2)
            asked_bps = rate_bps @ serving
        share = ((self._load_bps + asked_bps) / np.maximum(self.capacity_bps, 1e-300)).max(axis=1)
        power_w = self._keys.power_w_per_gbps / 1e9 * np.add.reduce(asked_bps, axis=1)
        return rate_bps, power_w, np.minimum(share, 1.0) - self.busiest_share

    def send_estimates(self, reachable: Bools) -> tuple[Bools, float]:
        """Whose estimates are received, (L,), and how long the pool waits for the last of them."""
        transit_s, kept = next(self._up)
        received = self._survivors(reachable, kept)
        return received, _latest(transit_s + self._estimate_s, received)

    def send_command(self, now_s: float, groups: int, reachable: Bools, left_s: float) -> tuple[Bools, float]:
        """Which RRHs get their part of a command within `left_s`, (L,), and when the last of them has it."""
        self._drain(now_s)
        transit_s, kept = next(self._down)
        queue_s = self._queue_s + self._command_s(groups)
        fits = queue_s <= self._keys.buffer_s
        np.copyto(self._queue_s, queue_s, where=fits)
        arrives = self._survivors(reachable, kept & fits)
        delay_s = queue_s + transit_s
        told = arrives & (delay_s <= left_s)
        self.late_packets += int(np.count_nonzero(arrives ^ told))
        return told, _latest(delay_s, told)

    def _command_s(self, groups: int) -> Floats:
        if groups not in self._commands_s:
            self._commands_s[groups] = self._header_s + np.minimum(self._most_streams, groups) * self._row_s
        return self._commands_s[groups]

    def _survivors(self, sent: Bools, kept: Bools) -> Bools:
        if np.count_nonzero(kept) == len(kept):
            return sent
        survivors = sent & kept
        self.lost_packets += int(np.count_nonzero(sent ^ survivors))
        return survivors

    def _drain(self, now_s: float) -> None:
        self._queue_s = np.maximum(self._queue_s + self._growth * (now_s - self._queue_time_s), 0.0)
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
