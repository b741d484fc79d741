"""Which figures a study has, and who draws them."""

import itertools
import math
from functools import partial
from pathlib import Path

from greenran.output.files import FIGURE_FORMATS
from greenran.processes.workers import Workers
from greenran.studies.analysis import Analysis
from greenran.studies.axes import METRICS, PAIRED, PAIRED_METRICS, SAVINGS, TRADE_OFF, panels_of
from greenran.studies.cases import is_setting

MAX_PANELS = 24

_OF_STREAMS = ("served_share", "outage")


def write_plots(folder: Path, analysis: Analysis, workers: Workers | None = None) -> bool:
    """Replace the figures, as PNG and PDF. Return False where there is nothing, or too much, to draw.

    Local `workers` that have started share the drawing.
    """
    every = [TRADE_OFF, SAVINGS, *METRICS, *(metric + PAIRED for metric in PAIRED_METRICS)]
    for name, suffix in itertools.product(every, FIGURE_FORMATS):
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    names, write = _names(analysis), partial(_write_plot, folder, analysis)
    if workers and workers.started:
        outcomes = [outcome for _, outcome in workers.run(write, names)]
        if error := next(filter(None, outcomes), None):
            raise error
    else:
        for name in names:
            write(name)
    return bool(names)


def _names(analysis: Analysis) -> list[str]:
    study = analysis.study
    metrics = sorted(analysis.metrics.intersection(METRICS) - {*(() if study.has_streams else _OF_STREAMS)})
    networks = math.prod(len(values) for key, values in study.varied.items() if not is_setting(key))
    names = [SAVINGS] if analysis.savings and networks <= MAX_PANELS else []
    if len(panels_of(study)) > MAX_PANELS:
        return names
    is_tuned = any(method.tuning for method in study.methods)
    if {"served_share", "mean_power_w"} <= {*metrics} and not (is_tuned and networks > MAX_PANELS):
        names.append(TRADE_OFF)
    paired = [metric + PAIRED for metric in PAIRED_METRICS if metric in metrics and len(study.methods) > 1]
    return names + metrics + paired


def _write_plot(folder: Path, analysis: Analysis, name: str) -> None:
    from greenran.studies.drawing import write_plot  # only a process that draws loads matplotlib

    write_plot(folder, analysis, name)
