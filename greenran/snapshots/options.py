"""Makes a channel file and a command line into a network and its users."""

import math
from dataclasses import dataclass

import numpy as np

from protocol.errors import InputError
from protocol.limits import MAX_ANTENNAS, MAX_USERS
from protocol.messages import MAX_SINR_DB, Floats, Ints, sinr_db_for_rate
from simulator.files.channels import ChannelFile

# The paper's values. One whose default is None is absent unless it is given.
DEFAULTS = {
    "max_power_w": 1.0,
    "efficiency": 0.25,
    "static_power_w": 5.6,
    "chain_power_w": None,
    "fronthaul_bps": None,
    "rate_bps": None,
    "sinr_db": 4.0,
    "max_sinr_db": MAX_SINR_DB,
    "noise_w": 1.0,
    "priority": 1.0,
}
_PER_RRH = ("max_power_w", "efficiency", "static_power_w", "chain_power_w", "fronthaul_bps")


@dataclass(frozen=True)
class Case:
    """What every snapshot of a file is decided under."""

    antennas: Ints  # (L,)
    group: Ints  # (K,)
    values: dict[str, Floats]  # each of DEFAULTS, (L,) or (K,)
    bandwidth_hz: float | None
    sources: dict[str, str]  # such as "option", "file" or "default", for `antennas`, `group` and `values`


def parse_numbers(name: str, text: str) -> list[float]:
    """Read one number, or a list with commas."""
    try:
        numbers = [float(part) for part in text.strip().strip("[]").split(",")]
    except ValueError:
        numbers = [math.nan]
    unlimited = (math.inf,) if name == "fronthaul_bps" else ()
    if not all(math.isfinite(number) or number in unlimited for number in numbers):
        raise InputError(f"{flag(name)} takes a number, or numbers with commas between; not {text!r:.60}")
    return numbers


def parse_integers(name: str, text: str | None) -> list[int] | None:
    if text is None:
        return None
    numbers = parse_numbers(name, text)
    if not all(number.is_integer() and abs(number) < 2**31 for number in numbers):
        raise InputError(f"{flag(name)} takes whole numbers, not {text!r:.60}")
    return [int(number) for number in numbers]


def make_case(
    file: ChannelFile, group_size: int | None, bandwidth_hz: float | None, **given: str | None
) -> Case:
    """Settle each value: the option's, else the file's, else the default.

    `given` holds the options' text by name. Those for `antennas` and `group` have already gone into `file`.
    """
    users, antennas = file.h.shape[-2:]
    if users > MAX_USERS or antennas > MAX_ANTENNAS:
        raise InputError(
            f"the channel has {users:,} users and {antennas:,} antennas; "
            f"the limit is {MAX_USERS} and {MAX_ANTENNAS}. Is --axes right? --users picks some."
        )
    if file.antennas is None:
        raise InputError(
            f"the file does not say how its {antennas} antennas divide among RRHs; "
            "pass --antennas, such as 2 for each alike or 2,2,4"
        )
    sources = {name: "file" if given[name] is None else "option" for name in ("antennas", "group")}
    group = file.group
    if group_size:
        group, sources["group"] = np.arange(users) // group_size, "option"
    elif group is None:
        group, sources["group"] = np.arange(users), "default"

    _check_rates(given, bandwidth_hz)
    values: dict[str, Floats] = {}
    for name, default in DEFAULTS.items():
        count, each = (len(file.antennas), "RRHs") if name in _PER_RRH else (users, "users")
        if (text := given[name]) is not None:
            numbers, sources[name] = np.array(parse_numbers(name, text)), "option"
        elif name == "static_power_w" and file.static_power_w is not None:
            numbers, sources[name] = file.static_power_w, "file"
        elif name == "sinr_db" and bandwidth_hz and "rate_bps" in values:
            numbers, sources[name] = _targets_db(values["rate_bps"], bandwidth_hz), "from the rate"
        elif default is None:
            continue
        else:
            numbers, sources[name] = np.array([default]), "default"
        if len(numbers) not in (1, count):
            where = flag(name) if sources[name] == "option" else f"the file's {name}"
            raise InputError(f"{where} has {len(numbers)} values, but there are {count} {each}")
        values[name] = np.broadcast_to(numbers, count).copy()
    return Case(file.antennas, group, values, bandwidth_hz, sources)


def _check_rates(given: dict[str, str | None], bandwidth_hz: float | None) -> None:
    if given["rate_bps"] is not None and given["sinr_db"] is not None:
        raise InputError("give --sinr-db or --rate-bps, not both")
    if bandwidth_hz is not None and not 0 < bandwidth_hz < math.inf:
        raise InputError(f"--bandwidth-hz must be above 0, not {bandwidth_hz:g}")
    for name in ("rate_bps", "fronthaul_bps"):
        if given[name] is not None and bandwidth_hz is None:
            raise InputError(f"{flag(name)} needs --bandwidth-hz, such as 20e6")


def _targets_db(rate_bps: Floats, bandwidth_hz: float) -> Floats:
    if rate_bps.min() <= 0:
        raise InputError(f"--rate-bps must be above 0, not {rate_bps.min():g}")
    return np.array([sinr_db_for_rate(rate, bandwidth_hz) for rate in rate_bps])


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
