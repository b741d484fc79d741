"""The one place that decodes text files."""

import codecs
import logging
import os
from pathlib import Path

from protocol.errors import InputError
from simulator.files.opening import open_input

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a zip archive or a workbook, not text; unpack an archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook, not text"),
    (b"\x1f\x8b", "compressed with gzip; unpack it"),
    (b"{\\rtf", "rich text; save it as plain text"),
)

_log = logging.getLogger(__name__)


def read_text(path: str | Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Return a file's text, with no byte-order mark and with every line ending as a line feed.

    A byte-order mark settles the encoding; else `encoding` does; else it is UTF-8 or UTF-16. Anything else
    is read as Windows-1252 with a warning: numbers and keys are the same in every code page, names are not.
    The warning is added to `notes`, or else logged.
    """
    path = Path(path)
    with open_input(path) as file:
        size = os.fstat(file.fileno()).st_size
        if size > MAX_TEXT_BYTES:
            raise InputError(f"{path} has {size:,} bytes; the limit for text is {MAX_TEXT_BYTES:,}")
        data = file.read(size)
    for magic, kind in _NOT_TEXT:
        if data.startswith(magic):
            raise InputError(f"{path} is {kind}")

    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r:.40}; examples: utf-8, cp1252, shift_jis") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(f"{path}, line {line}: not valid {encoding}; save the file as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            (_log.warning if notes is None else notes.append)(
                f"{path.name}, line {line}: not UTF-8, so read as Windows-1252. If names come out wrong, "
                "save it as UTF-8."
            )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path} is not plain text: line {line} holds a NUL byte")
    # Files joined end to end carry a mark each, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None
