"""What a study compares: methods as their user names them, `LABEL=NAME(SETTING=VALUE, ...)`."""

import contextlib
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from greenran.run.arguments import name_of, plain_keys
from greenran.run.values import read_value
from protocol.errors import InputError

MAX_TUNINGS = 1000  # of one method

_FORM = re.compile(r"(?:(?P<label>.+?)\s*=\s*)??(?P<name>[^\s=()]+)\s*(?:\((?P<settings>[^()]*)\))?")


class Asked(NamedTuple):
    """A method as it was given. A setting with a list of values makes a tuning of each."""

    label: str | None
    name: str
    settings: dict[str, Any]


@dataclass(frozen=True)
class Method:
    """One tuning of one algorithm: a row of the tables."""

    name: str  # one of greenran's, or `module:name`
    settings: Mapping[str, Any]  # its own, which win over the study's
    label: str
    curve: str  # the label that all tunings of the method share
    tuning: Mapping[str, Any]  # the settings that tell them apart
    tag: str  # what its runs are stored under. It is unique in a study, and a new label leaves it as it is.


def read_methods(given: Any) -> list[Method]:
    """Read one method, a list of them, or a dict by label. Each is text, a function, a class or a partial."""
    if isinstance(given, Mapping):
        if not all(isinstance(label, str) and label.strip() for label in given):
            raise InputError(f"the methods' labels must be text, not {list(given)!r:.60}")
        asked = [_asked(method)._replace(label=label) for label, method in given.items()]
    else:
        asked = [_asked(method) for method in (given if isinstance(given, list | tuple) else [given])]
    methods: dict[str, Method] = {}
    for method in itertools.chain.from_iterable(map(_tunings, asked)):
        if methods.setdefault(method.label, method).tag != method.tag:
            raise InputError(f"two methods have the label {method.label!r:.60}")
    return list(_with_unique_tags(methods.values()))


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([") - (letter in ")]")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    if depth:
        raise InputError(f"the brackets in {text!r:.80} do not match")
    return [part.strip() for part in parts]


def _asked(method: Any) -> Asked:
    """Each run loads its algorithm afresh by name, so that none inherits another's state."""
    if isinstance(method, str):
        return _parse(method.strip())
    found, settings = method, {}
    if isinstance(method, partial) and not method.args:
        found, settings = method.func, plain_keys("settings", method.keywords)
    with contextlib.suppress(ValueError, ImportError, AttributeError):
        if resolve_name(name_of(found)) is found:
            return Asked(None, name_of(found), settings)
    raise InputError(
        f"a study's method must be a function or a class defined at the top level, not {method!r:.60}. "
        "To give it settings, use functools.partial with keywords"
    )


def _parse(text: str) -> Asked:
    split_list(text)  # an open bracket would otherwise pass for part of a label
    if not (form := _FORM.fullmatch(text)):
        raise InputError(f"a method is NAME, or LABEL=NAME(SETTING=VALUE, ...); not {text!r:.80}")
    settings: dict[str, Any] = {}
    for setting in filter(None, split_list(form["settings"] or "")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key.isidentifier() or not value or key in settings:
            raise InputError(
                f"in {text!r:.80}, give each setting once, as SETTING=VALUE or SETTING=[VALUE, VALUE, ...]"
            )
        is_list = value.startswith("[") and value.endswith("]")
        items = filter(None, split_list(value[1:-1])) if is_list else ()
        settings[key] = list(map(read_value, items)) if is_list else read_value(value)
    return Asked(form["label"], form["name"], settings)


def _tunings(asked: Asked) -> Iterator[Method]:
    listed = {key: values for key, values in asked.settings.items() if isinstance(values, list)}
    fixed = {key: value for key, value in asked.settings.items() if key not in listed}
    if not 1 <= (count := math.prod(map(len, listed.values()))) <= MAX_TUNINGS:
        raise InputError(f"{asked.name!r:.60} has {count:,} tunings; it may have 1 to {MAX_TUNINGS:,}")
    curve = asked.label or _written(asked.name, fixed)
    for values in itertools.product(*listed.values()):
        tuning = dict(zip(listed, values, strict=True))
        settings = fixed | tuning
        label = _written(asked.label, tuning) if asked.label else _written(asked.name, settings)
        tag = _written(asked.name, dict(sorted(settings.items())))
        yield Method(asked.name, settings, label, curve, tuning, tag)


def _with_unique_tags(methods: Iterable[Method]) -> Iterator[Method]:
    """A baseline may stand again among another method's tunings."""
    seen: Counter[str] = Counter()
    for method in methods:
        seen[method.tag] += 1
        yield replace(method, tag=f"{method.tag} {seen[method.tag]}") if seen[method.tag] > 1 else method


def _written(name: str, settings: Mapping[str, Any]) -> str:
    try:
        values = [value if isinstance(value, str) else json.dumps(value) for value in settings.values()]
    except TypeError:
        raise InputError(f"the settings of {name!r:.60} must be numbers, text or booleans") from None
    pairs = (f"{key}={value.replace('Infinity', 'inf')}" for key, value in zip(settings, values, strict=True))
    return f"{name}({', '.join(pairs)})" if settings else name
