"""The simulated all-on run that a trace is compared with, where a summary holds one."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from protocol.errors import InputError

SUMMARY_BESIDE_TRACE = "summary.json"
_SUMMARY_VERSION = 1
_MAX_SUMMARY_BYTES = 1 << 20


@dataclass(frozen=True)
class Baseline:
    """All-on's results. `run_power_w` is the compared run's mean power, by which its trace is known."""

    mean_power_w: float
    duration_s: float
    served_share: float  # NaN if not given
    run_power_w: float | None = None


def baseline_from(all_on: Any, run_power_w: float | None = None) -> Baseline:
    """Take the figures from an all-on run's summary."""
    energy_j, power_w = _metric(all_on, "energy_j"), _metric(all_on, "mean_power_w")
    if not (energy_j > 0 and power_w > 0):
        raise InputError("the all-on summary has no energy_j and mean_power_w above 0 among its metrics")
    return Baseline(power_w, energy_j / power_w, _metric(all_on, "served_share"), run_power_w)


def baseline_beside(trace: Path) -> Baseline | None:
    """The baseline in the summary.json next to a trace, if any. Raises InputError if that is unusable."""
    path = trace.with_name(SUMMARY_BESIDE_TRACE)
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            summary = json.loads(file.read(_MAX_SUMMARY_BYTES), parse_int=float)
    except (OSError, ValueError, RecursionError):
        raise InputError("it cannot be read as JSON") from None
    if not isinstance(summary, dict) or summary.get("all_on") is None:
        return None
    if summary.get("version") != _SUMMARY_VERSION:
        raise InputError(f"this greenran reads summaries of version {_SUMMARY_VERSION} only")
    return baseline_from(summary["all_on"], _metric(summary, "mean_power_w"))


def _metric(summary: Any, name: str) -> float:
    metrics = summary.get("metrics") if isinstance(summary, dict) else None
    value = metrics.get(name) if isinstance(metrics, dict) else None
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else math.nan
