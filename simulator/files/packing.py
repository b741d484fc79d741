"""Applies NetCDF's attribute conventions, which plain HDF5 files borrow.

They are those of the NetCDF User Guide's appendix A and of CF's sections 2.5.1 and 8.1. Like the netCDF4
and xarray libraries, this takes no valid range from a fill value: packed samples lie on both sides of it.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from protocol.errors import InputError
from simulator.files.variables import join

# What the NetCDF library leaves where nothing was written, by type.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
}

Attributes = Mapping[str, Any]


def unpacked(stored: NDArray, attributes: Attributes, netcdf: bool, background: Any = None) -> NDArray:
    """The values that were meant, with NaN for each that is missing.

    Args:
        stored: Numbers, or records of a real and an imaginary part, each of which is unpacked alike.
        netcdf: Whether the type's default fill value marks what was never written.
        background: HDF5's own fill value.
    """
    if stored.dtype.kind == "b":
        return stored
    if stored.dtype.kind in "iuf":
        return _unpacked_real(stored, attributes, netcdf, background)
    real, imaginary = (
        _unpacked_real(_part(stored, part), _of_part(attributes, part), netcdf, _part(background, part))
        for part in (0, 1)
    )
    return join(real, imaginary)


def units_of(attributes: Attributes) -> str:
    return _text(attributes, "units")


def _unpacked_real(stored: NDArray, attributes: Attributes, netcdf: bool, background: Any) -> NDArray:
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    packed = stored.view(_meant_type(stored.dtype, attributes))
    scale, offset = _one(attributes, "scale_factor", 1.0), _one(attributes, "add_offset", 0.0)
    values = packed.astype(np.float64)
    values *= scale
    values += offset

    def compared(number: Any) -> tuple[NDArray, Any, float]:
        """The array that an attribute speaks of, the attribute in that array's terms, and the tolerance."""
        if stored.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return packed, number.astype(stored.dtype), 0.0
        if number.dtype.kind == "f":  # on packed integers, a float is in the unpacked unit
            return values, number, abs(scale) / 2 if (scale, offset) != (1, 0) else 0.0
        wraps = packed.dtype != stored.dtype and (number < 0 or packed.dtype.kind == "i")
        return packed, number.astype(packed.dtype) if wraps else int(number), 0.0

    missing = np.zeros(stored.shape, np.bool_)
    if "_FillValue" not in attributes:
        missing |= _unwritten(stored, packed.dtype, netcdf, background)
    for mark in (*_numbers(attributes, "_FillValue"), *_numbers(attributes, "missing_value")):
        array, number, within = compared(mark)
        missing |= (np.abs(array - number) < within) | (packed == number) if within else array == number
    for bound, is_upper in _bounds(attributes):
        array, limit, within = compared(bound)
        missing |= array > limit + within if is_upper else array < limit - within
    values[missing] = np.nan
    return values


def _meant_type(stored: np.dtype, attributes: Attributes) -> np.dtype:
    """NetCDF 3 has no unsigned types. An attribute stands in, or a valid range that only they could hold."""
    if stored.kind == "f":
        return stored
    unsigned = {"true": True, "false": False}.get(_text(attributes, "_Unsigned"))
    if unsigned is None:
        whole = {upper: int(bound) for bound, upper in _bounds(attributes) if bound.dtype.kind in "iu"}
        most = np.iinfo(stored).max
        unsigned = stored.kind == "u" or (
            whole.get(False, 0) >= 0 and most < whole.get(True, 0) <= 2 * most + 1
        )
    return np.dtype(f"{'u' if unsigned else 'i'}{stored.itemsize}")


def _unwritten(stored: NDArray, meant: np.dtype, netcdf: bool, background: Any) -> NDArray:
    """Where no attribute names a fill value: the values that only show that nothing was written."""
    if stored.dtype.kind == "f":
        missing = stored == np.float64(_FLOAT_FILL)
    elif netcdf and stored.itemsize > 1 and meant == stored.dtype:
        missing = stored == _INTEGER_FILLS[stored.dtype.str[1:]]
    else:
        missing = np.zeros(stored.shape, np.bool_)
        background = _INTEGER_FILLS[stored.dtype.str[1:]] if netcdf else background
    # HDF5's fill value may be a true sample too. So may the default of a byte, or of a type that is read with
    # the other sign. These count only where they fill a whole slice.
    if background and stored.ndim > 1:
        filled = stored == background
        for axis in range(stored.ndim):
            if stored.size > stored.shape[axis]:
                others = tuple(other for other in range(stored.ndim) if other != axis)
                missing = missing | filled.all(axis=others, keepdims=True)
    return missing


def _bounds(attributes: Attributes) -> Iterator[tuple[np.generic, bool]]:
    """Each limit on valid values, and whether it is an upper one."""
    if len(both := _numbers(attributes, "valid_range")) not in (0, 2):
        raise InputError(f"its attribute valid_range must hold two numbers, not {len(both)}")
    yield from zip(both, (False, True), strict=False)
    yield from ((bound, False) for bound in _numbers(attributes, "valid_min"))
    yield from ((bound, True) for bound in _numbers(attributes, "valid_max"))


def _one(attributes: Attributes, key: str, default: float) -> float:
    numbers = _numbers(attributes, key)
    if len(set(numbers.tolist())) > 1:
        raise InputError(
            f"its attribute {key} must be one number, not {len(numbers)}; apply it, and save again"
        )
    return float(numbers[0]) if len(numbers) else default


def _numbers(attributes: Attributes, key: str) -> NDArray:
    """An attribute's numbers, which some writers give as text."""
    numbers = np.ravel(attributes.get(key, []))
    if numbers.dtype.kind in "iuf":
        return numbers
    words = _text(attributes, key).replace(",", " ").split()
    try:
        return np.array([int(word) if word.lstrip("+-").isdecimal() else float(word) for word in words])
    except ValueError:
        if key == "missing_value":  # a word such as "none" marks no number
            return np.zeros(0)
        raise InputError(f"its attribute {key} must be a number, not {' '.join(words)!r:.40}") from None


def _text(attributes: Attributes, key: str) -> str:
    parts = np.ravel(attributes.get(key, [])).tolist()
    words = (part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts)
    return " ".join(words).strip().lower()


def _part(value: Any, part: int) -> Any:
    """The real (0) or imaginary (1) part of what has two. Anything else holds for both."""
    array = np.asarray(value)
    if array.dtype.names:
        return array[array.dtype.names[part]]
    return (array.real, array.imag)[part] if array.dtype.kind == "c" else value


def _of_part(attributes: Attributes, part: int) -> Attributes:
    """A complex factor would mix the parts, so it stays whole, and is refused as no number."""
    return {key: value if key == "scale_factor" else _part(value, part) for key, value in attributes.items()}
