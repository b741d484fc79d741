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

from protocol.errors import InputError
from simulator.files.mat5 import mat5_variables
from simulator.files.mat73 import mat73_variables
from simulator.files.numpy_files import npy_variables, npz_variables
from simulator.files.opening import open_input
from simulator.files.variables import MAX_VARIABLES, Unreadable, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_FORMATS = (
    (_HDF5, "it is plain HDF5; save it as .npz, or from MATLAB or Octave with -v7"),
    (b"# Created by Octave", "it is Octave's text format; save it with -v7"),
    (b"version https://git-lfs", "it is a Git LFS pointer; fetch the data with `git lfs pull`"),
    (b"\x80", "it looks like a pickle, which could run code; save it with numpy.savez"),
)
# What zipfile, zlib, NumPy's header parser and the MATLAB readers raise on damaged bytes.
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
    """Give a .npy, .npz or .mat file's variables by name. Errors inside the block get the file's name."""
    with open_input(path) as file, ExitStack() as stack:
        try:
            found = list(itertools.islice(_variables(path, file, stack), MAX_VARIABLES + 1))
            if len(found) > MAX_VARIABLES:
                raise InputError(f"it has over {MAX_VARIABLES:,} variables, the limit")
            yield {variable.name: variable for variable in found}
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged or cut short: {str(error)!r:.160}") from error


def _variables(path: Path, file: BinaryIO, stack: ExitStack) -> Iterator[Variable | Unreadable]:
    start = file.read(520)
    file.seek(0)
    if start.startswith(b"\x93NUMPY"):
        return npy_variables(file)
    if start.startswith(b"PK"):
        return npz_variables(stack.enter_context(zipfile.ZipFile(file)))
    if start[512:] == _HDF5:
        return stack.enter_context(mat73_variables(path))
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return mat5_variables(file)
    for magic, reason in _OTHER_FORMATS:
        if start.startswith(magic):
            raise InputError(reason)
    raise InputError("it is not a .npz, .npy or .mat (v5 to v7.3) file")
