"""A network's history at a resolution that falls as it grows, so that its size does not."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from greenran.report.service import UserState
from greenran.report.steps import Levels, Step
from protocol.messages import Floats, Ints, RrhState, by_subband

MAX_BINS = 600  # about a chart's width in pixels; more would only enlarge the page
SHADES = 4  # steps of a beam's power, above none
_FAINT = 0.01  # of a group's strongest subband: a beam below this shows as none
# The weight of a step that takes no time: enough to average steps where a sender's clock stands still.
_INSTANT_S = 1e-12
_COLUMN = {name: index for index, name in enumerate(Levels._fields)}


@dataclass(slots=True)
class Frame:
    """The network at one report, for the map."""

    time_s: float
    rrh_states: Ints  # (L,) RrhState
    rrh_position_m: Floats | None  # (L, 2)
    user_states: Ints  # (K,) UserState
    user_position_m: Floats | None  # (K, 2)
    strongest_rrh: Ints  # (K,) the RRH that adds most to each user's signal; -1 for none
    user_groups: Ints  # (K,)
    groups: list[int]  # those with a beam
    # (len(groups), F), 0 to SHADES: each subband's power, against that of the group's strongest.
    subband_shades: NDArray[np.int8]


class Timeline:
    """At most `MAX_BINS` bins of equally many steps. When they are full, neighbours merge.

    A bin keeps time-weighted means, extremes, the time each RRH spent in each activity, and its first
    frame. The parts of the power are kept only for the whole run.
    """

    def __init__(self) -> None:
        self.steps = 0
        self.steps_per_bin = 1
        self.frames: list[Frame] = []
        self.end_s = 0.0
        self._sums = np.zeros((MAX_BINS, len(_COLUMN)))
        self._weights = np.zeros_like(self._sums)
        self._lows = np.full_like(self._sums, np.nan)
        self._highs = np.full_like(self._sums, np.nan)
        self._state_s = np.zeros((MAX_BINS, 0, len(RrhState)))
        self._parts_j: defaultdict[str, float] = defaultdict(float)
        self._weight = 0.0

    def add(self, step: Step) -> None:
        if self.steps == MAX_BINS * self.steps_per_bin:
            self._merge_neighbours()
        row, place = divmod(self.steps, self.steps_per_bin)
        if place == 0:
            self.frames.append(_frame(step))
        self.steps += 1
        self.end_s = step.start_s + step.duration_s

        weight = step.duration_s or _INSTANT_S
        values = np.array(step.levels())
        known = np.isfinite(values)
        self._sums[row] += np.where(known, values, 0) * weight
        self._weights[row] += known * weight
        self._lows[row] = np.fmin(self._lows[row], values)
        self._highs[row] = np.fmax(self._highs[row], values)
        activities, (_, rrhs, kinds) = step.power.rrh_activities, self._state_s.shape
        more_rrhs, more_kinds = max(len(activities) - rrhs, 0), max(max(activities.tolist()) + 1 - kinds, 0)
        if more_rrhs or more_kinds:
            self._state_s = np.pad(self._state_s, ((0, 0), (0, more_rrhs), (0, more_kinds)))
        self._state_s[row, np.arange(len(activities)), activities] += weight
        self._weight += weight
        for name, power_w in step.power.parts_w.items():
            self._parts_j[name] += power_w * weight

    def forget(self, *names: str) -> None:
        """Drop what has been gathered of these fields of `Levels`."""
        columns = [_COLUMN[name] for name in names]
        self._sums[:, columns] = self._weights[:, columns] = 0
        self._lows[:, columns] = self._highs[:, columns] = np.nan

    @property
    def duration_s(self) -> float:
        return self.end_s - self.frames[0].time_s if self.frames else 0.0

    def edges(self) -> Floats:
        """Where the bins begin and end (bins + 1,): in seconds, or in reports if no time passed."""
        if self.duration_s > 0:
            return np.array([*(frame.time_s for frame in self.frames), self.end_s])
        return np.minimum(np.arange(len(self.frames) + 1.0) * self.steps_per_bin, self.steps)

    def overall(self) -> Levels:
        """The means over the whole run."""
        return Levels(*_ratio(self._sums.sum(axis=0), self._weights.sum(axis=0)).tolist())

    def parts_w(self) -> dict[str, float]:
        """The mean power of each part, as the commands imply it."""
        return {name: energy_j / self._weight for name, energy_j in self._parts_j.items()}

    def means(self, name: str) -> Floats:
        return _ratio(self._sums, self._weights)[: len(self.frames), _COLUMN[name]]

    def lows(self, name: str) -> Floats:
        return self._lows[: len(self.frames), _COLUMN[name]]

    def highs(self, name: str) -> Floats:
        return self._highs[: len(self.frames), _COLUMN[name]]

    def typical_bin(self, stride: int = 1) -> int:
        """The bin to show first, out of every `stride`-th.

        Its frame counts the users as its means do, so that the legends agree. Of such bins, it has the load
        nearest the median, and then the number of RRHs on.
        """
        counts = np.array([np.bincount(frame.user_states, minlength=len(UserState)) for frame in self.frames])
        offered = counts.sum(axis=1)
        served, refused = counts[:, UserState.SERVED], counts[:, UserState.REFUSED]
        means = [self.means(f"{kind}_users") for kind in ("offered", "admitted", "served")]
        mismatch = np.abs(np.array([offered, offered - refused, served]) - means).sum(axis=0).round(2)
        median = np.median(offered[offered > 0]) if offered.any() else 0
        on = self.means("active_rrhs")
        keys = np.array(
            [np.abs(on - np.median(on)).round(), np.abs(offered - median), mismatch, offered == 0]
        )
        return stride * int(np.lexsort(keys[:, ::stride])[0])

    def state_shares(self) -> Floats:
        """Each RRH's share of each bin in each activity, (bins, L, 4 or more); NaN while it is absent."""
        seconds = self._state_s[: len(self.frames)]
        return _ratio(seconds, seconds.sum(axis=2, keepdims=True))

    def _merge_neighbours(self) -> None:
        for array, merge, empty in (
            (self._sums, np.add, 0),
            (self._weights, np.add, 0),
            (self._state_s, np.add, 0),
            (self._lows, np.fmin, np.nan),
            (self._highs, np.fmax, np.nan),
        ):
            array[: MAX_BINS // 2] = merge(array[0::2], array[1::2])
            array[MAX_BINS // 2 :] = empty
        self.frames = self.frames[::2]
        self.steps_per_bin *= 2


def _ratio(sums: Floats, weights: Floats) -> Floats:
    return sums / np.where(weights > 0, weights, np.nan)


def _frame(step: Step) -> Frame:
    report, command = step.report, step.command
    channel, strongest = by_subband(report.channel), np.full(len(report.users.id), -1)
    groups, shades = [], np.zeros((0, len(channel)))
    if command is not None:
        groups, beams = command.groups, by_subband(command.beams).swapaxes(0, 1)
        beam_of = dict(zip(groups, beams, strict=True))
        first_antennas = report.rrhs.first_antenna
        for user in np.flatnonzero(step.service.user_states != UserState.REFUSED):
            if (beam := beam_of.get(int(report.users.group[user]))) is not None:
                signals = np.add.reduceat(channel[:, user] * beam, first_antennas, axis=1)
                strongest[user] = np.square(np.abs(signals)).sum(axis=0).argmax()
        power_w = np.square(np.abs(beams)).sum(axis=2)
        share = power_w / np.maximum(power_w.max(axis=1, keepdims=True), 1e-300)
        shades = np.ceil(SHADES * share) * (share > _FAINT)
    return Frame(
        step.start_s,
        step.power.rrh_states,
        report.rrhs.position_m,
        step.service.user_states,
        report.users.position_m,
        strongest,
        report.users.group,
        groups,
        shades.astype(np.int8),
    )
