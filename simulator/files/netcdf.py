"""Lists the variables of NetCDF 3 files; NetCDF 4 is HDF5. Runs in `child.py`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from scipy.io import netcdf_file

from simulator.files.companions import attribute_variables
from simulator.files.packing import units_of, unpacked
from simulator.files.units import with_units
from simulator.files.variables import Unreadable, Variable


def variables(path: Path) -> Iterator[Variable | Unreadable]:
    """Yield each variable but the coordinates, which only label an axis, unless they are its times."""
    with netcdf_file(path, mmap=False) as file:
        found = dict(file.variables)
    yield from attribute_variables(vars(file))
    for name, stored in found.items():
        if stored.typecode() == "c":
            yield Unreadable(name, "text")
            continue
        fetch = partial(unpacked, stored.data, vars(stored), netcdf=True)
        variable = with_units(
            Variable(name, stored.shape, False, fetch, stored.dimensions), units_of(vars(stored)), found
        )
        if stored.dimensions != (name,) or variable.name == "time_s":
            yield variable
