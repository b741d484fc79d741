"""One metric's figure: the first varied key across, a line per method, a panel per other value."""

import math
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from greenran.output.colours import COLOURS, MARKERS, PALE
from greenran.output.figures import plain_style, save_figure
from greenran.output.text import printable
from greenran.studies.axes import METRICS, panels_of
from greenran.studies.estimates import Findings
from greenran.studies.plan import Study, spell


def write_plot(folder: Path, study: Study, findings: Findings, metric: str) -> None:
    """Write one metric's figure in every format."""
    with plain_style():
        save_figure(draw(study, findings, metric), folder, metric)


def draw(study: Study, findings: Findings, metric: str) -> Figure:
    """One metric's figure."""
    panels = panels_of(study)
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(1 + 4 * columns, 0.6 + 3 * rows), layout="constrained")
    for index, rest in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=figure.axes[0] if index else None)
        title = ", ".join(f"{key} = {value}" for key, value in zip(list(study.varied)[1:], rest, strict=True))
        axes.set_title(textwrap.fill(printable(title, 150), 55), fontsize=9)
        _draw_panel(axes, study, findings, metric, rest)
    seeds = len(study.seeds)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        title=f"Means of {seeds} seeds, with 95% confidence intervals" if seeds > 1 else "One seed",
        loc="outside upper center",
        ncols=min(len(study.methods), 3 * columns),
        frameon=False,
    )
    return figure


def _draw_panel(axes: Axes, study: Study, findings: Findings, metric: str, rest: tuple[str, ...]) -> None:
    key, values = next(iter(study.varied.items()), ("", [""]))
    numeric = all(type(value) in (int, float) for value in values)
    values = sorted(values) if numeric else values
    points = [(spell(value), *rest) for value in values] if key else [()]
    across = np.array(values if numeric else range(len(values)), float)
    label, factor = METRICS[metric]

    for index, method in enumerate(study.methods):
        mean, half_width = np.full((2, len(points)), np.nan)
        for at, point in enumerate(points):
            if found := findings.get((point, method)):
                mean[at], half_width[at] = found[metric].value.mean, found[metric].value.half_width or 0
        # Names have no order, so their methods stand side by side and no line joins them.
        shift = 0 if numeric else (index - (len(study.methods) - 1) / 2) * 0.6 / len(study.methods)
        axes.errorbar(
            across + shift,
            mean * factor,
            # No metric is negative and no share is above 1, so the bars end there.
            np.minimum(half_width, [mean, (1 if factor == 100 else np.inf) - mean]).clip(0) * factor,
            label=" " + printable(method, 40),  # a legend skips a label that starts with an underscore
            color=COLOURS[index % len(COLOURS)],
            marker=MARKERS[index % len(MARKERS)],
            linestyle="-" if numeric else "",
            markersize=6,
            markerfacecolor="none",
            capsize=3,
        )
    axes.set(xlabel=key, ylabel=label, axisbelow=True)
    axes.grid(axis="y", color=PALE)
    if not numeric:
        names = [printable(point[0], 20) if point else "" for point in points]
        axes.set_xticks(across, names)
        axes.set_xlim(-0.5, len(points) - 0.5)
    elif across[0] > 0 and across[-1] >= 100 * across[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
