"""The wire's ARRAY: a matrix, or one for each subband, as raw little-endian bytes or as plain lists."""

import math
from typing import Any

import numpy as np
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
_AXES = {"channel": "users by antennas", "channel_error": "users by RRHs", "beams": "groups by antennas"}


def pack_array(array: NDArray[Any], dtype: str) -> dict[str, Any]:
    """An array as an ARRAY. `dtype` is one of the wire's, or "lists"."""
    if dtype != "lists":
        data = array.astype(DTYPES[dtype], copy=False).tobytes()
        return {"shape": array.shape, "dtype": dtype, "data": data}
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return {"re": array.tolist()}


def read_complex(value: Any, field: str, rows: int, columns: int | None) -> tuple[Complexes, ArrayForm]:
    """An ARRAY, writable and C-contiguous, with its subband axis if it has one; and the form to answer in.

    `columns` is None where the message does not tell how many are due.
    """
    raw, form = _read(value, field, rows, columns)
    array = _widened(raw, np.complex128)
    _check_range(array.view(np.float64), field, parts=2)
    return array, form


def read_real(value: Any, field: str, rows: int, columns: int) -> Floats:
    """An ARRAY that must have no imaginary part and no subbands."""
    raw, _ = _read(value, field, rows, columns)
    if raw.ndim != 2:
        raise InputError(f"{field} must be one matrix for the whole band, {_AXES[field]}; it has 3 axes")
    if raw.dtype.kind == "c" and _widened(raw.imag, np.float64).any():
        raise InputError(f"{field} must be real; it has an imaginary part")
    matrix = _widened(raw.real, np.float64)
    _check_range(matrix, field, parts=1)
    return matrix


def _widened(raw: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A writable copy in double precision."""
    if raw.dtype == dtype:
        return raw.copy()
    with np.errstate(invalid="ignore"):  # a signalling NaN is refused by name, like any other
        return raw.astype(dtype)


def entry_name(field: str, index: Any) -> str:
    """How an error names one entry of an array, as in channel[2][5]."""
    return field + "".join(f"[{at}]" for at in index)


def _check_range(numbers: Floats, field: str, parts: int) -> None:
    low, high = RANGES[field]
    inside = (numbers >= low) & (numbers <= high)
    if np.count_nonzero(inside) < inside.size:
        *outer, column = index = tuple(np.argwhere(~inside)[0])
        rule = f"a number from {low:g} to {high:g}"
        raise fields.wrong(entry_name(field, (*outer, column // parts)), rule, float(numbers[index]))


def _read(value: Any, field: str, rows: int, columns: int | None) -> tuple[NDArray[Any], ArrayForm]:
    if rows == 0 and (value is None or value == []):
        return np.zeros((0, columns or 0)), "lists"
    if type(value) is not dict:
        raise fields.wrong(field, "a map of shape, dtype and data, or of re and im", value)
    array, form = (_read_lists if "re" in value else _read_binary)(value, field, rows, columns)
    if array.ndim == 3 and not 1 <= len(array) <= MAX_SUBBANDS:
        raise InputError(f"{field} has {len(array)} subbands; it must have 1 to the limit of {MAX_SUBBANDS}")
    return array, form


def _read_binary(
    value: dict[Any, Any], field: str, rows: int, columns: int | None
) -> tuple[NDArray[Any], ArrayForm]:
    shape, dtype, data = value.get("shape"), value.get("dtype"), value.get("data")
    if type(shape) is not list or len(shape) not in (2, 3):
        raise fields.wrong(f"{field}.shape", "a list of two integers, or three with subbands", shape)
    shape = fields.integers(shape, field + ".shape[{}]", (0, max(MAX_ANTENNAS, MAX_SUBBANDS)))
    due = [*shape[:-2], rows, shape[-1] if columns is None else columns]
    if shape != due and not (rows == 0 and shape[-2:] == [0, 0]):
        axes = "subbands by " * (len(shape) == 3) + _AXES[field]
        raise InputError(f"{field}.shape must be {due}, {axes}; it is {shape}")
    if type(dtype) is not str or dtype not in DTYPES:
        raise fields.wrong(f"{field}.dtype", "one of " + ", ".join(DTYPES), dtype)
    if rows == 0 and not data:
        data = b""
    if type(data) is not bytes:
        raise fields.wrong(f"{field}.data", "bin", data)
    size = math.prod(due) * DTYPES[dtype].itemsize
    if len(data) != size:
        raise InputError(f"{field}.data must have {size} bytes for its shape and dtype; it has {len(data)}")
    form: ArrayForm = "complex128" if dtype in ("complex128", "float64") else "complex64"
    return np.ndarray(due, DTYPES[dtype], data), form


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
