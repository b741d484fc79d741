"""report.html: the words as HTML, and the charts as data for the script that the page carries."""

import base64
import hashlib
import json
import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template, ascii_lowercase, digits
from typing import Any

import numpy as np

from greenran.output.files import replacing
from greenran.report import findings
from greenran.report.charts import CELL_COLOURS, RRH_KEY, USER_KEY, Chart, day_clock, describe
from greenran.report.layout import lay_out
from greenran.report.run import Reading, Run
from greenran.report.split import split_of
from greenran.report.timeline import SHADES, Frame
from protocol.messages import Floats

# Across all runs. Maps drop frames, and sleep timelines columns, until they fit.
MAP_BUDGET_BYTES = 4_000_000
MAX_CELLS = 2_000_000
# A place on the map is sent in thousandths of its width and height.
_GRID = 1000
_DIGITS = digits + ascii_lowercase  # base 36, so that a cell takes one character


def write_page(reading: Reading, out: Path) -> None:
    style = _asset("page.css")
    script = "\n".join(map(_asset, ("plot.js", "map.js", "subbands.js", "page.js")))
    runs, charts = reading.runs, describe(reading.runs)
    data = {
        "rrhKey": RRH_KEY,
        "userKey": USER_KEY,
        "cellColours": CELL_COLOURS,
        "shades": SHADES,
        "maps": [_map_data(run, MAP_BUDGET_BYTES // len(runs)) for run in runs],
        "charts": [_chart_data(chart, MAX_CELLS // len(runs)) for row in charts.values() for chart in row],
    }
    page = Template(_asset("page.html")).substitute(
        headline=escape(findings.headline(runs)),
        layout="one" if len(runs) == 1 else "several",
        answers=_list(reading.warnings + _once(runs, findings.warnings), "warnings") + _answers(runs),
        body=_body(runs, charts) if runs else "",
        # With no "<" in it, no name can end the script element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=style,
        script=script,
        style_hash=_hash(style),
        script_hash=_hash(script),
    )
    with replacing(out) as draft:
        draft.write_text(page, encoding="utf-8", newline="\n")


def _asset(name: str) -> str:
    return files("greenran.report").joinpath(name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _list(items: Iterable[str], kind: str) -> str:
    lines = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f'<ul class="{kind}">{lines}</ul>' if lines else ""


def _answers(runs: Sequence[Run]) -> str:
    columns = []
    for run in runs:
        cards = "".join(
            f'<div class="finding"><p><strong>{escape(finding.value)}</strong> {escape(finding.meaning)}</p>'
            f"<p>{escape(finding.detail)}</p></div>"
            for finding in findings.answer(run)
        )
        setup = f'<p class="setup">{escape(run.summary.setup)}</p>' if run.summary else ""
        columns.append(
            f'<article><h3>{escape(run.name)}</h3>{setup}<div class="findings">{cards}</div></article>'
        )
    return f'<div class="panels answers">{"".join(columns)}</div>'


def _body(runs: Sequence[Run], charts: dict[str, list[Chart]]) -> str:
    def section(name: str, title: str, kind: str, content: Callable[[Run], str] = lambda _: "") -> str:
        panels = "".join(
            f'<figure class="{kind}"><h3>{escape(run.name)}</h3>{content(run)}</figure>' for run in runs
        )
        return f'<section id="{name}"><h2>{title}</h2><div class="panels">{panels}</div></section>'

    sections = [section("map", "Map", "map")]
    sections += [section(name, panels[0].title, "chart") for name, panels in charts.items()]
    if any(run.has_subbands for run in runs):  # under the map, which stands beside two charts
        sections.insert(3, section("subbands", "Subbands", "subbands"))
    largest_w = max(power_w for run in runs for power_w in split_of(run).parts_w.values())
    sections.append(section("energy", "Where the energy went", "split", lambda run: _split(run, largest_w)))
    notes = _once(runs, findings.notes) or ["Energy and service are from the sender's meter."]
    return Template(_asset("runs.html")).substitute(
        sections="\n".join(sections), table=_table(runs), notes=_list(notes, "notes")
    )


def _split(run: Run, largest_w: float) -> str:
    """A row for each part, with a bar. All runs' bars have one scale."""
    split, rows = split_of(run), ""
    for label, power_w in split.parts_w.items():
        power, share = findings.power_and_share(power_w, sum(split.parts_w.values()))
        length = 100 * power_w / largest_w if 0 < power_w <= largest_w < math.inf else 0
        bar = f'<svg aria-hidden="true"><rect width="{length:.1f}%" height="100%"/></svg>'
        rows += (
            f'<tr><th scope="row">{label}</th><td class="bar">{bar}</td><td>{power}</td><td>{share}</td></tr>'
        )
    return f"<table><tbody>{rows}</tbody></table><figcaption>{split.caption}</figcaption>"


def _table(runs: Sequence[Run]) -> str:
    columns = [findings.details(run) for run in runs]
    head = "".join(f'<th scope="col">{escape(run.name)}</th>' for run in runs)
    rows = "".join(
        f'<tr><th scope="row">{label}</th>{"".join(f"<td>{escape(c[label])}</td>" for c in columns)}</tr>'
        for label in columns[0]
    )
    return f"<table><thead><tr><td></td>{head}</tr></thead><tbody>{rows}</tbody></table>"


def _once(runs: Sequence[Run], lines_of: Callable[[Run], list[str]]) -> list[str]:
    """Each of the runs' lines once, with the names of its runs unless it holds for all."""
    names: dict[str, list[str]] = {}
    for run in runs:
        for line in lines_of(run):
            names.setdefault(line, []).append(run.name)
    return [line if len(who) == len(runs) else f"{', '.join(who)}: {line}" for line, who in names.items()]


def _numbers(values: Floats) -> list[float | None]:
    return [float(f"{value:.4g}") if math.isfinite(value) else None for value in values.tolist()]


def _digits(values: Iterable[int]) -> str:
    return "".join([_DIGITS[value] for value in values])


def _chart_data(chart: Chart, max_cells: int) -> dict[str, Any]:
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
    }


def _map_data(run: Run, budget_bytes: int) -> dict[str, Any]:
    layout = lay_out(run)
    low, high = np.array([layout.x_range, layout.y_range]).T

    def on_grid(xy: Floats) -> list[int]:
        return np.nan_to_num(np.rint((xy - low) / (high - low) * _GRID), nan=-1).astype(int).ravel().tolist()

    frames, edges, wideband, stride = [], run.timeline.edges(), run.has_subbands, 1
    for frame, start in zip(run.timeline.frames, edges[:-1].tolist(), strict=True):
        rrh_xy, user_xy = layout.places(frame)
        frames.append(
            {
                "at": start,
                "rrhs": _digits(frame.rrh_states.tolist()),
                "rrhXy": on_grid(rrh_xy),
                "users": _digits(frame.user_states.tolist()),
                "userXy": on_grid(user_xy),
                "links": frame.strongest_rrh.tolist(),
                # As text, because a script rounds large numbers.
                "groups": list(map(str, frame.user_groups.tolist())),
                "subbands": _subband_rows(frame) if wideband else None,
            }
        )
    while len(frames) > 1 and len(json.dumps(frames, separators=(",", ":"))) > budget_bytes:
        frames, stride = frames[::2], 2 * stride
    first = run.timeline.typical_bin(stride)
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
        "end": float(edges[-1]),
        "opening": float(edges[first : first + 2].mean()),
        "clock": day_clock(run),
        "frames": frames,
    }


def _subband_rows(frame: Frame) -> list[tuple[str, str]]:
    return list(zip(map(str, frame.groups), map(_digits, frame.subband_shades.tolist()), strict=True))
