"""The wire's ARRAY: a matrix, or one for each subband, as raw little-endian bytes or as plain lists."""

import math
from typing import Annotated, Any, Literal, cast

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import DTypeLike, NDArray

from protocol import fields
from protocol.errors import InputError
from protocol.limits import MAX_ANTENNAS, MAX_SUBBANDS, RANGES
from protocol.messages import ArrayForm, Complexes, Floats

DTYPES: dict[str, np.dtype[Any]] = {
    "complex128": np.dtype("<c16"),
    "complex64": np.dtype("<c8"),
    "float64": np.dtype("<f8"),
    "float32": np.dtype("<f4"),
}
_Dtype = Literal["complex128", "complex64", "float64", "float32"]
_LONGEST_AXIS = max(MAX_ANTENNAS, MAX_SUBBANDS)
_AXES = {"channel": "users by antennas", "channel_error": "users by RRHs", "beams": "groups by antennas"}


class Binary(Struct, forbid_unknown_fields=True, gc=False):
    """An ARRAY in its binary form."""

    shape: Annotated[list[Annotated[int, Meta(ge=0, le=_LONGEST_AXIS)]], Meta(min_length=2, max_length=3)]
    dtype: _Dtype
    data: bytearray  # an aligned, writable copy, which the array then keeps


def pack_array(array: NDArray[Any], dtype: str) -> dict[str, Any]:
    """An array as an ARRAY. `dtype` is one of the wire's, or "lists"."""
    if dtype != "lists":
        data = array.astype(DTYPES[dtype], copy=False).tobytes()
        return {"shape": array.shape, "dtype": dtype, "data": data}
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return {"re": array.tolist()}


def read_complex(
    value: Any, field: str, rows: int, columns: int | None
) -> tuple[Complexes, ArrayForm, float]:
    """An ARRAY, writable and C-contiguous, with any subband axis; the form to answer in; its sum of squares.

    `columns` is None where the message does not tell how many are due.
    """
    raw, form = _read(value, field, rows, columns)
    energy = _check(raw, field)
    return _widened(raw, np.complex128), form, energy


def read_real(value: Any, field: str, rows: int, columns: int) -> Floats:
    """An ARRAY that must have no imaginary part and no subbands."""
    raw, _ = _read(value, field, rows, columns)
    if raw.ndim != 2:
        raise InputError(f"{field} must be one matrix for the whole band, {_AXES[field]}; it has 3 axes")
    if raw.dtype.kind == "c" and np.count_nonzero(raw.imag):
        raise InputError(f"{field} must be real; it has an imaginary part")
    raw = raw.real
    _check(raw, field)
    return _widened(raw, np.float64)


def _check(raw: NDArray[Any], field: str) -> float:
    """Make sure that the entries are in range, and return the sum of their squares."""
    low, high = RANGES[field]
    # The sum of squares bounds every entry, and is NaN or infinite if any of them is.
    energy = float(np.vdot(raw, raw).real)
    if not energy < high * high / 2 or (low == 0 and raw.size and raw.item(raw.argmin()) < 0):
        _check_each(raw, field)
    return energy


def _widened(raw: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """The array in double precision, writable and C-contiguous."""
    return raw.astype(dtype, order="C", copy=not raw.flags.carray)


def entry_name(field: str, index: Any) -> str:
    """How an error names one entry of an array, as in channel[2][5]."""
    return field + "".join(f"[{at}]" for at in index)


def _check_each(raw: NDArray[Any], field: str) -> None:
    low, high = RANGES[field]
    with np.errstate(invalid="ignore"):  # a signalling NaN is refused by name, like any other
        parts = np.stack([raw.real, raw.imag], axis=-1, dtype=np.float64)
    for *index, part in np.argwhere(~((parts >= low) & (parts <= high)))[:1]:
        rule = f"a number from {low:g} to {high:g}"
        raise fields.wrong(entry_name(field, index), rule, float(parts[*index, part]))


def _read(value: Any, field: str, rows: int, columns: int | None) -> tuple[NDArray[Any], ArrayForm]:
    if type(value) is Binary:
        array, form = _read_binary(value, field, rows, columns)
    elif rows == 0 and (value is None or value == []):
        return np.zeros((0, columns or 0)), "lists"
    elif type(value) is not dict:
        raise fields.wrong(field, "a map of shape, dtype and data, or of re and im", value)
    elif "re" in value:
        array, form = _read_lists(value, field, rows, columns)
    else:
        array, form = _read_binary(_as_binary(value, field, rows), field, rows, columns)
    if array.ndim == 3 and not 1 <= len(array) <= MAX_SUBBANDS:
        raise InputError(f"{field} has {len(array)} subbands; it must have 1 to the limit of {MAX_SUBBANDS}")
    return array, form


def _as_binary(value: dict[Any, Any], field: str, rows: int) -> Binary:
    shape, dtype, data = value.get("shape"), value.get("dtype"), value.get("data")
    if type(shape) is not list or len(shape) not in (2, 3):
        raise fields.wrong(f"{field}.shape", "a list of two integers, or three with subbands", shape)
    shape = fields.integers(shape, field + ".shape[{}]", (0, _LONGEST_AXIS))
    if type(dtype) is not str or dtype not in DTYPES:
        raise fields.wrong(f"{field}.dtype", "one of " + ", ".join(DTYPES), dtype)
    if rows == 0 and not data:
        data = b""
    if type(data) is not bytes:
        raise fields.wrong(f"{field}.data", "bin", data)
    return Binary(shape, cast(_Dtype, dtype), bytearray(data))


def _read_binary(value: Binary, field: str, rows: int, columns: int | None) -> tuple[NDArray[Any], ArrayForm]:
    shape, dtype, data = value.shape, DTYPES[value.dtype], value.data
    due = [*shape[:-2], rows, shape[-1] if columns is None else columns]
    if shape != due and not (rows == 0 and shape[-2:] == [0, 0]):
        axes = "subbands by " * (len(shape) == 3) + _AXES[field]
        raise InputError(f"{field}.shape must be {due}, {axes}; it is {shape}")
    size = math.prod(due) * dtype.itemsize
    if len(data) != size:
        raise InputError(f"{field}.data must have {size} bytes for its shape and dtype; it has {len(data)}")
    form: ArrayForm = "complex128" if value.dtype in ("complex128", "float64") else "complex64"
    return np.ndarray(due, dtype, data), form


def _read_lists(
    value: dict[Any, Any], field: str, rows: int, columns: int | None
) -> tuple[NDArray[Any], ArrayForm]:
    array = _read_part(value["re"], field, "re", rows, columns).astype(np.complex128)
    if value.get("im") is not None:
        imaginary = _read_part(value["im"], field, "im", rows, array.shape[-1])
        if imaginary.shape != array.shape:
            raise InputError(
                f"{field}.im must have the shape of re, {list(array.shape)}; it has {list(imaginary.shape)}"
            )
        array.imag = imaginary
    return array, "lists"


def _read_part(value: Any, field: str, part: str, rows: int, columns: int | None) -> Floats:
    """A list of rows, or a list of subbands that are each a list of rows."""
    first = value[0] if type(value) is list and value else None
    if type(first) is not list or not (type(first[0]) is list if first else rows == 0):
        return _read_rows(value, field, part, rows, columns)
    matrices = []
    for subband, matrix in enumerate(value):
        matrices.append(_read_rows(matrix, field, f"{part}[{subband}]", rows, columns))
        columns = matrices[0].shape[1]
    return np.array(matrices)


def _read_rows(value: Any, field: str, part: str, rows: int, columns: int | None) -> Floats:
    lines = fields.as_list(value)
    if rows == 1 and list not in map(type, lines):  # MATLAB sends a single row as a flat list
        lines = [lines]
    if len(lines) != rows:
        raise InputError(f"{field}.{part} must have {rows} rows, {_AXES[field]}; it has {len(lines)}")
    lines = [fields.as_list(line) for line in lines]
    if columns is None:
        columns = len(lines[0]) if lines else 0
    for row, line in enumerate(lines):
        if len(line) != columns:
            raise InputError(
                f"{field}.{part}[{row}] must have {columns} numbers, {_AXES[field]}; it has {len(line)}"
            )
        if not fields.NUMBER_TYPES.issuperset(map(type, line)):
            column = next(at for at, entry in enumerate(line) if type(entry) not in fields.NUMBER_TYPES)
            raise fields.wrong(f"{field}.{part}[{row}][{column}]", "a number", line[column])
    return np.array(lines, float).reshape(rows, columns)
