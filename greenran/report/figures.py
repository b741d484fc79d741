"""The map and the charts as PNG and PDF, for papers and slides."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch, Wedge
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from greenran.output.colours import BLUE, GREY, INK, PALE, PINK, VERMILLION
from greenran.output.figures import plain_style, save_figure
from greenran.report import findings
from greenran.report.charts import CELL_COLOURS, RRH_KEY, USER_KEY, Chart, describe
from greenran.report.differences import differences
from greenran.report.frames import Frame
from greenran.report.layout import Layout, frame_at, lay_out, opening
from greenran.report.run import Run
from greenran.report.service import UserState
from greenran.report.wording import when
from protocol.messages import Floats, RrhState

_RRH_MARKERS, _USER_MARKERS = "ssDPX", "ovXd^."
_MOST_DIFFERENCES = 3  # in a panel's title


def write_figures(runs: Sequence[Run], folder: Path) -> None:
    """Write every figure in every format. Each has a panel for every run."""
    with plain_style():
        matplotlib.rc("text", color=INK)
        matplotlib.rc("axes", edgecolor=GREY, labelcolor=GREY, axisbelow=True, titlesize=10)
        matplotlib.rcParams.update({"xtick.color": GREY, "ytick.color": GREY})
        matplotlib.rc(
            "legend", frameon=False, fontsize=8.5, borderaxespad=0, columnspacing=1.1, borderpad=0.2
        )
        for name, figure in _figures(runs):
            save_figure(figure, folder, name)


def _figures(runs: Sequence[Run]) -> Iterator[tuple[str, Figure]]:
    charts, place, titles = describe(runs), opening(runs), _titles(runs)
    figure = Figure(figsize=(11, 5.9 * len(runs)), layout="constrained")
    for index, part in enumerate(figure.subfigures(len(runs), squeeze=False).flat):
        names = "power", "load" if runs[index].has_targets else "throughput", "sleep"
        _draw_overview(part, runs[index], [charts[name][index] for name in names], titles[index], place)
    yield "overview", figure

    figure, panels_axes = _side_by_side(titles, height=5, title_pad=42)
    for axes, run in zip(panels_axes, runs, strict=True):
        _draw_map(axes, run, frame_at(run, place))
    yield "map", figure

    for name, panels in charts.items():
        tall_key = any(len(chart.cell_key) + len(chart.series) > 4 for chart in panels)
        figure, panels_axes = _side_by_side(titles, height=3, title_pad=44 if tall_key else 18)
        for axes, chart, run in zip(panels_axes, panels, runs, strict=True):
            _draw_chart(axes, chart)
            if name == "power":
                _warn_under(axes, run)
        yield name, figure

    if any(run.has_subbands for run in runs):
        figure, panels_axes = _side_by_side(titles, height=3, title_pad=6)
        for axes, run in zip(panels_axes, runs, strict=True):
            _draw_subbands(axes, run, frame_at(run, place))
        yield "subbands", figure


def _titles(runs: Sequence[Run]) -> list[str]:
    """Each run's name, with the first of the settings that tell it apart. A lone run needs none."""
    if len(runs) == 1:
        return [""]
    rows = [(key, values) for key, values in differences(runs).items() if key != "method"]
    more = ["…"] * (len(rows) > _MOST_DIFFERENCES)
    return [
        " · ".join([run.name, *(f"{key} = {values[at]}" for key, values in rows[:_MOST_DIFFERENCES]), *more])
        for at, run in enumerate(runs)
    ]


def _side_by_side(titles: list[str], height: float, title_pad: float) -> tuple[Figure, list[Axes]]:
    columns = min(len(titles), 3)
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(5.4 * columns, height * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        if title:
            axes.set_title(textwrap.fill(title, 55), loc="left", pad=title_pad, fontweight="bold")
    return figure, panels


def _warnings(run: Run, width: int) -> str:
    return "\n".join(textwrap.fill(warning, width) for warning in findings.warnings(run))


def _warn_under(axes: Axes, run: Run) -> None:
    if text := _warnings(run, 75):
        under: dict[str, Any] = {
            "xycoords": axes.xaxis.label,
            "textcoords": "offset points",
            "ha": "center",
            "va": "top",
        }
        axes.annotate(text, (0.5, 0), (0, -4), size=8, color=VERMILLION, **under)


def _draw_overview(figure: SubFigure, run: Run, charts: list[Chart], title: str, place: float) -> None:
    grid = figure.add_gridspec(2, 2, height_ratios=[1, 5], width_ratios=[4.6, 5.4])
    top, left, right = map(figure.add_subfigure, (grid[0, :], grid[1, 0], grid[1, 1]))
    top.text(0.015, 0.98, title, va="top", fontweight="bold")
    if text := _warnings(run, 170):
        figure.supxlabel(text, x=0.015, ha="left", size=8.5, color=VERMILLION)
    answer = findings.answer(run)
    for column, finding in enumerate(answer):
        x, scale = 0.015 + column / len(answer), 3 / len(answer)
        value = top.text(x, 0.52, finding.value, fontsize=21 * scale**2, fontweight="bold", color=BLUE)
        after: dict[str, Any] = {"xycoords": value, "textcoords": "offset points", "size": 10 * scale**0.5}
        top.add_artist(Annotation(finding.meaning, (1, 0), (5, 5 * scale**2), **after))
        top.text(x, 0.42, textwrap.fill(finding.detail, int(52 * scale)), va="top", fontsize=8.5, color=GREY)
    frame = frame_at(run, place)
    _draw_map(left.add_subplot(), run, frame)
    for axes, chart in zip(right.subplots(len(charts), sharex=True), charts, strict=True):
        _draw_chart(axes, chart)
        axes.axvline(run.timeline.place_of(frame.time_s, frame.number), color=PINK, linewidth=1.2)
        axes.label_outer()
    right.align_ylabels()


def _draw_chart(axes: Axes, chart: Chart) -> None:
    handles: list[Artist] = []
    if chart.cells is not None:
        colours = ListedColormap(CELL_COLOURS)
        rows = np.arange(len(chart.cells) + 1) - 0.5
        axes.pcolormesh(chart.edges, rows, chart.cells, cmap=colours, vmin=0, vmax=colours.N, rasterized=True)
        if len(rows) <= 40:
            axes.hlines(rows, *chart.x_range, color="white", linewidth=0.8)
        handles += [Patch(color=colour, label=label) for label, colour in chart.cell_key]
    else:
        axes.grid(axis="y", color=PALE)
    base = np.zeros(2 * len(chart.edges) - 2)
    for series in chart.series:
        x, y = chart.edges.repeat(2)[1:-1], series.values.clip(*chart.y_range).repeat(2)
        if series.style == "stack":
            handles.append(
                axes.fill_between(
                    x, base, base + y, color=series.colour, linewidth=0, label=series.label, zorder=3
                )
            )
            base = base + y
            continue
        if series.style == "dots":
            middles = x.reshape(-1, 2).mean(axis=1)
            handles += axes.plot(middles, y[::2], ".", color=series.colour, markersize=4, label=series.label)
            continue
        dashes = "--" if series.style == "dashed" else "-"
        (line,) = axes.plot(x, y, color=series.colour, linestyle=dashes, linewidth=1, label=series.label)
        if series.style == "area":
            axes.fill_between(x, y, color=series.colour, alpha=0.25, linewidth=0)
            handles.append(
                Patch(facecolor=(series.colour, 0.25), edgecolor=series.colour, label=series.label)
            )
        else:
            handles.append(line)
    for mark in chart.marks:
        axes.axvline(mark, color=INK, linestyle=":", linewidth=1)
    axes.set(xlim=chart.x_range, ylim=chart.y_range, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    if chart.counts:
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    columns = 4 if len(handles) <= 4 else 3
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, handlelength=1.5)


def _draw_map(axes: Axes, run: Run, frame: Frame) -> None:
    layout = lay_out(run)
    rrh_xy, user_xy = layout.places(frame)
    if layout.draws_links:
        linked = frame.strongest_rrh >= 0
        ends = np.stack([user_xy[linked], rrh_xy[frame.strongest_rrh[linked]]])
        axes.plot(
            *ends.transpose(2, 0, 1),
            color=GREY,
            alpha=0.25 if layout.crowded else 0.5,
            linewidth=0.8,
            zorder=1,
        )
    _draw_rrhs(axes, frame, rrh_xy, layout)
    _draw_users(axes, frame, user_xy, layout)
    if not layout.crowded:
        _draw_groups(axes, frame, user_xy)

    shown = _when(run, frame)
    axes.set(xlim=layout.x_range, ylim=layout.y_range, aspect="equal", facecolor="#fafbfc")
    if layout.to_scale:
        axes.set(xlabel=f"x (m)\n{shown}", ylabel="y (m)")
    else:
        axes.set(xticks=[], yticks=[], xlabel=f"{shown}. Positions are not known.")
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=3, handletextpad=0, columnspacing=0.5, fontsize=8
    )


def _draw_rrhs(axes: Axes, frame: Frame, places: Floats, layout: Layout) -> None:
    size = min(1, 40 / (len(places) + 2 * len(layout.neighbours_m)))
    for state, (label, colour) in enumerate(RRH_KEY):
        area, edge = (55, GREY) if state == RrhState.ASLEEP else (100, "white")
        x, y = places[frame.rrh_states == state].T
        if len(x):
            marker = _RRH_MARKERS[state]
            axes.scatter(x, y, area * size, colour, marker=marker, edgecolors=edge, label=label, zorder=3)
    if len(layout.neighbours_m):
        x, y = layout.neighbours_m.T
        axes.scatter(x, y, 70 * size, "none", marker="^", edgecolors=GREY, label="Neighbour")
    offsets = layout.sector_offsets(frame)
    for place, offset in zip(places, offsets, strict=True):
        if length := math.hypot(*offset):
            angle, site = math.degrees(math.atan2(offset[1], offset[0])), tuple(place - offset)
            axes.add_patch(
                Wedge(site, 2 * length, angle - 32, angle + 32, color=GREY, alpha=0.15, linewidth=0)
            )
    if len(places) + len(layout.neighbours_m) <= 40:
        for rrh, (place, offset) in enumerate(zip(places, offsets, strict=True)):
            dx, dy = 10 * offset / math.hypot(*offset) if offset.any() else (0, 10)
            axes.annotate(
                str(rrh),
                place,
                (dx, dy),
                textcoords="offset points",
                ha="center",
                va="center",
                size=7,
                color=GREY,
            )


def _draw_users(axes: Axes, frame: Frame, places: Floats, layout: Layout) -> None:
    """In a crowd, served users of the large groups have their group's colour."""
    area = 55 * min(1, math.sqrt(20 / max(len(places), 1))) * (0.6 if len(layout.neighbours_m) else 1)
    served = frame.user_states == UserState.SERVED
    coloured = served & np.isin(frame.user_groups, list(layout.group_colours))
    kinds = [
        (f"Served, group {group}", colour, UserState.SERVED.value, served & (frame.user_groups == group))
        for group, colour in layout.group_colours.items()
    ]
    kinds += [(*key, state, (frame.user_states == state) & ~coloured) for state, key in enumerate(USER_KEY)]
    for label, colour, state, who in kinds:
        if who.any():
            x, y = places[who].T
            axes.scatter(
                x,
                y,
                area,
                colour,
                marker=_USER_MARKERS[state],
                edgecolors="white",
                linewidths=0.5,
                label=label,
                zorder=2,
            )


def _draw_groups(axes: Axes, frame: Frame, places: Floats) -> None:
    groups, sizes = np.unique_counts(frame.user_groups)
    for order, group in enumerate(groups[sizes > 1]):
        x, y = np.array(sorted(places[frame.user_groups == group].tolist())).T
        axes.plot(x, y, "--", color=PINK, linewidth=1, zorder=1, label=None if order else "One group")
    has_target = frame.user_states < UserState.WAITING
    for group, (x, y) in zip(frame.user_groups[has_target], places[has_target], strict=True):
        axes.annotate(
            f"g{group}", (x, y), (0, -11), textcoords="offset points", ha="center", size=7, color=GREY
        )


def _draw_subbands(axes: Axes, run: Run, frame: Frame) -> None:
    """Each group's power on each subband."""
    if frame.groups:
        colours = ListedColormap(CELL_COLOURS)
        axes.imshow(frame.subband_shades, colours, vmin=0, vmax=colours.N, origin="lower", aspect="auto")
    stride = 1 + len(frame.groups) // 16
    axes.set_yticks(range(0, len(frame.groups), stride), map(str, frame.groups[::stride]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    shown = _when(run, frame)
    axes.set(
        xlabel=f"Subband (index)\n{shown}. Darker is more of the group's power.", ylabel="Group (number)"
    )


def _when(run: Run, frame: Frame) -> str:
    return f"At {when(run, run.timeline.place_of(frame.time_s, frame.number))}"
