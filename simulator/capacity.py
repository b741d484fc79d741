"""Which streams fit on the fronthaul, and whom a full link keeps out. M groups, L links, K users."""

import numpy as np

from protocol.messages import Bools, Floats

CAPACITY_TOLERANCE = 1e-5  # a verified decision may fill a link to within its own rounding


def fit_streams(stream_bps: Floats, serving: Bools, capacity_bps: Floats) -> tuple[Bools, Floats]:
    """Which streams are carried (M,), and what each link then carries (L,).

    A stream goes whole to every RRH of its serving set (M, L), or to none. Earlier groups come first.
    """
    room_bps = capacity_bps * (1 + CAPACITY_TOLERANCE)
    carried, load_bps = np.ones(len(stream_bps), np.bool_), stream_bps @ serving
    if np.count_nonzero(load_bps > room_bps):
        load_bps = np.zeros_like(load_bps)
        for group, asked_bps in enumerate(stream_bps[:, None] * serving):
            carried[group] = (load_bps + asked_bps <= room_bps).all()
            if carried[group]:
                load_bps += asked_bps
    return carried, load_bps


def crowded_out(rate_bps: Floats, gain: Floats, spare_bps: Floats) -> Bools:
    """Whether each user's strongest RRH, by `gain` (K, L), lacks room on its link for that user's rate."""
    return rate_bps > spare_bps[gain.argmax(axis=1)]


def busiest_share(load_bps: Floats, capacity_bps: Floats) -> float:
    """The fullest link's load over its capacity."""
    return min(1.0, max((load_bps / np.maximum(capacity_bps, 1e-300)).tolist()))
