"""What `solve` takes and gives: a network, its users, and a decision."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.decision import explain
from controller.decision.problem import Allocation, Problem
from protocol.errors import InputError
from protocol.messages import MAX_SINR_DB, Bools, Complexes, Floats, Ints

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


def _either(name: str, values: ArrayLike | None, count: int, low: float, high: float) -> Floats:
    """Like `_one_each`, with NaN for an entry that is None or NaN."""
    if isinstance(values, list | tuple):
        values = [np.nan if value is None else value for value in values]
    array = _numbers(name, np.nan if values is None else values)
    return np.where(
        np.isnan(array), np.nan, _one_each(name, np.where(np.isnan(array), low, array), count, low, high)
    )


def _show(model: "Network | Users") -> str:
    given = {name: np.asarray(value).tolist() for name, value in vars(model).items() if value is not None}
    return f"{type(model).__name__}({', '.join(f'{name}={value}' for name, value in given.items())})"


class Network:
    """L radio heads. Every argument but `antennas` is one number for all of them, or one each.

    Args:
        antennas: Each RRH's antenna count. The channel's columns follow this order.
        max_power_w: The most that an RRH may radiate.
        efficiency: Radiated power over the power drawn for it, in (0, 1].
        static_power_w: What an RRH and its fronthaul link save by sleeping.
        fronthaul_bps: The rate of the streams that an RRH's link can carry. None or infinity is no limit.
        bandwidth_hz: That of the whole band, one number. Rates and fronthaul limits need it.
        chain_power_w: What each antenna draws while it radiates anything. Above 0, antennas can be muted, and
            an RRH's limit is `max_power_w` times the share of its antennas that are not.
    """

    def __init__(
        self,
        antennas: ArrayLike,
        max_power_w: ArrayLike = 1.0,
        efficiency: ArrayLike = 0.25,
        static_power_w: ArrayLike = 5.6,
        *,
        fronthaul_bps: ArrayLike | None = None,
        bandwidth_hz: float | None = None,
        chain_power_w: ArrayLike | None = None,
    ) -> None:
        self.antennas = _whole_numbers("antennas", antennas)
        count = len(self.antennas)
        if count == 0 or self.antennas.min() < 1:
            raise InputError("antennas must list at least one RRH, each with at least one antenna")
        self.max_power_w = _one_each("max_power_w", max_power_w, count, _TINY, 1e30)
        self.efficiency = _one_each("efficiency", efficiency, count, _TINY, 1.0)
        self.static_power_w = _one_each("static_power_w", static_power_w, count, 0.0, 1e30)
        self.fronthaul_bps = self.bandwidth_hz = self.chain_power_w = None
        if chain_power_w is not None:
            self.chain_power_w = _one_each("chain_power_w", chain_power_w, count, 0.0, 1e30)
        if bandwidth_hz is not None:
            self.bandwidth_hz = float(_one_each("bandwidth_hz", bandwidth_hz, 1, _TINY, 1e30)[0])
        if fronthaul_bps is not None:
            if bandwidth_hz is None:
                raise InputError("fronthaul_bps needs bandwidth_hz, which gives each stream its rate")
            self.fronthaul_bps = _one_each("fronthaul_bps", fronthaul_bps, count, 0.0, np.inf)

    def __repr__(self) -> str:
        return _show(self)


class Users:
    """K single-antenna users. Every argument but `group` is one number for all of them, or one each.

    Args:
        group: Each user's multicast group, as any integers. A unicast user is a group of one.
        sinr_db: The target for the SINR, or over subbands for the effective SINR.
        noise_w: The receiver's noise power, in the scale of the channel.
        priority: What admitting the user is worth. Admission maximises the sum.
        rate_bps: A target in place of `sinr_db`. Where both are given, each user has None in one of them.
        max_sinr_db: Over subbands, the most SINR that counts on each.
    """

    def __init__(
        self,
        group: ArrayLike,
        sinr_db: ArrayLike | None = None,
        noise_w: ArrayLike | None = None,
        priority: ArrayLike = 1.0,
        *,
        rate_bps: ArrayLike | None = None,
        max_sinr_db: ArrayLike = MAX_SINR_DB,
    ) -> None:
        self.group = _whole_numbers("group", group)
        count = len(self.group)
        if noise_w is None or (sinr_db is None and rate_bps is None):
            raise InputError("Users needs noise_w, and sinr_db or rate_bps")
        self.sinr_db = (_one_each if rate_bps is None else _either)("sinr_db", sinr_db, count, -100.0, 100.0)  # type: ignore[arg-type]
        self.noise_w = _one_each("noise_w", noise_w, count, _TINY, 1e100)
        self.priority = _one_each("priority", priority, count, _TINY, 1e30)
        self.max_sinr_db = _one_each("max_sinr_db", max_sinr_db, count, -100.0, 100.0)
        self.rate_bps = None if rate_bps is None else _either("rate_bps", rate_bps, count, _TINY, 1e30)
        if self.rate_bps is not None and (torn := np.isnan(self.rate_bps) == np.isnan(self.sinr_db)).any():
            raise InputError(
                f"user {torn.argmax()} must have either sinr_db or rate_bps, and None in the other"
            )

    def __repr__(self) -> str:
        return _show(self)


@dataclass(frozen=True, eq=False)
class Decision:
    """A verified decision: recomputed from `beams`, it breaks no target, power limit or link's capacity.

    Attributes:
        power_on: (L,). An RRH that is off carries exact zeros in `beams`.
        admitted: (K,).
        beams: (M, N), or (F, M, N) as the channel, in ascending order of group id. They are zero for a group
            with nobody admitted, on a subband that the group does not have, and outside its serving set.
        transmit_power_w: Radiated power over efficiency.
        network_power_w: Transmit power, the unmuted antennas' chains and the static power of the RRHs on.
        lower_bound_w: No way to serve the admitted users costs less. None where the method has no bound.
        optimal: Proved: no decision admits more, and none that admits as much is 0.1% cheaper.

    One that `solve` has made also explains itself. Those properties are worked out when first read.
    """

    # What it was made from is no field, so that `dataclasses.asdict` gives only the results.
    _source = cast(tuple[Problem, Allocation] | None, None)

    power_on: Bools
    admitted: Bools
    beams: Complexes
    transmit_power_w: float
    network_power_w: float
    lower_bound_w: float | None
    optimal: bool

    @classmethod
    def _of(cls, problem: Problem, allocation: Allocation, by_subband: bool) -> "Decision":
        beams, transmit_w = (
            allocation.beams if by_subband else allocation.beams[0],
            float(problem.weight.dot(allocation.radiated)),
        )
        decision = cls(
            allocation.on,
            allocation.served,
            beams,
            transmit_w,
            allocation.cost,
            allocation.bound,
            allocation.optimal,
        )
        vars(decision)["_source"] = problem, allocation
        return decision

    def _made_from(self) -> tuple[Problem, Allocation]:
        if self._source is None:
            raise AttributeError("only a Decision that greenran.solve has made can explain itself")
        return self._source

    @cached_property
    def sinr_db(self) -> Floats:
        """(K,), each user's effective SINR under the beams. It is −inf where its group has no beam."""
        return explain.sinr_db(*self._made_from())

    @cached_property
    def radiated_w(self) -> Floats:
        """(L,), each RRH's radiated power, as the mean over the subbands."""
        return self._made_from()[1].radiated.copy()

    @cached_property
    def antenna_on(self) -> Bools:
        """(N,), false where the RRH is off, or where the antenna has chain power and is muted."""
        problem, allocation = self._made_from()
        owner = problem.downlink.owner
        mutable = problem.radios.chain_w[owner] > 0 if problem.radios else False
        return np.where(mutable, allocation.beams.any((0, 1)), self.power_on[owner])

    @cached_property
    def refused_for(self) -> NDArray[np.str_]:
        """(K,), "" for an admitted user, and else "power", "interference" or "fronthaul"."""
        return explain.refused_for(*self._made_from())

    @cached_property
    def history(self) -> list[dict[str, Any]]:
        """A row for each iteration of the method, ready for `pandas.DataFrame`."""
        return explain.history(*self._made_from())

    def _repr_html_(self) -> str | None:
        if self._source is None:
            return None
        users = {
            "target, dB": [f"{10 * np.log10(target):.1f}" for target in self._source[0].downlink.target],
            "SINR, dB": [f"{sinr_db:.1f}" for sinr_db in self.sinr_db],
            "admitted": [f"no: {cause}" if cause else "yes" for cause in self.refused_for],
        }
        rrhs = {
            "state": ["on" if on else "asleep" for on in self.power_on],
            "radiated, W": [f"{watts:.3g}" for watts in self.radiated_w],
        }
        total = (
            f"Network power {self.network_power_w:.2f} W, of which {self.transmit_power_w:.3g} W to transmit."
        )
        return f"<p>{total}</p>{_table('user', users)}{_table('RRH', rrhs)}"


def _table(numbered: str, columns: dict[str, list[str]]) -> str:
    rows = [(number, *cells) for number, cells in enumerate(zip(*columns.values(), strict=True))]
    head = "".join(f"<th>{name}</th>" for name in (numbered, *columns))
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>{body}</table>"
