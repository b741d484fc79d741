"""The process that reads a file for `guarded.py`, within limits on its memory and time."""

import faulthandler
import importlib
import itertools
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from protocol.errors import InputError
from simulator.files.variables import MAX_VALUES, MAX_VARIABLES, Variable

_MAX_BYTES = 6 * 16 * MAX_VALUES  # the largest channel, and the copies made while it is inflated
_PATIENCE_S = 120


def _serve(name: str, path: Path) -> None:
    reader = importlib.import_module(f"simulator.files.{name}")
    _say(loaded=True)
    _limit_memory(_MAX_BYTES + path.stat().st_size)
    with _answering():
        if name == "workbook":
            _say(sheets=reader.sheets(path))
            return
        variables = list(itertools.islice(reader.variables(path), MAX_VARIABLES + 1))
        _say(variables=[{key: value for key, value in vars(v).items() if key != "fetch"} for v in variables])
    for line in sys.stdin:
        with _answering():
            variable = variables[int(line)]
            assert isinstance(variable, Variable)
            values = np.ascontiguousarray(variable.read(), np.complex128 if variable.is_complex else float)
            values = values.reshape(variable.shape).ravel()
            _say(dtype=values.dtype.str)
            sys.stdout.buffer.write(values.data)
            sys.stdout.buffer.flush()


def _say(**answer: Any) -> None:
    print(json.dumps(answer), flush=True)


def _limit_memory(more_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        with suppress(ValueError):  # a lower limit is in force already
            resource.setrlimit(resource.RLIMIT_AS, (in_use + more_bytes,) * 2)


@contextmanager
def _answering() -> Iterator[None]:
    """An error becomes the answer, and a loop inside a library ends the process."""
    faulthandler.dump_traceback_later(_PATIENCE_S, exit=True)
    try:
        yield
    except MemoryError:
        reason = f"it takes over {_MAX_BYTES >> 30} GiB to read, the limit; it holds too much, or is damaged"
        _say(error=reason, damaged=False)
    except Exception as error:
        _say(error=str(error), damaged=not isinstance(error, InputError))
    faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    _serve(sys.argv[1], Path(sys.argv[2]))
