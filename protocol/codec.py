"""Messages to bytes and back. There is no I/O here, and all bad input raises InputError."""

import contextlib
import math
from typing import Any

import msgspec
import numpy as np

from protocol import arrays, fields, limits
from protocol.errors import InputError
from protocol.messages import (
    MAX_SINR_DB,
    ArrayForm,
    Command,
    Complexes,
    Floats,
    Ints,
    Refusal,
    Report,
    ReportedRrhs,
    ReportedUsers,
    RrhState,
    sinr_db_for_rate,
)
from protocol.shortcut import try_report
from protocol.unpacking import unpack_map

VERSION = 1

_STATE_NAMES = [state.name.lower() for state in RrhState]
_STATES = {None: 0} | {name: code for code, name in enumerate(_STATE_NAMES)}
# In the order of the dataclasses' fields; None marks a required key.
_RRH_NUMBERS = {
    "max_power_w": None,
    "efficiency": None,
    "static_power_w": None,
    "wake_time_s": 0.0,
    "wake_energy_j": 0.0,
    "csi_age_s": 0.0,
}
_USER_NUMBERS = {"sinr_db": None, "noise_w": None, "priority": 1.0}
# Columns that a report may lack, each with the value that is not sent.
_RRH_EXTRAS = {"sleep_power_w": None, "position_m": None, "fronthaul_bps": math.inf}
_USER_EXTRAS = {"position_m": None, "max_sinr_db": MAX_SINR_DB, "csi_age_s": 0.0}
_RRH_COLUMNS = fields.Columns("rrhs", _RRH_NUMBERS)
_USER_COLUMNS = fields.Columns("users", _USER_NUMBERS)


def encode(message: Report | Command | Refusal) -> bytes:
    """A message's bytes."""
    return pack(to_map(message))


def pack(message: dict[str, Any]) -> bytes:
    """A wire map's bytes. NumPy's scalars and arrays go as plain numbers and lists."""
    return msgspec.msgpack.encode(message, enc_hook=_plain)


def to_map(message: Report | Command | Refusal) -> dict[str, Any]:
    """A message as the wire's map."""
    if isinstance(message, Command):
        return {
            "v": VERSION,
            "type": "command",
            "network_id": message.network_id,
            "seq": message.seq,
            "time_s": message.time_s,
            "power_on": message.power_on.tolist(),
            "admitted": message.admitted,
            "groups": message.groups,
            "beams": arrays.pack_array(message.beams, message.form),
            "network_power_w": message.network_power_w,
            "status": message.status,
            "solve_s": message.solve_s,
        }
    if isinstance(message, Report):
        return _report_map(message)
    known = {"network_id": message.network_id, "seq": message.seq, "message": message.message}
    return {"v": VERSION, "type": "error"} | {key: value for key, value in known.items() if value is not None}


def decode_report(data: bytes) -> Report:
    """Check and decode a report."""
    report = try_report(data) or read_report(data)
    users, antennas = report.channel.shape[-2:]
    if report.channel.ndim == 3:
        _check_band(len(report.channel), users, antennas, report.form)
    if users > limits.MAX_GROUP_SIZE < antennas:
        largest = np.unique_counts(report.users.group).counts.max()
        if largest > limits.MAX_GROUP_SIZE:
            raise InputError(
                f"users[].group puts {largest} users in one group; "
                f"with over {limits.MAX_GROUP_SIZE} antennas the limit is {limits.MAX_GROUP_SIZE}"
            )
    return report


def read_report(data: bytes) -> Report:
    """Decode a report field by field, in any spelling that the protocol allows."""
    message = _open(data, ("report",))
    network_id, seq, time_s = _stamp(message)
    rrhs, antennas = _read_rrhs(fields.maps(message, "rrhs", limits.MAX_ANTENNAS))
    if (bandwidth_hz := message.get("bandwidth_hz")) is not None:
        bandwidth_hz = fields.number(bandwidth_hz, "bandwidth_hz")
    elif rrhs.fronthaul_bps is not None:
        raise InputError("bandwidth_hz is missing; fronthaul_bps needs it, to give each stream its rate")
    users = _read_users(fields.maps(message, "users", limits.MAX_USERS), bandwidth_hz)
    channel, form = arrays.read_complex(message.get("channel"), "channel", len(users.id), antennas)
    _check_snr(channel, rrhs, users)
    report = Report(network_id, seq, time_s, rrhs, users, channel, form=form, bandwidth_hz=bandwidth_hz)
    if (error := message.get("channel_error")) is not None:
        report.channel_error = arrays.read_real(error, "channel_error", len(users.id), len(rrhs.antennas))
    if (delay := message.get("apply_delay_s")) is not None:
        report.apply_delay_s = fields.number(delay, "apply_delay_s")
    if (meter := message.get("meter")) is not None:
        report.meter = _read_meter(meter)
    return report


def decode_answer(data: bytes) -> Command | Refusal:
    """Check and decode a command or an error. Beams sent as empty lists have no columns."""
    message = _open(data, ("command", "error"))
    if message["type"] == "error":
        if type(text := message.get("message")) is not str:
            raise fields.wrong("message", "a str", text)
        return _addressed(Refusal(text), message)
    network_id, seq, time_s = _stamp(message)
    power_on = fields.as_list(message.get("power_on"))
    if set(map(type, power_on)) != {bool}:
        raise InputError("power_on must be a list of booleans, one for each RRH")
    groups = fields.integers(fields.as_list(message.get("groups")), "groups[{}]")
    beams, form = arrays.read_complex(message.get("beams"), "beams", len(groups), None)
    return Command(
        network_id,
        seq,
        time_s,
        np.array(power_on),
        fields.user_ids(fields.as_list(message.get("admitted")), "admitted[{}]"),
        groups,
        beams,
        fields.number(message.get("network_power_w"), "network_power_w"),
        fields.name(message.get("status"), "status"),
        fields.number(message.get("solve_s"), "solve_s"),
        form,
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


def _stamp(message: dict[Any, Any]) -> tuple[str, int, float]:
    return (
        fields.name(message.get("network_id"), "network_id"),
        fields.integer(message.get("seq"), "seq", limits.RANGES["seq"]),
        fields.number(message.get("time_s"), "time_s"),
    )


def _read_rrhs(entries: list[dict[Any, Any]]) -> tuple[ReportedRrhs, int]:
    """The RRHs, and their antennas in all."""
    if not entries:
        raise InputError("rrhs must have at least one entry")
    counts = [entry.get("antennas") for entry in entries]
    antennas = fields.integers(counts, "rrhs[{}].antennas", limits.RANGES["antennas"])
    total = sum(antennas)
    if total > limits.MAX_ANTENNAS:
        raise InputError(f"rrhs have {total} antennas in all; the limit is {limits.MAX_ANTENNAS}")
    table = _RRH_COLUMNS.read(entries)
    rrhs = ReportedRrhs(
        antennas=np.array(antennas, np.int64),
        max_power_w=table[0],
        efficiency=table[1],
        static_power_w=table[2],
        state=_read_states([entry.get("state") for entry in entries]),
        wake_time_s=table[3],
        wake_energy_j=table[4],
        csi_age_s=table[5],
        sleep_power_w=fields.optional_column(entries, "rrhs", "sleep_power_w", 0.0),
        position_m=fields.positions(entries, "rrhs"),
        fronthaul_bps=fields.optional_column(entries, "rrhs", "fronthaul_bps", math.inf),
    )
    return rrhs, total


def _read_states(names: list[Any]) -> Ints:
    try:
        return np.array([_STATES[name] for name in names], np.int64)
    except (KeyError, TypeError):
        index = next(at for at, name in enumerate(names) if name not in list(_STATES))
        rule = "one of " + ", ".join(_STATE_NAMES)
        raise fields.wrong(f"rrhs[{index}].state", rule, names[index]) from None


def _read_users(entries: list[dict[Any, Any]], bandwidth_hz: float | None) -> ReportedUsers:
    lowest_db = limits.RANGES["measured_sinr_db"][0]
    for index, entry in enumerate(entries):
        if entry.get("rate_bps") is not None:
            entry["sinr_db"] = _target_of_rate(entry, f"users[{index}].", bandwidth_hz)
        # A user who heard nothing measures minus infinity.
        heard_db = entry.get("measured_sinr_db", lowest_db)
        if type(heard_db) in fields.NUMBER_TYPES and heard_db < lowest_db:
            entry["measured_sinr_db"] = lowest_db
    ids = fields.user_ids([entry.get("id") for entry in entries], "users[{}].id")
    groups = fields.integers([entry.get("group") for entry in entries], "users[{}].group")
    table = _USER_COLUMNS.read(entries)
    measured = fields.optional_column(entries, "users", "measured_sinr_db", math.nan)
    return ReportedUsers(
        id=ids,
        group=np.array(groups, np.int64),
        sinr_db=table[0],
        noise_w=table[1],
        priority=table[2],
        measured_sinr_db=np.array([math.nan] * len(ids)) if measured is None else measured,
        position_m=fields.positions(entries, "users"),
        max_sinr_db=fields.optional_column(entries, "users", "max_sinr_db", MAX_SINR_DB),
        csi_age_s=fields.optional_column(entries, "users", "csi_age_s", 0.0),
    )


def _target_of_rate(user: dict[Any, Any], where: str, bandwidth_hz: float | None) -> float:
    if user.get("sinr_db") is not None:
        raise InputError(f"{where}rate_bps stands in place of sinr_db; give only one of them")
    rate_bps = fields.number(user["rate_bps"], "rate_bps", where)
    if bandwidth_hz is None:
        raise InputError(f"bandwidth_hz is missing; {where}rate_bps needs it")
    target_db, (low, high) = sinr_db_for_rate(rate_bps, bandwidth_hz), limits.RANGES["sinr_db"]
    if not low <= target_db <= high:
        raise InputError(
            f"{where}rate_bps of {rate_bps:g} in a bandwidth_hz of {bandwidth_hz:g} is an SINR of "
            f"{target_db:.4g} dB; it must be from {low:g} to {high:g}"
        )
    return target_db


def _read_meter(meter: Any) -> dict[str, Any]:
    if type(meter) is not dict:
        raise fields.wrong("meter", "a map", meter)
    low, high = limits.RANGES["meter"]
    totals = {key: meter[key] for key in limits.METER_KEYS if meter.get(key) is not None}
    for key, value in totals.items():
        if type(value) not in fields.NUMBER_TYPES or not low <= value <= high:
            raise fields.wrong(f"meter.{key}", f"a number from {low:g} to {high:g}", value)
    return totals


def _check_band(subbands: int, users: int, antennas: int, form: ArrayForm) -> None:
    """Bound the work and the answer of a report with subbands. A flat one is bounded by K and N alone."""
    listed = subbands * users * (antennas + limits.CONTAINER_VALUES + 1) if form == "lists" else 0
    for measure, size, limit in (
        ("F × K × N", subbands * users * antennas, limits.MAX_CHANNEL_ENTRIES),
        ("F × max(K, N)²", subbands * max(users, antennas) ** 2, limits.MAX_SQUARE_ENTRIES),
        ("as lists, F × K × (N + 9)", listed, limits.MAX_LISTED_VALUES),
    ):
        if size > limit:
            raise InputError(
                f"channel has {subbands} subbands of {users} users by {antennas} antennas: "
                f"{measure} is {size}; the limit is {limit}"
            )


def _check_snr(channel: Complexes, rrhs: ReportedRrhs, users: ReportedUsers) -> None:
    """Refuse gains, powers and noise that are each in range but absurd together."""
    ceiling = 10.0 ** (limits.MAX_SNR_DB / 10)
    energy = np.vdot(channel, channel).real
    if energy * max(rrhs.max_power_w.tolist()) <= ceiling * min(users.noise_w.tolist(), default=0):
        return
    snr = np.abs(channel) ** 2 * np.repeat(rrhs.max_power_w, rrhs.antennas) / users.noise_w[:, None]
    if snr.max() > ceiling:
        entry = arrays.entry_name("channel", np.unravel_index(snr.argmax(), snr.shape))
        raise InputError(
            f"{entry} gives an SNR of {10 * np.log10(snr.max()):.0f} dB with this noise_w "
            f"and max_power_w; the limit is {limits.MAX_SNR_DB} dB"
        )


def _report_map(report: Report) -> dict[str, Any]:
    rrhs, users = report.rrhs, report.users
    rrh_maps = [
        {"antennas": antennas, "state": _STATE_NAMES[state]}
        for antennas, state in zip(rrhs.antennas.tolist(), rrhs.state.tolist(), strict=True)
    ]
    for key, default in (_RRH_NUMBERS | _RRH_EXTRAS).items():
        _spread(rrh_maps, key, getattr(rrhs, key), default)
    user_maps = [
        {"id": id_, "group": group} for id_, group in zip(users.id, users.group.tolist(), strict=True)
    ]
    for key, default in (_USER_NUMBERS | _USER_EXTRAS).items():
        _spread(user_maps, key, getattr(users, key), default)
    for entry, measured in zip(user_maps, users.measured_sinr_db.tolist(), strict=True):
        if not math.isnan(measured):
            entry["measured_sinr_db"] = measured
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


def _spread(entries: list[dict[str, Any]], key: str, column: Floats | None, default: float | None) -> None:
    """Give each entry its value from the column, leaving out those that are the default."""
    if column is not None:
        for entry, value in zip(entries, column.tolist(), strict=True):
            if value != default:
                entry[key] = value


def _plain(value: Any) -> Any:
    if isinstance(value, np.longdouble):
        return float(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a value of type {type(value).__name__} cannot be sent")
