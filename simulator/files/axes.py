"""Works out what each axis of a stored channel means, and brings it to (T, F, K, N)."""

import itertools
import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from protocol.messages import Ints
from simulator.files.variables import Variable, join

_ORDER = "ctfkgunla"  # of the axes, once arranged
_MEANING = (
    "t time or draw, f subband, k user (or g group and u member), n antenna (or l RRH and a its antenna), "
    "c real and imaginary part"
)
_WHERE = "(--axes for solve, the key channel.axes for a scenario)"
_SIONNA = "; Sionna's (batch, user, its antenna, RRH, antenna, time, subcarrier) is tk1latf"

# The letters that an axis of this name may have. Whether `rx` is the user depends on the link's direction.
_NAMED = {
    "t": "time|t|snapshot|draw|realization|realisation|drop|frame|slot|batch",
    "f": "frequency|frequencie|freq|f|subband|subcarrier|rb|prb",
    "k": "user|ue|k",
    "g": "group",
    "u": "member",
    "l": "rrh|ap|bs|ru|trp",
    "na": "antenna|ant|element|host|hostname",
    "c": "complex|reim|ri|iq|part",
}


@dataclass(frozen=True)
class KnownSizes:
    """What the other variables and options say about the channel's shape."""

    antennas: tuple[int, ...] | None  # per RRH; a single count holds for every RRH
    users: int | None
    subbands: int | None  # where the file lists frequencies and says nothing of time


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
        order = sorted(range(len(self.shape)), key=lambda axis: _ORDER.index(self.letters[axis]))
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
    if not letters or set(letters) - {*_ORDER, "1"}:
        raise InputError(f"axes must be like 'tkn' or 'nk', of {_MEANING}; not {axes!r:.40}")
    if len(letters) >= len(shape) >= 2 or not long:  # MATLAB drops trailing axes of length 1
        layout = Layout(letters, (shape + (1,) * len(letters))[: len(letters)])
    elif len(letters) == len(long):
        layout = Layout(letters, long)
    else:
        raise InputError(f"axes {axes!r:.40} names {len(letters)} axes, but the shape is {shape}")
    if "1" in layout.long_letters:
        raise InputError(f"axes {axes!r:.40} marks an axis with 1 that is longer: the shape is {shape}")
    if not _is_consistent(layout.letters):
        layout = Layout(layout.long_letters, long)
    if not _is_consistent(layout.letters):
        raise InputError(f"axes must be like 'tkn' or 'nk', of {_MEANING}; not {axes!r:.40}")
    if reason := layout.misfit(known, stored.is_complex):
        raise InputError(f"shape {shape} does not fit axes {axes!r:.40}: {reason}")
    return layout


def found_layout(stored: Variable, known: KnownSizes, usual: bool, notes: list[str]) -> Layout:
    """The layout that the axes' own names give, or else the only one that fits.

    With `usual`, the file is in greenran's own form, so its own order is taken wherever that fits.
    """
    shape, names = stored.shape, stored.axis_names or ("",) * len(stored.shape)
    if len(shape) > 3 and not (usual and len(shape) == 4 and _fits("tfkn", stored, known)):
        names = tuple(name for name, size in zip(names, shape, strict=True) if size > 1)
        shape = tuple(size for size in shape if size > 1)
    allowed = [_letters_named(name) for name in names]
    if shape and all(allowed):
        letters = "".join(choice[-1 if "l" in allowed else 0] for choice in allowed)
        if _is_consistent(letters):
            return stated_layout(stored, letters, known)

    described = f"shape {stored.shape}" + (f" of {stored.axis_names}" if any(names) else "")
    candidates = [
        layout
        for layout in _candidates(shape, known, "f" in allowed, usual)
        if all(letter in (choice or _ORDER) for letter, choice in zip(layout.letters, allowed, strict=False))
    ]
    fitting: dict[str, Layout] = {}
    for layout in candidates:
        if not layout.misfit(known, stored.is_complex):
            fitting.setdefault(layout.long_letters, layout)
    if not fitting and candidates and len(shape) <= 3:
        reason = candidates[0].misfit(known, stored.is_complex)
        raise InputError(f"{described} fits in no order of axes; as {candidates[0].letters!r}, {reason}")

    layouts = list(fitting.values())
    if usual and layouts and layouts[0] == candidates[0]:
        _note_doubt(stored, layouts, notes)
        return layouts[0]
    if len(layouts) == 1 and len(shape) <= 3:
        if "t" in layouts[0].long_letters and "t" not in allowed:
            notes.append(
                f"{stored.name!r:.60} is read with axes {layouts[0].letters}, so as {layouts[0].size('t')} "
                "snapshots. Set axes to confirm that, or with f for t if they are subbands."
            )
        return layouts[0]
    choices = f"one of {', '.join(layout.letters for layout in layouts)}" if layouts else "a letter for each"
    raise InputError(
        f"{described} is ambiguous; set axes to {choices} {_WHERE}. The letters are {_MEANING}"
        + (_SIONNA if len(stored.shape) == 7 else "")
    )


def _fits(letters: str, stored: Variable, known: KnownSizes) -> bool:
    return not Layout(letters, stored.shape).misfit(known, stored.is_complex)


def _candidates(shape: tuple[int, ...], known: KnownSizes, named_f: bool, usual: bool) -> list[Layout]:
    """The layouts worth trying, greenran's own first. With four axes or more, too many would fit."""
    if len(shape) > 3:
        return [Layout("tfkn", shape)] if usual and len(shape) == 4 else []
    if len(shape) < 3:
        shape = shape or (1,)
        return [Layout("".join(order), shape) for order in itertools.permutations("kn", len(shape))]
    layouts = []
    for letters in ("fkn" if named_f else "tkn", "kla", "knc"):
        for order in map("".join, itertools.permutations(letters)):
            layout = Layout(order, shape)
            if "t" in order and layout.size("t") == known.subbands:
                layout = Layout(order.replace("t", "f"), shape)
            if letters != "kla" or (known.antennas is not None and min(shape) > 1):
                layouts.append(layout)
    return layouts


def _note_doubt(stored: Variable, layouts: list[Layout], notes: list[str]) -> None:
    """Say so where greenran's own order is taken, and its first axis may well mean something else."""
    own = layouts[0]
    if any(other.letters == "c" + own.letters[1:] for other in layouts) or (
        own.letters == "tfkn" and own.size("t") == 2 and not stored.is_complex
    ):
        notes.append(
            f"{stored.name!r:.60} is read as two snapshots of real numbers. If they are the real and the "
            f"imaginary part, set axes to c{own.letters[1:]}."
        )
    elif own.letters == "tfkn" and min(own.size("t"), own.size("k")) == 1 < own.size("f"):
        notes.append(
            f"{stored.name!r:.60} is read with axes tfkn, so as {own.size('f')} subbands. If it has "
            "none, set axes to tkn."
        )


def _letters_named(name: str) -> str:
    word = re.sub(r"^(num|n)_|_(id|index|idx|hz|s)$|[\W_]", "", name.lower())
    return next((letters for letters, words in _NAMED.items() if re.fullmatch(f"({words})s?", word)), "")


def _is_consistent(letters: str) -> bool:
    """Only `t` may repeat, as for a batch of time series, and users and antennas are named one way each."""
    once = letters.replace("t", "")
    clash = any(whole in once and {*parts} & {*once} for whole, parts in (("k", "gu"), ("n", "la")))
    return len(set(once)) == len(once) and "1" not in once and not clash
