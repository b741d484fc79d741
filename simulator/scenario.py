"""Finds, reads and checks scenarios: a shipped one by name, a TOML file, or a file of channels."""

import copy
import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from protocol.errors import InputError
from simulator.arrivals import Arrivals
from simulator.channel import paper, recorded, tr38901
from simulator.channel.environments import ENVIRONMENTS
from simulator.demand import Demands
from simulator.files.arrays import holds_arrays
from simulator.files.text import read_text
from simulator.limits import check_limits
from simulator.load import Load
from simulator.neighbours import ring_m
from simulator.placement import Placement, forget_layout, place_sites
from simulator.power_model import preset_warnings
from simulator.schema.demand import named_traffic
from simulator.schema.network import Area, Channel, Neighbours, SiteFile
from simulator.schema.scenario import VERSION, Scenario
from simulator.schema.values import Table
from simulator.site import Site
from simulator.warnings import fronthaul_warnings, geometry_warnings, snr_warnings, traffic_warnings

__all__ = ["SHIPPED", "Scenario", "load_scenario", "scenario_keys", "shipped_text"]

SHIPPED = (
    "day",
    "day-ofdm",
    "bursts",
    "macro",
    "thin-links",
    "mixed",
    "vehicular",
    "district",
    "stadium",
    "flash-crowd",
    "failures",
    "paper",
)

_FILE_KEYS = ("rrhs.sites", "traffic.file")
_CLOSE = 0.8  # the likeness from which a key is offered as a hint; one slip in five letters gives this

AnyTable = TypeVar("AnyTable", bound=Table)


def load_scenario(name_or_path: str | Path, overrides: Mapping[str, Any] = {}) -> Scenario:
    """Load a scenario and check it, with the files that it names.

    Args:
        name_or_path: One of `SHIPPED`, a TOML file, or a file of recorded channels.
        overrides: Values by dotted key, such as `mobility.speed_kmh` or `failures.0.start_s`.
            A path in a file starts from that file's folder, and one given here from the working folder.
    """
    try:
        warnings: list[str] = []
        values = _read(name_or_path, warnings)
        brings_sites = "rrhs.sites" in overrides or "rrhs.sites.path" in overrides
        inherited = forget_layout(values, overrides) if brings_sites else set()
        for key in sorted(overrides, key=lambda key: key not in _FILE_KEYS):  # a file, and then its options
            _override(values, key, overrides[key])
            _expand_files(values)
        _resolve_paths(values, Path.cwd())
        _check_version(values.get("version", VERSION))
        scenario = _complete(values, inherited)
        scenario.warnings[:0] = warnings
        return scenario
    except InputError as error:
        named = bool(Path(name_or_path).suffix) and Path(name_or_path).name in str(error)
        raise InputError(str(error) if named else f"scenario {name_or_path}: {error}") from None


def shipped_text(name: str) -> str:
    """The TOML text of a shipped scenario."""
    if name.lower() not in SHIPPED:
        raise InputError(f"no scenario is named {name!r:.60}; the shipped ones are {', '.join(SHIPPED)}")
    return (files("simulator") / "scenarios" / f"{name.lower()}.toml").read_text(encoding="utf-8")


def scenario_keys(table: type[Table] = Scenario, prefix: str = "") -> Iterator[str]:
    """Every dotted key that a scenario may hold, tables included."""
    for name, field in table.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Table):
                yield from scenario_keys(kind, f"{prefix}{name}.")


def _read(name_or_path: str | Path, warnings: list[str]) -> dict[str, Any]:
    path, name = Path(name_or_path), str(name_or_path).lower()
    if isinstance(name_or_path, str) and name in SHIPPED and (name == name_or_path or not path.is_file()):
        return {"name": name} | tomllib.loads(shipped_text(name))
    if not path.is_file():
        raise InputError(f"no such file, and not one of {', '.join(SHIPPED)}")
    if holds_arrays(path):
        return {"name": path.stem, "channel": {"model": "recorded", "path": str(path)}}
    text = read_text(path, notes=warnings)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}{_syntax_hint(text, str(error), not warnings)}") from None
    except RecursionError:
        raise InputError("its values are nested too deeply") from None
    if "version" not in values:
        raise InputError(f"its first line must be `version = {VERSION}`")
    _expand_files(values)
    _resolve_paths(values, path.absolute().parent)
    return {"name": path.stem} | values


def _syntax_hint(text: str, error: str, unicode: bool) -> str:
    """The offending line, and the cure if it is a usual slip."""
    place = re.search(r"at line (\d+)", error)
    line = text.rstrip().split("\n")[-1] if place is None else text.split("\n")[int(place[1]) - 1]
    legacy = "the file is in a legacy code page, so save it as UTF-8"
    if not unicode and re.search(r"[^\x00-\x7f]\\", line):  # half of an East Asian letter can be a backslash
        return f": {line.strip()!r:.80}; {legacy}"
    for pattern, cure in (
        (r'"[^"]*\\', "put a Windows path in 'single quotes', or write it with /"),
        (r"[“”‘’]", "use straight quotes"),
        (r"=\s*-?\d+,\d", "write decimals with a point"),
        (r"[\u00a0\u200b\u2212]", "the line holds a typographic space or minus"),
        (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    ):
        if re.search(pattern, line):
            return f": {line.strip()!r:.80}; {cure}"
    return f": {line.strip()!r:.80}" + ("" if unicode or line.isascii() else f"; {legacy}")


def _override(values: dict[str, Any], key: str, value: Any) -> None:
    node: Any = values
    parts = key.split(".")
    for depth, part in enumerate(parts):
        step: Any = part
        if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            step = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"cannot set {key!r:.60}: {'.'.join(parts[:depth])} has no part {part!r:.40}")
        if depth == len(parts) - 1:
            node[step] = str(value) if isinstance(value, Path) else copy.deepcopy(value)
        else:
            node = node[step] if isinstance(node, list) else node.setdefault(step, {})


def _table(values: dict[str, Any], name: str) -> dict[str, Any]:
    """A table that may be missing or of the wrong type, which validation will name."""
    table = values.get(name)
    return table if isinstance(table, dict) else {}


def _expand_files(values: dict[str, Any]) -> None:
    """`sites = "a.csv"` is short for `sites.path = "a.csv"`."""
    for name, key in (dotted.split(".") for dotted in _FILE_KEYS):
        if isinstance((table := _table(values, name)).get(key), str):
            table[key] = {"path": table[key]}


def _resolve_paths(values: dict[str, Any], folder: Path) -> None:
    traffic, rrhs = _table(values, "traffic"), _table(values, "rrhs")
    for table in (values.get("channel"), traffic.get("file"), rrhs.get("sites")):
        if isinstance(table, dict) and isinstance(table.get("path"), str):
            table["path"] = _resolved(table["path"], folder)
    users = _table(values, "users")
    for table in (users, *(users["classes"] if isinstance(users.get("classes"), list) else ())):
        if isinstance(table, dict) and isinstance(path := table.get("traffic"), str):
            table["traffic"] = named_traffic(path) or _resolved(path, folder)


def _resolved(path: str, folder: Path) -> str:
    """A scenario written on Windows may part its folders with backslashes."""
    return str(folder / os.path.expanduser(path.replace("\\", "/")))  # noqa: PTH111 (Path's raises on ~a.csv)


def _check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"version must be {VERSION}, not {version!r:.40}")
    if version > VERSION:
        raise InputError(
            f"it has version {version}, and this greenran reads up to {VERSION}: upgrade greenran"
        )


def _complete(values: dict[str, Any], inherited: set[str]) -> Scenario:
    """Fill in what the model and the files imply, then check everything that a run would stumble on."""
    channel = _validate(Channel, values.get("channel", {}), "channel.")
    file = None
    if channel.has_geometry:
        scenario = _deployed(values, inherited, channel.model)
    elif _table(values, "rrhs").get("sites") is not None:
        raise InputError("rrhs.sites needs a channel.model with positions: umi, uma or inh")
    elif channel.model == "recorded" and channel.path is not None:
        file = recorded.read_recording(channel)
        scenario = _validate(Scenario, _merge(recorded.recording_defaults(file, channel, values), values))
        recorded.check_recording(file, scenario)
        scenario.warnings.extend(recorded.recording_warnings(file, scenario, values))
    else:
        scenario = _validate(Scenario, values)
    site, demands, load = Site.of(scenario), Demands(scenario), Load(scenario)
    if channel.has_geometry:
        peak_gain = tr38901.peak_gain(scenario, site)
    else:
        typical_gain, peak_gain = paper.gains(site) if file is None else recorded.recording_gains(file)
        scenario.warnings.extend(snr_warnings(scenario, site, typical_gain))
    check_limits(scenario, site, load.most_users, peak_gain)
    scenario.warnings.extend(load.notes + preset_warnings(scenario) + fronthaul_warnings(scenario, demands))
    scenario.warnings.extend(Arrivals(scenario.users).notes + traffic_warnings(scenario))
    return scenario


def _deployed(values: dict[str, Any], inherited: set[str], model: str) -> Scenario:
    """A scenario in one of TR 38.901's environments, with its table's and its neighbours' sites filled in."""
    environment, rrhs = ENVIRONMENTS[model], _table(values, "rrhs")
    placed = Placement()
    if rrhs.get("sites") is not None:
        file = _validate(SiteFile, rrhs["sites"], "rrhs.sites.")
        area = _validate(Area, values.get("area", {}), "area.")
        neighbours = _validate(Neighbours, values.get("neighbours", {}), "neighbours.")
        placed = place_sites(file, area, neighbours, rrhs, inherited, model)
    scenario = _validate(Scenario, _merge(environment.defaults, values | placed.tables))
    low, high = environment.user_height_m
    if not low < scenario.users.height_m <= high:
        raise InputError(f"users.height_m must be above {low:g} and at most {high:g} in the {model} model")
    if scenario.neighbours.load and scenario.neighbours.positions_m is None:
        neighbours = scenario.neighbours.model_copy(update={"positions_m": ring_m(scenario)})
        scenario = scenario.model_copy(update={"neighbours": neighbours})
    scenario.warnings.extend(placed.warnings + geometry_warnings(scenario))
    scenario.notes.extend(placed.notes)
    scenario.site_names.extend(placed.names)
    return scenario


def _merge(defaults: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    merged = defaults | values
    for key, default in defaults.items():
        if isinstance(default, dict) and isinstance(values.get(key), dict):
            merged[key] = default | values[key]
    return merged


def _validate(table: type[AnyTable], values: Any, prefix: str = "") -> AnyTable:
    try:
        return table.model_validate(values)
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key also shows as a missing one. A union fails once for each of its
    # members, and the one that got furthest has the most to say.
    problem = max(
        problems,
        key=lambda p: (p["type"] == "extra_forbidden", len(p["loc"]), not p["type"].endswith("_type")),
    )
    if problem["type"] == "value_error":
        raise InputError(str(problem["ctx"]["error"]))
    known = list(scenario_keys())
    if problem["type"] == "extra_forbidden":
        key = prefix + ".".join(part for part in problem["loc"] if isinstance(part, str))
        raise InputError(f"unknown key {key!r:.60}; {_hint(key, known)}")
    names = {key.rpartition(".")[2] for key in known}
    parts = [str(part) for part in problem["loc"] if part in names or isinstance(part, int)]
    key = (prefix + ".".join(parts)).rstrip(".")
    if problem["type"] == "missing":
        raise InputError(f"{key} is missing")
    rule = "should be a table" if problem["type"] == "model_type" else problem["msg"].partition(" ")[2]
    raise InputError(f"{key} {rule}; it is {problem['input']!r:.60}")


def _hint(key: str, known: list[str]) -> str:
    """A known key that is alike, perhaps in another table; else the keys that may stand in this place."""
    table, _, name = key.lower()[:100].rpartition(".")

    def likeness(other: str) -> tuple[float, bool, int]:
        other_table, _, other_name = other.rpartition(".")
        # A key may have been given without its unit.
        forms = other_name, other_name.rpartition("_")[0]
        ratio = max(difflib.SequenceMatcher(None, name, form).ratio() for form in forms)
        return ratio + 0.1 * (other_table == table), other_name == name, -other.count(".")

    nearest = max(known, key=likeness)
    if likeness(nearest)[0] >= _CLOSE:
        return f"the nearest is {nearest!r}"
    beside = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
    return f"{table or 'a scenario'} takes {', '.join(beside)}"
