"""What every array format tells about a variable before its data is read, and the limits on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import NDArray

from protocol.errors import InputError

MAX_VALUES = 2**25  # 512 MiB as complex128
MAX_VARIABLES = 1000
MAX_DEPTH = 8  # of structs within structs


@dataclass(frozen=True)
class Variable:
    """An array of numbers in an open file. `shape` is as its author saw it, in NumPy or in MATLAB."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    fetch: Callable[[], NDArray]

    def read(self, limit: int = MAX_VALUES) -> NDArray:
        """Return the data, unless there are more than `limit` values: that is known before any is read."""
        if any(size < 0 for size in self.shape):
            raise InputError(f"{self.name!r:.60} has a negative dimension: the file is damaged")
        if (count := math.prod(self.shape)) > limit:
            raise InputError(
                f"{self.name!r:.60} has shape {self.shape}, {count:,} values; the limit is {limit:,}"
            )
        return self.fetch()


@dataclass(frozen=True)
class Unreadable:
    """A variable that is never read. `kind` completes "it is ...", such as "a cell array"."""

    name: str
    kind: str
