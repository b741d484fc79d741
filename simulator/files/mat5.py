"""Lists the variables of MATLAB's level 5 files, which `save -v6` and `save -v7` write.

scipy.io.loadmat believes the sizes and type codes that a file states, so a damaged one can take gigabytes
or end the process. Here every size is held to the variable's shape before it is read.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from simulator.files.variables import MAX_DEPTH, MAX_VALUES, Unreadable, Variable

_MATRIX, _COMPRESSED = 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT, _OPAQUE, _NUMERIC = 2, 17, range(6, 16)
_OTHER_CLASSES = {
    1: "a cell array; join its cells with cat(3, c{:})",
    2: "a struct array",
    4: "text",
    5: "a sparse matrix; save full() of it",
}
_COMPLEX_FLAG = 0x800
_LABEL_BYTES = 2**16  # for dimensions, a name, or a struct's field names
_BLOCK = 2**16


class _Stream:
    """One top-level element, read forwards and inflated only as far as it is read."""

    def __init__(self, file: BinaryIO, order: str, start: int) -> None:
        self.file, self.order, self.start = file, order, start
        file.seek(start)
        kind, size = struct.unpack(order + "II", file.read(8))
        self.end = start + 8 + size
        self.position = 0
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        self._offset = start + 8 if self._inflater else start

    def read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            data += self._some(min(count - len(data), _BLOCK))
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(position - self.position, _BLOCK))

    def element(self, limit: int) -> tuple[int, bytearray]:
        """Return the next element's type code and at most `limit` bytes of data."""
        self.skip_to(self.position + -self.position % 8)
        tag = self.read(8)
        kind, size = struct.unpack(self.order + "II", tag)
        if kind >> 16:  # up to four bytes are packed into the tag itself
            return kind & 0xFFFF, tag[4 : 4 + (kind >> 16)]
        if size > limit:
            raise ValueError("an element is larger than its variable's shape allows")
        return kind, self.read(size)

    def integers(self) -> list[int]:
        return np.frombuffer(self.element(_LABEL_BYTES)[1], self.order + "i4").tolist()

    def verify(self) -> None:
        """Inflate to the end, where zlib compares its checksum."""
        while self._inflater and not self._inflater.eof:
            self.position += len(self._some(_BLOCK))
            if self.position > 32 * MAX_VALUES:
                raise ValueError("a variable inflates to more than its shape allows")

    def _some(self, count: int) -> bytes:
        if self._inflater is None:
            data = self._stored(count)
        elif self._inflater.eof:
            data = b""
        else:
            packed = self._inflater.unconsumed_tail or self._stored(_BLOCK)
            data = self._inflater.decompress(packed, count)
            if packed:
                return data
        if not data:
            raise EOFError("it ends in the middle of a variable")
        return data

    def _stored(self, count: int) -> bytes:
        self.file.seek(self._offset)
        data = self.file.read(min(count, self.end - self._offset))
        self._offset += len(data)
        return data


def mat5_variables(file: BinaryIO) -> Iterator[Variable | Unreadable]:
    """Yield each variable, and each field of a scalar struct as `struct.field`."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    start, size = 128, os.fstat(file.fileno()).st_size
    while start < size:
        stream = _Stream(file, order, start)
        if stream.end > size:
            raise EOFError("it ends in the middle of a variable")
        yield from _matrix(stream, ())
        start = stream.end


def _matrix(stream: _Stream, path: tuple[str, ...]) -> Iterator[Variable | Unreadable]:
    """Describe the matrix element that comes next. A struct's field has no name but its `path`."""
    kind, size = struct.unpack(stream.order + "II", stream.read(8))
    if kind != _MATRIX:
        raise ValueError(f"an element of type {kind} stands where a variable should")
    end = stream.position + size
    if size == 0:
        yield Unreadable(".".join(path), "empty")
        return
    flags = stream.integers()[0]
    array_class = flags & 0xFF
    shape = () if array_class == _OPAQUE else tuple(stream.integers())
    own_name = stream.element(_LABEL_BYTES)[1].decode("latin-1")
    path = path or (own_name,)
    name = ".".join(path)

    if array_class in _NUMERIC and name:  # the nameless one is MATLAB's own store for objects
        is_complex = bool(flags & _COMPLEX_FLAG)
        fetch = partial(_numbers, stream.file, stream.order, stream.start, stream.position, shape, is_complex)
        yield Variable(name, shape, is_complex, fetch)
    elif array_class != _STRUCT or math.prod(shape) != 1:
        yield Unreadable(name, _OTHER_CLASSES.get(array_class, "a MATLAB object"))
    elif len(path) > MAX_DEPTH or size > 32 * MAX_VALUES:
        yield Unreadable(name, "a struct too large or too deep to search")
    else:
        width = stream.integers()[0]
        fields = stream.element(_LABEL_BYTES)[1].decode("latin-1")
        stream.skip_to(stream.position + -stream.position % 8)
        for at in range(0, len(fields), width):
            yield from _matrix(stream, (*path, fields[at : at + width].partition("\0")[0]))
    if len(path) > 1:
        if size > 32 * MAX_VALUES:
            raise ValueError("a field is larger than its struct")
        stream.skip_to(end)


def _numbers(
    file: BinaryIO, order: str, start: int, position: int, shape: tuple[int, ...], is_complex: bool
) -> NDArray:
    stream = _Stream(file, order, start)
    stream.skip_to(position)
    count = math.prod(shape)
    values = np.empty(count, np.complex128 if is_complex else np.float64)
    for part in (values.real, values.imag) if is_complex else (values,):
        kind, data = stream.element(8 * count)
        if kind not in _STORED_TYPES:
            raise ValueError(f"unknown number type {kind}")
        part[:] = np.frombuffer(data, order + _STORED_TYPES[kind]).reshape(count)
    stream.verify()
    return values.reshape(shape, order="F")
