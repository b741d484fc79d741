"""The process that reads a v7.3 file for `mat73.py`. Nothing outside the file is ever opened."""

import faulthandler
import itertools
import json
import math
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from simulator.files.variables import MAX_DEPTH, MAX_VALUES, MAX_VARIABLES, Unreadable, Variable

MAX_CHUNKS = 2**16  # HDF5 keeps kilobytes of records for each chunk that a read touches

_MAX_BYTES = 6 * 16 * MAX_VALUES  # the largest channel, and the copies made while it is inflated
_PATIENCE_S = 120

# In the order in which they may be applied. Any other filter would load a plugin.
_FILTERS = (h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32)


def _variables(group: h5py.Group, path: tuple[str, ...] = ()) -> Iterator[Variable | Unreadable]:
    """Yield each variable, and each field of a scalar struct as `struct.field`."""
    for key in group:
        name = ".".join((*path, key))
        if key.startswith("#"):  # MATLAB's own store for cells and objects
            continue
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield Unreadable(name, "a link, which is not followed")
        elif isinstance(item := group[key], h5py.Dataset):
            yield _describe(name, item)
        elif "MATLAB_sparse" in item.attrs:
            yield Unreadable(name, "a sparse matrix; save full() of it")
        elif isinstance(item, h5py.Group) and len(path) < MAX_DEPTH:
            yield Unreadable(name, "a struct; name one of its fields")
            yield from _variables(item, (*path, key))
        else:
            yield Unreadable(name, "too deep to search")


def _describe(name: str, dataset: h5py.Dataset) -> Variable | Unreadable:
    if dataset.is_virtual or dataset.external:
        return Unreadable(name, "stored in other files, which are not opened")
    if "MATLAB_empty" in dataset.attrs or dataset.shape is None:
        return Unreadable(name, "empty")
    if "MATLAB_object_decode" in dataset.attrs:
        return Unreadable(name, "a MATLAB object")
    if "MATLAB_int_decode" in dataset.attrs:
        return Unreadable(name, "text or logical values")
    dtype = dataset.dtype
    paired = dtype.names == ("real", "imag") and dtype.itemsize <= 16
    if any(part.kind not in "iufc" for part in ((dtype[0], dtype[1]) if paired else (dtype,))):
        return Unreadable(name, "a cell array or text; join cells with cat(3, c{:})")
    filters = _filters(dataset)
    if filters != [code for code in _FILTERS if code in filters]:
        return Unreadable(name, "compressed in a way that MATLAB does not write")
    # MATLAB stores column by column, so HDF5 sees its axes in reverse.
    return Variable(name, dataset.shape[::-1], paired or dtype.kind == "c", partial(_numbers, name, dataset))


def _filters(dataset: h5py.Dataset) -> list[int]:
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]


def _numbers(name: str, dataset: h5py.Dataset) -> NDArray:
    if dataset.chunks:
        _check_chunks(name, dataset)
    stored = np.asarray(dataset[()])
    if stored.dtype.names is None:
        return stored.T
    values = np.empty(stored.shape, np.complex128)
    values.real, values.imag = stored["real"], stored["imag"]
    return values.T


def _check_chunks(name: str, dataset: h5py.Dataset) -> None:
    """HDF5 holds a whole chunk however small the array, and inflates it for as long as its data goes on."""
    count = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    if count > MAX_CHUNKS or math.prod(dataset.chunks) > MAX_VALUES:
        raise InputError(
            f"{name!r:.60} is stored as {count:,} chunks of shape {dataset.chunks}; "
            f"the limit is {MAX_CHUNKS:,} chunks of {MAX_VALUES:,} values"
        )
    chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
    filters = _filters(dataset)
    deflate_bit = 1 << filters.index(h5py.h5z.FILTER_DEFLATE) if h5py.h5z.FILTER_DEFLATE in filters else 0

    def check(chunk: h5py.h5d.StoreInfo) -> None:
        if chunk.size > 1.01 * chunk_bytes + 1024:
            raise ValueError("a chunk is larger than its shape allows")
        if deflate_bit & ~chunk.filter_mask:
            packed = dataset.id.read_direct_chunk(chunk.chunk_offset)[1]
            if len(zlib.decompressobj().decompress(packed, chunk_bytes + 1)) != chunk_bytes:
                raise ValueError("a chunk inflates to another size than its shape gives")

    dataset.id.chunk_iter(check)


def _serve(path: str) -> None:
    """Answer `mat73.py` on the standard streams."""
    if sys.platform == "linux":
        import resource

        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        with suppress(ValueError):  # a lower limit is in force already
            resource.setrlimit(resource.RLIMIT_AS, (in_use + _MAX_BYTES,) * 2)
    with _answering():
        file = h5py.File(path, "r", locking=False)
        variables = list(itertools.islice(_variables(file), MAX_VARIABLES + 1))
        listed = [{key: value for key, value in vars(v).items() if key != "fetch"} for v in variables]
        print(json.dumps({"variables": listed}), flush=True)
    for line in sys.stdin:
        with _answering():
            variable = variables[int(line)]
            assert isinstance(variable, Variable)
            values = np.ascontiguousarray(variable.read().T, np.complex128 if variable.is_complex else float)
            print(json.dumps({"is_complex": variable.is_complex}), flush=True)
            sys.stdout.buffer.write(values.data)
            sys.stdout.buffer.flush()


@contextmanager
def _answering() -> Iterator[None]:
    """An error becomes the answer, and a loop inside HDF5 ends the process."""
    faulthandler.dump_traceback_later(_PATIENCE_S, exit=True)
    try:
        yield
    except Exception as error:
        print(json.dumps({"error": str(error), "damaged": not isinstance(error, InputError)}), flush=True)
    faulthandler.cancel_dump_traceback_later()


if __name__ == "__main__":
    _serve(sys.argv[1])
