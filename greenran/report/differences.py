"""The settings that tell runs apart."""

import dataclasses
import json
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from controller.settings import Settings
from greenran.output.text import printable
from greenran.report.run import Run
from greenran.report.wording import UNKNOWN

_DEEPEST = 4  # tables within tables


def differences(runs: Sequence[Run]) -> dict[str, list[str]]:
    """Each run's value of every key on which two of them differ. The keys are those of `--set`."""
    rows: dict[str, list[str]] = {}
    for tables in (list(map(_settings, runs)), list(map(_scenario, runs))):
        for key in dict.fromkeys(key for table in tables for key in table):
            if key != "name" and len({_text(table.get(key)) for table in tables if table}) > 1:
                rows[printable(key, 60)] = [_short(table.get(key)) if table else UNKNOWN for table in tables]
    return rows


def setup(run: Run) -> str:
    """The scenario, the seed and its main keys, and the controller's settings that are not the default."""
    defaults = dataclasses.asdict(Settings()) | {"controller.seed": 0}
    changed = [
        f"{key} = {_short(value)}"
        for key, value in _settings(run).items()
        if key != "method" and value != defaults.get(key, value)
    ]
    return " · ".join(filter(None, [run.summary.setup if run.summary else "", *changed]))


def _settings(run: Run) -> dict[str, Any]:
    settings = run.settings or (run.summary.settings if run.summary else {})
    return {"controller.seed" if key == "seed" else key: value for key, value in _flat(settings)}


def _scenario(run: Run) -> dict[str, Any]:
    return dict(_flat(run.summary.scenario)) if run.summary else {}


def _flat(table: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
            value = dict(enumerate(value))
        if isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            yield from _flat(value, f"{prefix}{key}.")
        elif value not in ([], ()):
            yield f"{prefix}{key}", value


def _short(value: Any) -> str:
    """A list is cut between its items, so that no number loses digits."""
    if isinstance(value, str):
        return printable(value, 60)
    return printable(textwrap.shorten(_text(value), 60, placeholder=" …"))


def _text(value: Any) -> str:
    if value is None:
        return "not set"
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, default=str, skipkeys=True)
