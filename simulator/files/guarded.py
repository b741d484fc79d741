"""Reads a file through a child process, `child.py`.

A damaged file can crash the compiled readers of HDF5, MATLAB files and workbooks, take all memory, or send
them round a loop. The child answers in lines of JSON: that its reader has loaded, and then what the file
holds. Sent a line with a variable's index, it answers with a line and then the values, in C order.
A line with `error` takes the place of an answer.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError, RunError
from simulator.files.variables import Unreadable, Variable

# Each reader is a module here, and needs this package.
_PACKAGES = {"hdf5": "h5py", "matlab": "scipy", "netcdf": "scipy", "workbook": "python-calamine"}


class Damaged(ValueError):
    """The reader failed on the file's bytes."""


@contextmanager
def guarded_variables(reader: str, path: Path) -> Iterator[Iterator[Variable | Unreadable]]:
    """Give the variables that the module `reader` lists."""
    with _started(reader, path) as child:
        yield (
            Unreadable(entry["name"], entry["kind"], entry["holds"])
            if "kind" in entry
            else Variable(
                entry["name"],
                tuple(entry["shape"]),
                entry["is_complex"],
                partial(_numbers, child, index, tuple(entry["shape"])),
                tuple(entry["axis_names"]),
            )
            for index, entry in enumerate(_answer(child)["variables"])
        )


def guarded_sheets(path: Path) -> dict[str, str]:
    """Return each sheet of a workbook as comma-separated text."""
    with _started("workbook", path) as child:
        return dict(_answer(child)["sheets"])


@contextmanager
def _started(reader: str, path: Path) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-P", "-m", "simulator.files.child", reader, str(path)]
    # The child must find this package even where it is not installed.
    search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])]))
    environment = os.environ | {
        "PYTHONPATH": search,
        "OPENBLAS_NUM_THREADS": "1",
        "VECLIB_MAXIMUM_THREADS": "1",
    }
    with tempfile.TemporaryFile() as errors:
        pipe = subprocess.PIPE
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, env=environment)
        try:
            assert child.stdout
            if not child.stdout.readline():
                raise RunError(
                    f"the reader for {path} cannot load, so the file was not opened: "
                    f"{_last_words(child, errors)}. Try `pip install --upgrade {_PACKAGES[reader]}`"
                )
            yield child
        finally:
            child.kill()
            child.communicate()


def _last_words(child: "subprocess.Popen[bytes]", errors: IO[bytes]) -> str:
    code = child.wait()
    errors.seek(0)
    lines = errors.read().decode(errors="replace").strip().splitlines()
    return lines[-1][:200] if lines else f"exit code {code}"


def _numbers(child: "subprocess.Popen[bytes]", index: int, shape: tuple[int, ...]) -> NDArray:
    assert child.stdin and child.stdout
    with suppress(BrokenPipeError):  # a dead child shows when its answer is read
        child.stdin.write(b"%d\n" % index)
        child.stdin.flush()
    dtype = np.dtype(_answer(child)["dtype"])
    return np.frombuffer(child.stdout.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)


def _answer(child: "subprocess.Popen[bytes]") -> dict[str, Any]:
    assert child.stdout
    line = child.stdout.readline()
    if not line:
        raise Damaged(f"its reader crashed or hung on it, with exit code {child.wait()}")
    answer: dict[str, Any] = json.loads(line)
    if "error" in answer:
        raise (Damaged if answer["damaged"] else InputError)(answer["error"])
    return answer
