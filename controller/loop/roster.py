"""Keeps per-user state attached to its user while others come and go."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.decision.posing import ranks
from protocol.messages import Floats, Ints, ReportedUsers, UserId


class Roster:
    """The users of the latest report.

    Attributes:
        ids: Their ids. The list is replaced, never changed.
        group: Each one's row of the beams, (K,).
        group_ids: The group of each row.
    """

    def __init__(self) -> None:
        self.ids: list[UserId] = []
        self.group: Ints = np.zeros(0, np.int64)
        self.group_ids: list[int] = []
        self._reported_groups = b""

    def update(self, users: ReportedUsers) -> Ints | None:
        """Take in a report's users. Return their former rows, or None if neither they nor groups changed."""
        groups = users.group.tobytes()
        if users.id == self.ids and groups == self._reported_groups:
            return None
        rows, self.ids, self._reported_groups = former_rows(self.ids, users.id), list(users.id), groups
        self.group, self.group_ids = ranks(users.group), sorted(set(users.group.tolist()))
        return rows


def former_rows(before: list[UserId], now: list[UserId]) -> Ints:
    """Return the row that each user had before, and −1 for a newcomer."""
    row = {user: index for index, user in enumerate(before)}
    return np.array([row.get(user, -1) for user in now], np.int64)


def carry(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Return per-user `values` in their new `rows`, with zeros for newcomers."""
    return np.concatenate([values, np.zeros((1, *values.shape[1:]), values.dtype)])[rows]


def carry_memory(memory: Floats | None, rows: Ints, rrhs: int) -> Floats | None:
    """Return a solve's memory, whose columns are the users and then the RRHs, for the new users."""
    if memory is None:
        return None
    return np.ascontiguousarray(np.hstack([carry(memory[:, :-rrhs].T, rows).T, memory[:, -rrhs:]]))
