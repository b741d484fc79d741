"""A run's worst moments: the reports at which most users went unserved, each with its surroundings."""

from collections import deque
from dataclasses import dataclass, replace
from itertools import islice, takewhile

from greenran.report.bins import Bins, Sample
from greenran.report.frames import Frame, frame_of, unserved_count
from greenran.report.losses import Cause
from greenran.report.steps import Step

MAX_MOMENTS = 5
_REACH = 60  # reports on each side of a moment, which are kept, and of which none is worse

_Badness = tuple[float, int]  # the unserved users by the meter, and then on the map


@dataclass(frozen=True)
class Moment:
    badness: _Badness
    frame: Frame
    peak: Sample
    around: tuple[Sample, ...] = ()  # with the peak, in order

    @property
    def unserved_users(self) -> float:
        return self.badness[0]

    def causes(self) -> dict[Cause, float]:
        """The users that each cause left unserved, the most first."""
        users = {cause: self.peak.value(cause.name) for cause in Cause}
        return {
            cause: users[cause] for cause in sorted(Cause, key=lambda cause: -users[cause]) if users[cause]
        }

    def stretch(self) -> tuple[list[Sample], bool]:
        """The reports around it with at least half as many unserved, and whether that is all of them."""
        at, half = self.peak.number - self.around[0].number, self.unserved_users / 2
        before, after = (
            list(takewhile(lambda sample: sample.value("unserved_users") >= half, side))
            for side in (self.around[:at][::-1], self.around[at + 1 :])
        )
        return [*before[::-1], self.peak, *after], max(len(before), len(after)) < _REACH

    def close_up(self) -> Bins:
        """A bin for each report around it."""
        bins = Bins(len(self.around))
        for sample in self.around:
            bins.add(sample)
        return bins


class Moments:
    """Keeps the worst as the steps go by."""

    def __init__(self) -> None:
        self._recent: deque[tuple[_Badness, Sample]] = deque(maxlen=2 * _REACH + 1)
        self._kept: list[Moment] = []
        self._open: Moment | None = None  # a worse report may yet come within its reach

    def add(self, step: Step, sample: Sample) -> None:
        lost = round(step.losses.total, 2)
        badness = (lost, unserved_count(step.losses.user_states) if lost else 0)
        least = self._kept[-1].badness if len(self._kept) == MAX_MOMENTS else (0, 0)
        if badness > least and all(badness > other for other, _ in islice(reversed(self._recent), _REACH)):
            self._open = Moment(badness, frame_of(step), sample)
        self._recent.append((badness, sample))
        if self._open and step.number == self._open.peak.number + _REACH:
            self._kept, self._open = self.worst(), None

    def worst(self) -> list[Moment]:
        """The worst first."""
        if self._open is None:
            return self._kept
        first = self._open.peak.number - _REACH
        around = tuple(sample for _, sample in self._recent if sample.number >= first)
        moments = [*self._kept, replace(self._open, around=around)]
        return sorted(moments, key=lambda moment: moment.badness, reverse=True)[:MAX_MOMENTS]
