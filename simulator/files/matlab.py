"""Lists the variables of the files that MATLAB's `save -v6` and `save -v7` write. Runs in `child.py`."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque, varmats_from_mat
from scipy.sparse import issparse

from simulator.files.variables import MAX_CELLS, MAX_DEPTH, MAX_VALUES, Unreadable, Variable, stack

_OBJECT, _SPARSE = "a MATLAB object", "a sparse matrix; save full() of it"
_NOT_LOADED = {"char": "text", "sparse": _SPARSE, "function": _OBJECT, "object": _OBJECT, "opaque": _OBJECT}


def variables(path: Path) -> Iterator[Variable | Unreadable]:
    """Yield each variable, and each field of a struct as `struct.field`."""
    with path.open("rb") as file:
        parts = varmats_from_mat(file)
        if file.tell() > path.stat().st_size:
            raise EOFError("it ends in the middle of a variable")
    for name, part in parts:
        # SciPy has no name for a string, a table or the like, nor for MATLAB's store of them.
        if name in ("", "None", "__function_workspace__"):
            continue
        ((_, shape, kind),) = whosmat(part)
        if kind in _NOT_LOADED:
            yield Unreadable(name, _NOT_LOADED[kind], "real" if kind == "sparse" else None)
        elif kind in ("cell", "struct"):
            yield from _described(name, _load(part, name), 0)
        elif math.prod(shape) > MAX_VALUES:  # too large to load, and so to tell whether it is complex
            yield Variable(name, shape, True, partial(_load, part, name))
        elif issparse(value := _load(part, name)):
            yield Unreadable(name, _SPARSE, "real")
        else:  # loaded again if it is wanted, so that a large workspace is never in memory at once
            yield Variable(name, shape, np.iscomplexobj(value), partial(_load, part, name))


def _load(part: BinaryIO, name: str) -> Any:
    part.seek(0)
    return loadmat(part)[name]


def _described(name: str, value: Any, depth: int) -> Iterator[Variable | Unreadable]:
    if issparse(value):
        yield Unreadable(name, _SPARSE, "real")
    elif isinstance(value, MatlabFunction | MatlabObject | MatlabOpaque) or not isinstance(value, np.ndarray):
        yield Unreadable(name, _OBJECT)
    elif value.dtype.kind in "biufc":
        yield Variable(name, value.shape, value.dtype.kind == "c", lambda: value)
    elif value.dtype.kind in "SU":
        yield Unreadable(name, "text")
    elif depth >= MAX_DEPTH or value.size > MAX_CELLS:
        yield Unreadable(name, "too large or too deep to search")
    elif value.dtype.names:
        yield Unreadable(name, "a struct; name one of its fields")
        for field in value.dtype.names:  # a struct array's field is a cell array
            inner = value[field]
            yield from _described(f"{name}.{field}", inner.item() if inner.size == 1 else inner, depth + 1)
    else:
        yield from stack(name, value.shape, [_described(name, cell, depth + 1) for cell in value.flat])
