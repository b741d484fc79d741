"""Measures, from reports and commands alone, how things stood for the users who went unserved."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from greenran.report import reach
from greenran.report.queues import with_queue
from greenran.report.service import SINR_TOLERANCE_DB
from protocol.messages import Bools, Command, Floats, Refusal, Report, RrhState, by_subband, in_mode
from protocol.quantities import admitted_users, commanded_modes

_REST_S = 0.02  # between samples, so that a run pays little for them
_SLOW_WAKE_S = 0.1  # as long as the default time between plans


class Symptoms(NamedTuple):
    """Means over samples of the unserved users. All are 0 where there is no sample.

    Attributes:
        out_of_reach: The share whose channel is too weak for their target, with every RRH on.
        weak: The share whose channel leaves little to spare.
        crowding: The groups' Σ γ / (1 + γ) for each antenna, for targets γ. No power can serve more than 1.
        has_room: The share who would fit beside the other users, if the reported channel were exact.
        ageing: How much their channel changes from its sounding to its use: 0 is not at all, 1 wholly.
        estimation_error: The share of their channel's power that the sender gives as error.
        waking: The share for whom an RRH had been switched on, and was not ready.
        sleeping: The share for whom some RRH was left asleep.
        sleeping_deeply: The share for whom one that is slow to wake was.
        commanded: Of all the users with a target, unserved or not, the share that the commands admit.
    """

    out_of_reach: float = 0.0
    weak: float = 0.0
    crowding: float = 0.0
    has_room: float = 0.0
    ageing: float = 0.0
    estimation_error: float = 0.0
    waking: float = 0.0
    sleeping: float = 0.0
    sleeping_deeply: float = 0.0
    commanded: float = 0.0


class SymptomMeter:
    """Follows one network. A sample compares a report with the one a CSI's lifetime before it."""

    def __init__(self) -> None:
        self._earlier: Report | None = None
        self._last_s = self._due_s = -math.inf
        self._sums: dict[str, float] = dict.fromkeys(Symptoms._fields, 0.0)
        self._counts: Counter[str] = Counter()

    def __call__(self, report: Report, answer: Command | Refusal) -> None:
        if report.time_s <= self._last_s:  # a restart, or a clock that stands still
            self._earlier, self._due_s = None, -math.inf
        self._last_s = report.time_s
        if isinstance(answer, Command):
            self._count_commanded(report, answer)
        if report.time_s < self._due_s or isinstance(answer, Refusal):
            return
        earlier, self._earlier, self._due_s = self._earlier, None, report.time_s + _REST_S
        below_target = report.users.measured_sinr_db < report.users.sinr_db - SINR_TOLERANCE_DB
        unserved = ~with_queue(report) & (~admitted_users(report, answer) | below_target)
        if not unserved.any():
            return
        if earlier is not None:
            self._add("ageing", _ageing(earlier, report, unserved))
            return
        self._earlier, self._due_s = report, report.time_s + 0.9 * float(_lifetime_s(report).mean())
        self._sample(report, answer, unserved)

    def symptoms(self) -> Symptoms:
        return Symptoms(**{name: self._sums[name] / count for name, count in self._counts.items() if count})

    def _count_commanded(self, report: Report, command: Command) -> None:
        """On every report, since when a sample is due depends on who went unserved."""
        if report.users.queue_bits is None:
            self._sums["commanded"] += len(command.admitted)
            self._counts["commanded"] += len(report.users.id)
        else:
            self._add("commanded", admitted_users(report, command)[~with_queue(report)])

    def _sample(self, report: Report, command: Command, unserved: Bools) -> None:
        rrhs, users = report.rrhs, report.users
        working = rrhs.state != RrhState.FAILED
        known, error = reach.link_powers(report, unserved)
        target = 10 ** (users.sinr_db / 10)
        groups = dict(zip(users.group.tolist(), (target / (1 + target)).tolist(), strict=True))
        headroom = reach.headroom(report, unserved, known + error) / np.count_nonzero(list(groups.values()))
        self._add("out_of_reach", headroom < reach.LEAST_HEADROOM)
        self._add("weak", headroom < reach.AMPLE_HEADROOM)
        self._add("has_room", reach.has_room(report)[unserved])
        self._add("crowding", np.full(len(known), sum(groups.values()) / max(rrhs.antennas @ working, 1)))
        self._add("estimation_error", error.sum(axis=1) / np.maximum((known + error).sum(axis=1), 1e-300))
        asleep, modes = working & ~command.power_on, rrhs.modes
        wake_time_s = in_mode(modes.wake_time_s, commanded_modes(command, modes.count))
        for name, which in (
            ("waking", command.power_on & (rrhs.state == RrhState.WAKING)),
            ("sleeping", asleep),
            ("sleeping_deeply", asleep & (wake_time_s > _SLOW_WAKE_S)),
        ):
            self._add(name, np.full(len(known), which.any()))

    def _add(self, name: str, values: Floats | Bools) -> None:
        self._sums[name] += float(values.sum())
        self._counts[name] += len(values)


def _age_s(report: Report) -> Floats:
    """Of each user's CSI at the active RRHs."""
    active = report.rrhs.csi_age_s[report.rrhs.state == RrhState.ACTIVE]
    rrh_s, user_s = active.min() if len(active) else 0.0, report.users.csi_age_s
    return np.maximum(rrh_s, np.zeros(len(report.users.id)) if user_s is None else user_s)


def _lifetime_s(report: Report) -> Floats:
    """From each user's sounding until the beams that are made from it are on the air."""
    return _age_s(report) + report.apply_delay_s


def _ageing(earlier: Report, report: Report, unserved: Bools) -> Floats:
    """How much the channel changes over its CSI's lifetime, for each unserved user that was sounded anew.

    The change is ‖a − b‖² / (‖a‖² + ‖b‖²), at the phase between the two rows that makes it least, and less
    what their estimation errors account for.
    """
    then, now = by_subband(earlier.channel), by_subband(report.channel)
    if len(then) != len(now) or not np.array_equal(earlier.rrhs.antennas, report.rrhs.antennas):
        return np.zeros(0)
    row_of = {user: row for row, user in enumerate(earlier.users.id)}
    before = np.array([row_of.get(user, -1) for user in report.users.id])
    apart_s = (report.time_s - _age_s(report)) - (earlier.time_s - _age_s(earlier))[before]
    users = unserved & (before >= 0) & (apart_s > 1e-9)
    active = (earlier.rrhs.state == RrhState.ACTIVE) & (report.rrhs.state == RrhState.ACTIVE)
    if not active.any():
        return np.zeros(0)
    columns = active.repeat(report.rrhs.antennas)
    a, b = then[:, before[users]] * columns, now[:, users] * columns
    power = (np.vecdot(a, a) + np.vecdot(b, b)).real.mean(axis=0)
    distance = (
        power - 2 * np.abs(np.vecdot(a, b)).mean(axis=0) - 2 * reach.link_powers(report, users)[1] @ active
    )
    change = distance.clip(0) / np.maximum(power, 1e-300)
    lifetime_s = np.maximum(_lifetime_s(report), _lifetime_s(earlier)[before])
    return change * np.minimum(lifetime_s[users] / apart_s[users], 1.0)
