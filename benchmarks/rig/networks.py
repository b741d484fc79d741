"""Unlike networks, each a shipped scenario with some keys changed. Half are held out from tuning."""

from typing import Any

_BUSY = {"duration_s": 10.0, "traffic.start_hour": 15.0}
_LIGHT = _BUSY | {"traffic.peak_users": 6.0}
_SMALL = _BUSY | {"area.width_m": 200.0, "area.depth_m": 150.0, "traffic.hot_spots": []}
_SLOW = {"duration_s": 30.0, "traffic.start_hour": 9.0, "timing.report_interval_s": 0.01}
_WIDEBAND = _BUSY | {"duration_s": 5.0, "traffic.peak_users": 8.0}


def _macro_and_small(macro: float, small: float) -> list[float]:
    """Two macro sites in the middle row of the grid, among ten small cells."""
    return [macro if rrh in (4, 7) else small for rrh in range(12)]


NETWORKS: dict[str, tuple[str, dict[str, Any]]] = {
    "busy": ("day", _BUSY),
    "quiet": ("day", _BUSY | {"traffic.peak_users": 3.0}),
    "sparse": ("day", _LIGHT | {"area.width_m": 800.0, "area.depth_m": 600.0}),
    "dense": ("day", _SMALL | {"rrhs.count": 20}),
    "one-antenna": ("day", _BUSY | {"rrhs.count": 20, "rrhs.antennas": 1, "traffic.peak_users": 8.0}),
    "sixteen-antennas": ("day", _BUSY | {"rrhs.count": 6, "rrhs.antennas": 16}),
    "macro-and-small": (
        "day",
        _BUSY
        | {
            "channel.model": "uma",
            "area.width_m": 800.0,
            "area.depth_m": 600.0,
            "rrhs.antennas": _macro_and_small(8, 2),
            "rrhs.height_m": _macro_and_small(25, 10),
            "rrhs.max_power_w": _macro_and_small(20, 1),
            "rrhs.active_power_w": _macro_and_small(60, 6.8),
        },
    ),
    "28-ghz": (
        "day",
        _SMALL
        | {
            "channel.carrier_hz": 28e9,
            "rrhs.antennas": 4,
            "mobility.speed_kmh": 1.0,
            "traffic.peak_users": 6.0,
        },
    ),
    "slow-wakes": ("day", _SLOW | {"rrhs.wake_time_s": 2.0}),
    "category-2-light": ("day", _BUSY | {"rrhs.preset": "38.864-cat2-light"}),
    "short-sessions": ("day", _BUSY | {"traffic.session_s": 0.25}),
    "category-2-deep": ("day", _SLOW | {"rrhs.preset": "38.864-cat2-deep"}),
    "noisy-pilots": ("day", _LIGHT | {"sounding.pilot_power_w": 0.05, "sounding.relative_error_db": -15.0}),
    "lossy-links": ("day", _BUSY | {"fronthaul.loss": 0.01, "fronthaul.jitter_s": 0.001}),
    "priorities": ("day", _BUSY | {"users.classes": [{"share": 0.1, "priority": 5000.0}]}),
    "flash-crowd": ("flash-crowd", {"duration_s": 10.0}),
    "large-groups": (
        "stadium",
        {"duration_s": 3.0, "rrhs.antennas": 2, "traffic.resident_groups": [0] * 12 + [1] * 12},
    ),
    "office": ("day", _SMALL | {"channel.model": "inh", "area.width_m": 120.0, "area.depth_m": 50.0}),
    "thin-links": ("thin-links", _LIGHT),
    "neighbours": ("day-ofdm", _WIDEBAND | {"neighbours.load": 0.5}),
    "walkers-and-cars": ("mixed", _WIDEBAND),
    "high-rates": ("day", _LIGHT | {"users.sinr_db": 12.0}),
}
TUNING, HELD_OUT = list(NETWORKS)[::2], list(NETWORKS)[1::2]
