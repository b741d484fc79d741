"""A few steady loads that stand for a whole traffic file, and the weight of each."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from protocol.messages import Floats
from simulator.load import DAY_S, Load

HOURS = 24
_SAMPLES = 2880, 1_000_000  # the fewest and the most
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over (0, 1), however many are taken


@dataclass(frozen=True)
class Levels:
    """The load's time is cut into V equal parts, from the quietest to the busiest. A level is a part's mean.

    A result at any other load is read off the straight line through the two nearest levels. So its mean over
    time is a weighted sum of the levels' results.

    Attributes:
        users: The mean number of visitors at each level, ascending, (V,).
        elapsed_s: Evenly spread times, from midnight or from a file's first slot, (T,).
        load: The mean number of visitors at those times, (T,).
        hour: Their hours of the day, (T,). They count from the first slot if the file shows no clock.
        mix: Each level's weight at those times, (T, V).
    """

    users: Floats
    elapsed_s: Floats
    load: Floats
    hour: Floats
    mix: Floats

    @classmethod
    def of(cls, load: Load, most: int) -> Self:
        """At most so many levels: parts with the same load are one."""
        slot_s = min(load.series.slot_s, 3600) if load.series else 3600
        count = int(np.clip(round(4 * load.span_s / slot_s), *_SAMPLES))
        elapsed_s = (np.arange(count) + 0.5) * load.span_s / count
        offered = load.users_after(elapsed_s)
        users = np.unique([float(f"{part.mean():.3g}") for part in np.array_split(np.sort(offered), most)])
        clock_s = (load.series and load.series.clock_s) or 0.0
        return cls(users, elapsed_s, offered, (clock_s + elapsed_s) % DAY_S // 3600, _mix(users, offered))

    @property
    def weights(self) -> Floats:
        """Each level's weight in the year, (V,)."""
        return self.mix.mean(axis=0)

    def weights_by_hour(self) -> dict[int, Floats]:
        """The same for each hour of the day that the load covers."""
        return {int(hour): self.mix[self.hour == hour].mean(axis=0) for hour in np.unique(self.hour)}

    def some_hour(self, level: int, repeat: int) -> float:
        """A time at which the load is near a level, as `traffic.start_hour`. Each repeat gets another."""
        near_s = self.elapsed_s[self.mix[:, level] >= self.mix[:, level].max().clip(max=0.5)]
        return float(near_s[int((0.5 + repeat * _GOLDEN) % 1 * len(near_s))] / 3600)


def _mix(levels: Floats, load: Floats) -> Floats:
    if len(levels) == 1:
        return np.ones((len(load), 1))
    below = np.clip(np.searchsorted(levels, load) - 1, 0, len(levels) - 2)
    along = ((load - levels[below]) / np.diff(levels)[below])[:, None]
    unit = np.eye(len(levels))
    return (1 - along) * unit[below] + along * unit[below + 1]
