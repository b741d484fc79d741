"""Means over seeds, with Student's t intervals."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

from greenran.studies.plan import Study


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


Findings = dict[tuple[tuple[str, ...], str], dict[str, Finding]]  # by point and method, then by metric


def estimate(study: Study, metrics: Mapping[str, Mapping[str, float]]) -> Findings:
    """Summarise the finished runs, whose `metrics` are given by name, in the study's order."""
    samples: dict[tuple[tuple[str, ...], str], dict[str, dict[int, float]]] = defaultdict(dict)
    for run in study.runs:
        for metric, value in metrics.get(run.name, {}).items():
            samples[run.point, run.method].setdefault(metric, {})[run.seed] = value

    findings: Findings = {}
    for (point, method), by_metric in samples.items():
        baseline = {} if method == study.methods[0] else samples.get((point, study.methods[0]), {})
        findings[point, method] = {}
        for metric, values in by_metric.items():
            paired = [
                values[seed] - other for seed, other in baseline.get(metric, {}).items() if seed in values
            ]
            findings[point, method][metric] = Finding(
                Estimate.of(list(values.values())), Estimate.of(paired) if paired else None
            )
    return findings
