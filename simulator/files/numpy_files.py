"""Lists the variables of .npy and .npz files. Pickled objects are never loaded."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from simulator.files.variables import Unreadable, Variable, holds_complex, holds_numbers, numbers

_HEADER_BYTES = 4096  # NumPy would read whatever length the header claims for itself


def npy_variables(file: BinaryIO) -> Iterator[Variable | Unreadable]:
    """Yield the one array of a .npy file, under the name `h`."""
    yield _describe("h", lambda: nullcontext(file))


def npz_variables(archive: zipfile.ZipFile) -> Iterator[Variable | Unreadable]:
    """Yield each member of a .npz file."""
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        if name == member.filename:
            yield Unreadable(name, "not a NumPy array; unpack the archive")
        elif member.flag_bits & 1:
            yield Unreadable(name, "encrypted")
        elif member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile bounds what it inflates at a time for deflate alone.
            yield Unreadable(name, "compressed in a way that NumPy does not write")
        else:
            yield _describe(name, partial(archive.open, member))


def _describe(name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> Variable | Unreadable:
    with opened() as stream:
        start = io.BytesIO(stream.read(_HEADER_BYTES))
    read_header = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(start)
    if dtype.hasobject:
        return Unreadable(name, "pickled Python objects, which could run code; save a plain array instead")
    if not holds_numbers(dtype):
        return Unreadable(name, f"of type {dtype.name}, not numbers")

    def fetch() -> NDArray:
        with opened() as stream:
            stream.seek(0)
            return numbers(np.asarray(npy.read_array(stream, allow_pickle=False)))

    return Variable(name, shape, holds_complex(dtype), fetch)
