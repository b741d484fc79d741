"""Where the map draws RRHs and users: at their positions where the trace has them, else in rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from greenran.report.timeline import Frame
from protocol.messages import Floats


@dataclass(frozen=True)
class Layout:
    """One run's map. With `to_scale` its coordinates are metres; without, they mean nothing."""

    to_scale: bool
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    caption: str
    rrhs_per_row: int = 0
    users_per_row: int = 0

    def places(self, frame: Frame) -> tuple[Floats, Floats]:
        """The frame's RRHs (L, 2) and users (K, 2). NaN for one that has no place."""
        rrhs, users = len(frame.rrh_states), len(frame.user_states)
        if self.to_scale:
            return _known(frame.rrh_position_m, rrhs), _known(frame.user_position_m, users)
        rrh_xy, user_xy = _rows(rrhs, self.rrhs_per_row), _rows(users, self.users_per_row)
        return rrh_xy * [1, -1] + [0, self.y_range[1]], user_xy


def lay_out(frames: Sequence[Frame]) -> Layout:
    rrh_xy = np.concatenate([_known(frame.rrh_position_m, len(frame.rrh_states)) for frame in frames])
    user_xy = np.concatenate([_known(frame.user_position_m, len(frame.user_states)) for frame in frames])
    if np.isnan(rrh_xy).all():
        return _in_rows(frames)
    both = np.concatenate([rrh_xy, user_xy])
    low, high = np.nanmin(both, axis=0), np.nanmax(both, axis=0)
    # A road or a single site still gets a map of some breadth.
    size = 1.14 * np.maximum(high - low, max(0.5 * (high - low).max(), 1))
    (left, bottom), (right, top) = ((low + high - size) / 2).tolist(), ((low + high + size) / 2).tolist()
    caption = "Those whose position the trace lacks are not drawn." if np.isnan(both).any() else ""
    return Layout(True, (left, right), (bottom, top), caption)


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
