"""What one report leaves for the next to start from."""

from typing import NamedTuple

import numpy as np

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
    borrowed: bool = False  # RRHs on standby had to be woken
    short: bool = False  # that, or somebody was refused
    hurried: bool = False  # and the deadline had cut the search short
    waking: bool = False  # some RRH was powered, and could not transmit yet
    duty: Duty | None = None  # the antennas and the airtime, where there is chain power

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
