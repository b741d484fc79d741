"""Messages to bytes and back. There is no I/O here, and all bad input raises InputError."""

import contextlib
import math
from typing import Any

import msgspec
import numpy as np

from protocol import arrays, fields, limits, schema
from protocol.errors import InputError
from protocol.messages import (
    MAX_SINR_DB,
    Bools,
    Command,
    Floats,
    Ints,
    Refusal,
    Report,
    ReportedRrhs,
    RrhState,
)
from protocol.reports import assemble
from protocol.unpacking import unpack_map

VERSION = 1

_STATE_NAMES = list(schema.STATES)
# The columns of a report, each with the value that need not be sent.
_RRH_COLUMNS = {
    "max_power_w": None,
    "efficiency": None,
    "static_power_w": None,
    "wake_time_s": 0.0,
    "wake_energy_j": 0.0,
    "csi_age_s": 0.0,
    "sleep_power_w": None,
    "position_m": None,
    "fronthaul_bps": math.inf,
    "chain_power_w": 0.0,
    "may_sleep": True,
}
_USER_COLUMNS = {
    "sinr_db": -math.inf,
    "noise_w": None,
    "priority": 1.0,
    "position_m": None,
    "max_sinr_db": MAX_SINR_DB,
    "csi_age_s": 0.0,
}


def encode(message: Report | Command | Refusal) -> bytes:
    """A message's bytes."""
    return pack(to_map(message))


def pack(message: dict[str, Any]) -> bytes:
    """A wire map's bytes. NumPy's scalars and arrays go as plain numbers and lists."""
    return msgspec.msgpack.encode(message, enc_hook=_plain)


def to_map(message: Report | Command | Refusal) -> dict[str, Any]:
    """A message as the wire's map."""
    if isinstance(message, Command):
        return _command_map(message)
    if isinstance(message, Report):
        return _report_map(message)
    known = {"network_id": message.network_id, "seq": message.seq, "message": message.message}
    return {"v": VERSION, "type": "error"} | {key: value for key, value in known.items() if value is not None}


def decode_report(data: bytes) -> Report:
    """Check and decode a report."""
    return assemble(schema.decode_usual(data) or schema.read(_open(data, ("report",))))


def decode_answer(data: bytes) -> Command | Refusal:
    """Check and decode a command or an error. Beams sent as empty lists have no columns."""
    message = _open(data, ("command", "error"))
    if message["type"] == "error":
        if type(text := message.get("message")) is not str:
            raise fields.wrong("message", "a str", text)
        return _addressed(Refusal(text), message)
    power_on = fields.as_list(message.get("power_on"))
    if set(map(type, power_on)) != {bool}:
        raise InputError("power_on must be a list of booleans, one for each RRH")
    groups = fields.integers(fields.as_list(message.get("groups")), "groups[{}]")
    beams, form, _ = arrays.read_complex(message.get("beams"), "beams", len(groups), None)
    admitted = fields.user_ids(fields.as_list(message.get("admitted")), "admitted[{}]")
    return Command(
        fields.name(message.get("network_id"), "network_id"),
        fields.integer(message.get("seq"), "seq", limits.RANGES["seq"]),
        fields.number(message.get("time_s"), "time_s"),
        np.array(power_on),
        admitted,
        groups,
        beams,
        fields.number(message.get("network_power_w"), "network_power_w"),
        fields.name(message.get("status"), "status"),
        fields.number(message.get("solve_s"), "solve_s"),
        form,
        _sleep_mode(message.get("sleep_mode"), len(power_on)),
        _airtime(message.get("airtime")),
        _expected_sinr_db(message.get("expected_sinr_db"), len(admitted)),
    )


def refuse(data: bytes, reason: str) -> Refusal:
    """The answer to bytes that got no command, with their `network_id` and `seq` where those can be read."""
    try:
        return _addressed(Refusal(reason), unpack_map(data))
    except InputError:
        return Refusal(reason)


def _addressed(refusal: Refusal, message: dict[Any, Any]) -> Refusal:
    with contextlib.suppress(InputError):
        refusal.network_id = fields.name(message.get("network_id"), "network_id")
    with contextlib.suppress(InputError):
        refusal.seq = fields.integer(message.get("seq"), "seq", limits.RANGES["seq"])
    return refusal


def _open(data: bytes, types: tuple[str, ...]) -> dict[Any, Any]:
    message = unpack_map(data)
    version = message.get("v")
    if version != VERSION or version is True:
        raise fields.wrong("v", f"{VERSION}, the only protocol version that this greenran speaks", version)
    if message.get("type") not in types:
        raise fields.wrong("type", " or ".join(map(repr, types)), message.get("type"))
    return message


def _sleep_mode(value: Any, rrhs: int) -> Ints | None:
    if value is None:
        return None
    modes = fields.integers(fields.as_list(value), "sleep_mode[{}]")
    if len(modes) != rrhs:
        raise InputError(f"sleep_mode has {len(modes)} entries, and power_on {rrhs}")
    return np.array(modes, np.int64)


def _airtime(value: Any) -> float | None:
    if value is None:
        return None
    if type(value) not in fields.NUMBER_TYPES or not 0 < value <= 1:
        raise fields.wrong("airtime", "a number above 0 and at most 1", value)
    return float(value)


def _expected_sinr_db(value: Any, admitted: int) -> Floats | None:
    if value is None:
        return None
    values = fields.as_list(value)
    if len(values) != admitted:
        raise InputError(f"expected_sinr_db has {len(values)} entries, and admitted {admitted}")
    return np.array([fields.heard_db(each, f"expected_sinr_db[{at}]") for at, each in enumerate(values)])


def _command_map(command: Command) -> dict[str, Any]:
    message = {
        "v": VERSION,
        "type": "command",
        "network_id": command.network_id,
        "seq": command.seq,
        "time_s": command.time_s,
        "power_on": command.power_on.tolist(),
        "admitted": command.admitted,
        "groups": command.groups,
        "beams": arrays.pack_array(command.beams, command.form),
        "network_power_w": command.network_power_w,
        "status": command.status,
        "solve_s": command.solve_s,
    }
    if command.sleep_mode is not None:
        message["sleep_mode"] = command.sleep_mode.tolist()
    if command.airtime is not None:
        message["airtime"] = command.airtime
    if command.expected_sinr_db is not None:
        message["expected_sinr_db"] = command.expected_sinr_db.tolist()
    return message


def _report_map(report: Report) -> dict[str, Any]:
    rrhs, users = report.rrhs, report.users
    rrh_maps = [
        {"antennas": antennas, "state": _STATE_NAMES[state]}
        for antennas, state in zip(rrhs.antennas.tolist(), rrhs.state.tolist(), strict=True)
    ]
    for key, default in _RRH_COLUMNS.items():
        _spread(rrh_maps, key, getattr(rrhs, key), default)
    if rrhs.sleep_modes is not None:
        _spread_modes(rrh_maps, rrhs)
    _spread_known(rrh_maps, "azimuth_deg", rrhs.azimuth_deg)
    user_maps = [
        {"id": id_, "group": group} for id_, group in zip(users.id, users.group.tolist(), strict=True)
    ]
    for key, default in _USER_COLUMNS.items():
        _spread(user_maps, key, getattr(users, key), default)
    _spread_known(user_maps, "measured_sinr_db", users.measured_sinr_db)
    _spread_known(user_maps, "queue_bits", users.queue_bits)
    message = {
        "v": VERSION,
        "type": "report",
        "network_id": report.network_id,
        "seq": report.seq,
        "time_s": report.time_s,
        "rrhs": rrh_maps,
        "users": user_maps,
        "channel": arrays.pack_array(report.channel, report.form),
    }
    if report.channel_error is not None:
        dtype = {"complex128": "float64", "complex64": "float32", "lists": "lists"}[report.form]
        message["channel_error"] = arrays.pack_array(report.channel_error, dtype)
    if report.apply_delay_s:
        message["apply_delay_s"] = report.apply_delay_s
    if report.bandwidth_hz is not None:
        message["bandwidth_hz"] = report.bandwidth_hz
    if report.meter is not None:
        message["meter"] = report.meter
    return message


def _spread(
    entries: list[dict[str, Any]], key: str, column: Floats | Bools | None, default: float | None
) -> None:
    """Give each entry its value from the column, leaving out those that are the default."""
    if column is not None:
        for entry, value in zip(entries, column.tolist(), strict=True):
            if value != default:
                entry[key] = value


def _spread_known(entries: list[dict[str, Any]], key: str, column: Floats | None) -> None:
    """Give each entry its value from the column, leaving out those that are NaN."""
    if column is not None:
        for entry, value in zip(entries, column.tolist(), strict=True):
            if not math.isnan(value):
                entry[key] = value


def _spread_modes(entries: list[dict[str, Any]], rrhs: ReportedRrhs) -> None:
    columns = (*rrhs.modes, rrhs.mode, rrhs.state == RrhState.ASLEEP.value)
    for entry, *tables, count, mode, asleep in zip(
        entries, *(each.tolist() for each in columns), strict=True
    ):
        entry["sleep_modes"] = [
            {"power_w": power_w, "wake_time_s": time_s, "wake_energy_j": energy_j}
            for power_w, time_s, energy_j in zip(*tables, strict=True)
        ][:count]
        if asleep:
            entry["sleep_mode"] = mode


def _plain(value: Any) -> Any:
    if isinstance(value, np.longdouble):
        return float(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} cannot be sent")
