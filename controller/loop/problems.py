"""Poses the problem of one report after another."""

from controller.decision.builder import Builder
from controller.decision.problem import Problem
from controller.loop import tuning
from controller.loop.pacing import Deadline
from controller.loop.snapshot import Snapshot
from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Accuracy
from protocol.messages import Bools


class Problems:
    """Keeps a report's problem for the next. Posing it anew would add 5% to a round trip."""

    def __init__(self) -> None:
        self._builder: Builder | None = None
        self._problem: Problem | None = None

    def pose(
        self, snapshot: Snapshot, downlink: Downlink, live: Bools, deadline: Deadline, changed: bool
    ) -> Problem:
        """Return the problem for the `live` RRHs. Its serving sets hold until something has `changed`."""
        budget = Budget(tuning.WORK, deadline.clock, deadline.search_ends_s, 2 * tuning.WORK)
        before = self._problem
        if snapshot.exact:
            problem, self._problem = snapshot.problem(downlink, live, budget, Accuracy.SEARCH), None
        elif before and not (changed or before.sets) and snapshot.builder is self._builder:
            problem = before.on(downlink)
            problem.budget = budget
        else:
            problem = self._problem = snapshot.problem(downlink, live, budget, Accuracy.TRACK)
        self._builder = snapshot.builder
        if problem.sets:
            problem.sets.held = not changed
        return problem
