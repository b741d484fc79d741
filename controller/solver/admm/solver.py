"""ADMM as a `Solver`: one descent from a warm or a random start, and more from random ones if asked."""

import math

import numpy as np

from controller.solver.admm.rounds import Descent, Schedule, descend
from controller.solver.admm.start import BeamStart, Part, needs_own_systems
from controller.solver.admm.stopping import Stopping
from controller.solver.admm.workspace import Iterate
from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import TIGHT, Accuracy, Needs, Request, Solution, Solver
from controller.solver.status import Status
from protocol.messages import Bools, Complexes, Floats

# A sample of a plan that fails by bad luck wakes an RRH, so SCREEN is the most patient.
_SETTINGS = {
    Accuracy.SCREEN: (Schedule(15, 0.004), Stopping(0.1, math.inf, most_rounds=45, patience=12, hasty=True)),
    Accuracy.TRACK: (Schedule(15, 0.005), Stopping(0.1, math.inf, most_rounds=30, patience=8, hasty=True)),
    Accuracy.SEARCH: (Schedule(20, 0.005), Stopping(0.01, math.inf, most_rounds=40, patience=4, hasty=False)),
    Accuracy.FINAL: (Schedule(20, 0.001), Stopping(TIGHT, math.inf, most_rounds=60, patience=6, hasty=False)),
}
_HOT_ROUNDS = 10  # forty find optima that are about 1% cheaper
_ROUNDS_WHEN_SPENT = 12
_HOPELESS = 0.02  # of the users: no other start makes up for a violation above this
_SEARCH_SOLVES, _MOST_SEARCH_WORK = 80, 75_000  # five times as much saves about 1% of a crowd's power


def round_work(users: int, antennas: int, groups: int, systems: int, steps: int) -> float:
    """Return the cost of a round, from a fit to measured times. Small serving sets cost less than this."""
    size, other = min(users, antennas), max(users, antennas)
    products = groups * ((3 if users < antennas else 2) * users * antennas + size * size)
    step_us = 0.35 + groups * (0.0035 * users + 0.012 * antennas) + 1.8e-4 * products
    return (steps * step_us + 1.8e-4 * systems * size * size * (other + 1.5 * size)) / 40


class Admm(Solver):
    """Takes a flat channel. It finds a local optimum, with no bound."""

    tangent_is_bound = False
    warm_after_failure = True
    least_search_work = 3000.0

    def __init__(self, needs: Needs) -> None:
        self.needs = needs
        self._schedule, self._stopping = _SETTINGS[needs.accuracy]
        self.gap = self._stopping.gap

    def iteration_work(self, downlink: Downlink, on: Bools, served: Bools, links: Bools | None) -> float:
        antennas = int((on if links is None else links.sum(0) > 0)[downlink.owner].sum())
        systems = downlink.groups if needs_own_systems(downlink.target, links) else 1
        return round_work(int(served.sum()), antennas, downlink.groups, systems, self._schedule.steps)

    def search_work(self, solve_work: float) -> float:
        return min(self.least_search_work + _SEARCH_SOLVES * solve_work, _MOST_SEARCH_WORK)

    def solve(self, downlink: Downlink, request: Request, budget: Budget) -> Solution:
        part = Part(downlink, request)
        if not part.gains.all():
            return _no_signal(part)
        start = request.start if isinstance(request.start, BeamStart) else None
        best = self._descend(part, request, part.first_iterate(start, self.rng), 0, budget)
        for turn in range(request.starts - 1):
            if budget.spent or best.progress.violation > _HOPELESS * len(part.gains):
                break
            other = self._descend(part, request, *self._another_start(part, best, turn), budget)
            best = min(best, other, key=lambda descent: (descent.progress.cost, descent.progress.violation))
        return _solution(downlink, part, best)

    def _another_start(self, part: Part, best: Descent, turn: int) -> tuple[Iterate, int]:
        """Return a start, and its rounds of annealing.

        Once the prices are known, it anneals new beams for all groups, and in between draws one group's anew.
        """
        if best.progress.cost == math.inf:
            return part.first_iterate(None, self.rng), 0
        drawn = part.random_beams(self.rng)
        if turn % 2 == 0:
            return best.last._replace(beams=drawn), _HOT_ROUNDS
        beams, m = best.last.beams.copy(), turn // 2 % len(drawn)
        beams[m] = drawn[m] * (np.linalg.norm(beams[m]) / np.linalg.norm(drawn[m]))
        return best.last._replace(beams=beams), 0

    def _descend(
        self, part: Part, request: Request, first: Iterate, hot_rounds: int, budget: Budget
    ) -> Descent:
        downlink, usual = part.downlink, self._stopping
        _, users, antennas = downlink.channel.shape
        work = round_work(users, antennas, downlink.groups, len(part.links), self._schedule.steps)
        rounds = budget.iterations_left(usual.most_rounds + hot_rounds, _ROUNDS_WHEN_SPENT, work)
        gap = max(request.gap or 0.0, usual.gap)
        stopping = usual._replace(gap=gap, cutoff=float(request.cutoff), most_rounds=rounds)
        schedule = self._schedule._replace(hot_rounds=hot_rounds)
        descent = descend(downlink, request.weight, part.links, first, schedule, stopping)
        budget.charge(descent.progress.rounds, work)
        return descent


def _solution(downlink: Downlink, part: Part, descent: Descent) -> Solution:
    status, progress, start = descent.status, descent.progress, part.start_from(descent.last)
    if progress.cost < math.inf:
        beams = part.spread_beams(descent.beams)
        status = Status.ALMOST_SOLVED if status == Status.OUT_OF_ITERATIONS else status
        return Solution(
            status, progress.cost, _radiated(downlink, beams), beams[None], start, progress.rounds
        )
    # λ times the signal is what a neper of the user's target costs, and so ranks what its leaving would save.
    signal = abs((downlink.channel[0] * start.beams[downlink.group]).sum(1)) ** 2
    blame = start.multiplier * np.maximum(signal, downlink.target)
    radiated = _radiated(downlink, start.beams)
    return Solution(
        status, math.inf, radiated, None, start, progress.rounds, violation=progress.violation, blame=blame
    )


def _radiated(downlink: Downlink, beams: Complexes) -> Floats:
    return np.bincount(downlink.owner, (abs(beams) ** 2).sum(0)).astype(float)


def _no_signal(part: Part) -> Solution:
    """Return the failure that blames the users who receive none of their group's antennas."""
    unreached, downlink = part.gains == 0, part.downlink
    silence, zero = np.zeros((downlink.groups, len(downlink.owner)), complex), np.zeros(len(downlink.limit))
    start = part.start_from(Iterate(silence, 1.0 * unreached, zero.copy()))
    return Solution(Status.NO_SIGNAL, math.inf, zero, start=start, violation=float(unreached.sum()))
