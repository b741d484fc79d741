"""A study's tables: tidy rows, and their CSV files."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from greenran.output.files import replacing
from greenran.output.text import as_text
from greenran.studies.analysis import Analysis
from greenran.studies.estimates import Estimate
from greenran.studies.plan import Study, spell
from greenran.studies.savings import SHARES
from greenran.studies.store import RUNS_TABLE, SAVINGS_TABLE, TABLE

_ENDS = ("ci95_low", "ci95_high")
_PAIRED_COLUMNS = ("baseline", "difference", *(f"difference_{end}" for end in _ENDS))
_ESTIMATE_COLUMNS = ("method", "metric", "seeds", "mean", *_ENDS, *_PAIRED_COLUMNS)
_RUN_COLUMNS = ("method", "seed", "metric", "value")
_SHARE_COLUMNS = [name for share in SHARES for name in (share, *(f"{share}_{end}" for end in _ENDS))]
_SAVING_COLUMNS = ("load", "baseline_load", "method", "baseline", "seeds", *_SHARE_COLUMNS)

Row = dict[str, Any]


def write_tables(folder: Path, analysis: Analysis, metrics: Mapping[str, Mapping[str, float]]) -> list[str]:
    """Return the names of the files."""
    study = analysis.study
    _write(folder / TABLE, [*study.varied, *_ESTIMATE_COLUMNS], estimate_rows(analysis))
    _write(folder / RUNS_TABLE, [*study.varied, *_RUN_COLUMNS], run_rows(study, metrics))
    if not analysis.savings:
        return [TABLE, RUNS_TABLE]
    _write(folder / SAVINGS_TABLE, [*study.varied, *_SAVING_COLUMNS], saving_rows(analysis))
    return [TABLE, RUNS_TABLE, SAVINGS_TABLE]


def estimate_rows(analysis: Analysis) -> Iterator[Row]:
    """A row for each point, method and metric."""
    study = analysis.study
    for (point, method), by_metric in analysis.findings.items():
        for metric, finding in by_metric.items():
            own = (finding.value.seeds, *_interval(finding.value))
            paired = (study.baseline if finding.difference else None, *_interval(finding.difference))
            yield dict(
                zip((*study.varied, *_ESTIMATE_COLUMNS), (*point, method, metric, *own, *paired), strict=True)
            )


def run_rows(study: Study, metrics: Mapping[str, Mapping[str, float]]) -> Iterator[Row]:
    """A row for each finished run and metric."""
    for run in study.runs:
        for metric, value in metrics.get(run.name, {}).items():
            cells = (*run.point, run.method.label, run.seed, metric, value)
            yield dict(zip((*study.varied, *_RUN_COLUMNS), cells, strict=True))


def saving_rows(analysis: Analysis) -> Iterator[Row]:
    """A row for each case. A varied setting that makes no difference to it is left empty."""
    study = analysis.study
    for saving in analysis.savings:
        values, seeds = saving.case.values, saving.shares["energy_saved"].seeds
        cells = [spell(values[key]) if key in values else None for key in study.varied]
        row = [*cells, saving.load, saving.baseline_load, saving.case.method.label, study.baseline, seeds]
        row += [cell for share in SHARES for cell in _interval(saving.shares.get(share))]
        yield dict(zip((*study.varied, *_SAVING_COLUMNS), row, strict=True))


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
