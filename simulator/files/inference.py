"""Works out a channel's axes where none are stated: from their names, or as the only order that fits."""

import itertools
import re
from collections.abc import Iterator

from protocol.errors import InputError
from simulator.files.axes import MEANING, KnownSizes, Layout, is_consistent, stated_layout
from simulator.files.variables import Variable

# The letters that an axis of this name may have. Whether `rx` is the user depends on the link's direction.
_NAMED = {
    "t": "time|t|snapshot|draw|realization|realisation|drop|frame|slot|batch",
    "f": "frequency|frequencie|freq|f|subband|subcarrier|tone|rb|prb",
    "k": "user|ue|k",
    "g": "group",
    "u": "member",
    "l": "rrh|ap|bs|ru|trp",
    "na": "antenna|ant|element|host|hostname",
    "c": "complex|reim|ri|iq|part",
}
_DELAY = "tap|delay|path|ray|cluster"
# Layouts with real and imaginary parts that pass for greenran's own, and what the two parts pass for.
_WITH_PARTS = {"ckn": "snapshots", "cfkn": "snapshots", "tckn": "subbands", "tknc": "antennas"}
_WHERE = "(--axes for solve, the key channel.axes for a scenario)"
# By the number of axes. Sionna's is never assumed: its impulse response has seven axes too.
_EXAMPLES = {
    4: "; (antenna, group, member, draw) is ngut",
    7: "; Sionna's (batch, user, its antenna, RRH, antenna, time, subcarrier) is tk1latf",
}


def inferred_layout(stored: Variable, known: KnownSizes, own_form: bool, notes: list[str]) -> Layout:
    """The layout that the axes' names give, or else the only one that fits.

    For a file in greenran's `own_form`, its own order is taken wherever that fits.
    """
    _refuse_delays(stored)
    shape, names = _axes_to_settle(stored, known, own_form)
    allowed = [_letters_named(name) for name in names]
    if letters := _named_letters(allowed):
        return stated_layout(stored, letters, known)

    candidates = [
        layout for layout in _candidates(shape, known, allowed, own_form) if _agrees(layout, allowed)
    ]
    fitting = _fitting(candidates, known, stored.is_complex)
    if own_form and fitting and fitting[0] == candidates[0]:
        notes += _own_order_warnings(stored, fitting[0], known)
        return fitting[0]
    if len(fitting) == 1 and len(shape) <= 3:
        if "t" in fitting[0].long_letters and "t" not in allowed and fitting[0].size("t") != known.snapshots:
            notes.append(
                f"{stored.name!r:.60} is read with axes {fitting[0].letters}, so as {fitting[0].size('t')} "
                "snapshots. Set axes to confirm that, or with f for t if they are subbands."
            )
        return fitting[0]

    described = f"shape {stored.shape}" + (f" of {stored.axis_names}" if any(names) else "")
    if candidates and not fitting and len(shape) <= 3:
        reason = candidates[0].misfit(known, stored.is_complex)
        raise InputError(f"{described} fits in no order of axes; as {candidates[0].letters!r}, {reason}")
    if len(shape) == 3 and min(shape) > 1:  # never inferred without `antennas`, but they may well be right
        by_rrh = [layout for layout in _orders("kla", shape) if _agrees(layout, allowed)]
        fitting = _fitting(fitting + by_rrh, known, stored.is_complex)
    listed = ", ".join(layout.letters for layout in fitting)
    choices = f"one of {listed}, or to other letters" if fitting else "a letter for each"
    raise InputError(
        f"{described} is ambiguous; set axes to {choices} {_WHERE}. The letters are {MEANING}"
        + _EXAMPLES.get(len(stored.shape), "")
    )


def delay_axis(stored: Variable) -> str | None:
    """The name of an axis that runs over paths or taps, if there is one."""
    named = zip(stored.axis_names, stored.shape, strict=False)
    return next((name for name, size in named if size > 1 and _is_named(name, _DELAY)), None)


def _refuse_delays(stored: Variable) -> None:
    if name := delay_axis(stored):
        raise InputError(
            f"{stored.name!r:.60} is an impulse response, to judge by its axis {name!r:.40}. Save its "
            f"frequency response; or, if it is one, set axes {_WHERE}"
        )


def _axes_to_settle(
    stored: Variable, known: KnownSizes, own_form: bool
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Their sizes and names. Of four axes or more, those of length 1 are dropped unless tfkn fits."""
    shape, names = stored.shape, stored.axis_names or ("",) * len(stored.shape)
    is_tfkn = own_form and len(shape) == 4 and not Layout("tfkn", shape).misfit(known, stored.is_complex)
    if len(shape) <= 3 or is_tfkn:
        return shape, names
    long = [axis for axis, size in enumerate(shape) if size > 1]
    return tuple(shape[axis] for axis in long), tuple(names[axis] for axis in long)


def _named_letters(allowed: list[str]) -> str | None:
    """The letters, if every axis has a known name. Beside an axis of RRHs, antennas are those of one RRH."""
    if not all(allowed):
        return None
    letters = "".join(allowed).replace("na", "a" if "l" in allowed else "n")
    return letters if is_consistent(letters) else None


def _candidates(
    shape: tuple[int, ...], known: KnownSizes, allowed: list[str], own_form: bool
) -> Iterator[Layout]:
    """The layouts worth trying, greenran's own first. With four axes or more, too many would fit."""
    if len(shape) < 3:
        yield from _orders("kn", shape or (1,))
    elif len(shape) == 3:
        for layout in _orders("tkn", shape):
            has_subbands = "f" in allowed or layout.size("t") == known.subbands
            yield Layout(layout.letters.replace("t", "f"), shape) if has_subbands else layout
        if known.antennas is not None and min(shape) > 1:
            yield from _orders("kla", shape)
        yield from _orders("knc", shape)
    elif len(shape) == 4 and own_form:
        yield Layout("tfkn", shape)


def _orders(letters: str, shape: tuple[int, ...]) -> Iterator[Layout]:
    return (Layout("".join(order), shape) for order in itertools.permutations(letters, len(shape)))


def _agrees(layout: Layout, allowed: list[str]) -> bool:
    """Whether each axis with a known name has a letter that the name allows."""
    return all(letter in choice for letter, choice in zip(layout.letters, allowed, strict=False) if choice)


def _fitting(candidates: list[Layout], known: KnownSizes, is_complex: bool) -> list[Layout]:
    """Those that fit. Of several that read the file alike, only the first."""
    distinct: dict[str, Layout] = {}
    for layout in candidates:
        if not layout.misfit(known, is_complex):
            distinct.setdefault(layout.long_letters, layout)
    return list(distinct.values())


def _own_order_warnings(stored: Variable, own: Layout, known: KnownSizes) -> Iterator[str]:
    """Say so where greenran's own order is taken, and an axis may well mean something else."""
    name = f"{stored.name!r:.60}"
    for letters, axis in _WITH_PARTS.items():
        if len(letters) == len(own.letters) and not Layout(letters, own.shape).misfit(
            known, stored.is_complex
        ):
            yield (
                f"{name} is read as two {axis} of real numbers. If they are the real and the imaginary "
                f"part, set axes to {letters}."
            )
    timed = 1 < own.size("t") == known.snapshots
    if own.letters == "tfkn" and not timed and min(own.size("t"), own.size("k")) == 1 < own.size("f"):
        subbands = own.size("f")
        yield f"{name} is read with axes tfkn, so as {subbands} subbands. If it has none, set axes to tkn."


def _letters_named(name: str) -> str:
    """The letters that an axis of this name may have; none if the name is unknown."""
    return next((letters for letters, words in _NAMED.items() if _is_named(name, words)), "")


def _is_named(name: str, words: str) -> bool:
    """Whether a name such as `num_users` or `Frequency [MHz]` is one of `words`."""
    bare = re.sub(r"^(num|n)_|_(id|index|idx|[kmg]?hz|[mun]?s)$|[(\[].*[)\]]|[\W_]", "", name.lower())
    return re.fullmatch(f"({words})s?", bare) is not None
