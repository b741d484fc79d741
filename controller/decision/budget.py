"""How much a decision may spend: solver work, which is repeatable, or time, which is not."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from controller.solver.interior import UNDECIDED
from controller.solver.relaxed import Relaxed


def step_work(users: int, antennas: int) -> float:
    """Return the cost of a Newton step, in units of the overhead that every step has."""
    return 1.0 + users * (users + antennas) ** 2 / 12_000 / (1.0 + users / 60)


def carry_on() -> None:
    """Give way to nothing."""


@dataclass
class Budget:
    """Counts a decision's solves, and says when to stop looking for a better one."""

    most_work: float = math.inf  # in the units of `step_work`
    clock: Callable[[], float] | None = None
    deadline_s: float = math.inf  # on `clock`
    give_way: Callable[[], object] = carry_on  # called after each solve
    work: float = 0.0
    solves: int = 0
    steps: int = 0
    undecided: int = 0

    def charge(self, relaxed: Relaxed, users: int, antennas: int) -> None:
        """Count one solve. Setting it up and reading it out costs about two steps."""
        self.work += (relaxed.steps + 2) * step_work(users, antennas)
        self.solves += 1
        self.steps += relaxed.steps
        self.undecided += relaxed.status == UNDECIDED
        self.give_way()

    @contextmanager
    def at_most(self, work: float) -> Iterator[None]:
        """Within the block, the budget is also spent once this much more work is done."""
        outer, self.most_work = self.most_work, min(self.most_work, self.work + work)
        try:
            yield
        finally:
            self.most_work = outer

    @property
    def late(self) -> bool:
        """Whether the deadline has passed."""
        return self.clock is not None and self.clock() >= self.deadline_s

    @property
    def spent(self) -> bool:
        """Whether the work or the time is used up."""
        return self.work >= self.most_work or self.late
