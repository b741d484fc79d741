"""Turns a command line's keys, methods and seeds into checked runs."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from controller.revision import REVISION
from controller.settings import Settings
from greenran.run.arguments import whole_number
from greenran.run.closed_loop import settings_for
from greenran.run.drops import check_for_drops
from greenran.studies.algorithms import Algorithm, load
from greenran.studies.methods import Method, read_methods
from protocol.errors import InputError
from simulator.scenario import Scenario, load_scenario
from simulator.schema.demand import STREAM, named_traffic

MAX_RUNS = 100_000
SEEDS = 5  # by default

# The settings that only one method reads, and that method.
_SOLE_READER = {
    "service_target": "auto",
    "throughput_target": "auto",
    "users_per_rrh": "threshold",
    "min_active_rrhs": "threshold",
    "light_timer_s": "timers",
    "deep_timer_s": "timers",
}

Point = tuple[str, ...]  # the varied keys' values, as the tables spell them


@dataclass(frozen=True)
class Run:
    """One simulation, or one decision on one drop."""

    point: Point
    scenario: Scenario
    method: Method
    settings: Settings | None  # None where the method is a whole controller
    seed: int
    name: str  # a digest of everything that it was asked to run with
    work: str  # the same for runs that differ only in settings which their method does not read


@dataclass(frozen=True)
class Study:
    """Every run of a sweep, in the order of its tables."""

    scenario: str
    fixed: Mapping[str, Any]
    varied: Mapping[str, Sequence[Any]]
    methods: Sequence[Method]
    seeds: range
    drops: bool  # each seed is one drop, decided once, and not a run in closed loop
    runs: Sequence[Run]

    @property
    def baseline(self) -> str:
        """The label of the method that the others are compared with."""
        return self.methods[0].label

    @property
    def sample(self) -> str:
        return "drop" if self.drops else "seed"

    @cached_property
    def has_streams(self) -> bool:
        """Whether any user has a target. Those with queues have no time served, and no outage."""
        return any(STREAM in run.scenario.users.traffic_keys.values() for run in self.runs)

    def describe(self, run: Run) -> str:
        values = (f"{key}={value}" for key, value in zip(self.varied, run.point, strict=True))
        return ", ".join((*values, run.method.label, f"{self.sample} {run.seed}"))


def plan_study(
    scenario: str,
    fixed: Mapping[str, Any],
    varied: Mapping[str, Sequence[Any]],
    methods: Any,
    seeds: range,
    drops: bool = False,
) -> Study:
    """Load and check every combination, so that a mistake shows before any run starts.

    `methods` are as `read_methods` takes them. With none, the scenario's own is compared with all-on.
    """
    methods = read_methods(methods)
    if both := fixed.keys() & varied.keys():
        raise InputError(f"{min(both)!r:.60} is both set and varied")
    if "controller.method" in {*fixed, *varied} or any("method" in each.settings for each in methods):
        raise InputError("name the methods with --method, not as controller.method")
    if (count := math.prod(map(len, varied.values())) * max(len(methods), 1) * len(seeds)) > MAX_RUNS:
        raise InputError(f"that makes {count:,} runs; the limit is {MAX_RUNS:,}")

    runs: list[Run] = []
    points: dict[str, Point] = {}
    algorithms: list[Algorithm] = []
    for values in itertools.product(*varied.values()):
        loaded = load_scenario(scenario, {**fixed, **dict(zip(varied, values, strict=True))})
        if drops:
            check_for_drops(loaded)
        methods = methods or read_methods(["all-on", settings_for(loaded).method])
        algorithms = algorithms or [_if_it_loads(method) for method in methods]
        point, content = tuple(map(spell, values)), _content(loaded) | ({"drops": True} if drops else {})
        for method, algorithm in zip(methods, algorithms, strict=True):
            inputs = digest([version("greenran"), REVISION, content, asked_settings(loaded, method)])
            if inputs in points:
                raise InputError(f"--vary gives the same scenario twice: {points[inputs]} and {point}")
            points[inputs] = point
            settings = None
            if not algorithm.is_controller:
                settings = Settings.from_mapping(loaded.controller | algorithm.settings)
                settings = replace(settings, method=method.name)
            work = digest([content, _what_is_read(method, settings)])
            runs += [
                Run(point, loaded, method, settings, seed, f"{inputs}-{seed}", f"{work}-{seed}")
                for seed in seeds
            ]
    return Study(scenario, fixed, varied, methods, seeds, drops, runs)


def seeds_for(seeds: int | None, drops: int | None) -> range:
    if drops is None:
        return range(whole_number("seeds", SEEDS if seeds is None else seeds, 1))
    if seeds is not None:
        raise InputError("give seeds for runs in closed loop, or drops for single decisions; not both")
    return range(whole_number("drops", drops, 1))


def asked_settings(scenario: Scenario, method: Method) -> dict[str, Any]:
    """The study's settings at one point, and the method with its own. No two rows of a study share them."""
    return asdict(settings_for(scenario, method.tag))


def spell(value: Any) -> str:
    """A key's value as the tables and plots show it."""
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _if_it_loads(method: Method) -> Algorithm:
    """A finished study gives its tables without its algorithms. One with runs to do loads them again."""
    try:
        return load(method)
    except InputError:
        return Algorithm(None, {})


def _what_is_read(method: Method, settings: Settings | None) -> list[Any]:
    ours = {} if settings is None else asdict(settings)
    read = {key: value for key, value in ours.items() if _SOLE_READER.get(key, method.name) == method.name}
    return [method.name, read, method.settings if ":" in method.name else {}]


def _content(scenario: Scenario) -> dict[str, Any]:
    """The keys, with each file's digest for its path: a moved file is the same, an edited one is not."""
    keys = scenario.model_dump(exclude={"controller", "name"})
    for table in (keys["channel"], keys["traffic"]["file"], keys["rrhs"]["sites"]):
        if table and table["path"]:
            table["path"] = _file_digest(table["path"])
    for table in (keys["users"], *keys["users"]["classes"]):
        if table["traffic"] and not named_traffic(table["traffic"]):
            table["traffic"] = _file_digest(table["traffic"])
    return keys


def _file_digest(path: str) -> str:
    """A capture that no user plays need not exist."""
    if not Path(path).is_file():
        return path
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
