"""Looks for signs that an array is not the complex amplitudes of a frequency response."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from protocol.messages import Complexes, Floats, Ints
from simulator.files.companions import SCALES, Companions
from simulator.files.inference import delay_axis
from simulator.files.variables import Unreadable, Variable

_FEW_VALUES = 8  # more random amplitudes than this are all negative less than once in 500
_DELAYS = re.compile(r"(?i)(.*_|path|tap|cluster)?(delay|tau|toa)s?(_[mun]?s|_sec)?")
_IMPULSE_RESPONSE = re.compile(r"(?i)(.*_)?(cir|taps?|impulse_?(response)?|path_?(gain|coeff)s?)(_.*)?")


def refuse_decibels(stored: Variable, values: NDArray) -> None:
    if stored.is_complex:
        return
    if re.search(r"dB|(?i:(^|[\W_])dbm?($|[\W_])|path_?loss)", stored.name):
        sign = "its name"
    elif values.size > _FEW_VALUES and (values < 0).any() and not (values > 0).any():
        sign = "its values, which are all negative"
    else:
        return
    raise InputError(
        f"{stored.name!r:.60} holds gains in dB, to judge by {sign}. A channel is complex amplitudes: "
        "save 10^(gain/20) times each link's fading, as a complex array"
    )


def real_warnings(name: str, values: Floats) -> Iterator[str]:
    """Warnings about a channel of real numbers, which may be only its magnitudes or only its phases."""
    if re.search(r"(?i)(?<!in)(?<!in_)phase|angle", name):
        yield (
            f"{name!r:.60} holds phases, to judge by its name, but is read as amplitudes. Save "
            "magnitude × exp(j × phase), as a complex array."
        )
    elif 0 <= values.min() < values.max():
        yield (
            f"{name!r:.60} has no phases and no signs. It is read as amplitudes that all arrive in phase; "
            "power gains need their square root."
        )


def delay_warnings(stored: Variable, variables: Mapping[str, Variable | Unreadable]) -> Iterator[str]:
    """Warnings about an array that may hold each path's coefficient, whose paths would pass for users."""
    group, _, leaf = stored.name.rpartition(".")
    sizes = Counter(stored.shape)
    delays = (
        found.name
        for found in variables.values()
        if isinstance(found, Variable)
        and found.name.rpartition(".")[0] in ("", group)
        and _DELAYS.fullmatch(found.name.rpartition(".")[2])
        and Counter() < Counter(size for size in found.shape if size > 1) <= sizes
    )
    if beside := next(delays, None):
        sign = f"the delays in {beside!r:.60}"
    elif axis := delay_axis(stored):
        sign = f"its axis {axis!r:.40}"
    elif _IMPULSE_RESPONSE.fullmatch(leaf):
        sign = "its name"
    else:
        return
    yield (
        f"{stored.name!r:.60} may hold a coefficient for each path, to judge by {sign}. No delay is applied, "
        "so its paths would pass for users, antennas or snapshots. If so, save the frequency response: at "
        "each frequency f from the carrier, the sum over the paths of coefficient × exp(−2πj × f × delay)."
    )


def scale_warnings(name: str, beside: Companions) -> Iterator[str]:
    for key in SCALES:
        if beside.count(key) and beside.common(key) != 1:
            yield f"The file's {key} is not applied to {name!r:.60}. If it should be, apply it yourself."


def zero_warnings(name: str, h: Complexes, snapshots: Ints) -> Iterator[str]:
    """Warnings about last snapshots (T, F, K, N) of zeros, as in an array that was made too long."""
    nonzero = np.flatnonzero(h.any(axis=(1, 2, 3)))
    if len(nonzero) and nonzero[-1] < len(h) - 1:
        yield (
            f"{name!r:.60} is all zeros from snapshot {snapshots[nonzero[-1] + 1]} on, counting from 0. "
            "If those were never written, leave them out with snapshots."
        )
