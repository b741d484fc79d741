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
from controller.solver.downlink import LEAST_NATS
from controller.solver.interface import WarmStart
from protocol.messages import Bools, Floats


class Trial(NamedTuple):
    """What a set of RRHs costs on a sample, besides its static power."""

    transmit_w: float  # with any chains, as a mean over time
    refused: float  # users, each counted by its chance of being there
    waited: float = 0.0  # Σ ln(R_top / R) over the queues, as in `Downlink`
    allocation: Allocation | None = None  # None where it was given up, and the figures are only floors


class Sample:
    """A report that may come. Its first users are `present` now, and the rest are visitors.

    Attributes:
        chance: That each user with a target is there.
        waiting: The users whose queues have data.
        share: The time that it stands for, beside the other samples.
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
        self.waiting, self.share = np.zeros(len(chance), bool), 1.0
        self.trials: dict[bytes, Trial] = {}

    def trial(self, on: Bools, most_refused: float = math.inf) -> Trial:
        """Try the RRHs `on`, unless that has been done. Give up once `most_refused` would be refused."""
        known = self.trials.get(key := on.tobytes())
        if not known or not (known.allocation or known.refused >= most_refused):
            found, refused = self.admit(self.problem, on, most_refused)
            transmit_w = 0.0
            if found and self._counts_power:
                transmit_w, found = self._economised(found)
            known = self.trials[key] = Trial(
                transmit_w, refused, float(self.waits(found).sum()) if found else 0.0, found
            )
            self.start = found.start if found and found.start else self.start
        return known

    def waits(self, found: Allocation) -> Floats:
        """Return ln(R_top / R) for each user who waits, and 0 for the others."""
        if not len(self.problem.downlink.worth):
            return self.chance * 0.0
        top, nats = np.log1p(self.problem.downlink.target), 0.0 if found.nats is None else found.nats
        waits: Floats = np.log((top + LEAST_NATS) / (np.minimum(nats, top) + LEAST_NATS)) * self.waiting
        return waits

    def _economised(self, found: Allocation) -> tuple[float, Allocation]:
        """Return what these users take, and their rates, with the antennas and airtime of a report."""
        problem, on = self.problem, found.on
        if not problem.radios:
            return float(problem.weight.dot(found.radiated)), found
        # A plan's patience counts the solves that admit, so these only add to its work.
        budget, problem = problem.budget, replace(problem, budget=replace(problem.budget))
        resumed = self._duty and resume(
            problem, on, found.served, self._duty_start or found.start, self._duty
        )
        best = economise(problem, resumed or found, moves=self._moves)
        self._duty, self._duty_start, budget.work = best.duty, best.start, problem.budget.work
        return best.cost - best.waiting_w - float(problem.static.dot(on)), found._replace(nats=best.nats)

    def admit(self, problem: Problem, on: Bools, most_refused: float) -> tuple[Allocation | None, float]:
        """Turn users away until the rest fit, visitors first. Return that allocation, and the refusals."""
        served, start, failures = (self.chance > 0) | self.waiting, self.start, 0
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
