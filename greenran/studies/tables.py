"""A study's tables: two tidy CSV files, and a short one for the terminal."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from greenran.output.columns import aligned
from greenran.output.files import replacing
from greenran.output.text import as_text, printable
from greenran.studies.estimates import Estimate, Findings
from greenran.studies.plan import Study
from greenran.studies.store import RUNS_TABLE, TABLE

# The metric, its heading, its factor and its decimals.
_SHOWN = (
    ("mean_power_w", "power (W)", 1, 1),
    ("served_share", "served (%)", 100, 1),
    ("outage", "outage (%)", 100, 2),
    ("switches", "switches", 1, 0),
)
_OWN_COLUMNS = ("seeds", "mean", "ci95_low", "ci95_high")
_PAIRED_COLUMNS = ("baseline", "difference", "difference_ci95_low", "difference_ci95_high")
_ESTIMATE_COLUMNS = ("method", "metric", *_OWN_COLUMNS, *_PAIRED_COLUMNS)
_RUN_COLUMNS = ("method", "seed", "metric", "value")

Row = dict[str, Any]


def write_tables(
    folder: Path, study: Study, findings: Findings, metrics: Mapping[str, Mapping[str, float]]
) -> None:
    _write(folder / TABLE, [*study.varied, *_ESTIMATE_COLUMNS], estimate_rows(study, findings))
    _write(folder / RUNS_TABLE, [*study.varied, *_RUN_COLUMNS], run_rows(study, metrics))


def estimate_rows(study: Study, findings: Findings) -> Iterator[Row]:
    """A row for each point, method and metric."""
    for (point, method), by_metric in findings.items():
        for metric, finding in by_metric.items():
            own = (finding.value.seeds, *_interval(finding.value))
            paired = (study.methods[0] if finding.difference else None, *_interval(finding.difference))
            yield dict(
                zip((*study.varied, *_ESTIMATE_COLUMNS), (*point, method, metric, *own, *paired), strict=True)
            )


def run_rows(study: Study, metrics: Mapping[str, Mapping[str, float]]) -> Iterator[Row]:
    """A row for each finished run and metric."""
    for run in study.runs:
        for metric, value in metrics.get(run.name, {}).items():
            cells = (*run.point, run.method, run.seed, metric, value)
            yield dict(zip((*study.varied, *_RUN_COLUMNS), cells, strict=True))


def overview(study: Study, findings: Findings) -> str:
    return aligned(overview_rows(study, findings), left=range(len(study.varied) + 1))


def overview_rows(study: Study, findings: Findings) -> list[list[str]]:
    """The main metrics as mean ± half of the confidence interval."""
    rows = [[*study.varied, "method", "seeds", *(heading for _, heading, _, _ in _SHOWN)]]
    for (point, method), by_metric in findings.items():
        row = [printable(text, 40) for text in (*point, method)] + [str(by_metric["outage"].value.seeds)]
        for metric, _, factor, decimals in _SHOWN:
            value = by_metric[metric].value
            spread = "" if value.half_width is None else f" ± {value.half_width * factor:.{decimals}f}"
            row.append(f"{value.mean * factor:.{decimals}f}{spread}")
        rows.append(row)
    return rows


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


def _write(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [_cell(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows
        )
