"""The rows of the table that sums up a run: a label, and how to print it from the metrics."""

from collections.abc import Callable

FIGURES: list[tuple[str, Callable[[dict[str, float]], str]]] = [
    ("Energy", lambda m: f"{m['energy_j']:,.1f} J"),
    ("Mean power", lambda m: f"{m['mean_power_w']:,.1f} W"),
    ("Active RRHs, mean", lambda m: f"{m['mean_active_rrhs']:.1f}"),
    ("Users served, of time offered", lambda m: f"{m['served_share']:.1%}"),
    ("Users admitted, of time offered", lambda m: f"{m['admitted_share']:.1%}"),
    ("Outage, of time admitted", lambda m: f"{m['outage']:.2%}"),
    ("Throughput", lambda m: f"{m['throughput_bps'] / 1e6:,.1f} Mb/s"),
    ("Energy efficiency", lambda m: f"{m['bits_per_joule'] / 1e6:,.2f} Mbit/J"),
    ("Fullest link, mean load", lambda m: f"{m['mean_link_load']:.1%}"),
    ("Switches", lambda m: f"{m['switches']:,}"),
]
