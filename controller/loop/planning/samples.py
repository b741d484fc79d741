"""Samples of the reports that a plan will have to serve: other fading, and other users."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.builder import Builder
from controller.decision.problem import Problem
from controller.decision.radios import Duty
from controller.loop import tuning
from controller.loop.planning.bursts import Queues, draw_bursts
from controller.loop.planning.traffic import Profiles, Traffic, Visitors
from controller.loop.planning.trials import Sample
from controller.loop.snapshot import raised
from controller.loop.user_table import former_rows
from controller.solver.downlink import NO_FADING, NO_QUEUES
from controller.solver.interface import Accuracy
from protocol.messages import Bools, Complexes, Floats, Ints, UserId


class Outlook(NamedTuple):
    """What a report says of the time until a sleeper could be on air."""

    wake_s: float  # that time
    ids: list[UserId]
    users: Profiles
    builder: Builder
    live: Bools  # (L,), the RRHs whose channel is a measured one
    persistence: float  # how well the fading then correlates with the present
    rrh_w: float  # what a mean RRH costs, which is the unit of the price
    awake: bool  # the RRHs that are chosen will transmit, and not only stand by
    duty: Duty | None  # the last report's
    queues: Queues | None = None


class _Slot(NamedTuple):
    """The draws behind a sample of the present users. They outlive it when somebody comes or goes."""

    channel: Complexes  # (F, K, N)
    leaving: Floats  # (K,), uniform: the users with the highest have left
    visitors: Visitors
    visitors_channel: Complexes  # (F, V, N)
    samples: list[Sample]  # with every queue empty, and then with some bursts


class Samples:
    """One network's samples: a few of the users who are there, and older ones of those who usually are.

    Each plan replaces the oldest of the first kind, so that the cost of a set of RRHs moves slowly. That one
    lives on as the second kind, for a few times the wake time. So the slower a wake, the less the present
    users count.

    A new sample has the present channel, which knows what Rayleigh fading does not, such as two users in one
    line of sight. Only what has not been measured is drawn.
    """

    def __init__(self, seed: int, count: int) -> None:
        self._rng, self._traffic = np.random.default_rng(seed), Traffic()
        self._ids, self._time_s, self._draws = list[UserId](), 0.0, 0
        self._slots: list[_Slot | None] = [None] * count
        self._usual: deque[tuple[float, list[Sample]]] = deque()

    def renew(
        self, problem: Problem, outlook: Outlook, elapsed_s: float, reserve_db: float
    ) -> list[list[Sample]]:
        """Return a plan's samples by channel, the new one first. Targets are `reserve_db` up on average."""
        self._traffic.watch(outlook.ids, outlook.builder.group, outlook.users, elapsed_s, outlook.wake_s)
        count, self._time_s = len(self._slots), self._time_s + elapsed_s
        oldest, self._draws = self._draws % count, self._draws + 1
        life_s = max(tuning.MEMORY_IN_WAKES * outlook.wake_s, tuning.BURSTS_LIFE_S if outlook.queues else 0.0)
        self._retire(self._slots[oldest], life_s - count * elapsed_s)
        rows, changed, self._ids = former_rows(self._ids, outlook.ids), outlook.ids != self._ids, outlook.ids
        for at, slot in enumerate(self._slots):
            if slot is None or at == oldest or changed:
                # Were the reserve the same in all, a user who never fits it would seem lost anyway.
                raised_db = reserve_db * 2 * at / (count - 1)
                self._slots[at] = self._draw(problem, outlook, slot, rows, at == oldest, raised_db)
        present = [slot.samples for slot in self._slots[oldest:] + self._slots[:oldest] if slot]
        return present + [samples for _, samples in self._usual]

    def _retire(self, slot: _Slot | None, life_s: float) -> None:
        usual = self._usual
        if slot and (not usual or self._time_s - usual[-1][0] >= life_s / tuning.USUAL_SAMPLES):
            usual.append((self._time_s, slot.samples))
        while usual and self._time_s - usual[0][0] >= life_s:
            usual.popleft()

    def _draw(
        self,
        problem: Problem,
        outlook: Outlook,
        last: _Slot | None,
        rows: Ints,
        afresh: bool,
        raised_db: float,
    ) -> _Slot:
        """Return a slot for the present users: `afresh`, or with the `last` one's draws for who is left."""
        rng, downlink = self._rng, problem.downlink
        kept = np.where(outlook.live[downlink.owner] & afresh, 1.0, outlook.persistence)
        channel = kept * downlink.channel + np.sqrt(1 - kept**2) * self._fading(outlook.users, problem)
        leaving, known = rng.random(len(rows)), rows >= 0
        if last and not afresh:
            channel[:, known], leaving[known] = last.channel[:, rows[known]], last.leaving[rows[known]]
            visitors, theirs = last.visitors, last.visitors_channel
            rows = np.append(rows, len(last.leaving) + np.arange(len(visitors.batch)))
        else:
            visitors = self._traffic.visitors(outlook.wake_s, rng)
            theirs, rows = self._fading(visitors.profiles, problem), np.append(rows, 0 * visitors.batch - 1)
        whole = np.concatenate([channel, theirs], axis=1)
        stays = leaving < self._traffic.staying(outlook.wake_s)
        chance = np.append(stays, np.full(len(visitors.batch), visitors.chance))
        start = last.samples[0].start.follow(rows) if last and last.samples[0].start else None
        future = future_problem(problem, outlook, visitors, whole, raised_db)
        samples = [Sample(future, chance, len(stays), start, outlook.awake, outlook.duty)]
        for queues, share in self._bursts(problem, outlook, kept):
            future = future_problem(problem, outlook, visitors, whole, raised_db, queues)
            burst = Sample(future, np.pad(chance, (0, len(queues.ids))), len(stays), None, outlook.awake)
            burst.waiting[len(chance) :], burst.share = True, share
            samples.append(burst)
        samples[0].share -= _busy_share(outlook)
        return _Slot(channel, leaving, visitors, theirs, samples)

    def _bursts(self, problem: Problem, outlook: Outlook, kept: Floats) -> Iterator[tuple[Queues, float]]:
        """Yield some users who wait together, with the share of the time that they stand for."""
        if not (queues := outlook.queues):
            return
        for waiting, share in zip(*draw_bursts(queues.activity, self._rng), strict=True):
            rows = np.flatnonzero(waiting)
            users = queues.users.take(rows)
            channel = kept * queues.channel[:, rows] + np.sqrt(1 - kept**2) * self._fading(users, problem)
            some = queues._replace(ids=[queues.ids[k] for k in rows], users=users, channel=channel)
            yield some, share * _counted(outlook)

    def _fading(self, users: Profiles, problem: Problem) -> Complexes:
        """Draw Rayleigh fading at these users' gains."""
        subbands, _, antennas = problem.downlink.channel.shape
        unit = self._rng.standard_normal((subbands, len(users.gains), 2 * antennas)).view(complex)
        fading: Complexes = unit * np.sqrt(0.5 * users.gains)[:, problem.downlink.owner]
        return fading


def _counted(outlook: Outlook) -> float:
    """Plans do not follow single bursts, so a lighter sleep helps them only where the load outruns a wake."""
    return 1.0 if outlook.awake else outlook.wake_s / (outlook.wake_s + tuning.TRAFFIC_MEMORY_S)


def _busy_share(outlook: Outlook) -> float:
    """Return the share of the time that a channel's bursts stand for together."""
    return (
        _counted(outlook) * (1.0 - float(np.prod(1.0 - outlook.queues.activity))) if outlook.queues else 0.0
    )


def future_problem(
    problem: Problem,
    outlook: Outlook,
    visitors: Visitors,
    channel: Complexes,
    raised_db: float,
    queues: Queues | None = None,
) -> Problem:
    """Return the problem on another channel, for its users, then the visitors, and then any `queues`.

    All have one priority: that orders admission, and must not make anyone cheap to refuse.
    """
    users, groups = outlook.users.joined(visitors.profiles), outlook.builder.groups
    joined = np.where(visitors.joins < 0, groups + visitors.batch, (visitors.joins * groups).astype(int))
    margin_db, worth = users.margin_db + raised_db, NO_QUEUES
    if queues:
        alone = groups + len(joined) + np.arange(len(queues.ids))
        worth = np.append(0.0 * margin_db, np.full(len(alone), queues.worth_w))
        users, joined, margin_db = (
            users.joined(queues.users),
            np.append(joined, alone),
            np.append(margin_db, 0 * alone),
        )
        channel = np.concatenate([channel, queues.channel], axis=1)
    builder = outlook.builder.for_users(
        np.append(outlook.builder.group, joined), users.target, users.max_sinr_db
    )
    target, fading = raised(users.target, margin_db, builder.cap), users.fading
    downlink = builder.downlink(
        np.ascontiguousarray(channel), users.error, target, fading if fading.any() else NO_FADING
    )._replace(worth=worth)
    needs = problem.solver.needs._replace(accuracy=Accuracy.SCREEN, forecast=True)
    future = builder.problem(
        downlink, problem.available, needs, problem.budget, problem.p, users.gains + users.error
    )
    if future.sets and (sets := problem.sets):
        former = None if sets.former is None else np.pad(sets.former, ((0, len(joined)), (0, 0)))
        future.sets = replace(
            future.sets, widest=sets.widest, most_shared=sets.most_shared, single=sets.single, former=former
        )
    return future
