"""The keys of a report, with each one's type, range and default, and the two ways of reading them.

`decode_usual` runs this schema in compiled code, on a report with binary arrays, known keys and every number
in its own type. That saves about a quarter of a round trip on `day`. It names no fault: whatever it declines
goes to `read`, which walks the same schema, takes every spelling and says what is wrong.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta

from protocol import fields, limits, queues
from protocol.arrays import Binary
from protocol.errors import InputError
from protocol.messages import RrhState

STATES = {state.name.lower(): state.value for state in RrhState}
UNSTATED = 0.0  # a default that `is` tells from a 0 that was sent
METER_KEYS = limits.METER_KEYS + queues.METER_KEYS
_AZIMUTH_DEG = (-360, 360)


def _range(key: str) -> Meta:
    low, high = limits.RANGES[key]
    return Meta(ge=low, le=high)


_Name = Annotated[str, Meta(max_length=limits.MAX_ID_CHARACTERS)]
_Point = Annotated[tuple[Annotated[float, _range("position_m")], ...], Meta(min_length=2, max_length=3)]
_MeterKey = Literal[METER_KEYS]  # type: ignore[valid-type]
_Total = Annotated[int, Meta(ge=0)] | Annotated[float, _range("meter")]
# A dict counts repeated keys, where a struct does not. `protocol.sleep_modes` checks the values.
_ModeKey = Literal[limits.MODE_KEYS]  # type: ignore[valid-type]
_Mode = Annotated[dict[_ModeKey, int | float], Meta(min_length=1, max_length=len(limits.MODE_KEYS))]


class _Strict(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """An unknown key could hold anything, so its message must be unpacked within limits."""


class WireRrh(_Strict):
    """Its keys, and a user's, are unpacked in this order by `protocol.reports`."""

    antennas: Annotated[int, _range("antennas")]
    max_power_w: Annotated[float, _range("max_power_w")]
    efficiency: Annotated[float, _range("efficiency")]
    static_power_w: Annotated[float, _range("static_power_w")]
    state: Literal["active", "asleep", "waking", "failed"] = "active"
    wake_time_s: Annotated[float, _range("wake_time_s")] = UNSTATED
    wake_energy_j: Annotated[float, _range("wake_energy_j")] = UNSTATED
    csi_age_s: Annotated[float, _range("csi_age_s")] = 0.0
    sleep_power_w: Annotated[float, _range("sleep_power_w")] | None = None
    position_m: _Point | None = None
    fronthaul_bps: Annotated[float, _range("fronthaul_bps")] | None = None
    chain_power_w: Annotated[float, _range("chain_power_w")] = 0.0
    may_sleep: bool = True
    sleep_modes: Annotated[list[_Mode], Meta(min_length=1, max_length=limits.MAX_SLEEP_MODES)] | None = None
    sleep_mode: Annotated[int, Meta(ge=limits.INT64[0], le=limits.INT64[1])] | None = None
    azimuth_deg: Annotated[float, Meta(ge=_AZIMUTH_DEG[0], le=_AZIMUTH_DEG[1])] | None = None


class WireUser(_Strict):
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
    queue_bits: Annotated[float, Meta(ge=queues.QUEUE_BITS[0], le=queues.QUEUE_BITS[1])] | None = None


class WireReport(_Strict):
    """`read` leaves the arrays as they were sent, since their shapes depend on the other keys."""

    v: Literal[1]
    type: Literal["report"]
    network_id: _Name
    seq: Annotated[int, _range("seq")]
    time_s: Annotated[float, _range("time_s")]
    rrhs: Annotated[list[WireRrh], Meta(max_length=limits.MAX_ANTENNAS)]
    users: Annotated[list[WireUser], Meta(max_length=limits.MAX_USERS)]
    channel: Binary
    channel_error: Binary | None = None
    apply_delay_s: Annotated[float, _range("apply_delay_s")] = 0.0
    bandwidth_hz: Annotated[float, _range("bandwidth_hz")] | None = None
    meter: Annotated[dict[_MeterKey, _Total], Meta(max_length=len(METER_KEYS))] | None = None


_Wire = TypeVar("_Wire", bound=_Strict)
_Reader = Callable[[Any, str, str], Any]  # takes a value, its key, and the path to its map
_Map = Annotated[dict[str, msgspec.Raw], Meta(max_length=limits.MAX_ENTRIES)]


class _InnerMaps(msgspec.Struct, gc=False):
    """A struct takes any number of repeated keys, where a dict counts them."""

    rrhs: list[_Map]
    users: list[_Map]
    channel: _Map
    channel_error: _Map | None = None


_decode = msgspec.msgpack.Decoder(WireReport).decode
_count_outer, _count_inner = (msgspec.msgpack.Decoder(kind).decode for kind in (_Map, _InnerMaps))
_MOST_BYTES = limits.MAX_VALUES // 2  # arrays aside: no repeated key adds two values for each of its bytes
_LEAST_RRH_BYTES, _LEAST_USER_BYTES = 52, 21  # with the required keys alone
# What an inner map needs to pass MAX_ENTRIES. Its shortest entry, a user's id, takes four bytes.
_LEAST_REPEATS_BYTES = 4 * (limits.MAX_ENTRIES - 4)
_FIXMAP = range(0x80, 0x90)  # the first byte of a map with under 16 entries


def decode_usual(data: bytes) -> WireReport | None:
    """The report, or None if `read` must judge it. It accepts nothing that `read` refuses."""
    if len(data) > limits.MAX_MESSAGE_BYTES:
        return None
    try:
        report = _decode(data)
        return None if _may_repeat_too_much(report, data) else report
    except (msgspec.DecodeError, ValueError):  # before msgspec 0.21, the one is not the other
        return None


def _may_repeat_too_much(report: WireReport, data: bytes) -> bool:
    """Whether repeated keys could pass the limit on values. A map with too many of them raises."""
    rrhs, users, error = len(report.rrhs), len(report.users), report.channel_error
    size = len(data) - len(report.channel.data) - (len(error.data) if error else 0)
    if size > _MOST_BYTES:
        return True
    if data[0] not in _FIXMAP:
        _count_outer(data)
    if size > _LEAST_REPEATS_BYTES + _LEAST_RRH_BYTES * rrhs + _LEAST_USER_BYTES * users:
        _count_inner(data)
    return False


def read(message: dict[Any, Any]) -> WireReport:
    """Read an unpacked report key by key, in any spelling that the protocol allows."""
    for key in ("rrhs", "users"):
        if key not in message:
            raise InputError(f"{key} is missing")
    return _read_map(WireReport, message, "")


def _read_map(kind: type[_Wire], entry: dict[Any, Any], where: str) -> _Wire:
    values = {}
    for key, required, reader in _KEYS[kind]:
        value = entry.get(key)
        if required or value is not None:
            values[key] = reader(value, key, where)
    return kind(**values)


def _maps(kind: type[_Wire], limit: int, value: Any, key: str, where: str) -> list[_Wire]:
    entries = fields.maps(value, key, limit)
    try:  # often only the arrays, or a key of the report itself, are unusual
        return msgspec.convert(entries, list[kind])  # type: ignore[valid-type]
    except msgspec.ValidationError:
        return [_read_map(kind, entry, f"{key}[{index}].") for index, entry in enumerate(entries)]


def _as_sent(value: Any, key: str, where: str) -> Any:
    return value


def _integer(value: Any, key: str, where: str) -> int:
    return fields.integer(value, where + key, limits.RANGES[key])


def _state(value: Any, key: str, where: str) -> str:
    if type(value) is not str or value not in STATES:
        raise fields.wrong(where + key, "one of " + ", ".join(STATES), value)
    return value


def _boolean(value: Any, key: str, where: str) -> bool:
    if type(value) is not bool:
        raise fields.wrong(where + key, "true or false", value)
    return value


def _modes(value: Any, key: str, where: str) -> list[dict[str, Any]]:
    modes = fields.maps(value, where + key, limits.MAX_SLEEP_MODES)
    if not modes:
        raise InputError(f"{where}{key} is empty; for an RRH that must stay on, set may_sleep to false")
    return [{name: mode[name] for name in limits.MODE_KEYS if mode.get(name) is not None} for mode in modes]


def _point(value: Any, key: str, where: str) -> tuple[float, ...]:
    if type(value) is not list or len(value) not in (2, 3):
        raise fields.wrong(where + key, "a list of x, y and an optional height", value)
    return tuple([fields.number(part, key, where) for part in value])


def _meter(meter: Any, key: str, where: str) -> dict[str, Any]:
    if type(meter) is not dict:
        raise fields.wrong(key, "a map", meter)
    low, high = limits.RANGES[key]
    totals = {name: meter[name] for name in METER_KEYS if meter.get(name) is not None}
    for name, value in totals.items():
        if type(value) not in fields.NUMBER_TYPES or not low <= value <= high:
            raise fields.wrong(f"{key}.{name}", f"a number from {low:g} to {high:g}", value)
    return totals


# How each key is read that is no plain number. Those taken as sent are checked by the caller.
_READERS: dict[str, _Reader] = {
    **dict.fromkeys(("v", "type", "id", "channel", "channel_error"), _as_sent),
    **dict.fromkeys(("seq", "antennas", "group"), _integer),
    "network_id": lambda value, key, where: fields.name(value, key),
    "rrhs": partial(_maps, WireRrh, limits.MAX_ANTENNAS),
    "users": partial(_maps, WireUser, limits.MAX_USERS),
    "state": _state,
    "may_sleep": _boolean,
    "sleep_modes": _modes,
    "sleep_mode": lambda value, key, where: fields.integer(value, where + key),
    "position_m": _point,
    "measured_sinr_db": fields.heard_db,
    "queue_bits": partial(fields.number, bounds=queues.QUEUE_BITS),
    "azimuth_deg": partial(fields.number, bounds=_AZIMUTH_DEG),
    "meter": _meter,
}
_KEYS: dict[type[_Strict], list[tuple[str, bool, _Reader]]] = {
    kind: [
        (key.name, key.required, _READERS.get(key.name, fields.number))
        for key in msgspec.structs.fields(kind)
    ]
    for kind in (WireReport, WireRrh, WireUser)
}
