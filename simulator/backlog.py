"""The files that wait for one user, and the record of how all files fared."""

import math
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from simulator.arrivals import Arrival

_ROUNDING_BITS = 1e-3  # a file with less than this left has ended
_SHORTEST_S = 1e-12  # a delay that the clock's rounding hides


@dataclass(slots=True)
class File:
    arrived_s: float
    bits: float  # that found room in the queue
    left_bits: float


class Ledger:
    """The running totals of a run's data, and each file's delay and user-perceived throughput.

    A file that is unfinished counts with the bits that it got and the time that it has waited. One that found
    no room at all has a throughput of 0, and no delay.
    """

    def __init__(self) -> None:
        self.arrived_bits = self.delivered_bits = self.dropped_bits = 0.0
        self._finished_files, self._finished_delay_s, self._finished_bps = 0, 0.0, 0.0
        self._delay_s, self._throughput_bps = array("d"), array("d")

    def close(self, file: File, now_s: float) -> None:
        """Record a file that has ended, or whose user has left."""
        delay_s, throughput_bps = _fate(file, now_s)
        self._delay_s.append(delay_s)
        self._throughput_bps.append(throughput_bps)
        self.dropped_bits += file.left_bits
        if not file.left_bits:
            self._finished_files += 1
            self._finished_delay_s += delay_s
            self._finished_bps += throughput_bps

    def refuse(self) -> None:
        """Record a file that found no room."""
        self._throughput_bps.append(0.0)

    def totals(self) -> dict[str, float]:
        """The keys of a report's meter."""
        return {
            "arrived_bits": self.arrived_bits,
            "delivered_bits": self.delivered_bits,
            "dropped_bits": self.dropped_bits,
            "finished_files": self._finished_files,
            "file_delay_s": self._finished_delay_s,
            "file_throughput_bps": self._finished_bps,
        }

    def metrics(self, waiting: Iterable[File], now_s: float) -> dict[str, float]:
        """The run so far, with the files that are still `waiting`."""
        fates = [_fate(file, now_s) for file in waiting]
        delay_s = [*self._delay_s, *(delay_s for delay_s, _ in fates)]
        throughput_bps = [*self._throughput_bps, *(bps for _, bps in fates)]
        return {
            "files": len(throughput_bps),
            "upt_mean_bps": float(np.mean(throughput_bps or 0)),
            "upt_p5_bps": float(np.percentile(throughput_bps or 0, 5)),
            "delay_mean_s": float(np.mean(delay_s or 0)),
            "delay_p95_s": float(np.percentile(delay_s or 0, 95)),
            "arrived_bits": self.arrived_bits,
            "delivered_bits": self.delivered_bits,
            "dropped_bits": self.dropped_bits,
        }


class Backlog:
    """One user's queue, first in and first out.

    Args:
        of_packets: The arrivals are packets. A file is then all that comes until the queue is empty again.

    Attributes:
        files: Those that wait, the oldest first.
        next_s: When the next data arrives.
    """

    def __init__(
        self, arrivals: Iterator[Arrival], of_packets: bool, limit_bits: float, ledger: Ledger
    ) -> None:
        self._arrivals, self._of_packets, self._limit_bits = arrivals, of_packets, limit_bits
        self._ledger = ledger
        self.files: deque[File] = deque()
        self._behind_bits = 0.0  # of all files but the first
        self.next_s, self._next_bits = next(arrivals)

    @property
    def bits(self) -> float:
        return min(self.files[0].left_bits + self._behind_bits, self._limit_bits) if self.files else 0.0

    def take_arrivals(self, now_s: float) -> None:
        """Queue what has come by now. What does not fit is dropped."""
        ledger, files = self._ledger, self.files
        while self.next_s <= now_s:
            kept_bits = min(self._next_bits, math.floor(self._limit_bits - self.bits))
            ledger.arrived_bits += self._next_bits
            ledger.dropped_bits += self._next_bits - kept_bits
            if self._of_packets and files:
                files[0].bits += kept_bits
                files[0].left_bits += kept_bits
            elif kept_bits:
                self._behind_bits += kept_bits if files else 0.0
                files.append(File(self.next_s, kept_bits, kept_bits))
            else:
                ledger.refuse()
            self.next_s, self._next_bits = next(self._arrivals)

    def send(self, bits: float, now_s: float) -> bool:
        """Deliver up to so many bits of the first file by `now_s`, and say whether that ends it."""
        file = self.files[0]
        if bits < file.left_bits - _ROUNDING_BITS:
            file.left_bits -= bits
            self._ledger.delivered_bits += bits
            return False
        self._ledger.delivered_bits += file.left_bits
        file.left_bits = 0.0
        self._ledger.close(self.files.popleft(), now_s)
        self._behind_bits -= self.files[0].bits if self.files else 0.0
        return True

    def abandon(self, now_s: float) -> None:
        """The user leaves, and what waits for it is dropped."""
        for file in self.files:
            self._ledger.close(file, now_s)


def _fate(file: File, now_s: float) -> tuple[float, float]:
    """A file's delay and its throughput until now."""
    delay_s = max(now_s - file.arrived_s, _SHORTEST_S)
    return delay_s, (file.bits - file.left_bits) / delay_s
