"""Bytes from a peer or a file become a map here, within bounded time and memory."""

from collections.abc import Sized
from typing import Annotated, Any

import msgpack
import msgspec

from protocol import fields, limits
from protocol.errors import InputError

_OPTIONS = {
    "strict_map_key": False,  # an unknown key of any type is ignored
    "max_array_len": limits.MAX_ENTRIES,
    "max_map_len": limits.MAX_ENTRIES,
    "max_str_len": limits.MAX_TEXT_BYTES,
}
# A value takes a byte or more, so a message this short cannot pass MAX_VALUES and needs no counting.
_UNCOUNTED_BYTES = limits.MAX_VALUES // (limits.CONTAINER_VALUES + 1)


def unpack_map(data: bytes) -> dict[Any, Any]:
    """Unpack one whole msgpack map, or raise InputError."""
    if len(data) > limits.MAX_MESSAGE_BYTES:
        raise InputError(f"the message has {len(data)} bytes; the limit is {limits.MAX_MESSAGE_BYTES}")
    hook = _ValueCounter() if len(data) > _UNCOUNTED_BYTES else None
    try:
        message = msgpack.unpackb(data, list_hook=hook, object_hook=hook, **_OPTIONS)
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"the message {_fault(error, data)}") from None
    if type(message) is not dict:
        raise InputError("the message must be a msgpack map")
    return message


def peek_network_id(data: bytes) -> str | None:
    """A message's `network_id` without building the rest, or None if it has no readable one.

    A key that is repeated has its last value, as in both decoders.
    """
    try:
        return _decode_address(data).network_id
    except (msgspec.DecodeError, ValueError, RecursionError):
        pass
    # The compiled decoder stops at a key that is no str, and at an earlier value of the wrong type.
    try:
        return fields.name(unpack_map(data).get("network_id"), "network_id")
    except InputError:
        return None


class _Address(msgspec.Struct):
    network_id: Annotated[str, msgspec.Meta(max_length=limits.MAX_ID_CHARACTERS)]


_decode_address = msgspec.msgpack.Decoder(_Address).decode


class _ValueCounter:
    """Stops a message whose objects would take far more memory than its bytes do."""

    def __init__(self) -> None:
        self._values = 0

    def __call__(self, container: Sized) -> Sized:
        self._values += len(container) + limits.CONTAINER_VALUES
        if self._values > limits.MAX_VALUES:
            raise InputError(f"the message holds more than the limit of {limits.MAX_VALUES} values")
        return container


def _fault(error: Exception, data: bytes) -> str:
    if data.startswith(b"{"):
        return "looks like JSON; it must be msgpack"
    if isinstance(error, msgpack.StackError):
        return f"is nested deeper than the limit of {limits.MAX_NESTING} levels"
    if isinstance(error, msgpack.ExtraData):
        return "must be one msgpack map, with no bytes after it"
    if isinstance(error, UnicodeDecodeError):
        return "holds a str that is not UTF-8; an array's data must be sent as bin"
    if "max_array_len" in str(error) or "max_map_len" in str(error):
        return f"holds a list or map longer than the limit of {limits.MAX_ENTRIES} entries"
    if "max_str_len" in str(error):
        return f"holds a str longer than the limit of {limits.MAX_TEXT_BYTES} bytes"
    if "incomplete" in str(error) or "exceeds" in str(error):
        return f"is truncated: its {len(data)} bytes end in the middle of a value"
    return "is not valid msgpack"
