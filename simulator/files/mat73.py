"""Lists the variables of MATLAB's v7.3 files, which are HDF5.

A damaged file can crash the HDF5 library or send it round a loop, so a child process, `hdf5.py`, does the
reading. It writes a JSON line that lists the variables. Sent a line with a variable's index, it writes a
JSON line with the type, then the values in MATLAB's order. A line with `error` takes the place of either.
"""

import json
import math
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from simulator.files.variables import Unreadable, Variable


@contextmanager
def mat73_variables(path: Path) -> Iterator[Iterator[Variable | Unreadable]]:
    """Give each variable, and each field of a scalar struct as `struct.field`."""
    command = [sys.executable, "-P", "-m", "simulator.files.hdf5", str(path)]
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    try:
        yield (
            Unreadable(entry["name"], entry["kind"])
            if "kind" in entry
            else Variable(
                entry["name"],
                tuple(entry["shape"]),
                entry["is_complex"],
                partial(_numbers, child, index, tuple(entry["shape"])),
            )
            for index, entry in enumerate(_answer(child)["variables"])
        )
    finally:
        child.kill()
        child.communicate()


def _numbers(child: "subprocess.Popen[bytes]", index: int, shape: tuple[int, ...]) -> NDArray:
    assert child.stdin and child.stdout
    with suppress(BrokenPipeError):  # a dead child shows when its answer is read
        child.stdin.write(b"%d\n" % index)
        child.stdin.flush()
    dtype = np.dtype(np.complex128 if _answer(child)["is_complex"] else np.float64)
    data = child.stdout.read(math.prod(shape) * dtype.itemsize)
    return np.frombuffer(data, dtype).reshape(shape, order="F")


def _answer(child: "subprocess.Popen[bytes]") -> dict[str, Any]:
    assert child.stdout
    line = child.stdout.readline()
    if not line:
        raise EOFError(f"the HDF5 library crashed or hung on it, with exit code {child.wait()}")
    answer: dict[str, Any] = json.loads(line)
    if "error" in answer:
        raise (ValueError if answer["damaged"] else InputError)(answer["error"])
    return answer
