"""Reads the numbers, names and lists of an unpacked message, in any spelling that real encoders use.

Each reader raises InputError naming the field. `where` is the path to the field's map, such as "users[3].".
"""

from typing import Any

from protocol.errors import InputError
from protocol.limits import INT64, MAX_ID_CHARACTERS, RANGES
from protocol.messages import UserId

NUMBER_TYPES = frozenset((int, float))
_TYPE_NAMES = {dict: "a map", list: "a list", bytes: "bin", bool: "a boolean", type(None): "missing or nil"}


def describe(value: Any) -> str:
    """A peer's value in a few printable characters. A container is never printed: it may be huge or deep."""
    if type(value) is str:
        return ascii(value[:40]) + "..." * (len(value) > 40)
    if type(value) in NUMBER_TYPES:
        return repr(value)
    return _TYPE_NAMES.get(type(value), "of an extension type")


def wrong(field: str, rule: str, value: Any) -> InputError:
    """The error for a field that breaks its rule."""
    return InputError(f"{field} must be {rule}; it is {describe(value)}")


def number(value: Any, key: str, where: str = "", bounds: tuple[float, float] | None = None) -> float:
    """A finite number within `bounds`, by default the key's range."""
    low, high = bounds or RANGES[key]
    if type(value) not in NUMBER_TYPES or not low <= value <= high:
        raise wrong(where + key, f"a number from {low:g} to {high:g}", value)
    return float(value)


def heard_db(value: Any, key: str, where: str = "") -> float:
    """An SINR that was measured or is expected. It is minus infinity for a user who hears nothing."""
    bounds = RANGES["measured_sinr_db"]
    too_low = type(value) in NUMBER_TYPES and value < bounds[0]
    return number(bounds[0] if too_low else value, key, where, bounds)


def integer(value: Any, field: str, bounds: tuple[float, float] = INT64) -> int:
    """An integer, or a whole float, within bounds."""
    if type(value) is float and value.is_integer() and bounds[0] <= value <= bounds[1]:
        return int(value)
    if type(value) is not int or not bounds[0] <= value <= bounds[1]:
        raise wrong(field, f"an integer from {bounds[0]} to {bounds[1]}", value)
    return value


def name(value: Any, field: str) -> str:
    """A short string."""
    if type(value) is not str or len(value) > MAX_ID_CHARACTERS:
        raise wrong(field, f"a str of at most {MAX_ID_CHARACTERS} characters", value)
    return value


def as_list(value: Any) -> list[Any]:
    """A list, which MATLAB sends as nil when it is empty and as the bare element when it has one."""
    if type(value) is list:
        return value
    return [] if value is None else [value]


def maps(value: Any, key: str, limit: int) -> list[dict[Any, Any]]:
    """A list of at most `limit` maps."""
    entries = as_list(value)
    if len(entries) > limit:
        raise InputError(f"{key} has {len(entries)} entries; the limit is {limit}")
    for index, entry in enumerate(entries):
        if type(entry) is not dict:
            raise wrong(f"{key}[{index}]", "a map", entry)
    return entries


def integers(values: list[Any], field: str, bounds: tuple[float, float] = INT64) -> list[int]:
    """Integers within bounds. `field` has {} for the index."""
    if set(map(type, values)) == {int} and bounds[0] <= min(values) and max(values) <= bounds[1]:
        return values
    return [integer(value, field.format(index), bounds) for index, value in enumerate(values)]


def user_ids(values: list[Any], field: str) -> list[UserId]:
    """Distinct ids, each an integer or a short string. `field` has {} for the index."""
    ids = values
    if set(map(type, values)) != {int}:
        ids = [_user_id(value, field, index) for index, value in enumerate(values)]
    if len(set(ids)) < len(ids):
        index = next(index for index, value in enumerate(ids) if value in ids[:index])
        raise InputError(f"{field.format(index)} is a duplicate: {describe(ids[index])} appears twice")
    return ids


def _user_id(value: Any, field: str, index: int) -> UserId:
    if type(value) is int or (type(value) is str and len(value) <= MAX_ID_CHARACTERS):
        return value
    if type(value) is float and value.is_integer() and INT64[0] <= value <= INT64[1]:
        return int(value)
    raise wrong(field.format(index), f"an integer or a str of at most {MAX_ID_CHARACTERS} characters", value)
