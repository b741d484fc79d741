"""Tries sets of RRHs on one sample."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.decision.muting import PAUSING, economise, resume
from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.radios import Duty
from controller.decision.recovery import dearest, excess, serve
from controller.loop import tuning
from controller.solver.interface import WarmStart
from protocol.messages import Bools, Floats


class Trial(NamedTuple):
    """What a set of RRHs costs on a sample, besides its static power."""

    transmit_w: float  # with any chains, as a mean over time
    refused: float  # users, each counted by its chance of being there
    allocation: Allocation | None = None  # None where it was given up, and the figures are only floors


class Sample:
    """A report that may come. Its first users are `present` now, and the rest are visitors.

    Attributes:
        chance: That each user is there.
        start: That of its last trial.
        trials: By the bytes of their sets of RRHs.
    """

    def __init__(
        self,
        problem: Problem,
        chance: Floats,
        present: int,
        start: WarmStart | None,
        counts_power: bool = False,
        duty: Duty | None = None,
    ) -> None:
        self._moves = PAUSING if len(problem.weight) > tuning.MOST_RRHS_MUTED else None
        duty = Duty(np.zeros_like(duty.muted), duty.airtime) if duty and self._moves else duty
        self._counts_power, self._duty, self._duty_start = counts_power, duty, start
        self.problem, self.chance, self._present, self.start = problem, chance, present, start
        self.trials: dict[bytes, Trial] = {}

    def trial(self, on: Bools, most_refused: float = math.inf) -> Trial:
        """Try the RRHs `on`, unless that has been done. Give up once `most_refused` would be refused."""
        known = self.trials.get(key := on.tobytes())
        if not known or not (known.allocation or known.refused >= most_refused):
            found, refused = self.admit(self.problem, on, most_refused)
            transmit_w = self._transmit_w(found) if found and self._counts_power else 0.0
            known = self.trials[key] = Trial(transmit_w, refused, found)
            self.start = found.start if found and found.start else self.start
        return known

    def _transmit_w(self, found: Allocation) -> float:
        """Return what these users take, with the antennas and the airtime that a report would find."""
        problem, on = self.problem, found.on
        if not problem.radios:
            return float(problem.weight.dot(found.radiated))
        # A plan's patience counts the solves that admit, so these only add to its work.
        budget, problem = problem.budget, replace(problem, budget=replace(problem.budget))
        resumed = self._duty and resume(
            problem, on, found.served, self._duty_start or found.start, self._duty
        )
        best = economise(problem, resumed or found, moves=self._moves)
        self._duty, self._duty_start, budget.work = best.duty, best.start, problem.budget.work
        return best.cost - float(problem.static.dot(on))

    def admit(self, problem: Problem, on: Bools, most_refused: float) -> tuple[Allocation | None, float]:
        """Turn users away until the rest fit, visitors first. Return that allocation, and the refusals."""
        served, start, failures = self.chance > 0, self.start, 0
        while (refused := float(self.chance.dot(~served))) < most_refused:
            found, failure = serve(problem, on, served, start)
            if found:
                return found, refused
            order = dearest(problem, served, failure)[: np.count_nonzero(served)]
            order = order[order >= self._present] if served[self._present :].any() else order
            start = failure.start if failure and problem.solver.warm_after_failure else start
            dropped = max(failures // 2, excess(problem, served, failure))  # ever more at a time
            served, failures = flipped(served, *order[:dropped]), failures + 1
        return None, refused
