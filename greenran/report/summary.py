"""What a run's summary adds to its trace: the all-on run, the settings, and the warnings."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from greenran.output.text import printable
from greenran.report.parts import PARTS
from protocol.errors import InputError

SUMMARY_BESIDE_TRACE = "summary.json"
SUMMARY_VERSION = 1
_MAX_SUMMARY_BYTES = 1 << 20
# The scenario keys that the page names: each one's table, key, factor and wording.
_MAIN_KEYS = (
    ("rrhs", "count", 1, "{} RRHs"),
    ("channel", "subbands", 1, "{} subbands"),
    ("users", "sinr_db", 1, "target {} dB"),
    ("users", "rate_bps", 1e-6, "{} Mb/s a user"),
    ("mobility", "speed_kmh", 1, "{} km/h"),
    ("timing", "report_interval_s", 1e3, "reports every {} ms"),
    ("fronthaul", "rate_bps", 1e-6, "links of {} Mb/s"),
    ("neighbours", "load", 100, "neighbours at {}% load"),
)


@dataclass(frozen=True)
class Baseline:
    """All-on's results on the same traffic and channels."""

    mean_power_w: float
    served_share: float  # NaN if not given
    upt_mean_bps: float  # likewise


@dataclass(frozen=True)
class Summary:
    """A summary as the page uses it. A number that it does not give is NaN."""

    duration_s: float  # this and `mean_power_w` show whether a trace is of the same run
    mean_power_w: float
    parts_j: dict[str, float]  # empty unless it splits its energy
    baseline: Baseline | None
    setup: str  # the scenario, the seed and the main settings
    metrics: dict[str, float]
    scenario: dict[str, Any]  # its name, the seed and all its keys
    settings: dict[str, Any]  # the controller's
    start_hour: float  # the time of day at which the run starts
    neighbours_m: list[list[float]]  # the places of the outside sites, if they transmit
    warnings: list[str]
    notes: list[str]  # those that are not warnings

    @classmethod
    def of(cls, summary: Any) -> "Summary":
        """Raises InputError if it is of another version, or its all-on run is unusable."""
        if _at(summary, "version") != SUMMARY_VERSION:
            raise InputError(f"this greenran reads summaries of version {SUMMARY_VERSION} only")
        power_w, warnings = _number(summary, "metrics", "mean_power_w"), _lines(summary, "warnings")
        follows_profile = _at(summary, "scenario_keys", "traffic", "file") is None
        has_clock = follows_profile and _number(summary, "time_compression") != 1
        return cls(
            duration_s=_number(summary, "metrics", "energy_j") / (power_w or math.nan),
            mean_power_w=power_w,
            parts_j=_parts_j(summary),
            baseline=None if _at(summary, "all_on") is None else _baseline(summary["all_on"]),
            setup=_setup(summary),
            metrics={name: _number(summary, "metrics", name) for name in _table(summary, "metrics")},
            scenario={name: summary.get(name) for name in ("scenario", "seed")}
            | _table(summary, "scenario_keys"),
            settings=_table(summary, "settings"),
            start_hour=_number(summary, "scenario_keys", "traffic", "start_hour") if has_clock else math.nan,
            neighbours_m=_neighbours_m(summary),
            warnings=warnings,
            notes=[note for note in _lines(summary, "notes") if note not in warnings],
        )


def summary_beside(trace: Path) -> Summary | None:
    """The summary.json next to a trace, if it is one of greenran's. Raises InputError if it is unusable."""
    path = trace.with_name(SUMMARY_BESIDE_TRACE)
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            summary = json.loads(file.read(_MAX_SUMMARY_BYTES))
    except (OSError, ValueError, RecursionError):
        raise InputError("it cannot be read as JSON") from None
    return None if _at(summary, "metrics") is None else Summary.of(summary)


def _parts_j(summary: Any) -> dict[str, float]:
    """The summaries of earlier releases have only some of the parts."""
    parts_j = {name: energy_j for name in PARTS if (energy_j := _number(summary, "metrics", name)) >= 0}
    whole = math.isclose(sum(parts_j.values()), _number(summary, "metrics", "energy_j"), rel_tol=1e-6)
    return parts_j if whole else {}


def _baseline(all_on: Any) -> Baseline:
    energy_j, power_w = _number(all_on, "metrics", "energy_j"), _number(all_on, "metrics", "mean_power_w")
    if not (energy_j >= 0 and power_w >= 0):
        raise InputError("its all-on run has no energy_j and mean_power_w among its metrics")
    return Baseline(power_w, *(_number(all_on, "metrics", name) for name in ("served_share", "upt_mean_bps")))


def _neighbours_m(summary: Any) -> list[list[float]]:
    keys = _at(summary, "scenario_keys", "neighbours")
    places = _at(keys, "positions_m")
    if not (_number(keys, "load") > 0 and isinstance(places, list | tuple)):
        return []
    pairs = ([_number(value) for value in place] for place in places if isinstance(place, list | tuple))
    return [pair for pair in pairs if len(pair) == 2 and math.isfinite(sum(pair))]


def _setup(summary: Any) -> str:
    parts = [
        f"{name} {printable(str(summary[name]), 60)}"
        for name in ("scenario", "seed", "method")
        if summary.get(name) is not None
    ]
    keys = _at(summary, "scenario_keys")
    traffic = _at(keys, "users", "traffic") or "stream"
    inapplicable = {
        "subbands": _at(keys, "channel", "subbands") == 1,
        "sinr_db": _at(keys, "users", "rate_bps") is not None or traffic != "stream",
        "speed_kmh": _at(keys, "channel", "model") == "recorded",
        "load": _at(keys, "neighbours", "load") == 0,
    }
    for table, key, factor, wording in _MAIN_KEYS:
        if math.isfinite(value := _number(keys, table, key)) and not inapplicable.get(key):
            parts.append(wording.format(f"{value * factor:,g}"))
    if traffic != "stream":
        parts.append(f"traffic {printable(str(traffic), 60)}")
    if _at(keys, "users", "classes"):
        parts.append("users of several classes")
    text = " · ".join(parts)
    return text[:1].upper() + text[1:]


def _at(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _table(summary: Any, key: str) -> dict[str, Any]:
    table = _at(summary, key)
    return table if isinstance(table, dict) else {}


def _number(summary: Any, *keys: str) -> float:
    value = _at(summary, *keys)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 else math.nan


def _lines(summary: Any, key: str) -> list[str]:
    lines = _at(summary, key)
    return [printable(str(line), 600) for line in lines] if isinstance(lines, list) else []
