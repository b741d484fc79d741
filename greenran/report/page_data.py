"""What the page's script draws: the charts and the maps, as plain values."""

import json
import math
from collections.abc import Iterable, Sequence
from string import ascii_lowercase, digits
from typing import Any

import numpy as np

from greenran.report.charts import CELL_COLOURS, RRH_KEY, USER_KEY, Chart, day_clock, rrh_states_of
from greenran.report.frames import SHADES, Frame
from greenran.report.layout import lay_out, opening
from greenran.report.run import Run
from greenran.report.service import UserState
from protocol.messages import Floats

# Across all runs. Maps drop frames, and sleep timelines columns, until they fit.
MAP_BUDGET_BYTES = 4_000_000
MAX_CELLS = 2_000_000
# A place on the map is sent in thousandths of its width and height.
_GRID = 1000
_DIGITS = digits + ascii_lowercase  # base 36, so that a cell takes one character


def page_data(runs: Sequence[Run], charts: dict[str, list[Chart]]) -> dict[str, Any]:
    return {
        "rrhKey": RRH_KEY,
        "userKey": USER_KEY,
        "cellColours": CELL_COLOURS,
        "shades": SHADES,
        "opening": opening(runs) if runs else 0,
        "maps": [_map_data(run, MAP_BUDGET_BYTES // len(runs), alone=len(runs) == 1) for run in runs],
        "charts": [chart_data(chart, MAX_CELLS // len(runs)) for row in charts.values() for chart in row],
    }


def _numbers(values: Floats) -> list[float | None]:
    return [float(f"{value:.4g}") if math.isfinite(value) else None for value in values.tolist()]


def _digits(values: Iterable[int]) -> str:
    return "".join([_DIGITS[value] for value in values])


def chart_data(chart: Chart, max_cells: int) -> dict[str, Any]:
    edges, cells = chart.edges, None
    if chart.cells is not None:
        stride = math.ceil(chart.cells.size / max_cells)
        edges = np.append(edges[:-1:stride], edges[-1])
        cells = [_digits(row) for row in chart.cells[:, ::stride].tolist()]
    return {
        "title": chart.title,
        "x": {"label": chart.x_label, "range": chart.x_range, "clock": chart.clock},
        "y": {"label": chart.y_label, "range": chart.y_range, "log": chart.log_y, "whole": chart.counts},
        "overTime": chart.over_time,
        "edges": edges.tolist(),
        "marks": chart.marks,
        "cells": cells,
        "cellKey": chart.cell_key,
        "series": [
            {"label": s.label, "colour": s.colour, "style": s.style, "values": _numbers(s.values)}
            for s in chart.series
        ],
        "closeUps": [chart_data(close_up, max_cells // 10) for close_up in chart.close_ups],
    }


def _map_data(run: Run, budget_bytes: int, alone: bool) -> dict[str, Any]:
    """A run that is not `alone` has no frames between its bins' first, so that all maps show one moment."""
    layout, timeline = lay_out(run), run.timeline
    low, high = np.array([layout.x_range, layout.y_range]).T

    def on_grid(xy: Floats) -> list[int]:
        return np.nan_to_num(np.rint((xy - low) / (high - low) * _GRID), nan=-1).astype(int).ravel().tolist()

    def frame_data(frame: Frame) -> dict[str, Any]:
        (rrh_xy, user_xy), offsets = layout.places(frame), layout.sector_offsets(frame)
        return {
            "at": timeline.place_of(frame.time_s, frame.number),
            "rrhs": _digits(frame.rrh_states.tolist()),
            "rrhXy": on_grid(rrh_xy),
            **({"siteXy": on_grid(rrh_xy - offsets)} if offsets.any() else {}),
            "users": _digits(frame.user_states.tolist()),
            "userXy": on_grid(user_xy),
            "links": frame.strongest_rrh.tolist(),
            # As text, because a script rounds large numbers.
            "groups": list(map(str, frame.user_groups.tolist())),
            "subbands": _subband_rows(frame) if wideband else None,
        }

    wideband = run.has_subbands
    bins = [
        [frame_data(first), *([frame_data(worst)] if alone and worst is not first else [])]
        for first, worst in zip(timeline.frames, timeline.worst_frames, strict=True)
    ]
    while len(bins) > 1 and len(json.dumps(bins, separators=(",", ":"))) > budget_bytes:
        bins = bins[::2]
    incidents = [
        *(moment.frame for moment in run.moments.worst()),
        *(each.frame for each in run.failures.kept),
    ]
    kept = [*timeline.frames, *timeline.worst_frames, *incidents]
    user_states = [UserState.SERVED, UserState.BELOW_TARGET, UserState.REFUSED] * run.has_targets
    user_states += [UserState.PENDING] * any(UserState.PENDING in frame.user_states for frame in kept)
    user_states += [UserState.WAITING, UserState.IDLE] * run.has_queues
    return {
        "toScale": layout.to_scale,
        "caption": layout.caption,
        "crowded": layout.crowded,
        "drawsLinks": layout.draws_links,
        "groupColours": [(str(group), colour) for group, colour in layout.group_colours.items()],
        "neighbourXy": on_grid(layout.neighbours_m),
        "grid": _GRID,
        "x": {"label": "x (m)", "range": layout.x_range},
        "y": {"label": "y (m)", "range": layout.y_range},
        "inSeconds": run.timeline.duration_s > 0,
        "end": float(timeline.edges()[-1]),
        "rrhStates": list(rrh_states_of(run)),
        "userStates": user_states,
        "clock": day_clock(run),
        "frames": [frame for frames in bins for frame in frames],
        "incidentFrames": list(map(frame_data, incidents)),
    }


def _subband_rows(frame: Frame) -> list[tuple[str, str]]:
    return list(zip(map(str, frame.groups), map(_digits, frame.subband_shades.tolist()), strict=True))
