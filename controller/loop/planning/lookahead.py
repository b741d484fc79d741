"""Chooses RRHs for the time that they will stay on, and not for one instant's fading.

Where a sleeper needs longer to wake than the fading lasts, a plan made for the present channel is luck. So a
set of RRHs is tried on several channels that may come. Its cost is its power, plus a price for each user that
it would refuse. Every plan carries the last one's search a few moves on.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.problem import Problem, flipped
from controller.decision.recovery import dearest, serve
from controller.loop import tuning
from controller.loop.snapshot import raised
from controller.loop.user_table import former_rows
from controller.solver.interface import Accuracy, WarmStart
from controller.solver.rows import carry
from protocol.messages import Bools, Complexes, Floats, UserId

_MOST_REMEMBERED = 20  # failed moves; after that many, the fading has moved on
_SWAPPED = 6  # the likeliest sleepers, and the likeliest RRHs to sleep, that are paired into swaps
_RANKINGS = 8


class FadingStatistics(NamedTuple):
    """What is known of the channel to come."""

    gains: Floats  # (K, L), the mean |h|² of each link's forecast, over the noise
    persistence: float  # how well the fading then correlates with the present
    refusals: float  # the recent share of user time that was refused
    reserve_db: float  # on the targets
    on: Bools  # (L,), the RRHs to start from
    large: bool


class Trial(NamedTuple):
    """A set of RRHs, tried on every sample."""

    on: Bools
    cost: float
    refused: float  # users, as the mean over the samples
    fading_loss: float  # and how far that is above the best sample's
    starts: list[WarmStart | None]
    prices: Floats  # (K,), what each user adds to the cost


class Lookahead:
    """One network's samples of the fading, and its search over them."""

    def __init__(self, seed: int) -> None:
        self._rng, self._users = np.random.default_rng(seed), list[UserId]()
        self._fading: Complexes = np.zeros(0, complex)  # (K, samples, F, N), of unit mean power
        self._starts: list[WarmStart | None] = []
        self._failed: set[bytes] = set()
        self._plans, self._stride = 0, 1  # how many RRHs the next move puts to sleep
        self.resting, self._rested_on = (
            0,
            np.zeros(0, bool),
        )  # plans to go without a search, while these RRHs stay on

    def choose(self, problem: Problem, users: list[UserId], statistics: FadingStatistics) -> Bools:
        """Return the RRHs to want."""
        on = statistics.on & problem.available
        if self.resting and users == self._users and (on == self._rested_on).all():
            self.resting -= 1
            return on
        samples = self._samples(problem, users, statistics)
        full_power = float(problem.weight.dot(problem.downlink.limit)) / len(on)
        price = tuning.REFUSAL_PRICE * max(float(problem.static.mean()), full_power)
        price *= min(
            1 + tuning.PRICE_STEEPNESS * max(statistics.refusals - tuning.BEARABLE_REFUSALS, 0.0),
            tuning.MOST_PRICE_RISE,
        )
        if not self._plans:
            self._stride = max(1, int(on.sum()) // 3)
        work = max(
            tuning.SEARCH_WORK, tuning.SEARCH_ROUNDS * problem.iteration_work(on, problem.priority > 0)
        )
        with problem.budget.at_most(tuning.URGENCY * work):
            best = _try(samples, on, self._starts, price, math.inf)
        assert best
        with problem.budget.at_most(work * (tuning.URGENCY if self._stride > 2 or not self._plans else 1)):
            best = self._search(samples, statistics.gains, best, price)
        self._plans, self._starts[: len(samples)] = self._plans + 1, best.starts
        overloaded = (
            best.refused > tuning.OVERLOADED_SHARE * len(users)
            and statistics.refusals > tuning.BEARABLE_REFUSALS
        )
        self.resting = tuning.RESTING_PLANS if overloaded and (best.on == problem.available).all() else 0
        self._rested_on = on
        return best.on

    def _search(self, samples: list[Problem], gains: Floats, best: Trial, price: float) -> Trial:
        problem, patience = samples[0], tuning.PATIENCE
        moves = _moves(problem, gains, best, price, self._stride)
        while patience and not problem.budget.spent:
            on = next((on for on in moves if on.tobytes() not in self._failed), None)
            if on is None or len(self._failed) > _MOST_REMEMBERED:
                self._failed.clear()
                break
            # Where the fading already turns users away, a few samples cannot show that a sleep is harmless.
            slept = int(best.on.sum() - on.sum())
            if slept > 0 and best.fading_loss > tuning.MOST_FADING_LOSS * len(best.prices):
                continue
            if problem.static.dot(on) >= best.cost or (on == best.on).all():
                continue
            found = _try(samples, on, best.starts, price, best.cost)
            if found:
                best, self._failed = found, {best.on.tobytes()}
            else:
                self._failed.add(on.tobytes())
                patience -= 1
            if slept > 0:
                self._stride = max(1, min(2 * slept, int(best.on.sum()) // 4) if found else slept // 2)
            if found or slept > 1:
                moves = _moves(problem, gains, best, price, self._stride)
        return best

    def _samples(self, problem: Problem, users: list[UserId], statistics: FadingStatistics) -> list[Problem]:
        """Return the problem on each sample. Each starts as Rayleigh fading, and in turn is measured.

        The measured ones know what Rayleigh fading does not, such as two users in one line of sight.
        """
        downlink = problem.downlink
        subbands, _, antennas = downlink.channel.shape
        if not self._plans:
            count = tuning.SAMPLES if subbands == 1 else tuning.SAMPLES_OVER_SUBBANDS
            self._fading, self._starts = np.zeros((0, count, subbands, antennas), complex), [None] * count
        if users != self._users:
            rows, self._users, self._failed = former_rows(self._users, users), users, set()
            self._fading = carry(self._fading, rows)
            shape = (np.count_nonzero(rows < 0), len(self._starts), subbands, 2 * antennas)
            self._fading[rows < 0] = self._rng.standard_normal(shape).view(complex) * math.sqrt(0.5)
            self._starts = [start.follow(rows) if start else None for start in self._starts]
        fading = self._fading[:, : tuning.SAMPLES_IF_LARGE] if statistics.large else self._fading
        reserve_db = statistics.reserve_db + tuning.LARGE_RESERVE_DB * statistics.large
        target = raised(downlink.target, np.full(len(users), reserve_db), downlink.cap)
        amplitude = np.sqrt(statistics.gains)[:, downlink.owner]
        now = (downlink.channel / np.maximum(amplitude, 1e-150)).transpose(1, 0, 2)
        np.copyto(fading[:, self._plans % fading.shape[1]], now, where=statistics.on[downlink.owner])
        kept = statistics.persistence
        channels = kept * downlink.channel + math.sqrt(1 - kept**2) * amplitude * fading.transpose(1, 2, 0, 3)
        screening = problem.with_targets(target).needing(accuracy=Accuracy.SCREEN)
        return [
            replace(screening, downlink=screening.downlink._replace(channel=np.ascontiguousarray(channel)))
            for channel in channels
        ]


def _try(
    samples: list[Problem], on: Bools, starts: list[WarmStart | None], price: float, below: float
) -> Trial | None:
    """Return the trial of the RRHs `on`, or None as soon as its cost is not `below` that figure."""
    first = samples[0]
    share = first.priority / first.priority.mean() / len(samples)
    cost, refusals, learnt = float(first.static.dot(on)), list[float](), list[WarmStart | None]()
    prices = np.zeros(len(share))
    for sample, start in zip(samples, starts, strict=False):
        served, count = np.ones(len(share), bool), 1.0
        refusals.append(0.0)
        while cost < below:
            plan, failure = serve(sample, on, served, start)
            if plan:
                break
            # Where many must go, they go ever more at a time.
            left = int(np.count_nonzero(served))
            count = 1 + left // 4 if first.budget.spent else count
            worst = dearest(sample, served, failure)[: min(int(count), left)]
            served, lost, count = flipped(served, *worst), share[worst].sum(), 1.2 * count
            cost, refusals[-1] = cost + price * lost, refusals[-1] + lost
        else:
            return None
        cost += sample.weight.dot(plan.radiated) / len(samples)
        prices += np.where(served, sample.prices(plan.start).mean(0), price) / len(samples)
        learnt.append(plan.start)
    refused, fading_loss = sum(refusals), sum(refusals) - min(refusals) * len(samples)
    return Trial(on, cost, refused, fading_loss, learnt, prices) if cost < below else None


def _moves(problem: Problem, gains: Floats, trial: Trial, price: float, stride: int) -> Iterator[Bools]:
    """Yield sets to try: wakes enough for the refused, `stride` sleeps, then single moves and swaps.

    They are ranked with no solve. A user's price tells the gain that it has left once the others are nulled.
    It loses that as it loses RRHs, and a new RRH adds a little of its own gain.
    """
    on, gains = trial.on, gains * np.bincount(problem.downlink.owner)
    need = problem.downlink.target * problem.weight.mean()
    effective = need / np.maximum(trial.prices, 1e-3 * trial.prices.mean() + 1e-100)
    amplitudes = np.sqrt(gains) * on
    shares = amplitudes / np.maximum(amplitudes.sum(1, keepdims=True), 1e-300)

    def ranked(sets: Bools) -> Bools:
        then = effective * (sets @ shares.T) ** 3 + 0.05 * (sets & ~on) @ gains.T
        estimate = np.minimum(need / np.maximum(then, 1e-100), price).sum(1) + sets @ problem.static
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
    sleepers, count = problem.available & ~on, math.ceil(trial.refused / 2)
    if count:
        yield flip_best(on, sleepers, count)
        yield flip_best(on, sleepers, 3 * count)
        yield on | sleepers
    yield flip_best(on, on, stride)
    sleeps, wakes = flips(on, on), flips(on, sleepers)
    swaps = (sleeps[:_SWAPPED, None] ^ wakes[None, :_SWAPPED] ^ on).reshape(-1, len(on))
    yield from ranked(np.vstack([sleeps, wakes, swaps]))
