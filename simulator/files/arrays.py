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
from simulator.files.foreign import foreign_format, foreign_layout
from simulator.files.guarded import guarded_variables
from simulator.files.numpy_files import npy_variables, npz_variables
from simulator.files.opening import open_input
from simulator.files.variables import MAX_VARIABLES, Unreadable, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block, such as MATLAB's header, may come first
_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf", ".he5", ".nc", ".nc4", ".cdf")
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
                advice = foreign_layout(path, [variable.name for variable in found])
                raise InputError(advice or f"it has over {MAX_VARIABLES:,} variables, the limit")
            yield {variable.name: variable for variable in found}
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except RunError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged or cut short: {str(error)!r:.160}") from error


def holds_arrays(path: Path) -> bool:
    """Whether a file is meant as arrays, be it in a format that is read or in one that must be converted."""
    if path.suffix.lower() == ".toml":
        return False
    if path.suffix.lower() in _SUFFIXES:
        return True
    with open_input(path) as file:
        start = _start(file)
    return bool(_format(start) or foreign_format(path, start))


def _variables(path: Path, file: BinaryIO, stack: ExitStack) -> Iterator[Variable | Unreadable]:
    start = _start(file)
    match _format(start):
        case None:
            unknown = "it is not a .npz, .npy, .mat (v5 to v7.3), HDF5 or NetCDF file"
            raise InputError(foreign_format(path, start) or unknown)
        case "npy":
            return npy_variables(file)
        case "zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            has_arrays = any(name.endswith(".npy") for name in archive.namelist())
            if not has_arrays and (reason := foreign_format(path, start)):
                raise InputError(reason)
            return npz_variables(archive)
        case reader:
            return stack.enter_context(guarded_variables(reader, path))


def _start(file: BinaryIO) -> bytes:
    start = file.read(_HDF5_OFFSETS[-1] + len(_HDF5))
    file.seek(0)
    return start


def _format(start: bytes) -> str | None:
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith(b"PK"):
        return "zip"
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        return "hdf5"
    if start[:4] in (b"CDF\x01", b"CDF\x02"):
        return "netcdf"
    return "matlab" if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI") else None
