"""Reads recorded channels from NumPy, MATLAB, HDF5 and NetCDF files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from protocol.errors import InputError
from protocol.messages import Complexes, Floats, Ints
from simulator.files.amplitudes import (
    delay_warnings,
    real_warnings,
    refuse_decibels,
    scale_warnings,
    zero_warnings,
)
from simulator.files.arrays import open_arrays
from simulator.files.axes import KnownSizes, stated_layout
from simulator.files.choosing import choose_channel
from simulator.files.companions import Companions
from simulator.files.foreign import foreign_layout
from simulator.files.inference import inferred_layout
from simulator.files.picking import Pick, pick
from simulator.files.variables import Variable


@dataclass(frozen=True)
class Picked:
    """Which of the file's snapshots, subbands and users were taken, by their indices in it."""

    snapshots: Ints
    subbands: Ints
    users: Ints
    of: tuple[int, ...]  # the file's (T, F, K)


@dataclass(frozen=True)
class ChannelFile:
    """T snapshots of K users and N antennas on L RRHs. What the file does not hold is None."""

    h: Complexes  # (T, K, N), or (T, F, K, N) for F > 1 subbands; C-contiguous, with y = H x
    variable: str  # the name under which `h` was stored
    axes: str  # and the order
    picked: Picked
    antennas: Ints | None  # (L,)
    group: Ints | None  # (K,)
    static_power_w: Floats | None  # (L,), or (1,) for all alike
    noise_w: float | None  # only to warn with: no run takes its noise from a file
    dt_s: float | None
    time_s: Floats | None  # (T,), as stored
    carrier_hz: float | None
    rrh_xy: Floats | None  # (L, 2), metres
    user_xy: Floats | None  # (T, K, 2), metres
    notes: list[str]  # what a reader of the results should know about how the file was read


def read_channels(
    path: str | Path,
    variable: str | None = None,
    axes: str | None = None,
    conjugate: bool = False,
    *,
    antennas: Sequence[int] | None = None,
    group: Sequence[int] | None = None,
    snapshots: Pick = None,
    subbands: Pick = None,
    users: Pick = None,
) -> ChannelFile:
    """Read a file's channels and what it says about the network.

    Args:
        variable: The channel's name. By default `h` or `H`, else the only array that could be it.
        axes: A letter for each stored axis, such as "knt" or "ngut". By default the only order that fits
            `antennas` and `group`; a shape that fits two is refused.
        conjugate: For a file that holds the h_k of y_k = h_kᴴ x.
        antennas: Antennas of each RRH, or one count for all, in place of the file's.
        group: The multicast group of each user that is taken, in place of the file's.
        snapshots, subbands, users: Those to take, as indices and slices such as "0,5:8". By default, all.
    """
    path = Path(path)
    notes: list[str] = []
    with open_arrays(path) as variables:
        if variable is None and (advice := foreign_layout(path, variables)):
            raise InputError(advice)
        stored = choose_channel(variables, variable, notes)
        values = stored.read()
        refuse_decibels(stored, values)

        beside = Companions(variables, stored.name)
        counts = beside.integers("antennas") if antennas is None else np.array(antennas, np.int64)
        if counts is not None and counts.min() < 1:
            raise InputError("antennas must be 1 or more for each RRH")
        # The caller's groups are those of the picked users, so they then say nothing of the file's shape.
        groups = beside.integers("group") if group is None or users is not None else np.array(group, np.int64)
        timed = beside.count("dt_s") or (beside.count("time_s") or 0) > 1
        known = KnownSizes(
            antennas=None if counts is None else tuple(counts.tolist()),
            users=None if groups is None else len(groups),
            subbands=None if timed else beside.count("frequencies_hz"),
            snapshots=beside.count("time_s"),
        )
        delays = list(delay_warnings(stored, variables))
        try:
            if axes is None:
                layout = inferred_layout(stored, known, _is_own_form(path, stored, beside), notes)
            else:
                layout = stated_layout(stored, axes, known)
        except InputError as error:
            raise InputError(". ".join([str(error), *delays])) from None

        whole = layout.arrange(values)
        picked = Picked(
            snapshots=pick("snapshots", snapshots, whole.shape[0]),
            subbands=pick("subbands", subbands, whole.shape[1]),
            users=pick("users", users, whole.shape[2]),
            of=whole.shape[:3],
        )
        taken = whole[np.ix_(picked.snapshots, picked.subbands, picked.users)]
        h = np.require(taken, np.complex128, ["C", "W"])
        _check_finite(stored.name, h, picked)
        if conjugate:
            np.conjugate(h, out=h)
        if not np.iscomplexobj(taken):
            notes += real_warnings(stored.name, h.real)
        notes += delays
        notes += scale_warnings(stored.name, beside)
        notes += zero_warnings(stored.name, h, picked.snapshots)

        if counts is None:
            counts = layout.antennas
        elif len(counts) == 1:
            counts = np.repeat(counts, h.shape[3] // counts[0])
        return ChannelFile(
            h=h if h.shape[1] > 1 else h[:, 0],
            variable=stored.name,
            axes=layout.letters,
            picked=picked,
            antennas=counts,
            group=_groups(group, layout.group if groups is None else groups, picked),
            static_power_w=beside.listed("static_power_w"),
            noise_w=beside.common("noise_w"),
            dt_s=_step_s(beside.positive("dt_s"), picked.snapshots),
            time_s=_times(beside, picked, notes),
            carrier_hz=beside.positive("carrier_hz"),
            # Positions of the file's RRHs say nothing of RRHs that the caller has divided anew.
            rrh_xy=beside.rrh_positions(counts, strict=antennas is None),
            user_xy=_user_positions(beside, picked),
            notes=notes,
        )


def _is_own_form(path: Path, stored: Variable, beside: Companions) -> bool:
    """Whether the file is in greenran's own form: an .npz with `h` and `antennas`."""
    if stored.name != "h" or path.suffix.lower() != ".npz" or not beside.count("antennas"):
        return False
    # One count for every RRH, and a last axis of just that length: another axis is likelier to be the RRH.
    one_count = beside.common("antennas") if beside.shape("antennas") == () else None
    return len(stored.shape) < 3 or min(stored.shape[-3:]) == 1 or stored.shape[-1] != one_count


def _check_finite(name: str, h: Complexes, picked: Picked) -> None:
    if not (finite := np.isfinite(h)).all():
        snapshot, subband, user, antenna = np.unravel_index(finite.argmin(), h.shape)
        band = f"subband {picked.subbands[subband]}, " if picked.of[1] > 1 else ""
        raise InputError(
            f"{name!r:.60} is missing, NaN or infinite at snapshot {picked.snapshots[snapshot]}, {band}"
            f"user {picked.users[user]}, antenna {antenna}, counting from 0; pick other snapshots or users "
            "(--snapshots and --users for solve, channel.snapshots and channel.users for a scenario)"
        )


def _groups(given: Sequence[int] | None, stored: Ints | None, picked: Picked) -> Ints | None:
    if given is None:
        return None if stored is None else stored[picked.users]
    if len(given) != len(picked.users):
        raise InputError(f"group lists {len(given)} users, but {len(picked.users)} are picked")
    return np.array(given, np.int64)


def _step_s(stored_s: float | None, snapshots: Ints) -> float | None:
    """The time between the snapshots that were taken, if they are evenly spaced."""
    strides = set(np.abs(np.diff(snapshots)).tolist()) or {1}
    return stored_s * strides.pop() if stored_s and len(strides) == 1 else None


def _times(beside: Companions, picked: Picked, notes: list[str]) -> Floats | None:
    """The times of the snapshots that were taken. Unfit ones stop nothing, since a decision needs none."""
    try:
        time_s = beside.times(picked.of[0])
    except InputError as error:
        notes.append(f"The file's times are not used: {error}.")
        return None
    return None if time_s is None else time_s[picked.snapshots]


def _user_positions(beside: Companions, picked: Picked) -> Floats | None:
    xy = beside.user_positions(picked.of[0], picked.of[2])
    if xy is not None and not np.isfinite(xy := xy[np.ix_(picked.snapshots, picked.users)]).all():
        raise InputError("user_xy must hold finite real numbers")
    return xy
