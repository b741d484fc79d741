"""Gives each axis of a stored channel a letter, and brings the channel to (T, F, K, N)."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from protocol.messages import Ints
from simulator.files.variables import Variable, join

ORDER = "ctfkgunla"  # of the axes, once arranged
MEANING = (
    "t time or draw, f subband, k user (or g group and u member), n antenna (or l RRH and a its antenna), "
    "c real and imaginary part"
)


@dataclass(frozen=True)
class KnownSizes:
    """What the other variables and options say about the channel's shape."""

    antennas: tuple[int, ...] | None  # per RRH; a single count holds for every RRH
    users: int | None
    subbands: int | None  # where the file lists frequencies and says nothing of time
    snapshots: int | None  # where the file lists times; only a hint, since they may be of something else


@dataclass(frozen=True)
class Layout:
    """A letter for each axis of `shape`."""

    letters: str
    shape: tuple[int, ...]

    def size(self, letters: str) -> int:
        return math.prod(size for at, size in zip(self.letters, self.shape, strict=True) if at in letters)

    @property
    def long_letters(self) -> str:
        """Those of the axes longer than 1. Two layouts that agree here read a file alike."""
        return "".join(letter for letter, size in zip(self.letters, self.shape, strict=True) if size > 1)

    @property
    def antennas(self) -> Ints | None:
        """Each RRH's antennas, where the axes tell RRHs apart."""
        return np.full(self.size("l"), self.size("a")) if {*"la"} & {*self.letters} else None

    @property
    def group(self) -> Ints | None:
        """Each user's group, where the axes tell groups apart."""
        return np.arange(self.size("g")).repeat(self.size("u")) if {*"gu"} & {*self.letters} else None

    def arrange(self, values: NDArray) -> NDArray:
        """Return the stored values as (T, F, K, N)."""
        order = sorted(range(len(self.shape)), key=lambda axis: ORDER.index(self.letters[axis]))
        parts = values.reshape(self.shape).transpose(order)
        parts = parts.reshape([self.size(letters) for letters in ("c", "t", "f", "kgu", "nla")])
        return join(*parts) if len(parts) == 2 else parts[0]

    def misfit(self, known: KnownSizes, is_complex: bool) -> str | None:
        """Say what speaks against this layout, if anything does."""
        if "c" in self.letters and (is_complex or self.size("c") != 2):
            return "c must be an axis of length 2, in an array of real numbers"
        if known.users not in (None, users := self.size("kgu")):
            return f"{known.users} users are listed, not {users}"
        if known.antennas is None:
            return None
        total, count = sum(known.antennas), self.size("nla")
        if len(known.antennas) == 1 and count % total:
            return f"{count} antennas do not divide into RRHs of {total}"
        if len(known.antennas) > 1 and count != total:
            return f"the RRHs have {total} antennas in all, not {count}"
        if "a" in self.letters and set(known.antennas) != {self.size("a")}:
            return f"axis a gives each RRH {self.size('a')} antennas, which is not what antennas says"
        return None


def stated_layout(stored: Variable, axes: str, known: KnownSizes) -> Layout:
    """The layout that `axes` spells. It may leave out the axes of length 1, or mark them with a 1."""
    letters, shape = re.sub(r"[, ()]", "", axes.lower()), stored.shape
    long = tuple(size for size in shape if size > 1)
    misspelt = InputError(f"axes must be like 'tkn' or 'nk', of {MEANING}; not {axes!r:.40}")
    if not letters or set(letters) - {*ORDER, "1"}:
        raise misspelt
    if len(letters) >= len(shape) >= 2 or not long:  # MATLAB drops trailing axes of length 1
        layout = Layout(letters, (shape + (1,) * len(letters))[: len(letters)])
    elif len(letters) == len(long):
        layout = Layout(letters, long)
    else:
        raise InputError(f"axes {axes!r:.40} names {len(letters)} axes, but the shape is {shape}")
    if "1" in layout.long_letters:
        raise InputError(f"axes {axes!r:.40} marks an axis with 1 that is longer: the shape is {shape}")
    if not is_consistent(layout.letters):  # the letters of axes of length 1 need not be
        layout = Layout(layout.long_letters, long)
    if not is_consistent(layout.letters):
        raise misspelt
    if reason := layout.misfit(known, stored.is_complex):
        raise InputError(f"shape {shape} does not fit axes {axes!r:.40}: {reason}")
    return layout


def is_consistent(letters: str) -> bool:
    """Only `t` may repeat, as for a batch of time series, and users and antennas are named one way each."""
    once = letters.replace("t", "")
    clash = any(whole in once and {*parts} & {*once} for whole, parts in (("k", "gu"), ("n", "la")))
    return len(set(once)) == len(once) and "1" not in once and not clash
