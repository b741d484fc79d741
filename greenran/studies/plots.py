"""Which figures a study has, and who draws them."""

import itertools
from functools import partial
from pathlib import Path

from greenran.output.files import FIGURE_FORMATS
from greenran.processes.workers import Workers
from greenran.studies.axes import METRICS, panels_of
from greenran.studies.estimates import Findings
from greenran.studies.plan import Study

MAX_PANELS = 24


def write_plots(folder: Path, study: Study, findings: Findings, workers: Workers | None = None) -> bool:
    """Replace the figures, as PNG and PDF. Return False where there is nothing, or too much, to draw.

    Local `workers` that have started share the drawing.
    """
    for metric, suffix in itertools.product(METRICS, FIGURE_FORMATS):
        (folder / f"{metric}.{suffix}").unlink(missing_ok=True)
    if not findings or len(panels_of(study)) > MAX_PANELS:
        return False
    metrics = sorted(set(METRICS).intersection(*findings.values()))  # the first release's runs lack some
    write = partial(_write_plot, folder, study, findings)
    if workers and workers.started:
        outcomes = [outcome for _, outcome in workers.run(write, metrics)]
        if error := next(filter(None, outcomes), None):
            raise error
    else:
        for metric in metrics:
            write(metric)
    return True


def _write_plot(folder: Path, study: Study, findings: Findings, metric: str) -> None:
    from greenran.studies.drawing import write_plot  # only a process that draws loads matplotlib

    write_plot(folder, study, findings, metric)
