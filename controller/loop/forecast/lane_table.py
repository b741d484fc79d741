"""Per-user state in SIMD lanes. A user keeps its lane while others come and go, so that little is moved."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from controller.solver.linalg.lanes import WIDTH, aligned_zeros
from protocol.messages import Floats, Ints


class LaneTable:
    """Arrays like each of `blocks`, for any number of users. A lane is cleared when it is taken or left.

    A block holds only doubles, and each of its innermost rows has one for each of WIDTH users.

    Attributes:
        rows: The row of the user in each lane, (B, WIDTH), and −1 after the last.
        arrays: Each is (B, *block.shape).
    """

    def __init__(self, *blocks: NDArray[Any]) -> None:
        self._stores = self.arrays = [zeros((0, *block.shape), block.dtype) for block in blocks]
        self._flat: list[Floats] = []  # the stores again, each as (B, ·, WIDTH)
        self._taken: list[int] = []  # `rows`, without the empty lanes
        self.rows: Ints = np.zeros((0, WIDTH), np.int64)

    def follow(self, former_rows: Ints) -> None:
        """Give lanes to the users of a new report, given each one's former row or −1."""
        count, blocks = len(former_rows), -(-len(former_rows) // WIDTH)
        if blocks > len(self._stores[0]):
            self._grow(blocks + blocks // 4)
        now = {former: row for row, former in enumerate(former_rows.tolist())}
        rows = [now.get(former, -1) for former in self._taken] + [-1] * (count - len(self._taken))
        free = [lane for lane in range(count) if rows[lane] < 0]
        for lane in range(count, len(rows)):
            if rows[lane] >= 0:
                rows[free[-1]] = rows[lane]
                self._move(lane, free.pop())
            self._clear(lane)
        for lane, row in zip(free, (former_rows < 0).nonzero()[0].tolist(), strict=True):
            rows[lane] = row
            self._clear(lane)
        self._taken, self.arrays = rows[:count], [store[:blocks] for store in self._stores]
        self.rows = np.array(self._taken + [-1] * (-count % WIDTH), np.int64).reshape(blocks, WIDTH)

    def _grow(self, blocks: int) -> None:
        self._stores = [zeros((blocks, *store.shape[1:]), store.dtype) for store in self._stores]
        self._flat = [np.frombuffer(store).reshape(blocks, -1, WIDTH) for store in self._stores]
        for store, array in zip(self._stores, self.arrays, strict=True):
            store[: len(array)] = array

    def _clear(self, lane: int) -> None:
        for store in self._flat:
            store[lane // WIDTH, :, lane % WIDTH] = 0.0

    def _move(self, source: int, lane: int) -> None:
        for store in self._flat:
            store[lane // WIDTH, :, lane % WIDTH] = store[source // WIDTH, :, source % WIDTH]


def zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    """Return zeros that start on a cache line."""
    return aligned_zeros(math.prod(shape) * np.dtype(dtype).itemsize // 8).view(dtype).reshape(shape)
