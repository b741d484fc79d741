"""What one report leaves for the next to start from."""

from typing import NamedTuple

import numpy as np

from controller.decision.problem import Allocation, Problem
from controller.decision.radios import Duty
from controller.solver.interface import WarmStart
from controller.solver.rows import carry
from protocol.messages import Bools, Ints


class Carryover(NamedTuple):
    """Whatever is per user follows the user table."""

    served: Bools = np.zeros(0, bool)
    asked: Bools = np.zeros(0, bool)  # those, and the newcomers since
    start: WarmStart | None = None
    links: Bools | None = None  # (K, L), the RRHs that served each user; None where all that were on did
    duty: Duty | None = None  # the antennas and the airtime, where there is chain power
    borrowed: bool = False  # RRHs on standby had to be woken
    short: bool = False  # that, or somebody was refused
    hurried: bool = False  # and the deadline had cut the search short
    waking: bool = False  # some RRH was powered, and could not transmit yet

    @classmethod
    def of(cls, problem: Problem, best: Allocation, warm: bool, *flags: bool) -> "Carryover":
        """Return what an allocation leaves. The `flags` are the last fields."""
        links = problem.links(best.on, best.served) if best.admitted_priority else None
        links = None if links is None else links[problem.downlink.group]
        start, duty = (best.start, best.duty) if warm else (None, None)
        return cls(best.served, best.served, start, links, duty, *flags)

    @property
    def refused(self) -> int:
        """How many of the users who are still there were turned away."""
        return int(np.count_nonzero(~self.asked)) if self.short else 0

    def follow(self, rows: Ints) -> "Carryover":
        """Move each user's state to its new row."""
        return self._replace(
            served=carry(self.served, rows),
            asked=~carry(~self.asked, rows),
            start=self.start.follow(rows) if self.start else None,
            links=None if self.links is None else carry(self.links, rows),
        )
