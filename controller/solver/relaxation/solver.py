"""The relaxation as a `Solver`."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from controller.solver.admm.solver import Admm
from controller.solver.budget import Budget, step_work
from controller.solver.downlink import Downlink
from controller.solver.interface import TIGHT, Accuracy, Factors, Needs, Request, Solution, Solver
from controller.solver.relaxation import rank_one
from controller.solver.relaxation.core import solve_subproblem
from controller.solver.relaxation.dual import Subproblem
from controller.solver.relaxation.recovery import (
    RANDOMISATIONS,
    SEEDING_RANDOMISATIONS,
    draw_beams,
    dual_start,
    refine,
)
from controller.solver.relaxation.start import LEVEL, MULTIPLIER, DualStart
from controller.solver.status import Status
from controller.solver.waterfill.rounds import fill
from controller.solver.waterfill.solver import round_work
from controller.solver.waterfill.start import COLD, NOISE, PRICE
from controller.solver.waterfill.stopping import Stopping

GAP, _FORECAST_GAP = 1e-4, 1e-2
_ROOMY = 2  # with so many antennas a user, two rounds of water-filling come near the optimum
_GUESSING = Stopping(gap=TIGHT, cutoff=math.inf, most_rounds=2, hasty=False)
_SHORT_CUT_SHARE = 0.25  # what a step of the short cut costs, in interior-point steps


class Relaxation(Solver):
    """Takes a flat channel with no serving sets. It solves the relaxation, and then finds beams."""

    failure_is_proof = allows_shortfall = True
    warm_across_users = False
    cold_iterations = 6.8
    least_search_work = 1500.0  # its bounds end most trials early

    def __init__(self, needs: Needs) -> None:
        self.needs = needs
        self.gap = _FORECAST_GAP if needs.forecast and needs.accuracy is not Accuracy.FINAL else GAP

    def charged_share(self, downlink: Downlink) -> float:
        """The rest of a Newton step's cost comes from large groups."""
        antennas = len(downlink.owner)
        counted = step_work(len(downlink.group), antennas)
        return counted / (
            counted + float((np.minimum(np.bincount(downlink.group), antennas) ** 3).sum()) / 500
        )

    @cached_property
    def _refiner(self) -> Solver:
        return Admm(self.needs._replace(accuracy=Accuracy.FINAL if self.gap == GAP else Accuracy.SEARCH))

    @abstractmethod
    def relax(
        self, downlink: Downlink, asked: Subproblem, start: DualStart | None, budget: Budget
    ) -> Solution:
        """Solve one relaxation. It has beams only where their rank-one extraction is within the limits."""

    def solve(self, downlink: Downlink, request: Request, budget: Budget) -> Solution:
        softness = np.zeros(len(request.served)) if request.softness is None else request.softness
        gap = request.gap or self.gap
        asked = Subproblem(
            request.weight, softness, request.on, request.served, gap, request.cutoff, request.beams
        )
        start = request.start if isinstance(request.start, DualStart) else None
        relaxed = self.relax(downlink, asked, start, budget)
        budget.undecided += relaxed.status in (Status.OUT_OF_ITERATIONS, Status.OUT_OF_PRECISION)
        if request.softness is not None:
            return relaxed._replace(shortfall=dual_start(relaxed).multipliers * softness)
        return self._recover(downlink, request, asked, relaxed, budget) if request.beams else relaxed

    def _recover(
        self, downlink: Downlink, request: Request, asked: Subproblem, relaxed: Solution, budget: Budget
    ) -> Solution:
        """Where extraction is not as good as the bound, randomise as the paper does, and then `refine`."""
        tight = max(TIGHT, 3 * self.gap)
        if relaxed.beams is not None:
            relaxed = relaxed._replace(value=float(asked.weight.dot(relaxed.radiated)))
        if relaxed.factors is None or (
            relaxed.beams is not None and relaxed.value <= relaxed.bound * (1 + tight)
        ):
            return relaxed
        refining = request.refine and relaxed.status == Status.SOLVED
        draws = SEEDING_RANDOMISATIONS if refining else RANDOMISATIONS
        best = draw_beams(downlink, asked, relaxed.factors, self.rng, draws)
        if refining:
            best = refine(self._refiner, downlink, request, relaxed, best, budget)
        if best.cost == math.inf:
            return relaxed._replace(
                status=Status.NO_BEAMS if relaxed.feasible else relaxed.status, beams=None
            )
        status = Status.SOLVED if best.cost <= relaxed.bound * (1 + tight) else Status.ALMOST_SOLVED
        return relaxed._replace(
            status=status, value=best.cost, radiated=best.radiated, beams=best.beams[None]
        )


class InteriorPoint(Relaxation):
    """The compiled solver. Where it can, it first tries the short cut to beams of rank one."""

    def solve(self, downlink: Downlink, request: Request, budget: Budget) -> Solution:
        if request.softness is not None or request.cutoff < math.inf or len(downlink.error):
            return super().solve(downlink, request, budget)
        users, start = int(np.count_nonzero(request.served)), request.start
        starts: Iterable[DualStart] = ()
        if isinstance(start, DualStart):
            starts = [start]
        elif downlink.mean_antennas(request.on) >= _ROOMY * users:
            starts = _guesses(downlink, request, budget)
        for start in starts:
            if users > rank_one.MOST_COLUMNS:
                break
            if solution := self._short_cut(downlink, request, start, budget):
                return solution
        return super().solve(downlink, request._replace(start=start), budget)

    def _short_cut(
        self, downlink: Downlink, request: Request, start: DualStart, budget: Budget
    ) -> Solution | None:
        steps, bound, cost, table, beams, radiated = rank_one.settle(
            downlink, request.weight, request.on, request.served, start.table, request.gap or self.gap
        )
        work = _SHORT_CUT_SHARE * self.iteration_work(downlink, request.on, request.served, None)
        if cost == math.inf:
            budget.work += steps * work
            return None
        budget.charge(steps, work)
        return Solution(
            Status.SOLVED, cost, radiated, beams[None], DualStart(table, start.users), steps, bound
        )

    def relax(
        self, downlink: Downlink, asked: Subproblem, start: DualStart | None, budget: Budget
    ) -> Solution:
        users = len(asked.served)
        table = start.table if start else np.zeros((3, users + len(asked.on)))
        status, bound, value, steps, table, rows, groups, beams, radiated = solve_subproblem(
            downlink, asked, table
        )
        budget.charge(steps, self.iteration_work(downlink, asked.on, asked.served, None))
        return Solution(
            status,
            value,
            radiated if len(beams) else table[LEVEL, users:],
            beams[None] if len(beams) else None,
            DualStart(table, users),
            steps,
            bound,
            factors=Factors(rows, groups) if len(rows) else None,
        )


def _guesses(downlink: Downlink, request: Request, budget: Budget) -> Iterator[DualStart]:
    """Yield ever better starts for a cold solve.

    The first is all zeros, so the short cut makes its own guess. That fails where limits bind. A brief
    water-filling tells which do, and halves the interior-point method's steps. The last has more rounds.
    """
    on, served, filled = request.on, request.served, COLD
    if np.count_nonzero(served) <= rank_one.MOST_COLUMNS:
        yield DualStart(np.zeros((3, len(served) + len(on))), len(served))
    for _ in range(2):
        _, _, rounds, _, radiated, filled, _ = fill(
            downlink, request.weight, served, on[None], filled, _GUESSING
        )
        budget.work += rounds * round_work(downlink, on, served, None)
        by_user, table = filled.by_subband[:, 0], np.zeros((3, len(served) + len(on)))
        table[MULTIPLIER] = np.concatenate([by_user[PRICE] / downlink.target, filled.surcharge])
        table[LEVEL] = np.concatenate([by_user[NOISE] * downlink.target, radiated])
        yield DualStart(table, len(served))
