"""Finds a study's runs among those that another greenran made.

Their names are digests of that greenran's keys and defaults, and cannot be worked out again. So a run is
known by its summary, which holds its method and every key that was asked for.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from greenran.studies.plan import Run, Study
from simulator.scenario import SHIPPED


def with_earlier_names(study: Study, summaries: Mapping[str, Mapping[str, Any]]) -> Study:
    """The study with its runs named as they are stored. `summaries` has one for each stored digest."""
    stored = {
        digest: dict(_leaves({**summary.get("scenario_keys", {}), "controller": _settings(summary)}))
        for digest, summary in summaries.items()
    }
    digests: dict[tuple[tuple[str, ...], str], str | None] = {}
    runs = []
    for run in study.runs:
        if (run.point, run.method.tag) not in digests:
            asked = _asked(study, run).items()
            found = (digest for digest, keys in stored.items() if asked <= keys.items())
            digests[run.point, run.method.tag] = next(found, None)
        digest = digests[run.point, run.method.tag]
        runs.append(replace(run, name=f"{digest}-{run.seed}") if digest else run)
    return replace(study, runs=runs)


def _settings(summary: Mapping[str, Any]) -> Any:
    return summary.get("asked", summary.get("settings"))


def _asked(study: Study, run: Run) -> dict[str, Any]:
    """The keys that the user chose. Defaults and shipped scenarios are greenran's, and may have changed."""
    keys = dict(_leaves(run.scenario.model_dump(exclude_unset=True, exclude_none=True, exclude={"name"})))
    if study.scenario in SHIPPED:
        chosen = tuple(f"{key}." for key in (*study.fixed, *study.varied))
        keys = {key: value for key, value in keys.items() if key.startswith(chosen)}
    return keys | {"controller.method.": run.method.tag}


def _leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value and list's length, by dotted key. A file may move, so its folder is left out."""
    if isinstance(node, list | tuple):
        yield key, len(node)
        node = dict(enumerate(node))
    if isinstance(node, dict):
        for name, child in node.items():
            yield from _leaves(child, f"{key}{name}.")
    else:
        yield (
            key,
            PurePath(node).name if key.endswith((".path.", ".traffic.")) and isinstance(node, str) else node,
        )
