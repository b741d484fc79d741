"""The wire's maps as Python callers hold them, with NumPy arrays where the wire has an ARRAY."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from protocol import arrays, codec
from protocol.errors import InputError
from protocol.messages import Command


def encode_report(report: Mapping[str, Any]) -> bytes:
    """A caller's report as bytes. `v` and `type` may be left out."""
    if not isinstance(report, Mapping):
        raise InputError(f"a report must be a dict, not {type(report).__name__}")
    message = {"v": codec.VERSION, "type": "report", **report}
    for field in ("channel", "channel_error"):
        if message.get(field) is not None and not isinstance(message[field], dict):
            message[field] = _as_array(message[field], field)
    try:
        return codec.pack(message)
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{_unsendable(message)} cannot be packed as msgpack: {error}") from None


def command_map(command: Command) -> dict[str, Any]:
    """A command as a caller gets it: `beams` is a complex128 array with the channel's axes."""
    return codec.to_map(command) | {"beams": command.beams}


def _as_array(value: Any, field: str) -> dict[str, Any] | None:
    try:
        matrix = np.asarray(value)
    except ValueError:
        raise InputError(f"{field} must be a matrix; its rows differ in length") from None
    if matrix.shape == (0,):
        return None
    if matrix.ndim not in (2, 3) or matrix.dtype.kind not in "iufc":
        rule = "a matrix of numbers" + ", or one for each subband" * (field == "channel")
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
    return "the report"
