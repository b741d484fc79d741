"""The channel is computed for many reports at a time: array calls cost more than their arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Floats
from simulator.schema import Timing

_LONGEST_BLOCK_S = 0.2
_MOST_REPORTS = 40
_MOST_ANTENNA_REPORTS = 2048  # bounds the memory of a large network's block


@dataclass(frozen=True)
class Grid:
    """The instants of a block of R reports: each report's own, then S at which SINR is metered.

    The metering instants are the middles of S equal parts of the report interval.
    """

    interval_s: float
    reports: int
    samples: int
    offset_s: Floats  # (R * (1 + S),), from the block's start

    @classmethod
    def of(cls, timing: Timing, antennas: int) -> "Grid":
        interval_s, samples = timing.report_interval_s, timing.samples_per_report
        reports = min(round(_LONGEST_BLOCK_S / interval_s), _MOST_REPORTS, _MOST_ANTENNA_REPORTS // antennas)
        reports = max(1, reports)
        within = np.concatenate([[0], (np.arange(samples) + 0.5) / samples])
        return cls(interval_s, reports, samples, (np.arange(reports)[:, None] + within).ravel() * interval_s)

    @property
    def block_s(self) -> float:
        return self.reports * self.interval_s


class Block(NamedTuple):
    """One user's channel over one block."""

    channel: NDArray[np.complexfloating]  # (R * (1 + S), N), at the grid's instants
    gain: Floats  # (L,), mean power gain per antenna
    position_m: Floats | None  # (R, 2), at the reports


# A user's channel, given the time at which a block starts.
Link = Callable[[float], Block]
