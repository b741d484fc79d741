"""Who may come and go before a sleeper can wake, judging by the users so far."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from controller.loop import tuning
from controller.loop.user_table import former_rows
from protocol.messages import Floats, Ints, UserId


class Profiles(NamedTuple):
    """What a plan needs to know of U users, with no fading drawn yet. All is over their noise."""

    gains: Floats  # (U, L), the mean |h|² of each link's forecast
    error: Floats  # (U, L), as the margins allow for it
    fading: Floats  # (U,), the downlink's φ
    target: Floats  # (U,), linear
    margin_db: Floats  # (U,)
    max_sinr_db: Floats  # (U,)

    def take(self, rows: Ints | slice) -> "Profiles":
        return Profiles(*(field[rows] for field in self))

    def joined(self, other: "Profiles") -> "Profiles":
        return Profiles(*map(np.concatenate, zip(self, other, strict=True)))


class Visitors(NamedTuple):
    """V users who may arrive, each like somebody who has been seen."""

    profiles: Profiles
    batch: Ints  # (V,), numbers those who arrive together, in one group
    joins: Floats  # (V,), negative where that group is new, and else a draw that picks one
    chance: float  # that each of them does arrive


class Traffic:
    """Watches one network's users from plan to plan."""

    def __init__(self) -> None:
        self._ids: list[UserId] = []
        self._seen: Profiles | None = None  # the users who are there, and then the last who have left
        # The size of each batch of arrivals, and whether its group was there.
        self._batches = deque[tuple[int, bool]](maxlen=tuning.USERS_REMEMBERED)
        self._sums = np.zeros(4)  # seconds, batches, user seconds and departures; all fade

    def watch(self, ids: list[UserId], group: Ints, now: Profiles, elapsed_s: float, wake_s: float) -> None:
        """Take in the present users."""
        seen, batches, gone = self._seen or now.take(slice(0)), 0, np.zeros(0, np.int64)
        if self._seen and ids != self._ids:
            is_new, gone = former_rows(self._ids, ids) < 0, np.flatnonzero(former_rows(ids, self._ids) < 0)
            sizes, joined = np.bincount(group, is_new), np.bincount(group, ~is_new) > 0
            self._batches.extend((int(sizes[m]), bool(joined[m])) for m in np.flatnonzero(sizes))
            batches = int(np.count_nonzero(sizes))
        departed = np.append(gone, np.arange(len(self._ids), len(seen.target)))
        self._ids, self._seen = ids, now.joined(seen.take(departed[: tuning.USERS_REMEMBERED]))
        self._sums *= math.exp(-elapsed_s / max(tuning.TRAFFIC_MEMORY_S, tuning.MEMORY_IN_WAKES * wake_s))
        self._sums += elapsed_s, batches, elapsed_s * len(ids), len(gone)

    def staying(self, wake_s: float) -> float:
        """Return the share of the next `wake_s` for which a present user stays, on average."""
        _, _, user_s, departures = self._sums
        sessions = wake_s * departures / (user_s or math.inf)
        return -math.expm1(-sessions) / sessions if sessions else 1.0

    def visitors(self, wake_s: float, rng: np.random.Generator) -> Visitors:
        """Draw those who come in the next `wake_s` and stay to its end.

        A wake is often too short for anyone to come. So one batch always does, and counts for its chance.
        """
        assert self._seen
        known, (seconds, arrivals, _, _) = len(self._seen.target), self._sums
        expected = min(
            arrivals / max(seconds, tuning.LEAST_TRAFFIC_S) * wake_s * self.staying(wake_s),
            tuning.USERS_REMEMBERED,
        )
        expected *= 1.0 + wake_s / tuning.DOUBLING_S
        count = max(rng.poisson(expected), 1) if expected else 0
        batches = np.array(
            [self._batches[at] for at in rng.integers(len(self._batches) or 1, size=count)], int
        )
        sizes, joins = batches.reshape(count, 2).T
        batch = np.arange(count).repeat(sizes)[: tuning.USERS_REMEMBERED]
        profiles = self._seen.take(rng.integers(known or 1, size=len(batch)))
        picks = np.where(joins, rng.random(count), -1.0)[batch]
        return Visitors(profiles, batch, picks, expected / (expected + math.exp(-expected)))
