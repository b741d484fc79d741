"""Chooses RRHs for the time that they will stay on, and not for one instant's fading and users.

Where a sleeper needs longer to wake than the fading lasts, a plan made for the present channel is luck. So a
set of RRHs is tried on several `futures`. Its cost is its power, plus a price for each user that it would
refuse. Every plan carries the last one's search a few moves on.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import dearest, excess, serve
from controller.loop import tuning
from controller.loop.planning.arrivals import Profiles
from controller.loop.planning.futures import Expectation, Futures, Sample
from controller.solver.downlink import FADING_GAIN
from controller.solver.interface import WarmStart
from protocol.messages import Bools, Floats, UserId

_MOST_REMEMBERED = 20  # failed moves; after that many, the fading has moved on
_SWAPPED = 6  # the likeliest sleepers, and the likeliest RRHs to sleep, that are paired into swaps
_RANKINGS = 8  # the most that one move of many RRHs may take; more choose them better, and more slowly
_HARDLY_LOST = 0.05  # users: a sample that costs less than this many refusals has about none


class Trial(NamedTuple):
    """A set of RRHs, tried on every sample."""

    on: Bools
    cost: float
    plans: list[Allocation]  # one for each sample
    costs: list[float]  # each one's part of the cost, besides the static power


class Lookahead:
    """One network's search over its futures.

    Attributes:
        avoidable: The share of the recent refusals that every RRH together would have avoided.
        resting: How many plans are to go without a search, while the RRHs and the users stay.
    """

    def __init__(self, seed: int) -> None:
        self._futures, self._users = Futures(seed), list[UserId]()
        self._failed: set[bytes] = set()
        self._plans, self._stride = 0, 1  # how many RRHs the next move puts to sleep
        self._refused = self._refused_anyway = 0.0  # running sums
        self._rested_on = np.zeros(0, bool)
        self.avoidable, self.resting = 1.0, 0

    def choose(self, problem: Problem, users: list[UserId], expected: Expectation) -> Bools:
        """Return the RRHs to want."""
        on, budget = expected.on & problem.available, problem.budget
        if self.resting and users == self._users and (on == self._rested_on).all():
            self.resting -= 1
            return on
        if users != self._users:
            self._users, self._failed = users, set()
        samples = self._futures.draw(problem, users, expected)
        full_power = float(problem.weight.dot(problem.downlink.limit)) / len(on)
        price = (
            tuning.REFUSAL_PRICE * max(float(problem.static.mean()), full_power) * math.exp(expected.caution)
        )
        if not self._plans:
            self._stride = max(1, int(on.sum()) // 3)
        least = tuning.CROWD_SEARCH_WORK if problem.solver.is_local else tuning.SEARCH_WORK
        work = max(least, tuning.SEARCH_ROUNDS * problem.iteration_work(on, problem.everyone()))
        with budget.at_most(tuning.URGENCY * work):
            best = self._first_trial(samples, on, price)
        with budget.at_most(work * (tuning.URGENCY if self._stride > 2 or not self._plans else 1)):
            best = self._search(samples, best, price, tuning.MOST_FADING_LOSS * math.exp(-expected.caution))
        with budget.at_most(work):
            self._compare_with_all_on(problem, expected.refused)
        self._plans += 1
        self._futures.starts[: len(samples)] = [plan.start for plan in best.plans]
        overloaded = sum(self._refusals(samples, best)) > tuning.OVERLOADED_SHARE * len(users) * len(samples)
        self.resting = tuning.RESTING_PLANS if overloaded and (best.on == problem.available).all() else 0
        self._rested_on = on
        return best.on

    def _search(self, samples: list[Sample], best: Trial, price: float, most_loss: float) -> Trial:
        problem, users = samples[0].problem, self._futures.users
        patience = tuning.PATIENCE if len(samples) < tuning.SAMPLES else tuning.PATIENCE_ON_ALL_SAMPLES
        patience = tuning.CROWD_PATIENCE if problem.solver.is_local else patience
        moves, refusals = _moves(samples, users, best, price, self._stride), self._refusals(samples, best)
        while patience and not problem.budget.spent:
            on = next((on for on in moves if on.tobytes() not in self._failed), None)
            if on is None or len(self._failed) > _MOST_REMEMBERED:
                self._failed.clear()
                break
            # Where the fading already turns users away, a few samples cannot show that a sleep is harmless.
            slept = int(np.count_nonzero(best.on)) - int(np.count_nonzero(on))
            if slept > 0 and sum(refusals) / len(samples) - min(refusals) > most_loss * len(self._users):
                continue
            if problem.static.dot(on) >= best.cost or (on == best.on).all():
                continue
            found = self._challenge(samples, on, best, price)
            if found:
                best, self._failed, refusals = found, {best.on.tobytes()}, self._refusals(samples, found)
            else:
                self._failed.add(on.tobytes())
                patience -= 1
            if slept > 0:
                self._stride = max(1, min(2 * slept, int(best.on.sum()) // 4) if found else slept // 2)
            if found or slept > 1:
                moves = _moves(samples, users, best, price, self._stride)
        return best

    def _refusals(self, samples: list[Sample], trial: Trial) -> list[int]:
        """Return how many of the users who are there now are refused on each sample."""
        return [self._refused_on(sample, plan) for sample, plan in zip(samples, trial.plans, strict=True)]

    def _refused_on(self, sample: Sample, plan: Allocation) -> int:
        return int(np.count_nonzero((sample.chance > plan.served)[: len(self._users)]))

    def _compare_with_all_on(self, problem: Problem, refused: int) -> None:
        """Bring `avoidable` up to date: would every RRH together serve the users who are waiting now?"""
        self._refused *= tuning.AVOIDABLE_KEPT
        self._refused_anyway *= tuning.AVOIDABLE_KEPT
        if refused:
            users = len(self._users)
            present = Sample(problem, np.ones(users), np.arange(users))
            plan = _admit(present, users, problem.available, problem.warm.start, refused)
            self._refused += refused
            self._refused_anyway += self._refused_on(present, plan) if plan else refused
        self.avoidable = 1.0 - self._refused_anyway / max(self._refused, tuning.AVOIDABLE_USERS)

    def _first_trial(self, samples: list[Sample], on: Bools, price: float) -> Trial:
        plans = [
            _admit(sample, len(self._users), on, start, math.inf) or sample.problem.idle(on)
            for sample, start in zip(samples, self._futures.starts, strict=False)
        ]
        costs = [
            _cost(sample, plan, price) / len(samples) for sample, plan in zip(samples, plans, strict=True)
        ]
        return Trial(on, float(samples[0].problem.static.dot(on)) + sum(costs), plans, costs)

    def _challenge(self, samples: list[Sample], on: Bools, best: Trial, price: float) -> Trial | None:
        """Return the trial of the RRHs `on`, or None as soon as it seems not to beat the `best`.

        The dearest samples come first, as those decide. The others will cost no less than they do now, unless
        an RRH is woken.
        """
        cost, plans, costs = float(samples[0].problem.static.dot(on)), list(best.plans), list(best.costs)
        to_come, kept = sum(costs), tuning.COST_KEPT_BY_WAKING if np.count_nonzero(on > best.on) else 1.0
        for at in sorted(range(len(samples)), key=best.costs.__getitem__, reverse=True):
            to_come -= best.costs[at]
            # Waking may end every refusal, so only a sample that has none is counted on.
            hoped = kept if kept == 1.0 or best.costs[at] * len(samples) < _HARDLY_LOST * price else 0.0
            room = (best.cost - cost - hoped * to_come) * len(samples)
            plan = _admit(samples[at], len(self._users), on, best.plans[at].start, room / price)
            if plan is None:
                return None
            plans[at], costs[at] = plan, _cost(samples[at], plan, price) / len(samples)
            cost += costs[at]
        return Trial(on, cost, plans, costs) if cost < best.cost else None


def _cost(sample: Sample, plan: Allocation, price: float) -> float:
    """Return the transmit power, plus the price of the users who may be refused."""
    return float(sample.problem.weight.dot(plan.radiated) + price * sample.chance.dot(~plan.served))


def _admit(
    sample: Sample, present: int, on: Bools, start: WarmStart | None, most_lost: float
) -> Allocation | None:
    """Turn users away until the rest fit, visitors first. Give up once `most_lost` would be lost."""
    problem, chance, served, count = sample.problem, sample.chance, sample.chance > 0, 1.0
    while chance.dot(~served) < most_lost:
        plan, failure = serve(problem, on, served, start)
        if plan:
            return plan
        order = dearest(problem, served, failure)[: np.count_nonzero(served)]
        order = order[order >= present] if served[present:].any() else order
        start = failure.start if failure and problem.solver.is_local else start
        dropped = max(int(count), excess(problem, served, failure))  # where many must go, ever more at a time
        served, count = flipped(served, *order[:dropped]), 1.2 * count
    return None


def _prices(samples: list[Sample], users: int, trial: Trial, price: float) -> tuple[Floats, Floats, float]:
    """Return what each user costs where it is there, how often it is there, and the mean refusals."""
    rows = np.concatenate([sample.rows for sample in samples])
    chance = np.concatenate([sample.chance for sample in samples])
    served = np.concatenate([plan.served for plan in trial.plans])
    own = np.concatenate(
        [sample.problem.prices(plan.start).mean(0) for sample, plan in zip(samples, trial.plans, strict=True)]
    )
    presence = np.bincount(rows, chance, users)
    prices = np.bincount(rows, np.where(served, own, price) * chance, users) / np.maximum(presence, 1e-9)
    return prices, presence / len(samples), float(chance.dot(~served)) / len(samples)


def _moves(
    samples: list[Sample], users: Profiles, trial: Trial, price: float, stride: int
) -> Iterator[Bools]:
    """Yield sets to try: wakes enough for the refused, `stride` sleeps, then single moves and swaps.

    They are ranked with no solve. A user's price tells the gain that it has left once the others are nulled.
    It loses that as it loses RRHs, and a new RRH adds a little of its own gain.
    """
    problem = samples[0].problem
    prices, presence, refused = _prices(samples, len(users.target), trial, price)
    gains = users.gains + FADING_GAIN * users.fading[:, None] * users.error
    on, gains = trial.on, gains * np.bincount(problem.downlink.owner)
    need = users.target * problem.weight.mean()
    effective = need / np.maximum(prices, 1e-3 * prices.dot(presence) / max(presence.sum(), 1) + 1e-100)
    amplitudes = np.sqrt(gains) * on
    shares = amplitudes / np.maximum(amplitudes.sum(1, keepdims=True), 1e-300)

    def ranked(sets: Bools) -> Bools:
        then = effective * (sets @ shares.T) ** 3 + 0.05 * (sets & ~on) @ gains.T
        estimate = np.minimum(need / np.maximum(then, 1e-100), price) @ presence + sets @ problem.static
        return sets[np.argsort(estimate, kind="stable")]

    def flips(start: Bools, which: Bools) -> Bools:
        return ranked(start ^ np.eye(len(on), dtype=bool)[which])

    def flip_best(start: Bools, which: Bools, count: int) -> Bools:
        """Flip `count` of `which` greedily, in at most a few rounds of ranking."""
        moved, each = start, math.ceil(count / _RANKINGS)
        for done in range(0, count, each or 1):
            best = flips(moved, which & (moved == start))[: min(each, count - done)]
            moved = moved ^ (best != moved).any(0)
        return moved

    # One wake may change nothing where three would, so there are three sizes of wake.
    sleepers, count = problem.available & ~on, math.ceil(refused / 2)
    if count:
        yield flip_best(on, sleepers, count)
        yield flip_best(on, sleepers, 3 * count)
        yield on | sleepers
    yield flip_best(on, on, stride)
    sleeps, wakes = flips(on, on), flips(on, sleepers)
    swaps = (sleeps[:_SWAPPED, None] ^ wakes[None, :_SWAPPED] ^ on).reshape(-1, len(on))
    yield from ranked(np.vstack([sleeps, wakes, swaps]))
