"""The wire's ARRAY: a matrix as raw little-endian bytes, or as plain lists."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from protocol import fields
from protocol.errors import InputError
from protocol.limits import MAX_ANTENNAS, RANGES
from protocol.messages import ArrayForm, Complexes, Floats

DTYPES: dict[str, np.dtype[Any]] = {
    "complex128": np.dtype("<c16"),
    "complex64": np.dtype("<c8"),
    "float64": np.dtype("<f8"),
    "float32": np.dtype("<f4"),
}
_AXES = {"channel": "users by antennas", "channel_error": "users by RRHs", "beams": "groups by antennas"}


def pack_array(matrix: NDArray[Any], dtype: str) -> dict[str, Any]:
    """A matrix as an ARRAY. `dtype` is one of the wire's, or "lists"."""
    if dtype != "lists":
        data = matrix.astype(DTYPES[dtype], copy=False).tobytes()
        return {"shape": matrix.shape, "dtype": dtype, "data": data}
    if matrix.dtype.kind == "c":
        return {"re": matrix.real.tolist(), "im": matrix.imag.tolist()}
    return {"re": matrix.tolist()}


def read_complex(value: Any, field: str, rows: int, columns: int | None) -> tuple[Complexes, ArrayForm]:
    """An ARRAY as a writable C-contiguous matrix, and the form to answer in.

    `columns` is None where the message does not tell how many are due.
    """
    raw, form = _read(value, field, rows, columns)
    matrix = widened(raw, np.complex128)
    _check_range(matrix.view(np.float64), field, parts=2)
    return matrix, form


def read_real(value: Any, field: str, rows: int, columns: int) -> Floats:
    """An ARRAY that must have no imaginary part."""
    raw, _ = _read(value, field, rows, columns)
    if raw.dtype.kind == "c" and widened(raw.imag, np.float64).any():
        raise InputError(f"{field} must be real; it has an imaginary part")
    matrix = widened(raw.real, np.float64)
    _check_range(matrix, field, parts=1)
    return matrix


def widened(raw: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A writable copy in double precision."""
    if raw.dtype == dtype:
        return raw.copy()
    with np.errstate(invalid="ignore"):  # a signalling NaN is refused by name, like any other
        return raw.astype(dtype)


def _check_range(numbers: Floats, field: str, parts: int) -> None:
    low, high = RANGES[field]
    inside = (numbers >= low) & (numbers <= high)
    if np.count_nonzero(inside) < inside.size:
        row, column = np.argwhere(~inside)[0]
        rule = f"a number from {low:g} to {high:g}"
        raise fields.wrong(f"{field}[{row}][{column // parts}]", rule, float(numbers[row, column]))


def _read(value: Any, field: str, rows: int, columns: int | None) -> tuple[NDArray[Any], ArrayForm]:
    if rows == 0 and (value is None or value == []):
        return np.zeros((0, columns or 0)), "lists"
    if type(value) is dict and "re" in value:
        real = _read_lists(value["re"], field, "re", rows, columns)
        matrix = real.astype(np.complex128)
        if value.get("im") is not None:
            matrix.imag = _read_lists(value["im"], field, "im", rows, real.shape[1])
        return matrix, "lists"
    if type(value) is not dict:
        raise fields.wrong(field, "a map of shape, dtype and data, or of re and im", value)

    shape, dtype, data = value.get("shape"), value.get("dtype"), value.get("data")
    if type(shape) is not list or len(shape) != 2:
        raise fields.wrong(f"{field}.shape", "a list of two integers", shape)
    shape = fields.integers(shape, field + ".shape[{}]", (0, MAX_ANTENNAS))
    columns = shape[1] if columns is None else columns
    if shape != [rows, columns] and not (rows == 0 and shape == [0, 0]):
        raise InputError(f"{field}.shape must be [{rows}, {columns}], {_AXES[field]}; it is {shape}")
    if type(dtype) is not str or dtype not in DTYPES:
        raise fields.wrong(f"{field}.dtype", "one of " + ", ".join(DTYPES), dtype)
    if rows == 0 and not data:
        data = b""
    if type(data) is not bytes:
        raise fields.wrong(f"{field}.data", "bin", data)
    due = rows * columns * DTYPES[dtype].itemsize
    if len(data) != due:
        raise InputError(f"{field}.data must have {due} bytes for its shape and dtype; it has {len(data)}")
    form: ArrayForm = "complex128" if dtype in ("complex128", "float64") else "complex64"
    return np.ndarray((rows, columns), DTYPES[dtype], data), form


def _read_lists(value: Any, field: str, part: str, rows: int, columns: int | None) -> Floats:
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
