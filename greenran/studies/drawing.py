"""A study's figures: a line for each method, and a panel for each value of the keys after the first."""

import math
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox, ScaledTranslation

from greenran.output.colours import COLOURS, GREY, MARKERS, PALE
from greenran.output.figures import plain_style, save_figure
from greenran.output.text import printable
from greenran.studies.axes import METRICS, PAIRED, TRADE_OFF, KeyAxis, panel_title, panels_of
from greenran.studies.estimates import Findings
from greenran.studies.plan import Study, spell
from protocol.messages import Floats

_APART_PT = 7.0  # between two methods' bars at one value
_PANEL_PT = 190.0  # about the width that a panel's values share
_LABEL_SIZE = 7.5
_MOST_TICKS = 10  # up to so many values each have a tick

Panel = tuple[str, ...]


def write_plot(folder: Path, study: Study, findings: Findings, name: str) -> None:
    """Write one figure in every format."""
    with plain_style():
        save_figure(draw(study, findings, name), folder, name)


def draw(study: Study, findings: Findings, name: str) -> Figure:
    """The figure of a metric, of its paired differences, or of power against service."""
    seeds, paired = len(study.seeds), name.endswith(PAIRED)
    caption = f"Means of {seeds} seeds, with 95% confidence intervals" if seeds > 1 else "One seed"
    draw_panel: Callable[[Axes, Panel], None]
    if name == TRADE_OFF:
        draw_panel = partial(_draw_trade_off, study, findings)
        caption += f"\nLabels: {_first_key(study).words}" if study.varied else ""
    else:
        draw_panel = partial(_draw_metric, study, findings, name.removesuffix(PAIRED), paired)
        caption += f"\nDifference from {printable(study.methods[0], 30)}, paired by seed" if paired else ""

    panels = panels_of(study)
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(0.7 + 3.6 * columns, 0.7 + 2.7 * rows), layout="constrained")
    for index, panel in enumerate(panels):
        first = figure.axes[0] if index and name != TRADE_OFF else None  # that one fits each panel's means
        axes = figure.add_subplot(rows, columns, index + 1, sharey=first)
        axes.set_title(textwrap.fill(panel_title(study, panel), 50), fontsize=9)
        axes.grid(axis="both" if name == TRADE_OFF else "y", color=PALE)
        axes.set_axisbelow(True)
        draw_panel(axes, panel)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        title=caption,
        loc="outside upper center",
        ncols=min(len(study.methods), 3 * columns),
        frameon=False,
    ).get_title().set_multialignment("center")
    return figure


def _draw_metric(
    study: Study, findings: Findings, metric: str, paired: bool, axes: Axes, panel: Panel
) -> None:
    key = _first_key(study)
    methods = study.methods[paired:]
    across = _lay_out(axes, key, least_gap=max(len(methods) + 1, 3) * _APART_PT / _PANEL_PT)
    if paired:
        axes.axhline(0, color=GREY, linewidth=0.8)
    bars = [
        axes.errorbar(
            across,
            *_estimates(study, findings, metric, method, panel, paired),
            linestyle="-" if key.numeric else "",  # names have no order, so no line joins them
            **_style(study, method),
        )
        for method in methods
    ]
    axes.set(xlabel=key.label, ylabel=METRICS[metric].label(paired))
    axes.autoscale_view()
    _set_apart(axes, bars, min(_APART_PT, _PANEL_PT / len(across) / (len(methods) + 1)))


def _draw_trade_off(study: Study, findings: Findings, axes: Axes, panel: Panel) -> None:
    key, labels, means = _first_key(study), [], []
    for method in study.methods:
        served, served_error = _estimates(study, findings, "served_share", method, panel)
        power, power_error = _estimates(study, findings, "mean_power_w", method, panel)
        style = _style(study, method)
        style.update(capsize=0, linestyle="-" if key.numeric else "", ecolor=(style["color"], 0.3))
        axes.errorbar(served, power, power_error, served_error, **style)
        means.append([served, power])
        if len(set(power.tolist())) > 1:  # else the key makes no difference to this method
            points = zip(key.values, served.tolist(), power.tolist(), strict=True)
            labels += [(key.quantity(value), (x, y), style["color"]) for value, x, y in points]
    served, power = np.concatenate(means, axis=1)
    axes.set(xlim=_around(served, axes.get_xlim()), ylim=_around(power, axes.get_ylim()))
    axes.set(xlabel=METRICS["served_share"].label(), ylabel=METRICS["mean_power_w"].label())
    axes.set_xlim(right=min(axes.get_xlim()[1], 100 + 0.03 * np.ptp(axes.get_xlim())))
    _label_points(axes, labels)


def _around(means: Floats, whole: tuple[float, float]) -> tuple[float, float]:
    """Limits that fit the means. Long bars run off the plot, where they would otherwise flatten the curve."""
    means = means[np.isfinite(means)]
    room = 0.4 * float(np.ptp(means)) if len(means) else 0.0
    return (means.min() - room, means.max() + room) if room > 1e-9 else whole


def _label_points(axes: Axes, labels: list[tuple[str, tuple[float, float], str]]) -> None:
    """Put each label at a corner of its point where it hides no other, or else leave it out."""
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    places_pt = [
        (np.array(point) - low) / (high - low) * [_PANEL_PT, 0.75 * _PANEL_PT] for _, point, _ in labels
    ]
    taken = [Bbox([place - 2, place + 2]) for place in places_pt]
    for (text, point, colour), place in zip(labels, places_pt, strict=True):
        size = np.array([0.6 * len(text), 1]) * _LABEL_SIZE
        for corner in np.array([(-1, 1), (1, -1), (-1, -1), (1, 1)]):
            offset = corner * (size / 2 + 3)
            box = Bbox([place + offset - size / 2, place + offset + size / 2])
            if not box.count_overlaps(taken):
                taken.append(box)
                centred: Any = {"textcoords": "offset points", "ha": "center", "va": "center"}
                axes.annotate(text, point, tuple(offset), size=_LABEL_SIZE, color=colour, **centred)
                break


def _first_key(study: Study) -> KeyAxis:
    return KeyAxis(*next(iter(study.varied.items()), ("", [""])))


def _estimates(
    study: Study, findings: Findings, metric: str, method: str, panel: Panel, paired: bool = False
) -> tuple[Floats, Floats]:
    """The mean at each value of the first key, and how far its bar reaches down and up. NaN leaves a gap."""
    points = [(spell(value), *panel) for value in _first_key(study).values] if study.varied else [()]
    mean, half_width = np.full((2, len(points)), np.nan)
    for at, point in enumerate(points):
        found = findings.get((point, method), {}).get(metric)
        if found and (estimate := found.difference if paired else found.value):
            mean[at], half_width[at] = estimate.mean, estimate.half_width or 0
    shown, reach = METRICS[metric], np.array([half_width, half_width])
    if not paired:  # no metric is negative and no share is above 1, so the bars end there
        reach = np.minimum(reach, [mean, (1 if shown.is_share else np.inf) - mean]).clip(0)
    return mean * shown.factor, reach * shown.factor


def _style(study: Study, method: str) -> dict[str, Any]:
    index = study.methods.index(method)
    return {
        "label": " " + printable(method, 40),  # a legend skips a label that starts with an underscore
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.2,
        "capsize": 2,
    }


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
