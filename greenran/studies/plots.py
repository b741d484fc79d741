"""Which figures a study has, and who draws them."""

import itertools
from collections.abc import Collection
from functools import partial
from pathlib import Path

from greenran.output.files import FIGURE_FORMATS
from greenran.processes.workers import Workers
from greenran.studies.axes import METRICS, PAIRED, PAIRED_METRICS, TRADE_OFF, panels_of
from greenran.studies.estimates import Findings
from greenran.studies.plan import Study

MAX_PANELS = 24


def write_plots(folder: Path, study: Study, findings: Findings, workers: Workers | None = None) -> bool:
    """Replace the figures, as PNG and PDF. Return False where there is nothing, or too much, to draw.

    Local `workers` that have started share the drawing.
    """
    for name, suffix in itertools.product(_names(METRICS, paired=True), FIGURE_FORMATS):
        (folder / f"{name}.{suffix}").unlink(missing_ok=True)
    if not findings or len(panels_of(study)) > MAX_PANELS:
        return False
    metrics = sorted(set(METRICS).intersection(*findings.values()))  # the first release's runs lack some
    names = _names(metrics, paired=len(study.methods) > 1)
    write = partial(_write_plot, folder, study, findings)
    if workers and workers.started:
        outcomes = [outcome for _, outcome in workers.run(write, names)]
        if error := next(filter(None, outcomes), None):
            raise error
    else:
        for name in names:
            write(name)
    return True


def _names(metrics: Collection[str], paired: bool) -> list[str]:
    return [TRADE_OFF, *metrics, *(metric + PAIRED for metric in PAIRED_METRICS if paired)]


def _write_plot(folder: Path, study: Study, findings: Findings, name: str) -> None:
    from greenran.studies.drawing import write_plot  # only a process that draws loads matplotlib

    write_plot(folder, study, findings, name)
