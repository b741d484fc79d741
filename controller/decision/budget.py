"""How much a decision may spend: solver work, which is repeatable, or time, which is not."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache


def step_work(users: int, antennas: int) -> float:
    """Return the cost of a Newton step, in units of the overhead that every step has."""
    return 1.0 + users * (users + antennas) ** 2 / 12_000 / (1.0 + users / 60)


@lru_cache(maxsize=256)
def round_work(subbands: int, users: int, groups: int, widths: tuple[float, float], shared: bool) -> float:
    """Return the cost of a round of water-filling, in the same units.

    `widths` are the mean and the mean square of the antennas in a serving set. `shared` sets are all alike.
    """
    width, square = widths
    updates = 2 * users if shared else 0.4 * groups * min(users, 1.5 * width + 8)
    microseconds = (
        0.3 * users + 4e-4 * updates * (square + 100) * (1 + square / 7e4) + 1e-3 * users * groups * width
    )
    return (2.0 + subbands * microseconds) / 40


@dataclass
class Budget:
    """Counts a decision's solves, and says when to stop looking for a better one."""

    most_work: float = math.inf  # in the units of `step_work`
    clock: Callable[[], float] | None = None
    deadline_s: float = math.inf  # on `clock`
    overdraft: float = math.inf  # the work at which water-filling stops altogether
    work: float = 0.0
    solves: int = 0
    steps: int = 0
    undecided: int = 0

    def charge(self, steps: int, work_each: float, undecided: bool) -> None:
        """Count one solve of so many Newton steps or rounds. Setting it up and reading it out costs two."""
        self.work += (steps + 2) * work_each
        self.solves += 1
        self.steps += steps
        self.undecided += undecided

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
    def overdrawn(self) -> bool:
        """Whether even the search for a first plan must end, with whoever can be served for nothing."""
        return self.work > self.overdraft

    @property
    def spent(self) -> bool:
        """Whether the work or the time is used up."""
        return self.work >= self.most_work or self.late
