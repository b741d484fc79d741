"""Writes labels beside a plot's points, clear of every marker, line and other label."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Bbox

_SIZE_PT = 7.5
_CLEAR_PT = 4.0  # from the middle of a marker
_SIDES = np.array([(-1, 1), (1, -1), (-1, -1), (1, 1), (0, 1), (0, -1), (1, 0), (-1, 0)])


class Label(NamedTuple):
    text: str
    point: tuple[float, float]
    colour: str


def write_labels(axes: Axes, labels: list[Label]) -> None:
    """Call it once the figure is laid out. A label with no free place is left out."""
    points_per_pixel = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * points_per_pixel)
    taken, lines = [], []
    for line in axes.lines:
        places = line.get_transform().transform(line.get_xydata()) * points_per_pixel
        if line.get_marker() != "None":
            marked = places[np.isfinite(places).all(1)]
            taken += [Bbox([place - _CLEAR_PT, place + _CLEAR_PT]) for place in marked]
        if line.get_linestyle() != "None":
            lines.append(Path(places))

    for text, point, colour in labels:
        place = axes.transData.transform(point) * points_per_pixel
        if not np.isfinite(place).all():
            continue
        centred: Any = {"textcoords": "offset points", "ha": "center", "va": "center"}
        written = axes.annotate(text, point, (0, 0), size=_SIZE_PT, color=colour, in_layout=False, **centred)
        width, _, _ = TextToPath().get_text_width_height_descent(text, written.get_fontproperties(), False)
        half = np.array([width, _SIZE_PT]) / 2 + 0.5
        free = []
        for further_pt, side in itertools.product((0.5, 5), _SIDES):
            offset = side * (half + _CLEAR_PT + further_pt)
            box = Bbox([place + offset - half, place + offset + half])
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                free.append((sum(line.intersects_bbox(box, filled=False) for line in lines), offset, box))
        if free:
            _, offset, box = min(free, key=lambda choice: choice[0])
            written.xyann = tuple(offset)
            taken.append(box)
        else:
            written.remove()
