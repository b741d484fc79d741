"""Reads recorded channels from .npz, .npy and .mat files."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from protocol.errors import InputError
from protocol.messages import Complexes, Floats, Ints
from simulator.files.arrays import open_arrays
from simulator.files.axes import KnownSizes, arrange, find_axes
from simulator.files.variables import MAX_VALUES, Unreadable, Variable

_Variables = dict[str, Variable | Unreadable]
_COMPANIONS = ("antennas", "group", "static_power_w", "dt_s", "carrier_hz", "rrh_xy", "user_xy")
_MAX_LISTED = 2**16  # values in a per-RRH or per-user list


@dataclass(frozen=True)
class ChannelFile:
    """T snapshots of K users and N antennas on L RRHs. What the file does not hold is None."""

    h: Complexes  # (T, K, N), or (T, F, K, N) for F > 1 subbands; C-contiguous, with y = H x
    variable: str  # the name under which `h` was stored
    antennas: Ints | None  # (L,)
    group: Ints | None  # (K,)
    static_power_w: Floats | None  # (L,), or (1,) for all alike
    dt_s: float | None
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
) -> ChannelFile:
    """Read a file's channels and what it says about the network.

    Args:
        variable: The channel's name. By default `h` or `H`, else the only array that could be it.
        axes: The stored order of time (t), users (k) and antennas (n), such as "knt" or "nk".
            By default the only order that fits `antennas` and `group`; a shape that fits two is refused.
        conjugate: For a file that holds the h_k of y_k = h_kᴴ x.
        antennas: Antennas of each RRH, or one count for all, in place of the file's.
        group: Each user's multicast group, in place of the file's.
    """
    path = Path(path)
    with open_arrays(path) as variables:
        stored = _choose(variables, variable)
        if 0 in stored.shape:
            raise InputError(f"{stored.name!r:.60} is empty: its shape is {stored.shape}")
        beside = _companions(variables, stored.name)
        counts = _whole(beside, "antennas") if antennas is None else np.array(antennas, np.int64)
        groups = _whole(beside, "group") if group is None else np.array(group, np.int64)
        if counts is not None and counts.min() < 1:
            raise InputError("antennas must be 1 or more for each RRH")

        known = KnownSizes(
            None if counts is None else tuple(counts.tolist()), None if groups is None else len(groups)
        )
        usual = stored.name == "h" and "antennas" in beside and path.suffix.lower() == ".npz"
        letters = find_axes(stored.shape, axes, known, usual)
        h = np.require(arrange(stored.read(), letters), np.complex128, ["C", "W"])
        if not (finite := np.isfinite(h)).all():
            snapshot, _, user, antenna = np.unravel_index(finite.argmin(), h.shape)
            raise InputError(
                f"{stored.name!r:.60} is NaN or infinite at snapshot {snapshot}, user {user}, "
                f"antenna {antenna}, counting from 0"
            )
        if conjugate:
            np.conjugate(h, out=h)
        if counts is not None and len(counts) == 1:
            counts = np.repeat(counts, h.shape[3] // counts[0])
        return ChannelFile(
            h=h if h.shape[1] > 1 else h[:, 0],
            variable=stored.name,
            antennas=counts,
            group=groups,
            static_power_w=_listed(beside, "static_power_w"),
            dt_s=_positive(beside, "dt_s"),
            carrier_hz=_positive(beside, "carrier_hz"),
            # Positions of the file's RRHs say nothing of RRHs that the caller has divided anew.
            rrh_xy=_rrh_positions(beside, counts, strict=antennas is None),
            user_xy=_user_positions(beside, h.shape[0], h.shape[2]),
            notes=[],
        )


def _choose(variables: _Variables, name: str | None) -> Variable:
    arrays = [found for found in variables.values() if isinstance(found, Variable)]
    if name is None:
        matrices = [a for a in arrays if len(a.shape) > 1 and _leaf(a.name) not in _COMPANIONS]
        for candidates in (
            [found for found in variables.values() if found.name.lower() == "h" and not _scalar(found)],
            [a for a in matrices if a.is_complex and not _scalar(a)],
            [a for a in matrices if not _scalar(a)],
            list(variables.values()) if len(variables) == 1 else [],
        ):
            if len(candidates) > 1:
                raise InputError(f"several arrays could be the channel; set variable to {_list(candidates)}")
            if candidates:
                name = candidates[0].name
                break
        else:
            raise InputError(f"no array looks like a channel; it holds {_list(variables.values())}")
    if name not in variables:
        raise InputError(f"there is no variable {name!r:.60}; it holds {_list(variables.values())}")
    if isinstance(found := variables[name], Unreadable):
        raise InputError(f"{name!r:.60} cannot be read: it is {found.kind}")
    return found


def _scalar(variable: Variable | Unreadable) -> bool:
    return isinstance(variable, Variable) and math.prod(variable.shape) == 1


def _leaf(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _list(variables: Iterable[Variable | Unreadable]) -> str:
    names = [f"{v.name!r:.40} {v.shape if isinstance(v, Variable) else '(not numbers)'}" for v in variables]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "") or "nothing"


def _companions(variables: _Variables, channel: str) -> _Variables:
    """The known variables at the top of the file or, by preference, in the channel's own struct."""
    return {
        _leaf(name): found
        for scope in ("", channel.rpartition(".")[0])
        for name, found in variables.items()
        if name.rpartition(".")[0] == scope and _leaf(name) in _COMPANIONS and name != channel
    }


def _real(beside: _Variables, name: str, limit: int) -> Floats | None:
    found = beside.get(name)
    if isinstance(found, Unreadable) and found.kind != "empty":
        raise InputError(f"{name} cannot be read: it is {found.kind}")
    if not isinstance(found, Variable) or 0 in found.shape:
        return None
    values = found.read(limit)
    if found.is_complex or not np.isfinite(values).all():
        raise InputError(f"{name} must hold finite real numbers")
    return values.astype(np.float64)


def _listed(beside: _Variables, name: str) -> Floats | None:
    values = _real(beside, name, _MAX_LISTED)
    if values is not None and values.squeeze().ndim > 1:
        raise InputError(f"{name} must be a list, not of shape {values.shape}")
    return None if values is None else values.ravel()


def _whole(beside: _Variables, name: str) -> Ints | None:
    values = _listed(beside, name)
    if values is not None and ((values != values.round()).any() or np.abs(values).max() > 2**53):
        raise InputError(f"{name} must hold whole numbers")
    return None if values is None else values.astype(np.int64)


def _positive(beside: _Variables, name: str) -> float | None:
    values = _listed(beside, name)
    if values is not None and (values.size != 1 or values[0] <= 0):
        raise InputError(f"{name} must be one number above 0")
    return None if values is None else float(values[0])


def _rrh_positions(beside: _Variables, antennas: Ints | None, strict: bool) -> Floats | None:
    xy = _real(beside, "rrh_xy", _MAX_LISTED)
    if xy is None:
        return None
    rrhs = xy.size // 2 if antennas is None else len(antennas)
    if xy.shape in ((rrhs, 2), (2, rrhs)):
        return xy if xy.shape == (rrhs, 2) else xy.T.copy()
    if strict:
        raise InputError(f"rrh_xy must have shape ({rrhs}, 2), not {xy.shape}")
    return None


def _user_positions(beside: _Variables, snapshots: int, users: int) -> Floats | None:
    xy = _real(beside, "user_xy", MAX_VALUES)
    if xy is None:
        return None
    if xy.shape in ((snapshots, users, 2), (users, 2)):
        return np.broadcast_to(xy, (snapshots, users, 2)).copy()
    if xy.shape == (users, 2, snapshots):
        return xy.transpose(2, 0, 1).copy()
    raise InputError(
        f"user_xy must have shape ({snapshots}, {users}, 2) or ({users}, 2) to match the channel, "
        f"not {xy.shape}; check axes"
    )
