"""Per-user state in SIMD lanes. A user keeps its seat while others come and go, so that little is moved."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from controller.solver.linalg.lanes import WIDTH, aligned_zeros
from protocol.messages import Floats, Ints


class Seating:
    """Arrays like each of `blocks`, for any number of users. A seat is cleared when it is taken or left.

    A block holds only doubles, and each of its innermost rows has one for each of WIDTH users.

    Attributes:
        seats: The row of the user in each seat, (B, WIDTH), and −1 after the last.
        arrays: Each is (B, *block.shape).
    """

    def __init__(self, *blocks: NDArray[Any]) -> None:
        self._rooms = self.arrays = [zeros((0, *block.shape), block.dtype) for block in blocks]
        self._lanes: list[Floats] = []  # the rooms again, each as (B, ·, WIDTH)
        self._rows: list[int] = []
        self.seats: Ints = np.zeros((0, WIDTH), np.int64)

    def follow(self, former_rows: Ints) -> None:
        """Seat the users of a new report, given each one's former row or −1."""
        count, blocks = len(former_rows), -(-len(former_rows) // WIDTH)
        if blocks > len(self._rooms[0]):
            self._grow(blocks + blocks // 4)
        now = {former: row for row, former in enumerate(former_rows.tolist())}
        rows = [now.get(former, -1) for former in self._rows] + [-1] * (count - len(self._rows))
        free = [seat for seat in range(count) if rows[seat] < 0]
        for seat in range(count, len(rows)):
            if rows[seat] >= 0:
                rows[free[-1]] = rows[seat]
                self._move(seat, free.pop())
            self._clear(seat)
        for seat, row in zip(free, (former_rows < 0).nonzero()[0].tolist(), strict=True):
            rows[seat] = row
            self._clear(seat)
        self._rows, self.arrays = rows[:count], [room[:blocks] for room in self._rooms]
        self.seats = np.array(self._rows + [-1] * (-count % WIDTH), np.int64).reshape(blocks, WIDTH)

    def _grow(self, blocks: int) -> None:
        self._rooms = [zeros((blocks, *room.shape[1:]), room.dtype) for room in self._rooms]
        self._lanes = [np.frombuffer(room).reshape(blocks, -1, WIDTH) for room in self._rooms]
        for room, array in zip(self._rooms, self.arrays, strict=True):
            room[: len(array)] = array

    def _clear(self, seat: int) -> None:
        for room in self._lanes:
            room[seat // WIDTH, :, seat % WIDTH] = 0.0

    def _move(self, source: int, seat: int) -> None:
        for room in self._lanes:
            room[seat // WIDTH, :, seat % WIDTH] = room[source // WIDTH, :, source % WIDTH]


def zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    """Return zeros that start on a cache line."""
    return aligned_zeros(math.prod(shape) * np.dtype(dtype).itemsize // 8).view(dtype).reshape(shape)
