"""Reads the variables that describe the network, beside a file's channel."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats, Ints
from simulator.files.variables import MAX_VALUES, Unreadable, Variable

_OF_THE_NETWORK = ("antennas", "group", "static_power_w", "noise_w", "rrh_xy", "user_xy")
_OF_THE_AXES = ("dt_s", "time_s", "carrier_hz", "frequencies_hz")
# Never applied, since no format says what they mean beside an array or on its group.
SCALES = ("scale_factor", "scale", "scaling", "add_offset")
_MAX_LISTED = 2**16  # values in a per-RRH or per-user list


def is_companion(name: str) -> bool:
    return _leaf(name) in _OF_THE_NETWORK + _OF_THE_AXES + SCALES


def attribute_variables(attributes: Mapping[str, Any], prefix: str = "") -> Iterator[Variable]:
    """The known variables among a file's or a group's attributes, as HDF5 and NetCDF have them."""
    for key in filter(is_companion, attributes):
        if (value := np.asarray(attributes[key])).dtype.kind in "iuf":
            yield Variable(prefix + key, value.shape, False, value.copy)


class Companions:
    """The known variables at the top of the file or, by preference, in the channel's own struct.

    Each method checks what it reads, and returns None for a variable that is absent or empty.
    """

    def __init__(self, variables: Mapping[str, Variable | Unreadable], channel: str) -> None:
        self._found = {
            _leaf(name): found
            for scope in ("", channel.rpartition(".")[0])
            for name, found in variables.items()
            if name.rpartition(".")[0] == scope and is_companion(name) and name != channel
        }

    def shape(self, name: str) -> tuple[int, ...] | None:
        found = self._found.get(name)
        return found.shape if isinstance(found, Variable) else None

    def count(self, name: str) -> int | None:
        shape = self.shape(name)
        return None if shape is None else math.prod(shape)

    def listed(self, name: str) -> Floats | None:
        values = self._real(name, _MAX_LISTED)
        if values is not None and values.squeeze().ndim > 1:
            raise InputError(f"{name} must be a list, not of shape {values.shape}")
        return None if values is None else values.ravel()

    def integers(self, name: str) -> Ints | None:
        values = self.listed(name)
        if values is not None and ((values != values.round()).any() or np.abs(values).max() > 2**53):
            raise InputError(f"{name} must hold whole numbers")
        return None if values is None else values.astype(np.int64)

    def positive(self, name: str) -> float | None:
        values = self.listed(name)
        if values is not None and (values.size != 1 or values[0] <= 0):
            raise InputError(f"{name} must be one number above 0")
        return None if values is None else float(values[0])

    def common(self, name: str) -> float | None:
        """The number above 0 that all its values share. Anything else gives None, and no error."""
        with suppress(InputError):
            values = self.listed(name)
            if values is not None and 0 < values.min() == values.max():
                return float(values[0])
        return None

    def times(self, snapshots: int) -> Floats | None:
        """(T,). It may hold NaN, where the channel does."""
        time_s = self._real("time_s", MAX_VALUES, finite=False)
        if time_s is not None and not time_s.size == max(time_s.shape, default=1) == snapshots:
            raise InputError(f"time_s has shape {time_s.shape}, and the channel {snapshots} snapshots")
        return None if time_s is None else time_s.ravel()

    def rrh_positions(self, antennas: Ints | None, strict: bool) -> Floats | None:
        """(L, 2), without any height. Unless `strict`, positions of another number of RRHs are dropped."""
        xy = self._real("rrh_xy", _MAX_LISTED)
        if xy is None:
            return None
        for width in (2, 3):
            rrhs = xy.size // width if antennas is None else len(antennas)
            if xy.shape in ((rrhs, width), (width, rrhs)):
                return (xy if xy.shape == (rrhs, width) else xy.T)[:, :2].copy()
        if strict:
            raise InputError(f"rrh_xy must have shape ({rrhs}, 2) or ({rrhs}, 3), not {xy.shape}")
        return None

    def user_positions(self, snapshots: int, users: int) -> Floats | None:
        """(T, K, 2), without any height. It may hold NaN, where the channel does."""
        xy = self._real("user_xy", MAX_VALUES, finite=False)
        if xy is None:
            return None
        for width in (2, 3):
            if xy.shape in ((snapshots, users, width), (users, width)):
                return np.broadcast_to(xy[..., :2], (snapshots, users, 2))
            if xy.shape == (users, width, snapshots):
                return xy.transpose(2, 0, 1)[..., :2]
        raise InputError(
            f"user_xy must have shape ({snapshots}, {users}, 2) or ({users}, 2) to match the channel, "
            f"not {xy.shape}; check axes"
        )

    def _real(self, name: str, limit: int, finite: bool = True) -> Floats | None:
        found = self._found.get(name)
        if isinstance(found, Unreadable) and found.kind != "empty":
            raise InputError(f"{name} cannot be read: it is {found.kind}")
        if not isinstance(found, Variable) or 0 in found.shape:
            return None
        values = found.read(limit)
        if found.is_complex or (finite and not np.isfinite(values).all()):
            raise InputError(f"{name} must hold finite real numbers")
        return values.astype(np.float64)


def _leaf(name: str) -> str:
    return name.rpartition(".")[2].lower()
