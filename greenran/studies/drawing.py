"""A study's figures: a line for each method, and a panel for each value of the keys after the first."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import ScaledTranslation

from greenran.output.colours import GREY, PALE
from greenran.output.figures import plain_style, save_figure
from greenran.output.text import printable
from greenran.studies.analysis import Analysis
from greenran.studies.axes import (
    PAIRED,
    SAVINGS,
    TRADE_OFF,
    KeyAxis,
    first_key,
    metric_of,
    panel_title,
    panels_of,
    style_of,
)
from greenran.studies.estimates import estimate_in
from greenran.studies.labels import write_labels
from greenran.studies.plan import Study, spell
from greenran.studies.trade_offs import TradeOff, draw_marks, energy_against_throughput, power_against_service
from protocol.messages import Floats

_APART_PT = 7.0  # between two methods' bars at one value
_PANEL_PT = 190.0  # about the width that a panel's values share
_MOST_TICKS = 10  # up to so many values each have a tick
_LETTERS_PER_INCH = 14
_LINE_INCHES = 0.18
_MOST_NAMED = 48  # methods in a legend

_TRADE_OFFS = {TRADE_OFF: power_against_service, SAVINGS: energy_against_throughput}


def write_plot(folder: Path, analysis: Analysis, name: str) -> None:
    """Write one figure in every format."""
    with plain_style():
        save_figure(draw(analysis, name), folder, name)


def draw(analysis: Analysis, name: str) -> Figure:
    """The figure of a metric, of its paired differences, or of a trade-off."""
    study, paired = analysis.study, name.endswith(PAIRED)
    if name in _TRADE_OFFS:
        return _draw_trade_off(study, _TRADE_OFFS[name](analysis))
    panels, metric = panels_of(study), name.removesuffix(PAIRED)
    figure = _with_panels([panel_title(study, panel) for panel in panels], share_y=True)
    for axes, panel in zip(figure.axes, panels, strict=True):
        _draw_metric(axes, analysis, metric, paired, panel)
    counts = {row[metric].value.seeds for row in analysis.findings.values() if metric in row}
    caption = f"Difference from {study.baseline}, paired by {study.sample}" if paired else ""
    _add_legend(figure, f"{_means_of(study, counts)}\n{caption}")
    return figure


def _draw_trade_off(study: Study, shown: TradeOff) -> Figure:
    figure = _with_panels(list(shown.panels), share_y=False)  # each fits its own means
    panels = zip(figure.axes, shown.panels.values(), strict=True)
    labels = [draw_marks(axes, study, shown, marks) for axes, marks in panels]
    counts = {mark.up.seeds for marks in shown.panels.values() for mark in marks}
    _add_legend(figure, f"{_means_of(study, counts)}\n{shown.caption}")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # the labels are fitted to this layout
    for axes, its_labels in zip(figure.axes, labels, strict=True):
        write_labels(axes, its_labels)
    return figure


def _with_panels(titles: list[str], share_y: bool) -> Figure:
    columns = min(len(titles), 3)
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(0.7 + 3.6 * columns, 2.7 * rows), layout="constrained")
    for index, title in enumerate(titles):
        axes = figure.add_subplot(
            rows, columns, index + 1, sharey=figure.axes[0] if index and share_y else None
        )
        axes.set_title(_wrapped(title, 50), fontsize=9)
        axes.grid(axis="y" if share_y else "both", color=PALE)
        axes.set_axisbelow(True)
    return figure


def _means_of(study: Study, counts: set[int]) -> str:
    if max(counts) == 1:
        return f"One {study.sample}"
    count = f"{min(counts)} to {max(counts)}" if len(counts) > 1 else max(counts)
    return f"Means of {count} {study.sample}s, with 95% confidence intervals"


def _add_legend(figure: Figure, caption: str) -> None:
    """Name the methods under a caption, in as many columns as fit. The figure grows by their height."""
    named: dict[str, Any] = {}
    for axes in figure.axes:
        handles, texts = axes.get_legend_handles_labels()
        named |= dict(zip(texts, handles, strict=True))
    texts, letters = list(named)[:_MOST_NAMED], int(figure.get_figwidth() * _LETTERS_PER_INCH)
    columns, caption = max(letters // (max(map(len, texts)) + 7), 1), _wrapped(caption, letters)
    legend = figure.legend(
        [named[text] for text in texts],
        texts,
        title=caption,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
    )
    legend.get_title().set_multialignment("center")
    lines = 2 + len(caption.splitlines()) + math.ceil(len(texts) / columns)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * lines)


def _wrapped(text: str, letters: int) -> str:
    return "\n".join(textwrap.fill(printable(line, 200), letters) for line in text.strip().splitlines())


def _draw_metric(axes: Axes, analysis: Analysis, metric: str, paired: bool, panel: tuple[str, ...]) -> None:
    study = analysis.study
    key, methods, shown = first_key(study), study.methods[paired:], metric_of(study, metric)
    points = [(spell(value), *panel) for value in key.values] if study.varied else [()]
    across = _lay_out(axes, key, least_gap=max(len(methods) + 1, 3) * _APART_PT / _PANEL_PT)
    if paired:
        axes.axhline(0, color=GREY, linewidth=0.8)
    bars = []
    for method in methods:
        estimates = [
            estimate_in(analysis.findings.get((at, method.label), {}), metric, paired) for at in points
        ]
        line = "-" if key.numeric else ""  # names have no order, so no line joins them
        style = style_of(study, method)
        bars.append(axes.errorbar(across, *shown.bars(estimates, not paired), linestyle=line, **style))
    axes.set(xlabel=key.label, ylabel=shown.label(paired))
    axes.autoscale_view()
    _set_apart(axes, bars, min(_APART_PT, _PANEL_PT / max(len(across), 6) / (len(methods) + 1)))


def _lay_out(axes: Axes, key: KeyAxis, least_gap: float) -> Floats:
    """Set the axis up, and return the values' places: to scale where that keeps them apart, else evenly."""
    places, scale = np.arange(len(key.values), dtype=float), None
    if key.numeric and np.isfinite(values := np.array(key.values, float) * key.factor).all():
        many = len(values) > _MOST_TICKS
        if many or _are_apart(values, least_gap):
            places, scale = values, "log" if many and 0 < 100 * values[0] <= values[-1] else "linear"
        elif values[0] > 0 and _are_apart(np.log(values), least_gap):
            places, scale = values, "log"
    axes.set_xscale(scale or "linear")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.margins(x=0.1)
    if not scale:
        axes.set_xlim(-0.5, len(places) - 0.5)
    if not scale or len(places) <= _MOST_TICKS:
        ticks = list(map(key.tick, key.values))
        slanted: Any = {"rotation": 30, "ha": "right"} if len(ticks) * max(map(len, ticks)) > 45 else {}
        axes.set_xticks(places, ticks, **slanted)
    return places


def _are_apart(places: Floats, least_gap: float) -> bool:
    return bool((np.diff(places) >= least_gap * np.ptp(places)).all())


def _set_apart(axes: Axes, bars: list[ErrorbarContainer], step_pt: float) -> None:
    """Draw each method a little to the side of its value, so that no bar hides another."""
    for index, container in enumerate(bars):
        shift_pt = (index - (len(bars) - 1) / 2) * step_pt
        shift = ScaledTranslation(shift_pt / 72, 0, axes.figure.dpi_scale_trans)
        for artist in container.get_children():
            artist.set_transform(axes.transData + shift)
