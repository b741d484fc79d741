"""The wire's maps as Python callers hold them, with NumPy arrays where the wire has an ARRAY."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from protocol import arrays, codec
from protocol.errors import InputError
from protocol.messages import Command, Report
from protocol.sleep_modes import find_unknown_mode


def encode_report(report: Mapping[str, Any]) -> bytes:
    """A caller's report as bytes. `v` and `type` may be left out."""
    if not isinstance(report, Mapping):
        raise InputError(f"a report must be a dict, not {type(report).__name__}")
    message = {"v": codec.VERSION, "type": "report", **report}
    for field in ("channel", "channel_error"):
        if message.get(field) is not None and not isinstance(message[field], dict):
            message[field] = _as_array(message[field], field)
    return _pack(message)


def command_map(command: Command) -> dict[str, Any]:
    """A command as a caller gets it: `beams` is a complex128 array with the channel's axes."""
    return codec.to_map(command) | {"beams": command.beams}


def report_map(report: Report) -> dict[str, Any]:
    """A report as a caller's controller gets it, with arrays of its own."""
    message = codec.to_map(report)
    message["channel"] = report.channel.astype(np.complex64 if report.form == "complex64" else np.complex128)
    if report.channel_error is not None:
        message["channel_error"] = report.channel_error.copy()
    return message


def decode_command(command: Mapping[str, Any], report: Report) -> Command:
    """Check a caller's answer to `report`. It needs only `power_on`, `admitted`, `groups` and `beams`."""
    if not isinstance(command, Mapping):
        raise InputError(f"a command must be a dict, not {type(command).__name__}")
    if missing := [key for key in ("power_on", "admitted", "groups", "beams") if command.get(key) is None]:
        raise InputError(f"{missing[0]} is missing")
    stamp = {"network_id": report.network_id, "seq": report.seq, "time_s": report.time_s}
    message = {"status": "ok", "network_power_w": 0.0, "solve_s": 0.0, **command, **stamp}
    message["beams"] = _as_array(message["beams"], "beams") or []
    decoded = codec.decode_answer(_pack(message | {"v": codec.VERSION, "type": "command"}))
    assert isinstance(decoded, Command)
    if len(decoded.power_on) != len(report.rrhs.state):
        raise InputError(f"power_on has {len(decoded.power_on)} entries for {len(report.rrhs.state)} RRHs")
    if fault := find_unknown_mode(decoded, report.rrhs.modes.count):
        raise InputError(fault)
    if strangers := set(decoded.admitted) - set(report.users.id):
        raise InputError(f"admitted holds {strangers.pop()!r:.40}, which is no user's id")
    shape = report.beams_shape(len(decoded.groups))
    if decoded.groups and decoded.beams.shape != shape:
        raise InputError(f"beams must have shape {shape}, not {decoded.beams.shape}")
    decoded.beams = decoded.beams.reshape(shape)
    return decoded


def _pack(message: dict[str, Any]) -> bytes:
    try:
        return codec.pack(message)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{_unsendable(message)} cannot be packed as msgpack: {error}") from None


def _as_array(value: Any, field: str) -> dict[str, Any] | None:
    try:
        matrix = np.asarray(value)
    except ValueError:
        raise InputError(f"{field} must be a matrix; its rows differ in length") from None
    if matrix.shape == (0,):
        return None
    if matrix.ndim not in (2, 3) or matrix.dtype.kind not in "iufc":
        rule = "a matrix of numbers" + ", or one for each subband" * (field != "channel_error")
        raise InputError(f"{field} must be {rule}; it has shape {matrix.shape} and dtype {matrix.dtype}")
    if matrix.dtype.kind == "c":
        return arrays.pack_array(matrix, "complex64" if matrix.itemsize == 8 else "complex128")
    return arrays.pack_array(matrix, "float32" if matrix.dtype == np.float32 else "float64")


def _unsendable(message: dict[str, Any]) -> str:
    for key, value in message.items():
        try:
            codec.pack({key: value})
        except (TypeError, ValueError, OverflowError, RecursionError):
            return f"{key!s:.40}"
    return "the message"
