"""A run's failures: which RRHs, of what kind, and how the network did meanwhile."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from greenran.report.frames import Frame, frame_of
from greenran.report.losses import Cause
from greenran.report.steps import Step
from protocol.messages import Floats, RrhState

MAX_FAILURES = 20
_BEFORE_S = 1.0  # with which a failure is compared
_MOST_REMEMBERED = 2000  # reports


class Totals(NamedTuple):
    """Sums over some steps."""

    seconds: float
    energy_j: float
    offered_user_s: float
    unserved_user_s: float
    blamed_user_s: float  # the part of that which is put down to a failure
    finished_files: float
    file_throughput_bps: float


@dataclass(eq=False)
class Failure:
    """RRHs that failed at one report, and came back at one."""

    rrhs: list[int]
    cut_share: float  # of them, those that only lost their link; NaN if the sender does not say
    frame: Frame  # the first that shows it
    stranded_w: Floats  # (L,), what each still draws behind its cut link
    before: Totals
    during: Totals
    most_unserved: float = 0.0
    ended: bool = False


class Failures:
    """Keeps the first `MAX_FAILURES` as the steps go by, and counts the RRHs of the others."""

    def __init__(self) -> None:
        self.kept: list[Failure] = []
        self.rrhs_left_out = 0
        self._failed: list[int] = []
        self._recent: deque[Totals] = deque(maxlen=_MOST_REMEMBERED)

    def add(self, step: Step) -> None:
        failed = (step.power.rrh_states == RrhState.FAILED.value).nonzero()[0].tolist()
        if failed != self._failed:
            self._end(set(self._failed) - set(failed))
            self._begin(sorted(set(failed) - set(self._failed)), step)
            self._failed = failed
        seconds, queues = step.duration_s, step.queues
        files = queues.finished_files if queues.upt_bps >= 0 else 0.0
        losses = step.losses
        rates = 1.0, step.power.total_w, step.service.users[0], losses.total, losses.users.item(Cause.FAILURE)
        totals = Totals._make([*(rate * seconds for rate in rates), files, files and files * queues.upt_bps])
        self._recent.append(totals)
        for failure in self.kept if failed else ():
            if not failure.ended:
                failure.during = _sum([failure.during, totals])
                failure.most_unserved = max(failure.most_unserved, step.losses.total)

    def _begin(self, rrhs: list[int], step: Step) -> None:
        if not rrhs or len(self.kept) >= MAX_FAILURES:
            self.rrhs_left_out += len(rrhs)
            return
        before, seconds = [], 0.0
        for totals in reversed(self._recent):
            if seconds >= _BEFORE_S - 1e-9:
                break
            before.append(totals)
            seconds += totals.seconds
        cut = step.power.cut_links
        share = math.nan if cut is None else float(cut.share[rrhs].mean())
        static_w = step.report.rrhs.static_power_w
        stranded_w = np.zeros_like(static_w) if cut is None else cut.drawing * static_w
        self.kept.append(Failure(rrhs, share, frame_of(step), stranded_w, _sum(before), _sum([])))

    def _end(self, back: set[int]) -> None:
        for failure in [each for each in self.kept if not each.ended and back.intersection(each.rrhs)]:
            if still := [rrh for rrh in failure.rrhs if rrh not in back]:
                self.kept.insert(self.kept.index(failure) + 1, replace(failure, rrhs=still))
            failure.rrhs, failure.ended = [rrh for rrh in failure.rrhs if rrh in back], True


def _sum(parts: list[Totals]) -> Totals:
    return Totals(*map(sum, zip([0.0] * len(Totals._fields), *parts, strict=True)))
