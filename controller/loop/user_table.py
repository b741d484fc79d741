"""The users of the latest report, and the rows that they had in the one before."""

import numpy as np

from protocol.messages import Ints, ReportedUsers, UserId


class UserTable:
    """Tells the stages when to move their per-user state.

    Attributes:
        ids: The users' ids. The list is replaced, never changed.
        group_ids: The group of each row of the beams.
    """

    def __init__(self) -> None:
        self.ids: list[UserId] = []
        self.group_ids: list[int] = []
        self._groups: list[int] = []

    def update(self, users: ReportedUsers) -> Ints | None:
        """Take in a report's users. Return their former rows, or None if neither they nor groups changed."""
        groups = users.group.tolist()
        if users.id == self.ids and groups == self._groups:
            return None
        rows = former_rows(self.ids, users.id)
        self.ids, self._groups, self.group_ids = list(users.id), groups, sorted(set(groups))
        return rows


def former_rows(before: list[UserId], now: list[UserId]) -> Ints:
    """Return the row that each user had before, and −1 for a newcomer."""
    row = {user: index for index, user in enumerate(before)}
    return np.array([row.get(user, -1) for user in now], np.int64)
