"""Keeps per-user state attached to its user while others come and go."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Floats, Ints, UserId


def former_rows(before: list[UserId], now: list[UserId]) -> Ints:
    """Return the row that each user had before, and −1 for a newcomer."""
    row = {user: index for index, user in enumerate(before)}
    return np.array([row.get(user, -1) for user in now], np.int64)


def carry(values: NDArray[Any], rows: Ints) -> NDArray[Any]:
    """Return per-user `values` in their new `rows`, with zeros for newcomers."""
    return np.concatenate([values, np.zeros((1, *values.shape[1:]), values.dtype)])[rows]


def carry_memory(memory: Floats | None, rows: Ints, rrhs: int) -> Floats | None:
    """Return a solve's memory, (3, K + L), for the new users."""
    if memory is None:
        return None
    return np.ascontiguousarray(np.hstack([carry(memory[:, :-rrhs].T, rows).T, memory[:, -rrhs:]]))
