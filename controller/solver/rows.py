"""Keeps per-user values attached to their users while others come and go."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Ints


def carry(values: NDArray[Any], rows: Ints, axis: int = 0) -> NDArray[Any]:
    """Return `values` for new users, given the row that each had before. A newcomer, −1, gets zeros."""
    blank = np.zeros((*values.shape[:axis], 1, *values.shape[axis + 1 :]), values.dtype)
    return np.concatenate([values, blank], axis).take(rows, axis)
