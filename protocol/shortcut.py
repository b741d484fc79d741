"""Decodes the usual report in compiled code: binary arrays, known keys, and every number in its own type.

It names no fault. Whatever it declines goes to the codec's reader, which is lenient, says what is wrong
and defines the protocol. So it must accept nothing that the reader refuses.
"""

import math
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from protocol import limits
from protocol.arrays import DTYPES, widened
from protocol.messages import Floats, Report, ReportedRrhs, ReportedUsers, RrhState


def _range(key: str) -> Meta:
    low, high = limits.RANGES[key]
    return Meta(ge=low, le=high)


_Name = Annotated[str, Meta(max_length=limits.MAX_ID_CHARACTERS)]
_Coordinate = Annotated[float, _range("position_m")]
_MeterKey = Literal[limits.METER_KEYS]  # type: ignore[valid-type]
_Total = Annotated[int, Meta(ge=0)] | Annotated[float, _range("meter")]
_STATES = {state.name.lower(): state.value for state in RrhState}
_MAX_GAIN, _MAX_ERROR = limits.RANGES["channel"][1], limits.RANGES["channel_error"][1]
_MAX_SNR = 10.0 ** (limits.MAX_SNR_DB / 10)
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
    position_m: tuple[_Coordinate, _Coordinate] | None = None


class _User(_Strict):
    id: int | _Name
    group: Annotated[int, _range("group")]
    sinr_db: Annotated[float, _range("sinr_db")]
    noise_w: Annotated[float, _range("noise_w")]
    priority: Annotated[float, _range("priority")] = 1.0
    measured_sinr_db: Annotated[float, _range("measured_sinr_db")] = math.nan
    position_m: tuple[_Coordinate, _Coordinate] | None = None


class _Array(_Strict):
    shape: tuple[int, int]
    dtype: Literal["complex128", "complex64", "float64", "float32"]
    data: bytes


class _Report(_Strict):
    v: Literal[1]
    type: Literal["report"]
    network_id: _Name
    seq: Annotated[int, _range("seq")]
    time_s: Annotated[float, _range("time_s")]
    rrhs: Annotated[list[_Rrh], Meta(min_length=1, max_length=limits.MAX_ANTENNAS)]
    users: Annotated[list[_User], Meta(min_length=1, max_length=limits.MAX_USERS)]
    channel: _Array
    channel_error: _Array | None = None
    apply_delay_s: Annotated[float, _range("apply_delay_s")] = 0.0
    meter: Annotated[dict[_MeterKey, _Total], Meta(max_length=len(limits.METER_KEYS))] | None = None


_decode = msgspec.msgpack.Decoder(_Report).decode
_astuple = msgspec.structs.astuple


def try_report(data: bytes) -> Report | None:
    """The report, or None if the codec's reader must judge it."""
    if len(data) > limits.MAX_MESSAGE_BYTES:
        return None
    try:
        message = _decode(data)
    except ValueError:
        return None
    antennas, limit, efficiency, static, state, wake_time, wake_energy, age, sleep, rrh_xy = zip(
        *map(_astuple, message.rrhs), strict=True
    )
    ids, group, target, noise, priority, measured, user_xy = zip(*map(_astuple, message.users), strict=True)
    channel = _matrix(message.channel, (len(ids), sum(antennas)), _COMPLEX)
    if channel is None or channel.shape[1] > limits.MAX_ANTENNAS or len(set(ids)) < len(ids):
        return None
    # The sum of squares bounds every entry, and is NaN or infinite if any of them is.
    if not np.vdot(channel, channel).real < min(_MAX_GAIN**2, _MAX_SNR * min(noise) / max(limit)) / 2:
        return None
    error = None
    if message.channel_error is not None:
        error = _matrix(message.channel_error, (len(ids), len(antennas)), _REAL)
        if error is None or not (error.min() >= 0 and error.max() <= _MAX_ERROR):
            return None

    array = np.array
    rrhs = ReportedRrhs(
        array(antennas),
        array(limit),
        array(efficiency),
        array(static),
        array([_STATES[name] for name in state]),
        array(wake_time),
        array(wake_energy),
        array(age),
        None if sleep.count(None) == len(sleep) else array([watts or 0.0 for watts in sleep]),
        _positions(rrh_xy),
    )
    users = ReportedUsers(
        list(ids),
        array(group),
        array(target),
        array(noise),
        array(priority),
        array(measured),
        _positions(user_xy),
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
        "complex128" if message.channel.dtype in ("complex128", "float64") else "complex64",
        message.meter,
    )


def _matrix(array: _Array, shape: tuple[int, int], wanted: np.dtype[Any]) -> Any:
    sent = DTYPES[array.dtype]
    if (
        array.shape != shape
        or len(array.data) != shape[0] * shape[1] * sent.itemsize
        or sent.kind != wanted.kind
    ):
        return None
    return widened(np.ndarray(shape, sent, array.data), wanted)


def _positions(pairs: tuple[Any, ...]) -> Floats | None:
    return None if None in pairs else np.array(sum(pairs, ())).reshape(-1, 2)
