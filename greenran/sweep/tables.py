"""A study's tables: two tidy CSV files, and a short one for the terminal."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from greenran.columns import aligned
from greenran.report.names import printable
from greenran.report.output import replacing
from greenran.report.series import as_text
from greenran.sweep.estimates import Estimate, Findings
from greenran.sweep.study import Study

# The metric, its heading, its factor and its decimals.
_SHOWN = (
    ("mean_power_w", "power (W)", 1, 1),
    ("served_share", "served (%)", 100, 1),
    ("outage", "outage (%)", 100, 2),
    ("switches", "switches", 1, 0),
)


def write_estimates(path: Path, study: Study, findings: Findings) -> None:
    """A row for each point, method and metric."""
    header = [*study.varied, "method", "metric", "seeds", "mean", "ci95_low", "ci95_high"]
    header += ["baseline", "difference", "difference_ci95_low", "difference_ci95_high"]
    rows = (
        [
            *map(_cell, (*point, method, metric)),
            finding.value.seeds,
            *_interval(finding.value),
            _cell(study.methods[0]) if finding.difference else None,
            *_interval(finding.difference),
        ]
        for (point, method), by_metric in findings.items()
        for metric, finding in by_metric.items()
    )
    _write(path, header, rows)


def write_runs(path: Path, study: Study, metrics: Mapping[str, Mapping[str, float]]) -> None:
    """A row for each finished run and metric."""
    rows = (
        [*map(_cell, (*run.point, run.method)), run.seed, _cell(metric), value]
        for run in study.runs
        for metric, value in metrics.get(run.name, {}).items()
    )
    _write(path, [*study.varied, "method", "seed", "metric", "value"], rows)


def overview(study: Study, findings: Findings) -> str:
    """The main metrics as mean ± half of the confidence interval."""
    rows = [[*study.varied, "method", "seeds", *(heading for _, heading, _, _ in _SHOWN)]]
    for (point, method), by_metric in findings.items():
        row = [printable(text, 40) for text in (*point, method)] + [str(by_metric["outage"].value.seeds)]
        for metric, _, factor, decimals in _SHOWN:
            value = by_metric[metric].value
            spread = "" if value.half_width is None else f" ± {value.half_width * factor:.{decimals}f}"
            row.append(f"{value.mean * factor:.{decimals}f}{spread}")
        rows.append(row)
    return aligned(rows, left=range(len(study.varied) + 1))


def _interval(value: Estimate | None) -> tuple[float | None, ...]:
    if value is None or value.half_width is None:
        return (value.mean if value else None, None, None)
    return (value.mean, value.mean - value.half_width, value.mean + value.half_width)


def _cell(text: str) -> str:
    """Text may not become a spreadsheet's formula, but a negative number stays a number."""
    try:
        float(text)
    except ValueError:
        return as_text(text)
    return text


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
