"""Trace files: a header, then each report with its answer, as the bytes that travelled.

The file is a stream of msgpack values: the string "greenran trace", the version, then frames. A frame is
[length, crc32(length), crc32(body), body] with 32-bit integers, so that a file cut short can be told from a
damaged one. The first body is {settings, realtime, revision, arithmetic}, and each later one is
{report, answer, fresh}.
"""

import contextlib
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import msgpack

from protocol import codec, fields
from protocol.errors import InputError, RunError
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.messages import Command, Refusal, Report
from protocol.sleep_modes import find_unknown_mode
from protocol.unpacking import unpack_map

VERSION = 1
_MAGIC = msgpack.packb("greenran trace")
_FRAME = struct.Struct(">BBIBIBI")  # a four-element array, and its three uint32s with their type bytes
_MAX_BODY_BYTES = 2 * MAX_MESSAGE_BYTES + 1024
_BLOCK_BYTES = 1 << 16


@dataclass(slots=True)
class Record:
    """One exchange. `fresh` says that the controller held no state for this network when the report came."""

    report: Report
    answer: Command | Refusal
    fresh: bool


def refuse_existing(path: str | Path) -> None:
    """Raise InputError if recording to `path` would overwrite something."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists; choose another name or pass --overwrite")


class _TraceFile:
    """An open trace, which a `with` block closes."""

    _file: IO[bytes]

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class TraceWriter(_TraceFile):
    """Appends records, each in one unbuffered write, so that killing the process loses no whole record.

    `revision` and `arithmetic` are those of the controller whose answers are recorded.
    """

    def __init__(
        self,
        path: str | Path,
        settings: dict[str, Any],
        realtime: bool,
        overwrite: bool = False,
        *,
        revision: int = 1,
        arithmetic: str = "",
    ) -> None:
        self.path = Path(path)
        if not overwrite:
            refuse_existing(path)
        maker = {"revision": revision} | ({"arithmetic": arithmetic} if arithmetic else {})
        header = _frame(codec.pack({"settings": settings, "realtime": realtime, **maker}))
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("wb" if overwrite else "xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot create the trace {path}: {error.strerror}") from None
        self._write(_MAGIC + msgpack.packb(VERSION) + header)

    def append(self, report_bytes: bytes, answer_bytes: bytes, fresh: bool = False) -> None:
        """Add a well-formed report and its answer. A failed write closes the file and raises RunError."""
        self._write(_frame(codec.pack({"report": report_bytes, "answer": answer_bytes, "fresh": fresh})))

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self.close()  # nothing may follow half a record
            raise RunError(f"cannot write the trace {self.path}: {error.strerror}") from None


class TraceReader(_TraceFile):
    """Streams a trace once. Iterating yields (report, answer); damage raises InputError where it is met.

    Attributes:
        settings: The controller's settings, as a flat map.
        realtime: Whether the decisions hung on wall-clock deadlines.
        revision: Of the controller that made it. The first one wrote none.
        arithmetic: Names the CPU and the libraries that it ran on. Empty if the trace does not say.
        cut: Once read to the end: None, or how the file stops in the middle of a record.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.cut: str | None = None
        self._whole = 0
        try:
            self._file = self.path.open("rb")
        except OSError as error:
            raise InputError(f"cannot open the trace {path}: {error.strerror}") from None
        try:
            self.settings, self.realtime, self.revision, self.arithmetic = self._read_header()
        except BaseException:
            self.close()
            raise

    def records(self) -> Iterator[Record]:
        """Yield each whole record."""
        while (body := self._read_frame(f"record {self._whole + 1}")) is not None:
            try:
                record = _decode_record(body)
            except InputError as error:
                raise InputError(f"{self.path}, record {self._whole + 1}: {error}") from None
            self._whole += 1
            yield record

    def __iter__(self) -> Iterator[tuple[Report, Command | Refusal]]:
        return ((record.report, record.answer) for record in self.records())

    def _read_header(self) -> tuple[dict[str, Any], bool, int, str]:
        start = self._file.read(len(_MAGIC) + 1)
        if start[:-1] != _MAGIC:
            raise InputError(f"{self.path} is not a greenran trace: {_what_else(start)}")
        if start[-1] != VERSION:
            raise InputError(
                f"{self.path} is a trace of version {start[-1]}; this greenran reads version {VERSION}"
            )
        body = self._read_frame("the header")
        if body is None:
            raise InputError(f"{self.path} is cut short inside its header, so it holds no record")
        try:
            header = unpack_map(body)
        except InputError:
            header = {}
        settings, realtime = header.get("settings"), header.get("realtime")
        if type(settings) is not dict or type(realtime) is not bool:
            raise InputError(f"{self.path}: the header must be a map of settings and realtime")
        for key, value in settings.items():
            if type(key) is not str or type(value) not in (str, int, float, bool):
                raise InputError(f"{self.path}: the setting {fields.describe(key)} is not a plain value")
        revision = fields.integer(header.get("revision", 1), f"{self.path}: the revision", (1, 2**31))
        if type(arithmetic := header.get("arithmetic", "")) is not str:
            raise InputError(f"{self.path}: the header's arithmetic must be text")
        return settings, realtime, revision, arithmetic

    def _read_frame(self, what: str) -> bytes | None:
        """The next body, or None at the end of the file."""
        prefix, body = self._file.read(_FRAME.size), b""
        if not prefix:
            return None
        if len(prefix) == _FRAME.size:
            _, _, length, _, _, _, checksum = _FRAME.unpack(prefix)
            if prefix == _prefix(length, checksum):
                if length > _MAX_BODY_BYTES:
                    raise InputError(
                        f"{self.path}: {what} has {length} bytes; the limit is {_MAX_BODY_BYTES}"
                    )
                body = self._file.read(length)
                if len(body) == length and zlib.crc32(body) == checksum:
                    return body
                damaged = len(body) == length
            else:
                damaged = True
            if damaged and not self._ends_in_zeros(prefix + body):
                raise InputError(f"{self.path} is damaged: {what} fails its checksum")
        self.cut = f"the trace is cut short in {what}; the {self._whole} whole records before it were read"
        return None

    def _ends_in_zeros(self, frame: bytes) -> bool:
        """After a power cut, a file can have its full length with the last blocks never written."""
        blocks = iter(lambda: self._file.read(_BLOCK_BYTES), b"")
        return frame.endswith(b"\0") and not any(block.strip(b"\0") for block in blocks)


def _prefix(length: int, checksum: int) -> bytes:
    return _FRAME.pack(0x94, 0xCE, length, 0xCE, zlib.crc32(length.to_bytes(4, "big")), 0xCE, checksum)


def _frame(body: bytes) -> bytes:
    return _prefix(len(body), zlib.crc32(body)) + body


def _what_else(start: bytes) -> str:
    if not start:
        return "it is empty"
    if _MAGIC.startswith(start):
        return "it is cut short inside its header"
    if start.startswith((b"\x1f\x8b", b"PK", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        return "it is compressed; unpack it first"
    if start.startswith(b"version https"):
        return "it is a Git LFS pointer; run `git lfs pull`"
    return "it does not start as one (was it copied or saved as text?)"


def _decode_record(body: bytes) -> Record:
    try:
        # The body is one flat map, so the first container that holds another can be refused.
        entry = msgpack.unpackb(body, max_array_len=0, max_map_len=16, object_hook=_flat)
    except (ValueError, TypeError, OverflowError):
        entry = None
    if type(entry) is not dict or not type(entry.get("report")) is type(entry.get("answer")) is bytes:
        raise InputError("it must be a map of report, answer and fresh")
    report, answer = codec.decode_report(entry["report"]), codec.decode_answer(entry["answer"])
    if isinstance(answer, Command):
        _fit(answer, report)
    return Record(report, answer, entry.get("fresh") is True)


def _flat(entry: dict[Any, Any]) -> dict[Any, Any]:
    if dict in map(type, entry.values()):
        raise ValueError("nested map")
    return entry


def _fit(command: Command, report: Report) -> None:
    """Make sure that a reader can index the report's arrays by the command's."""
    rrhs, shape = len(report.rrhs.antennas), report.beams_shape(len(command.groups))
    if not command.groups:
        command.beams = command.beams.reshape(shape)
    if len(command.power_on) != rrhs or command.beams.shape != shape:
        raise InputError(
            f"the command does not fit its report's {rrhs} RRHs and channel of shape {report.channel.shape}"
        )
    if not set(command.admitted) <= set(report.users.id):
        raise InputError("the command admits a user that is not in its report")
    if command.sleep_mode is not None and (fault := find_unknown_mode(command, report.rrhs.modes.count)):
        raise InputError(f"the command's {fault}")
