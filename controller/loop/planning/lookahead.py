"""Chooses RRHs for the time that they will stay on, and not for one instant's fading and users.

A set of RRHs costs

    its static power and wakes  +  the mean over the samples of (transmit power + price × what users lose)

A user with a target loses by being refused, and one with a queue by waiting.

The paper's smoothed ℓp weights propose which RRHs to switch, and trials on the samples decide. Each plan
carries on from the last one's weights and RRHs.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.methods.reweighted import sparsity_weights
from controller.decision.problem import Problem, flipped
from controller.loop import tuning
from controller.loop.planning.price import Price
from controller.loop.planning.samples import Outlook, Samples
from controller.loop.planning.trials import Sample, Trial
from controller.settings import Settings
from protocol.messages import Bools, Floats


class _Choice(NamedTuple):
    """A set of RRHs, tried on every sample."""

    on: Bools
    cost: float
    trials: list[Trial]


class Lookahead:
    """The search for one depth of sleep: which RRHs are to stay out of it."""

    def __init__(self, settings: Settings, count: int) -> None:
        self._settings, self._count, self._drawn = settings, count, Samples(settings.seed, count)
        self.merit: Floats | None = None  # the running mean of `_reweighted`
        self._watched_s = 0.0

    def choose(self, problem: Problem, outlook: Outlook, on: Bools, price: Price, elapsed_s: float) -> Bools:
        """Return the RRHs to want in place of those `on`. `problem.static` is what that sleep would save."""
        reserve_db = self._reserve_db(outlook, price)
        channels = self._drawn.renew(problem, outlook, elapsed_s, reserve_db)
        samples = [sample for each in channels for sample in each]
        self._watched_s += elapsed_s
        for sample in samples:
            sample.problem.budget = problem.budget
            if not self._settings.warm_start:
                sample.start, sample.trials = None, {}
        start = on if self._settings.warm_start else problem.available
        # Warm weights take one step, on the newest channel. Cold ones take a step on each present one.
        cold = self.merit is None or not self._settings.warm_start
        merit = np.zeros(len(on)) if self.merit is None or cold else self.merit
        for steps, alike in enumerate(channels[: self._count if cold else 1], 1):
            new = np.sum(
                [sample.share * _reweighted(problem, sample, start, merit) for sample in alike], axis=0
            )
            merit = merit + (new / (new.sum() or 1.0) - merit) / (steps if cold else len(channels) / 2)
        self.merit = merit
        search = _Search(problem, samples, price, outlook)
        wanted = search.descend(start, merit, tuning.PATIENCE * self._count)
        # The first users say little of the load, so the traffic is watched for as long as a wake takes.
        return wanted if self._watched_s + self._settings.period_s >= outlook.wake_s else wanted | on

    def _reserve_db(self, outlook: Outlook, price: Price) -> float:
        """Return how far the samples' targets are raised, for the deep fades and the margins to come."""
        margin_db = float(outlook.users.margin_db.mean()) if outlook.ids else 0.0
        # Offsets start at 0. The larger the margin and the fewer the subbands, the further they will rise.
        rising = math.exp(-self._watched_s / tuning.SETTLING_S) / math.sqrt(outlook.builder.subbands)
        for_fading_db = tuning.FADING_RESERVE_DB * float(outlook.users.fading.mean()) if outlook.ids else 0.0
        return tuning.RESERVE_DB * max(price.dearness, 0.0) + for_fading_db + rising * margin_db**2


def _reweighted(problem: Problem, sample: Sample, on: Bools, merit: Floats) -> Floats:
    """Take a step of the paper's Algorithm 3 with every RRH, and return their new merits.

    The merit follows the paper's ordering rule, user by user. It is the RRH's share of the user's signal,
    times what that user costs from the RRHs `on` plus what a mean one does.
    """
    weight = sparsity_weights(problem, merit / (merit.max() or 1.0) + tuning.SMOOTHING)
    weighted = replace(sample.problem, weight=problem.weight * weight / weight.min())
    found, now = sample.admit(weighted, problem.available, math.inf)[0], sample.trial(on).allocation
    assert found and now
    group = weighted.downlink.group
    cost_w = (weighted.by_rrh(now.beams).sum(0) @ problem.weight)[group] / np.bincount(group)[group]
    cost_w += sample.chance * ~now.served * (cost_w.sum() or 1.0)
    if len(weighted.downlink.worth):
        cost_w += weighted.downlink.worth * sample.waits(now)
    signal = np.sqrt(weighted.by_rrh(found.beams).sum(0)[group] * sample.problem.gains)
    shares = signal / (signal.sum(1, keepdims=True) + 1e-300)
    new: Floats = (cost_w + cost_w.sum() / (len(group) or 1)) @ shares
    return new


class _Search:
    """One plan's trials."""

    def __init__(self, problem: Problem, samples: list[Sample], price: Price, outlook: Outlook) -> None:
        self._problem, self._samples, whole = problem, samples, sum(sample.share for sample in samples)
        self._shares = [sample.share / whole for sample in samples]
        full_power_w = float(problem.weight.dot(problem.downlink.limit)) / len(problem.weight)
        self._price_w = price.in_rrhs * max(outlook.rrh_w, full_power_w)
        self._worth_w = outlook.queues.worth_w if outlook.queues else 0.0

    def descend(self, on: Bools, merit: Floats, patience: int) -> Bools:
        """Move to cheaper sets, until the moves that failed have taken `patience` solves."""
        problem, budget = self._problem, self._problem.budget
        ranked = np.argsort(merit / np.maximum(problem.static, 1e-100), kind="stable")
        order, trials = ranked[problem.available[ranked]].tolist(), [each.trial(on) for each in self._samples]
        best = _Choice(on, problem.static.dot(on) + sum(self._costs(trials)), trials)
        moves = self._moves(best, order, 1)
        while patience > 0 and not budget.spent and (move := next(moves, None)) is not None:
            solves = budget.solves
            if found := self._challenge(move, best):
                best, moves = found, self._moves(found, order, 2 * (int(best.on.sum()) - int(move.sum())))
            else:
                patience -= budget.solves - solves
        return best.on

    def _cost(self, trial: Trial) -> float:
        return trial.transmit_w + self._price_w * trial.refused + self._worth_w * trial.waited

    def _costs(self, trials: list[Trial]) -> list[float]:
        return [share * self._cost(trial) for share, trial in zip(self._shares, trials, strict=True)]

    def _moves(self, best: _Choice, order: list[int], stride: int) -> Iterator[Bools]:
        """Yield the sets to try, given the RRHs in `order` of merit, the least first.

        Sleeps that succeed come ever more at a time, by `stride`.
        """
        on, short = best.on, any(trial.refused for trial in best.trials)
        awake, asleep = [rrh for rrh in order if on[rrh]], [rrh for rrh in reversed(order) if not on[rrh]]
        for doublings in range(len(asleep).bit_length() + 1 if asleep and short else 0):
            yield flipped(on, *asleep[: 2**doublings])  # one wake may change nothing where several would
        if stride > 1:
            yield flipped(on, *awake[:stride])
        for rank in range(len(order)):
            yield from (flipped(on, rrh) for rrh in awake[rank : rank + 1])
            yield from (flipped(on, *swap) for swap in zip(awake[: rank + 1], asleep[rank::-1], strict=False))
            yield from (flipped(on, rrh) for rrh in asleep[rank : rank + 1])

    def _challenge(self, on: Bools, best: _Choice) -> _Choice | None:
        """Return the trials of the RRHs `on`, or None as soon as they seem not to beat the `best`.

        The dearest samples come first, as those decide. The others will cost no less than they do now, unless
        an RRH is woken.
        """
        samples, key, hopes = self._samples, on.tobytes(), best.trials
        if np.count_nonzero(on > best.on):
            hopes = [Trial(tuning.KEPT_BY_WAKING * each.transmit_w, 0.0) for each in hopes]
        trials = [sample.trials.get(key, hope) for sample, hope in zip(samples, hopes, strict=True)]
        costs, dearness = self._costs(trials), self._costs(best.trials)
        room = best.cost - self._problem.static.dot(on) - sum(costs)
        for at in sorted(range(len(samples)), key=lambda at: -dearness[at]):
            if room <= 0 or self._problem.budget.exhausted:
                return None
            room, share = room + costs[at], self._shares[at]
            trials[at] = samples[at].trial(on, room / (share * self._price_w + 1e-300))
            room -= share * self._cost(trials[at])
        return _Choice(on, best.cost - room, trials) if room > 1e-9 else None
