"""Which figures a study has, and who draws them."""

import itertools
from functools import partial
from pathlib import Path

from greenran.report.output import FIGURE_FORMATS
from greenran.sweep.estimates import Findings
from greenran.sweep.study import Study
from greenran.workers import Workers

MAX_PANELS = 24

# The axis label and the factor.
METRICS = {
    "energy_j": ("Energy (J)", 1),
    "mean_power_w": ("Mean power (W)", 1),
    "served_share": ("Offered user time served (%)", 100),
    "outage": ("Outage among admitted users (%)", 100),
    "bits_per_joule": ("Energy efficiency (Mbit/J)", 1e-6),
    "switches": ("RRH switches in a run", 1),
}


def panels_of(study: Study) -> list[tuple[str, ...]]:
    """Each panel's values of the varied keys after the first."""
    return list(dict.fromkeys(run.point[1:] for run in study.runs))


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
    from greenran.sweep.drawing import write_plot  # only a process that draws loads matplotlib

    write_plot(folder, study, findings, metric)
