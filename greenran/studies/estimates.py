"""Means over seeds, with Student's t intervals."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

from greenran.studies.drops import COSTS
from greenran.studies.plan import Point, Study

_OF_FILES = ("upt_mean_bps", "upt_p5_bps", "delay_mean_s", "delay_p95_s")


@dataclass(frozen=True)
class Estimate:
    """A mean and the half-width of its 95% confidence interval, which needs two seeds or more."""

    seeds: int
    mean: float
    half_width: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        count, mean = len(values), statistics.fmean(values)
        if count < 2 or not math.isfinite(mean):
            return cls(count, mean, None)
        return cls(
            count, mean, float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
        )


@dataclass(frozen=True)
class Finding:
    """One metric of one method at one point."""

    value: Estimate
    # From the first method, seed by seed: both met the same traffic, so most of the scatter cancels.
    difference: Estimate | None


def estimate_in(row: Mapping[str, Finding], metric: str, paired: bool) -> Estimate | None:
    """A metric's own estimate, or if `paired` that of its difference from the baseline."""
    if metric not in row:
        return None
    return row[metric].difference if paired else row[metric].value


# Both are by point and method's label, then by metric.
Findings = dict[tuple[Point, str], dict[str, Finding]]
Samples = dict[tuple[Point, str], dict[str, dict[int, float]]]  # then by seed


def samples_of(study: Study, metrics: Mapping[str, Mapping[str, float]]) -> Samples:
    """The values to average, from the finished runs' `metrics` by name, in the study's order.

    A drop's costs count only if every method serves everyone in it, or one that gave up would look cheap.
    A run in which no file arrived has no throughput and no delay.
    """
    short = {(run.point, run.seed) for run in study.runs if not metrics.get(run.name, {}).get("all_served")}
    samples: Samples = defaultdict(dict)
    for run in study.runs:
        own = metrics.get(run.name, {})
        left_out: tuple[str, ...] = COSTS if study.drops and (run.point, run.seed) in short else ()
        left_out += () if own.get("files") else _OF_FILES
        for metric, value in own.items():
            if metric not in left_out:
                samples[run.point, run.method.label].setdefault(metric, {})[run.seed] = value
    return dict(samples)


def estimate(study: Study, samples: Samples) -> Findings:
    findings: Findings = {}
    for (point, method), by_metric in samples.items():
        baseline = {} if method == study.baseline else samples.get((point, study.baseline), {})
        findings[point, method] = {}
        for metric, values in by_metric.items():
            paired = [
                values[seed] - other for seed, other in baseline.get(metric, {}).items() if seed in values
            ]
            findings[point, method][metric] = Finding(
                Estimate.of(list(values.values())), Estimate.of(paired) if paired else None
            )
    return findings
