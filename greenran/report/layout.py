"""Where the map draws RRHs and users, and how much it draws of a crowd. The page and the figures share it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from greenran.output.colours import GROUP_COLOURS
from greenran.report.frames import Frame
from greenran.report.run import Run
from protocol.messages import Floats

_MOST_LABELLED = 45  # users and sites; with more, the groups' lines and labels would hide them
_MOST_FOR_LINKS = 100  # users
_LARGE_GROUP = 5  # users
_SECTOR_OFFSET = 0.034  # of the map's longer side: how far along its bearing a sector's RRH is drawn


@dataclass(frozen=True)
class Layout:
    """One run's map. With `to_scale` its coordinates are metres; without, they mean nothing.

    Attributes:
        neighbours_m: The outside sites that interfere.
        crowded: Groups get no lines or labels. The served users of large ones have `group_colours`.
        draws_links: A line joins each user to its strongest RRH.
    """

    to_scale: bool
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    caption: str
    rrhs_per_row: int = 0
    users_per_row: int = 0
    neighbours_m: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    crowded: bool = False
    draws_links: bool = True
    group_colours: dict[int, str] = field(default_factory=dict)

    def places(self, frame: Frame) -> tuple[Floats, Floats]:
        """The frame's RRHs (L, 2) and users (K, 2). NaN for one that has no place.

        A sector is set off from its site, so that those of one site do not hide each other.
        """
        rrhs, users = len(frame.rrh_states), len(frame.user_states)
        if self.to_scale:
            return _known(frame.rrh_position_m, rrhs) + self.sector_offsets(frame), _known(
                frame.user_position_m, users
            )
        rrh_xy, user_xy = _rows(rrhs, self.rrhs_per_row), _rows(users, self.users_per_row)
        return rrh_xy * [1, -1] + [0, self.y_range[1]], user_xy

    def sector_offsets(self, frame: Frame) -> Floats:
        """From each RRH's site to where it is drawn (L, 2); 0 unless it is a sector with a known place."""
        if frame.rrh_azimuth_deg is None or not self.to_scale:
            return np.zeros((len(frame.rrh_states), 2))
        bearing = np.radians(frame.rrh_azimuth_deg)
        length = _SECTOR_OFFSET * max(np.ptp(self.x_range), np.ptp(self.y_range))
        return np.nan_to_num(length * np.column_stack([np.sin(bearing), np.cos(bearing)]))


def lay_out(run: Run) -> Layout:
    """At the positions where the trace has them, else in rows. The whole run is drawn in one way."""
    frames = run.timeline.frames
    layout = _place(frames, np.reshape(run.summary.neighbours_m if run.summary else [], (-1, 2)))
    users = max(len(frame.user_states) for frame in frames)
    if users + len(frames[0].rrh_states) + len(layout.neighbours_m) <= _MOST_LABELLED:
        return layout
    return replace(
        layout, crowded=True, draws_links=users <= _MOST_FOR_LINKS, group_colours=_colour_groups(frames)
    )


def opening(runs: Sequence[Run]) -> float:
    """The place on the time axis that all the maps show at first: a typical one of the first run's."""
    first, edges = runs[0].timeline, [run.timeline.edges() for run in runs]
    places = edges[0][first.ranked_bins()]
    covering = sum((each[0] <= places) & (places < each[-1]) for each in edges)
    with_frame = sum(np.isin(places, each[:-1]) for each in edges)
    return float(places[np.argmax((len(runs) + 1) * covering + with_frame)])


def frame_at(run: Run, place: float) -> Frame:
    """The last frame up to this place, or else the first."""
    return run.timeline.frames[max(int(run.timeline.edges()[:-1].searchsorted(place, "right")) - 1, 0)]


def _colour_groups(frames: Sequence[Frame]) -> dict[int, str]:
    """A colour for each of the largest groups."""
    sizes: Counter[int] = Counter()
    for frame in frames:
        sizes |= Counter(frame.user_groups.tolist())
    largest = [group for group, size in sizes.most_common(len(GROUP_COLOURS)) if size >= _LARGE_GROUP]
    return dict(zip(sorted(largest), GROUP_COLOURS, strict=False))


def _place(frames: Sequence[Frame], neighbours_m: Floats) -> Layout:
    rrh_xy = np.concatenate([_known(frame.rrh_position_m, len(frame.rrh_states)) for frame in frames])
    user_xy = np.concatenate([_known(frame.user_position_m, len(frame.user_states)) for frame in frames])
    if np.isnan(rrh_xy).all():
        return _in_rows(frames)
    both = np.concatenate([rrh_xy, user_xy, neighbours_m])
    low, high = np.nanmin(both, axis=0), np.nanmax(both, axis=0)
    # A road or a single site still gets a map of some breadth.
    size = 1.14 * np.maximum(high - low, max(0.5 * (high - low).max(), 1))
    if any(frame.rrh_azimuth_deg is not None for frame in frames):
        size += 4 * _SECTOR_OFFSET * size.max()
    (left, bottom), (right, top) = ((low + high - size) / 2).tolist(), ((low + high + size) / 2).tolist()
    caption = "Those whose position the trace lacks are not drawn." if np.isnan(both).any() else ""
    return Layout(True, (left, right), (bottom, top), caption, neighbours_m=neighbours_m)


def _in_rows(frames: Sequence[Frame]) -> Layout:
    """RRHs fill rows from the top of a map one unit wide, and users from the bottom."""
    rrhs = max(len(frame.rrh_states) for frame in frames)
    users = max(1, *(len(frame.user_states) for frame in frames))
    rrhs_per_row, users_per_row = (max(min(n, 12), math.ceil(2 * math.sqrt(n)), 6) for n in (rrhs, users))
    height = sum(math.ceil(n / row) / row for n, row in ((rrhs, rrhs_per_row), (users, users_per_row))) + 0.3
    caption = "The trace has no RRH positions: RRHs are in order along the top, users along the bottom."
    return Layout(False, (0, 1), (0, height), caption, rrhs_per_row, users_per_row)


def _known(position_m: Floats | None, count: int) -> Floats:
    return np.full((count, 2), np.nan) if position_m is None else position_m


def _rows(count: int, per_row: int) -> Floats:
    row, column = np.divmod(np.arange(count), per_row)
    return (np.column_stack([column, row]) + 0.5) / per_row
