"""A whole run in bins, with the frames that its map shows."""

from collections import defaultdict

import numpy as np

from greenran.report.bins import Bins, Sample
from greenran.report.frames import Frame, frame_of, unserved_count
from greenran.report.service import UserState
from greenran.report.steps import Step


class Timeline(Bins):
    """The parts of the power are kept only for the whole run.

    Attributes:
        frames: Each bin's first.
        worst_frames: Each bin's first with the most unserved users.
    """

    def __init__(self) -> None:
        super().__init__()
        self.frames: list[Frame] = []
        self.worst_frames: list[Frame] = []
        self._parts_j: defaultdict[str, float] = defaultdict(float)
        self._weight = 0.0

    def add_step(self, step: Step, sample: Sample) -> None:
        self.add(sample)
        if len(self.frames) < len(self._starts_s):
            self.frames.append(frame_of(step))
            self.worst_frames.append(self.frames[-1])
        elif unserved_count(step.losses.user_states) > _badness(self.worst_frames[-1]):
            self.worst_frames[-1] = frame_of(step)
        self._weight += sample.weight
        for name, power_w in step.power.parts_w.items():
            self._parts_j[name] += power_w * sample.weight

    def place_of(self, time_s: float, number: int) -> float:
        """Where a report is on the time axis."""
        return time_s if self.duration_s > 0 else number

    def parts_w(self) -> dict[str, float]:
        """The mean power of each part, as the commands imply it."""
        return {name: energy_j / self._weight for name, energy_j in self._parts_j.items()}

    def ranked_bins(self) -> list[int]:
        """The bins, the most typical first.

        Such a bin's frame counts the users as its means do, so that the legends agree. Of such bins, it has
        the load nearest the median, and then the number of RRHs on.
        """
        counts = np.array([np.bincount(frame.user_states, minlength=len(UserState)) for frame in self.frames])
        offered, waiting = counts[:, : UserState.WAITING].sum(axis=1), counts[:, UserState.WAITING]
        served, refused = (
            counts[:, UserState.SERVED],
            counts[:, [UserState.REFUSED, UserState.PENDING]].sum(axis=1),
        )
        means = [self.means(f"{kind}_users") for kind in ("offered", "admitted", "served")]
        mismatch = np.abs(np.array([offered, offered - refused, served]) - means).sum(axis=0).round(2)
        busy, on = offered + waiting, self.means("active_rrhs")
        median = np.median(busy[busy > 0]) if busy.any() else 0
        keys = np.array([np.abs(on - np.median(on)).round(), np.abs(busy - median), mismatch, busy == 0])
        return np.lexsort(keys).tolist()

    def _merge_neighbours(self) -> None:
        super()._merge_neighbours()
        self.frames, worst = self.frames[::2], self.worst_frames
        self.worst_frames = [max(pair, key=_badness) for pair in zip(worst[::2], worst[1::2], strict=True)]


def _badness(frame: Frame) -> int:
    return unserved_count(frame.user_states)
