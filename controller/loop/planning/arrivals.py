"""Who may come before a sleeper can wake: how often users arrive, and what those before them were like."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from controller.decision.problem import Problem
from controller.loop import tuning
from controller.loop.user_table import former_rows
from protocol.messages import Floats, Ints, UserId

_MOST_DEPARTED, _MOST_BATCHES = 96, 32  # that are remembered


class Profiles(NamedTuple):
    """What a plan needs to know of U users, with no fading drawn yet. All is over their noise."""

    gains: Floats  # (U, L), the mean |h|² of each link's forecast
    error: Floats  # (U, L)
    target: Floats  # (U,), with its margin
    cap: Floats  # (U,)
    fading: Floats  # (U,), the downlink's φ
    rate: Floats  # (U,), on the fronthaul

    @classmethod
    def of(cls, problem: Problem, gains: Floats) -> "Profiles":
        downlink, none = problem.downlink, np.zeros(len(gains))
        error = downlink.error if len(downlink.error) else 0 * gains
        fading = downlink.fading if len(downlink.fading) else none
        rate = problem.fronthaul.rate if problem.fronthaul else none
        return cls(gains, error, downlink.target, downlink.cap, fading, rate)

    def take(self, rows: Ints) -> "Profiles":
        return Profiles(*(field[rows] for field in self))

    def joined(self, *others: "Profiles") -> "Profiles":
        return Profiles(*map(np.concatenate, zip(self, *others, strict=True)))


class Batch(NamedTuple):
    """Users who arrived together, in one group."""

    size: int
    joins: bool  # the group was there already


class Turnover(NamedTuple):
    """What is expected to happen within a wake."""

    known: Profiles  # the users who are there, and then some who have left
    batches: list[Batch]  # the latest
    arriving: float  # the number of batches
    leaving: float  # the share of the users


class Arrivals:
    """Watches one network's users come and go, from plan to plan."""

    def __init__(self) -> None:
        self._users: list[UserId] = []
        self._profiles: tuple[Profiles, Profiles] | None = None  # of those, and of the departed
        self._batches: deque[Batch] = deque(maxlen=_MOST_BATCHES)
        self._time_s = math.nan
        self._sums = np.zeros(4)  # seconds, batches, user seconds and departures, each fading with time

    def expect(
        self, users: list[UserId], group: Ints, now: Profiles, time_s: float, wake_s: float
    ) -> Turnover:
        """Take in the present users, and return what may change in the next `wake_s`."""
        before, departed = self._profiles or (now, now.take(np.zeros(0, np.int64)))
        elapsed_s, batches, left = time_s - self._time_s, 0, 0
        if self._profiles and users != self._users:
            is_new = former_rows(self._users, users) < 0
            gone = np.flatnonzero(former_rows(users, self._users) < 0)
            sizes, joined = np.bincount(group, is_new), np.bincount(group, ~is_new) > 0
            self._batches.extend(Batch(int(sizes[m]), bool(joined[m])) for m in np.flatnonzero(sizes))
            departed = before.take(gone).joined(departed)
            departed = departed.take(np.arange(min(len(departed.target), _MOST_DEPARTED)))
            batches, left = int(np.count_nonzero(sizes)), len(gone)
        if elapsed_s > 0:
            self._sums *= math.exp(-elapsed_s / max(tuning.TRAFFIC_MEMORY_S, 3 * wake_s))
            self._sums += elapsed_s, batches, elapsed_s * len(users), left
        self._users, self._profiles, self._time_s = users, (now, departed), time_s

        seconds, arrived, user_s, departures = self._sums.tolist()
        sessions = wake_s * departures / user_s if user_s else 0.0  # the wake, in mean stays
        staying = -math.expm1(-sessions) / sessions if sessions else 1.0  # of those who arrive within it
        arriving = arrived / max(seconds, tuning.LEAST_TRAFFIC_S) * wake_s * staying
        return Turnover(now.joined(departed), list(self._batches), arriving, 1.0 - staying)
