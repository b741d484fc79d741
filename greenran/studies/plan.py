"""Turns a command line's keys, methods and seeds into checked runs."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from controller.revision import REVISION
from greenran.run.closed_loop import settings_for
from protocol.errors import InputError
from simulator.scenario import Scenario, load_scenario

MAX_RUNS = 100_000

# The settings that only one method reads, and that method.
_SOLE_READER = {"service_target": "auto", "users_per_rrh": "threshold", "min_active_rrhs": "threshold"}


@dataclass(frozen=True)
class Run:
    """One simulation."""

    point: tuple[str, ...]  # the varied keys' values, as the tables spell them
    scenario: Scenario
    method: str
    seed: int
    name: str  # a digest of everything that it was asked to run with
    work: str  # the same for runs that differ only in settings which their method does not read


@dataclass(frozen=True)
class Study:
    """Every run of a sweep, in the order of its tables."""

    scenario: str
    fixed: Mapping[str, Any]
    varied: Mapping[str, Sequence[Any]]
    methods: Sequence[str]  # the first is the baseline
    seeds: range
    runs: Sequence[Run]

    def describe(self, run: Run) -> str:
        values = (f"{key}={value}" for key, value in zip(self.varied, run.point, strict=True))
        return ", ".join((*values, run.method, f"seed {run.seed}"))


def plan_study(
    scenario: str,
    fixed: Mapping[str, Any],
    varied: Mapping[str, Sequence[Any]],
    methods: Sequence[str],
    seeds: range,
) -> Study:
    """Load and check every combination, so that a mistake shows before any run starts.

    With no `methods`, the scenario's own is compared with all-on.
    """
    if both := fixed.keys() & varied.keys():
        raise InputError(f"{min(both)!r:.60} is both set and varied")
    if "controller.method" in {*fixed, *varied}:
        raise InputError("name the methods with --method, not as controller.method")
    if (count := math.prod(map(len, varied.values())) * max(len(methods), 1) * len(seeds)) > MAX_RUNS:
        raise InputError(f"that makes {count:,} runs; the limit is {MAX_RUNS:,}")

    runs: list[Run] = []
    points: dict[str, tuple[str, ...]] = {}
    for values in itertools.product(*varied.values()):
        loaded = load_scenario(scenario, {**fixed, **dict(zip(varied, values, strict=True))})
        methods = list(dict.fromkeys(methods or ("all-on", settings_for(loaded).method)))
        point, content = tuple(map(spell, values)), _content(loaded)
        for method in methods:
            settings = asdict(settings_for(loaded, method))
            inputs = _digest([version("greenran"), REVISION, content, settings])
            if inputs in points:
                raise InputError(f"--vary gives the same scenario twice: {points[inputs]} and {point}")
            points[inputs] = point
            read = {key: value for key, value in settings.items() if _SOLE_READER.get(key, method) == method}
            work = _digest([content, read])
            runs += [Run(point, loaded, method, seed, f"{inputs}-{seed}", f"{work}-{seed}") for seed in seeds]
    return Study(scenario, fixed, varied, methods, seeds, runs)


def spell(value: Any) -> str:
    """A key's value as the tables and plots show it."""
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _content(scenario: Scenario) -> dict[str, Any]:
    """The keys, with each file's digest for its path: a moved file is the same, an edited one is not."""
    keys = scenario.model_dump(exclude={"controller", "name"})
    for table in (keys["channel"], keys["traffic"]["file"], keys["rrhs"]["sites"]):
        if table and table["path"]:
            with Path(table["path"]).open("rb") as file:
                table["path"] = hashlib.file_digest(file, "sha256").hexdigest()
    return keys


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
