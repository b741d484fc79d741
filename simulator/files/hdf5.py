"""Lists the variables of HDF5 files: plain ones, NetCDF 4, and MATLAB's v7.3. Runs in `child.py`.

Nothing outside the file is ever opened.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from h5py import h5z
from numpy.typing import NDArray

from protocol.errors import InputError
from simulator.files.companions import attribute_variables
from simulator.files.packing import units_of, unpacked
from simulator.files.units import with_units
from simulator.files.variables import (
    MAX_CELLS,
    MAX_DEPTH,
    MAX_VALUES,
    Holds,
    Unreadable,
    Variable,
    holds_complex,
    holds_numbers,
    numbers,
    stack,
)

MAX_CHUNKS = 2**16  # HDF5 keeps kilobytes of records for each chunk that a read touches

_MAX_NESTED_CELLS = 16 * MAX_CELLS  # references may form a loop, or share one large cell many times

# HDF5's and h5py's own filters. Any other would load a plugin.
_PACKING = {h5z.FILTER_SCALEOFFSET, h5z.FILTER_NBIT, h5z.FILTER_SZIP, h5z.FILTER_LZF}
_FILTERS = {h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE, h5z.FILTER_FLETCHER32, *_PACKING}
_CONVENTIONS = ("_FillValue", "missing_value", "_Unsigned", "scale_factor", "add_offset", "units")
_RANGES = ("valid_range", "valid_min", "valid_max")


@dataclass(frozen=True)
class _Place:
    """Where in a file the search is."""

    from_matlab: bool
    name: str = ""
    depth: int = 0
    cells: int = 1  # of the cell arrays around it, multiplied

    def member(self, key: str) -> "_Place":
        return replace(self, name=f"{self.name}.{key}" if self.name else key, depth=self.depth + 1)


def variables(path: Path) -> Iterator[Variable | Unreadable]:
    """Yield each dataset, with dots in its path for slashes, as for the fields of a MATLAB struct."""
    with path.open("rb") as file:
        start = file.read(128)  # other writers may put text of their own before the data too
    from_matlab = start.startswith(b"MATLAB") or start[124:] in (b"\x00\x02IM", b"\x02\x00MI")
    return _members(h5py.File(path, "r", locking=False), _Place(from_matlab))


def _members(group: h5py.Group, place: _Place) -> Iterator[Variable | Unreadable]:
    prefix = f"{place.name}." if place.name else ""
    yield from attribute_variables(group.attrs, prefix)  # a dataset of the same name wins
    for key in group:
        if key.startswith("#"):  # MATLAB's own store for cells and objects
            continue
        if isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield from _described(group[key], place.member(key))
        else:
            yield Unreadable(place.member(key).name, "a link, which is not followed")


def _described(item: h5py.HLObject, place: _Place) -> Iterator[Variable | Unreadable]:
    if reason := _obstacle(item, place):
        yield Unreadable(place.name, reason, _numbers_in(item))
    elif isinstance(item, h5py.Group):
        yield Unreadable(place.name, "a struct or group; name one of its fields")
        yield from _members(item, place)
    elif h5py.check_ref_dtype(item.dtype) is h5py.Reference:
        cells = _stored(place.name, item).T if place.from_matlab else _stored(place.name, item)
        inner = replace(place, depth=place.depth + 1, cells=place.cells * item.size)
        yield from stack(place.name, cells.shape, [_described(item.file[cell], inner) for cell in cells.flat])
    elif place.from_matlab:  # it stores column by column, so HDF5 sees its axes in reverse
        is_complex = holds_complex(item.dtype)
        yield Variable(place.name, item.shape[::-1], is_complex, lambda: numbers(_stored(place.name, item)).T)
    else:
        yield from _with_conventions(place.name, item)


def _obstacle(item: h5py.HLObject, place: _Place) -> str | None:
    """What an item is, if it can be neither read nor searched."""
    if "MATLAB_sparse" in item.attrs:
        return "a sparse matrix; save full() of it"
    if not isinstance(item, h5py.Dataset):
        return None if isinstance(item, h5py.Group) and place.depth <= MAX_DEPTH else "too deep to search"
    if "MATLAB_object_decode" in item.attrs:
        return "a MATLAB object"
    if item.is_virtual or item.external:
        return "stored in other files, which are not opened"
    if "MATLAB_empty" in item.attrs or item.shape is None:
        return "empty"
    if not all(each in _FILTERS and h5z.filter_avail(each) for each in _filters(item)):
        return "compressed by a plugin; save it with gzip instead, as `h5repack -f GZIP=4` does"
    if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
        too_many = item.size > MAX_CELLS or place.cells * item.size > _MAX_NESTED_CELLS
        return "too large or too deep to search" if too_many or place.depth > MAX_DEPTH else None
    return "text or records" if _is_text(item) or not holds_numbers(item.dtype) else None


def _is_text(item: h5py.Dataset) -> bool:
    return item.attrs.get("MATLAB_class") in (b"char", "char")


def _numbers_in(item: h5py.HLObject) -> Holds:
    if "MATLAB_object_decode" in item.attrs:
        return None
    if (
        isinstance(item, h5py.Dataset)
        and len(item.shape or ()) > 1
        and holds_numbers(item.dtype)
        and not _is_text(item)
    ):
        return "complex" if holds_complex(item.dtype) else "real"
    return "real" if "MATLAB_sparse" in item.attrs else None


def _with_conventions(name: str, dataset: h5py.Dataset) -> Iterator[Variable | Unreadable]:
    """The dataset as its attributes have it. One that only labels an axis is left out, unless with times."""
    attributes = {key: dataset.attrs[key] for key in _CONVENTIONS + _RANGES if key in dataset.attrs}

    def fetch() -> NDArray:
        return unpacked(_stored(name, dataset), attributes, _is_netcdf(dataset), dataset.fillvalue)

    stored = Variable(name, dataset.shape, holds_complex(dataset.dtype), fetch, _axis_names(dataset))
    units = units_of(attributes)
    variable = with_units(stored, units, dataset.parent if units and dataset.name else ())
    is_bare_dimension = "not a netCDF variable" in str(dataset.attrs.get("NAME"))
    if not dataset.is_scale or (variable.name.endswith("time_s") and not is_bare_dimension):
        yield variable
    if "scale" in dataset.attrs:  # no convention defines it, so it is only pointed out
        yield from attribute_variables({"scale": dataset.attrs["scale"]}, name[: name.rfind(".") + 1])


def _is_netcdf(dataset: h5py.Dataset) -> bool:
    """Early releases of NetCDF 4 mark only the dimensions."""
    scales = (axis[0] for axis in dataset.dims if len(axis))
    return "_NCProperties" in dataset.file.attrs or any(
        "_Netcdf4Dimid" in scale.attrs or "netCDF" in str(scale.attrs.get("NAME")) for scale in scales
    )


def _axis_names(dataset: h5py.Dataset) -> tuple[str, ...]:
    return tuple(
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in dataset.dims
    )


def _filters(dataset: h5py.Dataset) -> list[int]:
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]


def _stored(name: str, dataset: h5py.Dataset) -> NDArray:
    if dataset.chunks:
        _check_chunks(name, dataset)
    return np.asarray(dataset[()])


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
    deflate_bit = 1 << filters.index(h5z.FILTER_DEFLATE) if h5z.FILTER_DEFLATE in filters else 0
    most_bytes = int(1.01 * chunk_bytes) + 1024
    # A checksum may be inside. After a filter that packs, the size is known only by its limit.
    sizes = range(most_bytes) if _PACKING & {*filters} else (chunk_bytes, chunk_bytes + 4)

    def check(chunk: h5py.h5d.StoreInfo) -> None:
        if chunk.size > most_bytes:
            raise ValueError("a chunk is larger than its shape allows")
        if deflate_bit & ~chunk.filter_mask:
            packed = dataset.id.read_direct_chunk(chunk.chunk_offset)[1]
            if len(zlib.decompressobj().decompress(packed, most_bytes)) not in sizes:
                raise ValueError("a chunk inflates to another size than its shape gives")

    dataset.id.chunk_iter(check)
