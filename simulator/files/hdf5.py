"""Lists the variables of HDF5 files: plain ones, NetCDF 4, and MATLAB's v7.3. Runs in `child.py`.

Nothing outside the file is ever opened.
"""

import math
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from simulator.files.companions import attribute_variables
from simulator.files.packing import unpacked
from simulator.files.variables import (
    MAX_CELLS,
    MAX_DEPTH,
    MAX_VALUES,
    Unreadable,
    Variable,
    holds_complex,
    holds_numbers,
    numbers,
    stack,
)

MAX_CHUNKS = 2**16  # HDF5 keeps kilobytes of records for each chunk that a read touches

# Any other filter would load a plugin.
_FILTERS = {h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_LZF}


def variables(path: Path) -> Iterator[Variable | Unreadable]:
    """Yield each dataset, with dots in its path for slashes, as for the fields of a MATLAB struct."""
    with path.open("rb") as file:
        start = file.read(128)  # other writers may put text of their own before the data too
    from_matlab = start.startswith(b"MATLAB") or start[124:] in (b"\x00\x02IM", b"\x02\x00MI")
    return _members(h5py.File(path, "r", locking=False), (), from_matlab)


def _members(group: h5py.Group, path: tuple[str, ...], from_matlab: bool) -> Iterator[Variable | Unreadable]:
    yield from attribute_variables(group.attrs, ".".join((*path, "")))  # a dataset of the same name wins
    for key in group:
        name = ".".join((*path, key))
        if key.startswith("#"):  # MATLAB's own store for cells and objects
            continue
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield Unreadable(name, "a link, which is not followed")
        elif isinstance(item := group[key], h5py.Dataset):
            if not item.is_scale:  # that only labels an axis
                yield _describe(name, item, from_matlab)
        elif "MATLAB_sparse" in item.attrs:
            yield Unreadable(name, "a sparse matrix; save full() of it")
        elif isinstance(item, h5py.Group) and len(path) < MAX_DEPTH:
            yield Unreadable(name, "a struct or group; name one of its fields")
            yield from _members(item, (*path, key), from_matlab)
        else:
            yield Unreadable(name, "too deep to search")


def _describe(name: str, dataset: h5py.Dataset, from_matlab: bool, depth: int = 0) -> Variable | Unreadable:
    if not isinstance(dataset, h5py.Dataset) or "MATLAB_object_decode" in dataset.attrs:
        return Unreadable(name, "a MATLAB object")
    if dataset.is_virtual or dataset.external:
        return Unreadable(name, "stored in other files, which are not opened")
    if "MATLAB_empty" in dataset.attrs or dataset.shape is None:
        return Unreadable(name, "empty")
    if not _FILTERS.issuperset(_filters(dataset)):
        return Unreadable(name, "compressed by a plugin; save it with gzip instead")
    # MATLAB stores column by column, so HDF5 sees its axes in reverse.
    shape = dataset.shape[::-1] if from_matlab else dataset.shape
    fetch = partial(_values, name, dataset, from_matlab)
    if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
        if dataset.size > MAX_CELLS or depth > 1:
            return Unreadable(name, "too large or too deep to search")
        cells = [_describe(name, dataset.file[cell], from_matlab, depth + 1) for cell in fetch().flat]
        return stack(name, shape, cells)
    if dataset.attrs.get("MATLAB_class") in (b"char", "char") or not holds_numbers(dataset.dtype):
        return Unreadable(name, "text or records")
    return Variable(
        name, shape, holds_complex(dataset.dtype), fetch, () if from_matlab else _axis_names(dataset)
    )


def _axis_names(dataset: h5py.Dataset) -> tuple[str, ...]:
    return tuple(
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims
    )


def _filters(dataset: h5py.Dataset) -> list[int]:
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]


def _values(name: str, dataset: h5py.Dataset, from_matlab: bool) -> NDArray:
    if dataset.chunks:
        _check_chunks(name, dataset)
    values = numbers(np.asarray(dataset[()]))
    return values.T if from_matlab else unpacked(values, dataset.attrs)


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
            inflated = len(zlib.decompressobj().decompress(packed, chunk_bytes + 5))
            if inflated not in (chunk_bytes, chunk_bytes + 4):  # a checksum may be inside
                raise ValueError("a chunk inflates to another size than its shape gives")

    dataset.id.chunk_iter(check)
