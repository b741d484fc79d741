"""Samples of the network as it may be once a sleeper has woken: other fading, and other users."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.problem import Problem
from controller.loop import tuning
from controller.loop.planning.arrivals import Profiles, Turnover
from controller.loop.snapshot import raised
from controller.loop.user_table import former_rows
from controller.solver.downlink import NO_FADING, Downlink, Fronthaul
from controller.solver.interface import Accuracy, WarmStart
from controller.solver.rows import carry
from protocol.messages import Bools, Complexes, Floats, Ints, UserId


class Expectation(NamedTuple):
    """What is known of the time that a plan holds for."""

    turnover: Turnover
    persistence: float  # how well the fading then correlates with the present
    reserve_db: float  # on the targets
    caution: float  # the level of `Caution`
    refused: int  # the users who are waiting now
    on: Bools  # (L,), the RRHs to start from
    size: float  # from 0, where there is time for every sample, to 1, where there is for the fewest


class Sample(NamedTuple):
    """One future. Its users are the K who are there now, and then its visitors."""

    problem: Problem
    chance: Floats  # that each of them is there
    rows: Ints  # of each, among the `Futures.users`


class _Visitors(NamedTuple):
    """Users who may arrive, each like somebody who has been seen."""

    profiles: Profiles
    channel: Complexes  # (F, V, N)
    batch: list[int]  # (V,), in 0..B-1
    joins: list[float]  # (B,), negative for a new group, and else a draw that picks one
    chance: Floats  # (V,)


class Futures:
    """One network's samples. Each plan renews one of them, so that the cost of a set of RRHs moves slowly.

    The fading starts as Rayleigh draws, and is replaced by measured channels. Those know what Rayleigh fading
    does not, such as two users in one line of sight.

    Attributes:
        users: Those who are there, and then every sample's visitors.
        starts: Each sample's warm start.
    """

    users: Profiles

    def __init__(self, seed: int) -> None:
        self._rng, self._ids, self._draws = np.random.default_rng(seed), list[UserId](), 0
        self._fading: Complexes = np.zeros(0, complex)  # (K, samples, F, N), of unit mean power
        self._stay_draws: Floats = np.zeros(0)  # (K, samples), uniform: users with the lowest have left
        self._visitors: list[_Visitors] = []
        self.starts: list[WarmStart | None] = []

    def draw(self, problem: Problem, ids: list[UserId], expected: Expectation) -> list[Sample]:
        """Return the samples for a plan."""
        downlink, turnover = problem.downlink, expected.turnover
        if not self._draws:
            count = tuning.SAMPLES if len(downlink.channel) == 1 else tuning.SAMPLES_OVER_SUBBANDS
            self._fading = np.zeros((0, count, len(downlink.channel), len(downlink.owner)), complex)
            self._stay_draws, self.starts = np.zeros((0, count)), [None] * count
            self._visitors = [self._draw_visitors(problem, expected, at, count) for at in range(count)]
        count = len(self.starts) - round(expected.size * (len(self.starts) - tuning.SAMPLES_IF_LARGE))
        renewed, self._draws = self._draws % count, self._draws + 1
        self._follow(ids, renewed, self._draw_visitors(problem, expected, renewed, count))

        present = turnover.known.take(np.arange(len(ids)))
        amplitude, kept = np.sqrt(present.gains)[:, downlink.owner], expected.persistence
        now = (downlink.channel / np.maximum(amplitude, 1e-150)).transpose(1, 0, 2)
        np.copyto(self._fading[:, renewed], now, where=expected.on[downlink.owner])
        fading = self._fading[:, :count].transpose(1, 2, 0, 3)
        channels = kept * downlink.channel + math.sqrt(1 - kept**2) * amplitude * fading

        self.users = present.joined(*(visitors.profiles for visitors in self._visitors[:count]))
        # A user at the edge of coverage needs many RRHs at their limits, which a quick solve does not find.
        screening = problem if expected.refused else problem.needing(accuracy=Accuracy.SCREEN)
        first, samples = len(ids), []
        own_rows, stays = np.arange(first), self._stay_draws >= min(turnover.leaving, tuning.MOST_LEAVING)
        for at, visitors in enumerate(self._visitors[:count]):
            rows = np.concatenate([own_rows, np.arange(first, first := first + len(visitors.batch))])
            # The reserve is a mean. Were it the same in all, a user who never fits it would seem lost anyway.
            reserve_db = expected.reserve_db * 2 * at / (count - 1) + tuning.LARGE_RESERVE_DB * expected.size
            future = _future_problem(screening, channels[at], visitors, self.users.take(rows), reserve_db)
            samples.append(Sample(future, np.concatenate([stays[:, at], visitors.chance]), rows))
        return samples

    def _follow(self, ids: list[UserId], renewed: int, visitors: _Visitors) -> None:
        """Carry the draws and the starts to the present users, and give one sample new visitors."""
        known, changed, rows = len(self._ids), ids != self._ids, former_rows(self._ids, ids)
        if changed:
            self._ids, self._fading = ids, carry(self._fading, rows)
            self._stay_draws = carry(self._stay_draws, rows)
            self._fading[rows < 0] = self._rayleigh(self._fading[rows < 0].shape)
            self._stay_draws[rows < 0] = self._rng.random(self._stay_draws[rows < 0].shape)
        self._visitors[renewed] = visitors
        for at, start in enumerate(self.starts):
            if start and (changed or at == renewed):
                count = len(self._visitors[at].batch)
                theirs = np.full(count, -1) if at == renewed else known + np.arange(count)
                self.starts[at] = start.follow(np.append(rows, theirs))

    def _draw_visitors(self, problem: Problem, expected: Expectation, sample: int, samples: int) -> _Visitors:
        """Draw whole batches, each with the chance that makes their number the expected one.

        Where few are expected and refusals are cheap, only the first samples have any.
        """
        turnover, least_chance = expected.turnover, tuning.LEAST_CHANCE * math.exp(-expected.caution)
        seen, owner = len(turnover.known.target), problem.downlink.owner
        hosts = min(round(turnover.arriving * samples / min(least_chance, 1.0)), samples)
        arriving = turnover.arriving * samples / hosts if seen and sample < hosts else 0.0
        count = math.ceil(arriving)
        batches = [turnover.batches[at] for at in self._rng.integers(len(turnover.batches) or 1, size=count)]
        batch = [at for at, each in enumerate(batches) for _ in range(each.size)][: tuning.MOST_VISITORS]
        joins = [self._rng.random() if each.joins else -1.0 for each in batches[: len(set(batch))]]
        profiles = turnover.known.take(self._rng.integers(seen or 1, size=len(batch)))
        fading = self._rayleigh((len(problem.downlink.channel), len(batch), len(owner)))
        channel = np.sqrt(profiles.gains)[:, owner] * fading
        return _Visitors(profiles, channel, batch, joins, np.full(len(batch), arriving / max(count, 1)))

    def _rayleigh(self, shape: tuple[int, ...]) -> Complexes:
        return self._rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex) * math.sqrt(0.5)


def _future_problem(
    problem: Problem, channel: Complexes, visitors: _Visitors, users: Profiles, reserve_db: float
) -> Problem:
    """Return the problem on another channel, for its users and the visitors.

    All have one priority: that orders admission, and must not make anyone cheap to refuse.
    """
    downlink, sets, any_fading = problem.downlink, problem.sets, bool(np.count_nonzero(users.fading))
    groups, rows = downlink.groups, []
    for joins in visitors.joins:
        is_new = joins < 0 or not downlink.groups
        rows.append(groups if is_new else int(joins * downlink.groups))
        groups += is_new
    group = np.array([*downlink.group.tolist(), *(rows[batch] for batch in visitors.batch)], np.int64)
    downlink = Downlink(
        np.ascontiguousarray(np.concatenate([channel, visitors.channel], axis=1)),
        users.error if len(downlink.error) or any_fading else downlink.error,
        downlink.owner,
        group,
        groups,
        raised(users.target, np.full(len(group), reserve_db), users.cap),
        downlink.limit,
        users.cap,
        users.fading if any_fading else NO_FADING,
    )
    if sets and len(visitors.batch):
        fronthaul = Fronthaul(users.rate, sets.fronthaul.capacity) if sets.fronthaul else None
        gains = (users.gains + users.error) * sets.antennas
        former = None if sets.former is None else np.pad(sets.former, ((0, len(visitors.batch)), (0, 0)))
        sets = replace(sets, gains=gains, group=group, fronthaul=fronthaul, former=former)
    return replace(problem, downlink=downlink, priority=np.ones(len(group)), sets=sets)
