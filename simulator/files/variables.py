"""What every array format tells about a variable before its data is read, and the limits on it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError

MAX_VALUES = 2**25  # 512 MiB as complex128
MAX_VARIABLES = 1000
MAX_DEPTH = 8  # of structs within structs
MAX_CELLS = 2**16

# What people call the two parts of a complex number.
PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))

Holds = Literal["complex", "real"] | None


@dataclass(frozen=True)
class Variable:
    """An array of numbers in an open file. `shape` is as its author saw it, in NumPy or in MATLAB."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    fetch: Callable[[], NDArray]
    axis_names: tuple[str, ...] = ()  # one for each axis, where the format has them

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
    """A variable that is never read. `kind` completes "it is ...", such as "text"."""

    name: str
    kind: str
    holds: Holds = None  # its numbers, if it has a matrix of them and so may be the channel


def holds_numbers(dtype: np.dtype) -> bool:
    """Whether each value is a number, or a record of a real and an imaginary part."""
    if dtype.names is None:
        return dtype.kind in "biufc"
    return tuple(name.lower() for name in dtype.names) in PARTS and {dtype[0].kind, dtype[1].kind} <= {*"iuf"}


def holds_complex(dtype: np.dtype) -> bool:
    return dtype.kind == "c" or dtype.names is not None


def numbers(stored: NDArray) -> NDArray:
    """Values of a type that `holds_numbers`, with records made complex."""
    return stored if stored.dtype.names is None else join(*(stored[name] for name in stored.dtype.names))


def join(real: NDArray, imaginary: NDArray) -> NDArray:
    values = np.empty(real.shape, np.complex128)
    values.real, values.imag = real, imaginary
    return values


def stack(
    name: str, shape: tuple[int, ...], cells: Sequence[Iterable[Variable | Unreadable]]
) -> Iterator[Variable | Unreadable]:
    """A cell array as one array, with its axes as in H{t}(k, n). Cells of structs give one for each field.

    Args:
        cells: In C order, what each holds: itself under `name`, and then any fields.
    """
    held = [{found.name: found for found in cell} for cell in cells]
    if not held:
        yield Unreadable(name, "empty")
    for key in dict.fromkeys(key for cell in held for key in cell):
        absent = Unreadable(key, "absent")
        yield _stacked(key, shape, [cell.get(key, absent) for cell in held])


def _stacked(name: str, shape: tuple[int, ...], cells: list[Variable | Unreadable]) -> Variable | Unreadable:
    arrays = [cell for cell in cells if isinstance(cell, Variable)]
    if not arrays and len(set(cells)) == 1:
        return cells[0]
    held = {cell.holds for cell in cells if isinstance(cell, Unreadable)}
    held |= {"complex" if cell.is_complex else "real" for cell in arrays if math.prod(cell.shape) > 1}
    holds: Holds = "complex" if "complex" in held else "real" if "real" in held else None
    if len(arrays) < len(cells):
        at, odd = next((at, cell) for at, cell in enumerate(cells) if isinstance(cell, Unreadable))
        kind = f"a cell array whose cell {_cell(shape, at)} is {odd.kind}"
        return Unreadable(name, kind if odd.holds else f"{kind}. Save an array in each cell", holds)
    if len({*(shapes := [cell.shape for cell in arrays])}) > 1:
        return Unreadable(name, _ragged(name, shape, shapes), holds)
    whole = tuple(size for size in shape + shapes[0] if size != 1)
    return Variable(
        name,
        whole,
        any(cell.is_complex for cell in arrays),
        lambda: np.stack([cell.read() for cell in arrays]).reshape(whole),
    )


def _cell(shape: tuple[int, ...], at: int) -> str:
    """A cell's place as MATLAB counts it, given its place in C order."""
    if max(shape, default=1) == math.prod(shape):
        return str(at + 1)
    return "{" + ",".join(str(index + 1) for index in np.unravel_index(at, shape)) + "}"


def _ragged(name: str, shape: tuple[int, ...], shapes: list[tuple[int, ...]]) -> str:
    """Say how to save cells of unlike shapes again. Only their author knows what the cells stand for."""
    usual, count = Counter(shapes).most_common(1)[0]
    odd = next(at for at, each in enumerate(shapes) if each != usual)
    cells = "cells" if "." in name else name
    kind = (
        f"a cell array whose cells differ in shape: cell {_cell(shape, odd)} is {shapes[odd]}, and "
        + (
            f"{count} of the {len(shapes)} are"
            if count > 1
            else f"cell {_cell(shape, shapes.index(usual))} is"
        )
        + f" {usual}. If they are alternatives, save one alone, as `H = {cells}{{1}}`. If they are "
        "packets or snapshots, leave out those that differ, or fill them with zeros to one shape. "
    )
    differing = [axis for axis, sizes in enumerate(zip_longest(*shapes, fillvalue=1), 1) if len({*sizes}) > 1]
    if len(differing) != 1:
        return kind + "Otherwise join them into one array of users by antennas"
    return kind + (
        f"If they are RRHs, save `H = cat({differing[0]}, {cells}{{:}})` with "
        f"`antennas = cellfun(@(c) size(c, {differing[0]}), {cells})`. If they are groups, join them "
        "likewise, and save each user's `group`"
    )
