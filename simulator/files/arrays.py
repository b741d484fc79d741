"""Opens a file of arrays in whichever format its first bytes show, whatever its name."""

import itertools
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from protocol.errors import InputError, RunError
from simulator.files.guarded import guarded_variables
from simulator.files.numpy_files import npy_variables, npz_variables
from simulator.files.opening import open_input
from simulator.files.variables import MAX_VARIABLES, Unreadable, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block, such as MATLAB's header, may come first
_OTHER_FORMATS = (
    (b"\x1f\x8b", "it is compressed with gzip; unpack it"),
    (b"CDF\x05", "it is NetCDF's CDF-5 form; convert it with `nccopy -k nc4`"),
    (b"# Created by Octave", "it is Octave's text format; save it with -v7"),
    (b"version https://git-lfs", "it is a Git LFS pointer; fetch the data with `git lfs pull`"),
    (b"\x80", "it looks like a pickle, which could run code; save it with numpy.savez"),
)
# What zipfile, zlib, NumPy's header parser and the guarded readers raise on damaged bytes.
_DAMAGE = (
    ValueError,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    struct.error,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def open_arrays(path: Path) -> Iterator[dict[str, Variable | Unreadable]]:
    """Give a file's variables by name. Errors inside the block get the file's name."""
    with open_input(path) as file, ExitStack() as stack:
        try:
            found = list(itertools.islice(_variables(path, file, stack), MAX_VARIABLES + 1))
            if len(found) > MAX_VARIABLES:
                raise InputError(f"it has over {MAX_VARIABLES:,} variables, the limit")
            yield {variable.name: variable for variable in found}
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except RunError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged or cut short: {str(error)!r:.160}") from error


def _variables(path: Path, file: BinaryIO, stack: ExitStack) -> Iterator[Variable | Unreadable]:
    start = file.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    file.seek(0)
    if start.startswith(b"\x93NUMPY"):
        return npy_variables(file)
    if start.startswith(b"PK"):
        return npz_variables(stack.enter_context(zipfile.ZipFile(file)))
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        return stack.enter_context(guarded_variables("hdf5", path))
    if start[:4] in (b"CDF\x01", b"CDF\x02"):
        return stack.enter_context(guarded_variables("netcdf", path))
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return stack.enter_context(guarded_variables("matlab", path))
    for magic, reason in _OTHER_FORMATS:
        if start.startswith(magic):
            raise InputError(reason)
    raise InputError("it is not a .npz, .npy, .mat (v5 to v7.3), HDF5 or NetCDF file")
