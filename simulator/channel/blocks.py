"""The channel is computed for many reports at a time: array calls cost more than their arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Floats
from simulator.schema.scenario import Scenario

# A longer block shares the calls' cost among more reports, but blends path loss over a longer walk.
_LONGEST_BLOCK_S = 0.2
_MOST_REPORTS = 40
# These bound the memory of a block in a large network, and in a wide band.
_MOST_ANTENNA_REPORTS = 2048
_MOST_TONE_ANTENNA_REPORTS = 16384


@dataclass(frozen=True)
class Grid:
    """The instants of a block of R reports, and the tones: where the true channel is known.

    Each report has its own instant, then S at which SINR is metered. Those are the middles of S equal parts
    of the report interval, as the tones are of the band.
    """

    interval_s: float
    reports: int
    samples: int
    offset_s: Floats  # (R * (1 + S),), from the block's start
    tone_hz: Floats  # from the carrier

    @classmethod
    def of(cls, scenario: Scenario, antennas: int) -> "Grid":
        timing, tones = scenario.timing, scenario.channel.tones
        interval_s, samples = timing.report_interval_s, timing.samples_per_report
        most = min(_MOST_ANTENNA_REPORTS, _MOST_TONE_ANTENNA_REPORTS // tones) // antennas
        reports = max(1, min(round(_LONGEST_BLOCK_S / interval_s), _MOST_REPORTS, most))
        within = np.concatenate([[0], (np.arange(samples) + 0.5) / samples])
        offset_s = (np.arange(reports)[:, None] + within).ravel() * interval_s
        tone_hz = ((np.arange(tones) + 0.5) / tones - 0.5) * scenario.channel.bandwidth_hz
        return cls(interval_s, reports, samples, offset_s, tone_hz)

    @property
    def block_s(self) -> float:
        return self.reports * self.interval_s


class Block(NamedTuple):
    """One user's channel over one block."""

    channel: NDArray[np.complexfloating]  # (tones, R * (1 + S), N), on the grid
    gain: Floats  # (L,), mean power gain per antenna
    position_m: Floats | None  # (R, 2), at the reports
    interference_w: Floats | None = None  # (tones, R * (1 + S)), from outside the network


# A user's channel, given the time at which a block starts.
Link = Callable[[float], Block]
