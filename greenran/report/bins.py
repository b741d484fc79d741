"""Quantities over time, at a resolution that falls as they grow, so that their size does not."""

from typing import NamedTuple

import numpy as np

from greenran.report.losses import Cause
from greenran.report.power import SOME_MUTED
from greenran.report.steps import Levels, Step
from protocol.messages import Floats, Ints

MAX_BINS = 600  # about a chart's width in pixels; more would only enlarge the page
# The weight of a step that takes no time: enough to average steps where a sender's clock stands still.
_INSTANT_S = 1e-12
_COLUMN = {name: at for at, name in enumerate([*Levels._fields, "unserved_users", *Cause.__members__])}
_BY_FILE = [_COLUMN["upt_bps"], _COLUMN["file_delay_s"]]  # means over files, and not over time


class Sample(NamedTuple):
    """What the charts need of a step. Unlike a step, it holds no channel."""

    number: int
    start_s: float
    duration_s: float
    values: Floats
    finished_files: float
    rrh_activities: Ints

    @classmethod
    def of(cls, step: Step) -> "Sample":
        values = np.array([*step.levels(), step.losses.total, *step.losses.users.tolist()])
        files, activities = step.queues.finished_files, step.power.rrh_activities
        return cls(step.number, step.start_s, step.duration_s, values, files, activities)

    @property
    def weight(self) -> float:
        return self.duration_s or _INSTANT_S

    def value(self, name: str) -> float:
        return self.values.item(_COLUMN[name])


class Bins:
    """Bins of equally many steps. When the `most` that there may be are full, neighbours merge.

    A bin keeps time-weighted means, extremes, and the time each RRH spent in each activity. A quantity is
    named as a field of `Levels`, as a `Cause`, or as `unserved_users`, which is the causes' sum.
    """

    def __init__(self, most: int | None = None) -> None:
        self._most = most = most or MAX_BINS
        self.steps = 0
        self.steps_per_bin = 1
        self.end_s = 0.0
        self._first = 0
        self._starts_s: list[float] = []
        self._sums = np.zeros((most, len(_COLUMN)))
        self._weights = np.zeros_like(self._sums)
        self._lows = np.full_like(self._sums, np.nan)
        self._highs = np.full_like(self._sums, np.nan)
        self._state_s = np.zeros((most, 0, SOME_MUTED))

    def add(self, sample: Sample) -> None:
        if self.steps == self._most * self.steps_per_bin:
            self._merge_neighbours()
        row, place = divmod(self.steps, self.steps_per_bin)
        if place == 0:
            self._starts_s.append(sample.start_s)
        self._first = sample.number - self.steps
        self.steps += 1
        self.end_s = sample.start_s + sample.duration_s

        values = sample.values
        known = np.isfinite(values)
        weights = known * sample.weight
        if sample.finished_files > 0:
            weights[_BY_FILE] = known[_BY_FILE] * sample.finished_files
        self._sums[row] += np.where(known, values, 0) * weights
        self._weights[row] += weights
        self._lows[row] = np.fmin(self._lows[row], values)
        self._highs[row] = np.fmax(self._highs[row], values)
        activities, (_, rrhs, kinds) = sample.rrh_activities, self._state_s.shape
        more_rrhs, more_kinds = max(len(activities) - rrhs, 0), max(max(activities.tolist()) + 1 - kinds, 0)
        if more_rrhs or more_kinds:
            self._state_s = np.pad(self._state_s, ((0, 0), (0, more_rrhs), (0, more_kinds)))
        self._state_s[row, np.arange(len(activities)), activities] += sample.weight

    def forget(self, *names: str) -> None:
        """Drop what has been gathered of these quantities."""
        columns = [_COLUMN[name] for name in names]
        self._sums[:, columns] = self._weights[:, columns] = 0
        self._lows[:, columns] = self._highs[:, columns] = np.nan

    @property
    def duration_s(self) -> float:
        return self.end_s - self._starts_s[0] if self.steps else 0.0

    def edges(self) -> Floats:
        """Where the bins begin and end (bins + 1,): in seconds, or in reports if no time passed."""
        if self.duration_s > 0:
            return np.array([*self._starts_s, self.end_s])
        return self._first + np.minimum(np.arange(len(self._starts_s) + 1.0) * self.steps_per_bin, self.steps)

    def overall(self) -> Levels:
        """The means over all the bins."""
        return Levels(*self._overall()[: len(Levels._fields)].tolist())

    def overall_losses(self) -> dict[Cause, float]:
        """The mean number of users that each cause left unserved, for the causes that left any."""
        means = self._overall()
        return {cause: mean for cause in Cause if (mean := means.item(_COLUMN[cause.name])) > 0}

    def means(self, name: str) -> Floats:
        rows, column = len(self._starts_s), _COLUMN[name]
        return _ratio(self._sums[:rows, column], self._weights[:rows, column])

    def lows(self, name: str) -> Floats:
        return self._lows[: len(self._starts_s), _COLUMN[name]]

    def highs(self, name: str) -> Floats:
        return self._highs[: len(self._starts_s), _COLUMN[name]]

    def state_shares(self) -> Floats:
        """Each RRH's share of each bin in each activity, (bins, L, 5 or more); NaN while it is absent."""
        seconds = self._state_s[: len(self._starts_s)]
        return _ratio(seconds, seconds.sum(axis=2, keepdims=True))

    def _overall(self) -> Floats:
        return _ratio(self._sums.sum(axis=0), self._weights.sum(axis=0))

    def _merge_neighbours(self) -> None:
        for array, merge, empty in (
            (self._sums, np.add, 0),
            (self._weights, np.add, 0),
            (self._state_s, np.add, 0),
            (self._lows, np.fmin, np.nan),
            (self._highs, np.fmax, np.nan),
        ):
            array[: self._most // 2] = merge(array[0::2], array[1::2])
            array[self._most // 2 :] = empty
        self._starts_s = self._starts_s[::2]
        self.steps_per_bin *= 2


def _ratio(sums: Floats, weights: Floats) -> Floats:
    return sums / np.where(weights > 0, weights, np.nan)
