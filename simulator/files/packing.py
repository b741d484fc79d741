"""Applies NetCDF's attributes for missing values and for packed integers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_UNWRITTEN = 9.969209968386869e36  # NetCDF's own fill value for floats


def unpacked(stored: NDArray, attributes: Mapping[str, Any]) -> NDArray:
    """The values that were meant, with NaN for each that is missing."""
    if stored.dtype.kind not in "iuf":
        return stored
    values = stored.astype(np.float64)
    marks = [np.ravel(attributes[key]) for key in ("_FillValue", "missing_value") if key in attributes]
    values[np.isin(values, np.concatenate([[_UNWRITTEN], *marks]))] = np.nan
    values *= np.ravel(attributes.get("scale_factor", 1))[0]
    values += np.ravel(attributes.get("add_offset", 0))[0]
    return values
