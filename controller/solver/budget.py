"""How much a decision may spend: solver work, which is repeatable, or time, which is not.

A unit of work is the overhead of one Newton step, about 40 µs.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


def step_work(users: int, antennas: int) -> float:
    """Return the cost of a Newton step of the relaxation."""
    return 1.0 + users * (users + antennas) ** 2 / 12_000 / (1.0 + users / 60)


@dataclass(slots=True)
class Budget:
    """Counts a decision's solves, and says when to stop looking for a better one."""

    most_work: float = math.inf
    clock: Callable[[], float] | None = None
    deadline_s: float = math.inf  # on `clock`
    hard_limit: float = math.inf  # the work at which solving stops altogether
    work: float = 0.0
    solves: int = 0
    iterations: int = 0
    undecided: int = 0  # solves of the relaxation that ran out of steps or of precision

    def charge(self, iterations: int, work_each: float) -> None:
        """Count one solve of so many iterations. Setting it up and reading it out costs two."""
        self.work += (iterations + 2) * work_each
        self.solves += 1
        self.iterations += iterations

    def iterations_left(self, wanted: int, when_spent: int, work_each: float) -> int:
        """Return how many of the `wanted` iterations a solve may run. It always gets one."""
        if self.work + wanted * work_each <= min(self.most_work, self.hard_limit):
            return wanted
        allowed = max(when_spent, (self.most_work - self.work) / work_each)
        return max(int(min(wanted, allowed, (self.hard_limit - self.work) / work_each)), 1)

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
    def exhausted(self) -> bool:
        """Whether even the search for a first allocation must end, with whoever can be served for nothing."""
        return self.work > self.hard_limit

    @property
    def spent(self) -> bool:
        """Whether the work or the time is used up."""
        return self.work >= self.most_work or self.late
