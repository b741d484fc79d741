"""What `solve` takes and gives: a network, its users, and a decision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protocol.errors import InputError
from protocol.messages import Bools, Complexes, Floats, Ints

_TINY = 1e-100  # the least positive value: its square and its reciprocal stay finite


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a number or a flat sequence of numbers") from None
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        raise InputError(f"{name} must be a real number or a flat sequence of them")
    return array


def _whole_numbers(name: str, values: ArrayLike) -> Ints:
    array = _numbers(name, values)
    if array.ndim == 0:
        raise InputError(f"{name} must be a sequence, with one entry each")
    if array.dtype.kind == "f" and not ((array == np.floor(array)) & (abs(array) < 2**63)).all():
        raise InputError(f"{name} must hold whole numbers")
    return array.astype(np.int64)


def _one_each(name: str, values: ArrayLike, count: int, low: float, high: float) -> Floats:
    array = _numbers(name, values).astype(np.float64)
    if array.ndim == 1 and len(array) != count:
        raise InputError(f"{name} has {len(array)} entries; give one number, or {count}")
    fine = (array >= low) & (array <= high)
    if not fine.all():
        rule = f"above 0 and at most {high:g}" if low == _TINY else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {rule}, not {array[~fine].flat[0]:g}")
    return np.full(count, array)


class Network:
    """L radio heads. Every argument but `antennas` is one number for all of them, or one each.

    Args:
        antennas: Each RRH's antenna count. The channel's columns follow this order.
        max_power_w: The most that an RRH may radiate.
        efficiency: Radiated power over the power drawn for it, in (0, 1].
        static_power_w: What an RRH and its fronthaul link save by sleeping.
    """

    def __init__(
        self,
        antennas: ArrayLike,
        max_power_w: ArrayLike = 1.0,
        efficiency: ArrayLike = 0.25,
        static_power_w: ArrayLike = 5.6,
    ) -> None:
        self.antennas = _whole_numbers("antennas", antennas)
        count = len(self.antennas)
        if count == 0 or self.antennas.min() < 1:
            raise InputError("antennas must list at least one RRH, each with at least one antenna")
        self.max_power_w = _one_each("max_power_w", max_power_w, count, _TINY, 1e30)
        self.efficiency = _one_each("efficiency", efficiency, count, _TINY, 1.0)
        self.static_power_w = _one_each("static_power_w", static_power_w, count, 0.0, 1e30)

    def __repr__(self) -> str:
        return f"Network({', '.join(f'{name}={array.tolist()}' for name, array in vars(self).items())})"


class Users:
    """K single-antenna users. Every argument but `group` is one number for all of them, or one each.

    Args:
        group: Each user's multicast group, as any integers. A unicast user is a group of one.
        sinr_db: The SINR target.
        noise_w: The receiver's noise power, in the scale of the channel.
        priority: What admitting the user is worth. Admission maximises the sum.
    """

    def __init__(
        self, group: ArrayLike, sinr_db: ArrayLike, noise_w: ArrayLike, priority: ArrayLike = 1.0
    ) -> None:
        self.group = _whole_numbers("group", group)
        count = len(self.group)
        self.sinr_db = _one_each("sinr_db", sinr_db, count, -100.0, 100.0)
        self.noise_w = _one_each("noise_w", noise_w, count, _TINY, 1e100)
        self.priority = _one_each("priority", priority, count, _TINY, 1e30)

    def __repr__(self) -> str:
        return f"Users({', '.join(f'{name}={array.tolist()}' for name, array in vars(self).items())})"


@dataclass(frozen=True, eq=False)
class Decision:
    """A verified decision: recomputed from `beams`, it breaks no SINR target and no power limit.

    Attributes:
        power_on: (L,). An RRH that is off carries exact zeros in `beams`.
        admitted: (K,).
        beams: (M, N), in ascending order of group id; zeros for a group with nobody admitted.
        transmit_power_w: Radiated power over efficiency.
        network_power_w: Transmit power, plus the static power of the RRHs that are on.
        lower_bound_w: No way to serve the admitted users costs less. None where the method has no bound.
        optimal: Proved: no decision admits more, and none that admits as much is 0.1% cheaper.
    """

    power_on: Bools
    admitted: Bools
    beams: Complexes
    transmit_power_w: float
    network_power_w: float
    lower_bound_w: float | None
    optimal: bool
