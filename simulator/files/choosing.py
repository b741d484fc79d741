"""Finds the channel among a file's variables."""

import math
from collections.abc import Iterable, Mapping, Sequence

from protocol.errors import InputError
from simulator.files.amplitudes import delay_warnings
from simulator.files.companions import is_companion
from simulator.files.complexes import split_pairs
from simulator.files.variables import Unreadable, Variable

_STOP = ". "  # ends what a variable is, before the advice on it


def choose_channel(
    stored: Mapping[str, Variable | Unreadable], name: str | None, notes: list[str]
) -> Variable:
    """The variable of that name; by default `h` or `H`, else the only array that could be a channel."""
    variables = dict(stored)
    wholes: dict[str, str] = {}  # by the name of each part
    for whole, *parts in split_pairs(stored):
        if whole.name in parts or not isinstance(stored.get(whole.name), Variable):
            variables[whole.name] = whole
            wholes |= {part: whole.name for part in parts if part != whole.name}
    offered = [found for found in variables.values() if found.name not in wholes]

    name = _likeliest(offered) if name is None else name
    if name not in variables:
        name = name.strip("/").replace("/", ".")  # HDF5's way to write a path
    if name not in variables:
        raise InputError(f"there is no variable {name!r:.60}; it holds {_list(offered)}")
    if isinstance(found := variables[name], Unreadable):
        raise InputError(f"{name!r:.60} cannot be read: it is {found.kind}")
    if 0 in found.shape:
        raise InputError(f"{name!r:.60} is empty: its shape is {found.shape}")
    if name in wholes:
        notes.append(f"{name!r:.60} is one part of a complex channel; set variable to {wholes[name]!r:.60}.")
    return found


def _likeliest(variables: list[Variable | Unreadable]) -> str:
    arrays = [found for found in variables if isinstance(found, Variable) and math.prod(found.shape) != 1]
    matrices = [found for found in arrays if len(found.shape) > 1 and not is_companion(found.name)]
    unreadable = [
        found for found in variables if isinstance(found, Unreadable) and "struct" not in found.kind
    ]
    # One that cannot be read is still the likelier channel, and nothing beside it may take its place.
    blocked = [found for found in variables if isinstance(found, Unreadable) and not is_companion(found.name)]
    choices: tuple[Sequence[Variable | Unreadable], ...] = (
        [found for found in variables if found.name.lower() == "h" and found in (*arrays, *unreadable)],
        [
            *(each for each in matrices if each.is_complex),
            *(each for each in blocked if each.holds == "complex"),
        ],
        [*matrices, *(each for each in blocked if each.holds)],
        variables if len(variables) == 1 else [],
    )
    for candidates in choices:
        if len(candidates) > 1:
            first, by_name = candidates[0], {found.name: found for found in variables}
            delays = list(delay_warnings(first, by_name)) if isinstance(first, Variable) else []
            several = f"several arrays could be the channel; set variable to {_list(candidates)}"
            raise InputError(". ".join([several, *delays]))
        if candidates:
            return candidates[0].name
    raise InputError(f"no array looks like a channel; it holds {_list(variables)}")


def _list(variables: Iterable[Variable | Unreadable]) -> str:
    names = [
        f"{v.name!r:.40} {v.shape if isinstance(v, Variable) else f'({v.kind.split(_STOP)[0]})'}"
        for v in variables
    ]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "") or "nothing"
