"""Decodes the usual report in compiled code: binary arrays, known keys, and every number in its own type.

It names no fault. Whatever it declines goes to the codec's reader, which is lenient, says what is wrong
and defines the protocol. So it must accept nothing that the reader refuses.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from protocol import limits
from protocol.arrays import DTYPES
from protocol.messages import (
    MAX_SINR_DB,
    Floats,
    Report,
    ReportedRrhs,
    ReportedUsers,
    RrhState,
    sinr_db_for_rate,
)


def _range(key: str) -> Meta:
    low, high = limits.RANGES[key]
    return Meta(ge=low, le=high)


_Name = Annotated[str, Meta(max_length=limits.MAX_ID_CHARACTERS)]
_Point = Annotated[tuple[Annotated[float, _range("position_m")], ...], Meta(min_length=2, max_length=3)]
_MeterKey = Literal[limits.METER_KEYS]  # type: ignore[valid-type]
_Total = Annotated[int, Meta(ge=0)] | Annotated[float, _range("meter")]
_STATES = {state.name.lower(): state.value for state in RrhState}
_MAX_GAIN, _MAX_ERROR = limits.RANGES["channel"][1], limits.RANGES["channel_error"][1]
_MAX_SNR = 10.0 ** (limits.MAX_SNR_DB / 10)
_LOWEST_DB, _HIGHEST_DB = limits.RANGES["sinr_db"]
_MAP_BYTES = 280  # an RRH with every key; a user takes less, and the rest of a report three times that
_LEAST_RRH_BYTES, _LEAST_USER_BYTES = 52, 30  # with the required keys alone
# What an inner map needs to pass MAX_ENTRIES. Its shortest entry, a user's id, takes four bytes.
_LEAST_REPEATS_BYTES = 4 * (limits.MAX_ENTRIES - 4)
_FIXMAP = range(0x80, 0x90)  # the first byte of a map with under 16 entries
_COMPLEX, _REAL = np.dtype(np.complex128), np.dtype(np.float64)


class _Strict(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """An unknown key could hold anything, and is left to the reader's limits."""


class _Rrh(_Strict):
    antennas: Annotated[int, _range("antennas")]
    max_power_w: Annotated[float, _range("max_power_w")]
    efficiency: Annotated[float, _range("efficiency")]
    static_power_w: Annotated[float, _range("static_power_w")]
    state: Literal["active", "asleep", "waking", "failed"] = "active"
    wake_time_s: Annotated[float, _range("wake_time_s")] = 0.0
    wake_energy_j: Annotated[float, _range("wake_energy_j")] = 0.0
    csi_age_s: Annotated[float, _range("csi_age_s")] = 0.0
    sleep_power_w: Annotated[float, _range("sleep_power_w")] | None = None
    position_m: _Point | None = None
    fronthaul_bps: Annotated[float, _range("fronthaul_bps")] | None = None


class _User(_Strict):
    id: int | _Name
    group: Annotated[int, _range("group")]
    noise_w: Annotated[float, _range("noise_w")]
    sinr_db: Annotated[float, _range("sinr_db")] | None = None
    rate_bps: Annotated[float, _range("rate_bps")] | None = None
    priority: Annotated[float, _range("priority")] = 1.0
    measured_sinr_db: Annotated[float, _range("measured_sinr_db")] = math.nan
    position_m: _Point | None = None
    max_sinr_db: Annotated[float, _range("max_sinr_db")] | None = None
    csi_age_s: Annotated[float, _range("csi_age_s")] | None = None


class _Array(_Strict):
    shape: Annotated[tuple[int, ...], Meta(min_length=2, max_length=3)]
    dtype: Literal["complex128", "complex64", "float64", "float32"]
    data: bytearray  # an aligned, writable copy, which the array then keeps


class _Report(_Strict):
    v: Literal[1]
    type: Literal["report"]
    network_id: _Name
    seq: Annotated[int, _range("seq")]
    time_s: Annotated[float, _range("time_s")]
    rrhs: Annotated[list[_Rrh], Meta(max_length=limits.MAX_ANTENNAS)]
    users: Annotated[list[_User], Meta(max_length=limits.MAX_USERS)]
    channel: _Array
    channel_error: _Array | None = None
    apply_delay_s: Annotated[float, _range("apply_delay_s")] = 0.0
    bandwidth_hz: Annotated[float, _range("bandwidth_hz")] | None = None
    meter: Annotated[dict[_MeterKey, _Total], Meta(max_length=len(limits.METER_KEYS))] | None = None


_Map = Annotated[dict[str, msgspec.Raw], Meta(max_length=limits.MAX_ENTRIES)]


class _InnerMaps(msgspec.Struct, gc=False):
    """A struct takes any number of repeated keys, where a dict counts them."""

    rrhs: list[_Map]
    users: list[_Map]
    channel: _Map
    channel_error: _Map | None = None


_decode = msgspec.msgpack.Decoder(_Report).decode
_count_outer, _count_inner = (msgspec.msgpack.Decoder(kind).decode for kind in (_Map, _InnerMaps))
_astuple = msgspec.structs.astuple


def try_report(data: bytes) -> Report | None:
    """The report, or None if the codec's reader must judge it."""
    if len(data) > limits.MAX_MESSAGE_BYTES:
        return None
    try:
        message = _decode(data)
    except (msgspec.DecodeError, ValueError):  # before msgspec 0.21, the one is not the other
        return None
    if not message.rrhs or not message.users or _may_repeat_too_much(message, data):
        return None
    antennas, limit, efficiency, static, state, wake_time, wake_energy, age, sleep, rrh_xy, fronthaul = zip(
        *map(_astuple, message.rrhs), strict=True
    )
    ids, group, noise, target, rate, priority, measured, user_xy, cap, user_age = zip(
        *map(_astuple, message.users), strict=True
    )
    count, total, bandwidth_hz = len(ids), sum(antennas), message.bandwidth_hz
    if total > limits.MAX_ANTENNAS or len(set(ids)) < count:
        return None
    if any(rate) or None in target:
        target = tuple(map(_target, target, rate, [bandwidth_hz] * count))
    fronthaul_bps = _optional(fronthaul, math.inf)
    if None in target or (fronthaul_bps is not None and bandwidth_hz is None):
        return None

    shape = message.channel.shape
    if shape[-2:] != (count, total) or not 1 <= shape[0] <= limits.MAX_SUBBANDS:
        return None
    channel = _array(message.channel, _COMPLEX, min(_MAX_GAIN**2, _MAX_SNR * min(noise) / max(limit)))
    if channel is None:
        return None
    error = None
    if message.channel_error is not None:
        if message.channel_error.shape != (count, len(antennas)):
            return None
        error = _array(message.channel_error, _REAL, _MAX_ERROR**2)
        if error is None or error.item(error.argmin()) < 0:
            return None

    # One array cut into rows is cheaper than an array for each key.
    rrh = _table(limit + efficiency + static + wake_time + wake_energy + age, 6)
    user = _table(target + noise + priority + measured, 4)
    rrhs = ReportedRrhs(
        np.array(antennas, np.int64),
        rrh[0],
        rrh[1],
        rrh[2],
        np.array([_STATES[name] for name in state], np.int64),
        rrh[3],
        rrh[4],
        rrh[5],
        _optional(sleep, 0.0),
        _positions(rrh_xy),
        fronthaul_bps,
    )
    users = ReportedUsers(
        list(ids),
        np.array(group, np.int64),
        user[0],
        user[1],
        user[2],
        user[3],
        _positions(user_xy),
        _optional(cap, MAX_SINR_DB),
        _optional(user_age, 0.0),
    )
    return Report(
        message.network_id,
        message.seq,
        message.time_s,
        rrhs,
        users,
        channel,
        error,
        message.apply_delay_s,
        "complex128" if message.channel.dtype == "complex128" else "complex64",
        message.meter,
        bandwidth_hz,
    )


def _may_repeat_too_much(message: _Report, data: bytes) -> bool:
    """Whether repeated keys could break the reader's limits on values, or on a map's entries."""
    rrhs, users, error = len(message.rrhs), len(message.users), message.channel_error
    size = len(data) - len(message.channel.data) - (len(error.data) if error else 0)
    if size > _MAP_BYTES * (3 + rrhs + users):
        return True
    try:
        if data[0] not in _FIXMAP:
            _count_outer(data)
        if size > _LEAST_REPEATS_BYTES + _LEAST_RRH_BYTES * rrhs + _LEAST_USER_BYTES * users:
            _count_inner(data)
    except (msgspec.DecodeError, ValueError):
        return True
    return False


def _target(sinr_db: float | None, rate_bps: float | None, bandwidth_hz: float | None) -> float | None:
    """A user's target in dB, or None unless it is given in just one way and is within range."""
    if rate_bps is None:
        return sinr_db
    if sinr_db is not None or bandwidth_hz is None:
        return None
    sinr_db = sinr_db_for_rate(rate_bps, bandwidth_hz)
    return sinr_db if _LOWEST_DB <= sinr_db <= _HIGHEST_DB else None


def _array(array: _Array, wanted: np.dtype[Any], largest_square: float) -> Any:
    """The array in double precision, or None unless every entry's square is surely below the largest."""
    sent = DTYPES[array.dtype]
    if len(array.data) != math.prod(array.shape) * sent.itemsize or sent.kind != wanted.kind:
        return None
    raw = np.ndarray(array.shape, sent, array.data)
    # The sum of squares bounds every entry, and is NaN or infinite if any of them is.
    return raw.astype(wanted, copy=False) if float(np.vdot(raw, raw).real) < largest_square / 2 else None


def _table(numbers: Sequence[float], rows: int) -> Floats:
    return np.fromiter(numbers, float, len(numbers)).reshape(rows, -1)


def _optional(values: tuple[Any, ...], absent: float) -> Floats | None:
    if values.count(None) == len(values):
        return None
    return np.array([absent if value is None else value for value in values], float)


def _positions(points: tuple[Any, ...]) -> Floats | None:
    if None in points:
        return None
    flat = sum(points, ())
    return _table(
        flat if len(flat) == 2 * len(points) else [x for point in points for x in point[:2]], len(points)
    )
