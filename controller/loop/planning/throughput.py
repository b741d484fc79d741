"""Measures the throughput that users lose against all-on, from their queues alone.

A queue that grows has been given a file. Each file goes through two copies of its user's queue. One drains as
the real one does, and the other as it would with every RRH awake and no power spared.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.loop import tuning
from controller.loop.planning.price import Tally
from protocol.messages import Floats, UserId

# Returns the rate that all-on would give each of these users, if they waited together.
Rates = Callable[[frozenset[UserId]], dict[UserId, float]]


class Reading(NamedTuple):
    """The queues at one report."""

    time_s: float
    apply_delay_s: float
    ids: list[UserId]
    bits: Floats  # (K,), NaN for a user with a target
    sent_bps: Floats  # (K,), by the command before


@dataclass(slots=True)
class _File:
    arrived_s: float
    bits: float
    left: list[float]  # in each copy
    bps: list[float] = field(default_factory=lambda: [0.0, 0.0])  # its throughput there, once it is done


@dataclass(slots=True)
class _Queue:
    copies: tuple[deque[_File], deque[_File]] = field(default_factory=lambda: (deque(), deque()))
    bits: float = 0.0
    commands: deque[tuple[float, float]] = field(default_factory=deque)  # from when, and at what rate
    busy_s: float = 0.0  # fades

    def sent(self, start_s: float, end_s: float) -> float:
        """Return the bits that the commands would have sent in this time, and forget the older ones."""
        while len(self.commands) > 1 and self.commands[1][0] <= start_s:
            self.commands.popleft()
        bits = 0.0
        for from_s, bps in reversed(self.commands):
            bits, end_s = bits + bps * max(end_s - max(from_s, start_s), 0.0), min(end_s, from_s)
        return bits


_REAL, _ALL_ON = 0, 1


class Throughput:
    """Watches one network's queues."""

    def __init__(self) -> None:
        self._queues: dict[UserId, _Queue] = {}
        self._time_s: float | None = None
        self._seconds = self._asked = self._lost = 0.0  # the first two fade
        self._recent: deque[list[float]] = deque(maxlen=tuning.FILES_REMEMBERED)  # each file's `bps`

    def watch(self, readings: list[Reading], all_on: Rates) -> Tally:
        """Take in the reports since the last plan. A second of the tally is a second's files, on average."""
        first_s, self._lost = readings[0].time_s if self._time_s is None else self._time_s, 0.0
        for reading in readings:
            if self._time_s is not None and reading.time_s > self._time_s:
                self._follow(reading, self._time_s, all_on)
            self._time_s = reading.time_s
        seconds = max(readings[-1].time_s - first_s, 0.0)
        kept = math.exp(-seconds / tuning.TRAFFIC_MEMORY_S)
        self._seconds += seconds
        lost_s = self._lost * self._seconds / self._asked if self._asked else 0.0
        lost_s += seconds * self._excess_of_slowest()
        self._seconds, self._asked = kept * self._seconds, kept * self._asked
        for queue in self._queues.values():
            queue.busy_s *= kept
        return Tally(seconds, seconds if self._asked else 0.0, lost_s)

    def activity(self, ids: list[UserId]) -> list[float]:
        """Return the share of the time for which each of these users has had data.

        Time that is still to be watched counts as if one of them always had.
        """
        unseen_s = max(tuning.LEAST_TRAFFIC_S - self._seconds, 0.0)
        busy_s = (self._queues[user].busy_s if user in self._queues else 0.0 for user in ids)
        return [(each + unseen_s / len(ids)) / (self._seconds + unseen_s) for each in busy_s]

    def _excess_of_slowest(self) -> float:
        """Return what the mean loss must be raised by, where a few slow files bear most of it."""
        if len(self._recent) < 20:  # too few for a 5th percentile
            return 0.0
        mean, slowest = np.mean(self._recent, 0), np.percentile(self._recent, 5, axis=0)
        lost, slowest_lost = (1.0 - bps[_REAL] / bps[_ALL_ON] for bps in (mean, slowest))
        return max(float(slowest_lost / tuning.SLOWEST_MAY_LOSE - lost), 0.0)

    def _follow(self, reading: Reading, start_s: float, all_on: Rates) -> None:
        end_s, known = reading.time_s, defaultdict(_Queue, self._queues)
        delay_s = max(reading.apply_delay_s - (end_s - start_s) / 2, 0.0)  # it is given for mid-interval
        rows = zip(reading.ids, reading.bits.tolist(), reading.sent_bps.tolist(), strict=True)
        readings = [(user, bits, bps) for user, bits, bps in rows if not math.isnan(bits)]
        self._queues = queues = {user: known[user] for user, _, _ in readings}
        # A file is first reported half an interval after it arrives, and its beam then takes the delay.
        starts = {
            user: max(files[0].arrived_s + (end_s - start_s) / 2 + delay_s, start_s)
            for user, queue in queues.items()
            if (files := queue.copies[_ALL_ON])
        }
        for user, bps in all_on(frozenset(user for user in starts if starts[user] < end_s)).items():
            self._drain(queues[user], _ALL_ON, bps * (end_s - starts[user]), bps, starts[user])
        for user, bits, bps in readings:
            queue = queues[user]
            if not (bits or queue.bits or bps or queue.commands):
                continue
            queue.commands.append((start_s + delay_s, bps))
            sent, queue.busy_s = queue.sent(start_s, end_s), queue.busy_s + (end_s - start_s) * (bits > 0)
            # The true rate is near the expected one, so a queue that falls by far less has had more data.
            drained = min(sent, queue.bits)
            grown = bits > queue.bits - drained / 2 or (bits > 0 and sent > 2 * queue.bits)
            drained = drained if grown else queue.bits - bits
            self._drain(queue, _REAL, drained * (1 + 1e-9), max(sent, drained) / (end_s - start_s), start_s)
            if grown:
                size = bits - queue.bits + drained
                file = _File((start_s + end_s) / 2, size, [size, size])
                queue.copies[_REAL].append(file)
                queue.copies[_ALL_ON].append(file)
            queue.bits = bits
            if not any(bps for _, bps in queue.commands):
                queue.commands.clear()

    def _drain(self, queue: _Queue, copy: int, bits: float, bps: float, time_s: float) -> None:
        """Send so many bits from `time_s` on, and count each file that both copies have finished."""
        files = queue.copies[copy]
        while files and bits and files[0].left[copy] <= bits:
            file = files.popleft()
            bits, time_s = bits - file.left[copy], time_s + file.left[copy] / bps
            file.bps[copy] = file.bits / (time_s - file.arrived_s)
            if all(file.bps):
                self._recent.append(file.bps)
                self._asked += file.bps[_ALL_ON]
                self._lost += file.bps[_ALL_ON] - file.bps[_REAL]
        if files:
            files[0].left[copy] -= bits
