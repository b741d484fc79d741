"""Applies a variable's `units` attribute, as NetCDF and HDF5 files give it, or refuses the unit by name."""

import re
from collections.abc import Container
from dataclasses import replace

from simulator.files.variables import Unreadable, Variable

# A month and a year have no one length, so they are left out.
_SECONDS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "[uµμ]s|usecs?|microsec(ond)?s?": 1e-6,
    "ns|nsecs?|nanosec(ond)?s?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
    "weeks?": 604800.0,
}
_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1e3,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "ft|foot|feet": 0.3048,
}
_HERTZ = {"hz|hertz|s-1|1/s": 1.0, "khz|kilohertz": 1e3, "mhz|megahertz": 1e6, "ghz|gigahertz": 1e9}
_WATTS = {"w|watts?": 1.0, "mw|milliwatts?": 1e-3, "kw|kilowatts?": 1e3}

_KNOWN = {
    **dict.fromkeys(("time_s", "dt_s"), ("seconds", _SECONDS)),
    **dict.fromkeys(("rrh_xy", "user_xy"), ("metres", _METRES)),
    **dict.fromkeys(("carrier_hz", "frequencies_hz"), ("hertz", _HERTZ)),
    **dict.fromkeys(("static_power_w", "noise_w"), ("watts", _WATTS)),
}
_NO_UNIT = ("", "1", "-", "none")


def with_units(variable: Variable, units: str, siblings: Container[str]) -> Variable | Unreadable:
    """The variable in the unit that its name promises. A list of times becomes `time_s`, if none is there.

    Args:
        units: The attribute, in lower case.
        siblings: The names beside it, without their group's.
    """
    group, dot, leaf = variable.name.rpartition(".")
    leaf, unit = leaf.lower(), re.split(r"\s+(?:since|after|from)\b|\s*@", units)[0]
    if re.fullmatch(r"db[mwi]?|decibels?", unit):
        wanted = _KNOWN[leaf][0] if leaf in _KNOWN else "complex amplitudes"
        return Unreadable(variable.name, f"in dB, to judge by its units; save {wanted}")
    if unit in _NO_UNIT:
        return variable
    is_time = re.fullmatch(r"(time|timestamp)s?", leaf) or (
        leaf in ("t", "ts") and (unit != units or _factor(_SECONDS, unit))  # it may be a temperature
    )
    if is_time and len(variable.shape) == 1 and "time_s" not in siblings:
        variable, leaf = replace(variable, name=f"{group}{dot}time_s"), "time_s"
    if leaf not in _KNOWN:
        return variable
    wanted, factors = _KNOWN[leaf]
    if not (factor := _factor(factors, unit)):
        return Unreadable(variable.name, f"in {unit!r:.40}, to judge by its units; save it in {wanted}")
    return replace(variable, fetch=lambda: factor * variable.fetch())


def _factor(factors: dict[str, float], unit: str) -> float | None:
    return next((factor for words, factor in factors.items() if re.fullmatch(words, unit)), None)
