"""The rows of the table that sums up a run: a label, and how to print it from the metrics."""

from collections.abc import Callable

Figure = tuple[str, Callable[[dict[str, float]], str]]

_ENERGY: list[Figure] = [
    ("Energy", lambda m: f"{m['energy_j']:,.1f} J"),
    ("Mean power", lambda m: f"{m['mean_power_w']:,.1f} W"),
    ("Active RRHs, mean", lambda m: f"{m['mean_active_rrhs']:.1f}"),
]
_TARGETS: list[Figure] = [
    ("Users served, of time offered", lambda m: f"{m['served_share']:.1%}"),
    ("Users admitted, of time offered", lambda m: f"{m['admitted_share']:.1%}"),
    ("Outage, of time admitted", lambda m: f"{m['outage']:.2%}"),
]
_QUEUES: list[Figure] = [
    ("User-perceived throughput, mean", lambda m: f"{m['upt_mean_bps'] / 1e6:,.1f} Mb/s"),
    ("  5th percentile", lambda m: f"{m['upt_p5_bps'] / 1e6:,.1f} Mb/s"),
    ("Delay of a file, mean", lambda m: f"{m['delay_mean_s'] * 1e3:,.1f} ms"),
    ("  95th percentile", lambda m: f"{m['delay_p95_s'] * 1e3:,.1f} ms"),
    ("Load, of radio resources", lambda m: f"{m['load']:.1%}"),
    ("Data dropped, of arrived", lambda m: f"{m['dropped_bits'] / (m['arrived_bits'] or 1):.2%}"),
]
_NETWORK: list[Figure] = [
    ("Throughput", lambda m: f"{m['throughput_bps'] / 1e6:,.1f} Mb/s"),
    ("Energy efficiency", lambda m: f"{m['bits_per_joule'] / 1e6:,.2f} Mbit/J"),
    ("Fullest link, mean load", lambda m: f"{m['mean_link_load']:.1%}"),
    ("Switches", lambda m: f"{m['switches']:,}"),
]


def has_queues(metrics: dict[str, float]) -> bool:
    return "mean_bursty_users" in metrics


def has_targets(metrics: dict[str, float]) -> bool:
    """Whether the shares of user time mean anything: they do not if all users were bursty."""
    return not has_queues(metrics) or metrics["mean_users"] > metrics["mean_bursty_users"]


def figures_for(metrics: dict[str, float]) -> list[Figure]:
    """The rows that a run with these metrics has, its energy first."""
    return _ENERGY + _TARGETS * has_targets(metrics) + _QUEUES * has_queues(metrics) + _NETWORK
