"""What a study's figures show, and how their axes put it in words."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from greenran.output.colours import COLOURS, MARKERS
from greenran.output.text import printable
from greenran.studies.estimates import Estimate
from greenran.studies.methods import Method
from greenran.studies.plan import Study, spell
from protocol.messages import Floats


class Metric(NamedTuple):
    words: str
    unit: str = ""
    factor: float = 1.0  # from the tables' unit to this one

    @property
    def is_share(self) -> bool:
        return self.unit == "%"

    def label(self, paired: bool = False) -> str:
        if paired:
            unit = "percentage points" if self.is_share else self.unit
            return textwrap.fill(f"Difference in {self.words.lower()}", 36) + f"\n({unit})"
        return f"{self.words} ({self.unit})" if self.unit else self.words

    def bars(self, estimates: Sequence[Estimate | None], bounded: bool) -> tuple[Floats, Floats]:
        """The means in this unit, and how far each bar reaches down and up. None leaves a gap."""
        pairs = [(each.mean, each.half_width or 0) if each else (np.nan, np.nan) for each in estimates]
        mean, half_width = np.array(pairs, float).T
        reach = np.array([half_width, half_width])
        if bounded:  # no metric is negative and no share is above 1, so the bars end there
            reach = np.minimum(reach, [mean, (1 if self.is_share else np.inf) - mean]).clip(0)
        return mean * self.factor, reach * self.factor


METRICS = {
    "energy_j": Metric("Energy", "J"),
    "mean_power_w": Metric("Mean power", "W"),
    "served_share": Metric("User time served", "%", 100),
    "outage": Metric("Outage of admitted users", "%", 100),
    "bits_per_joule": Metric("Energy efficiency", "Mbit/J", 1e-6),
    "switches": Metric("RRH switches in a run"),
    "upt_mean_bps": Metric("Mean user-perceived throughput", "Mb/s", 1e-6),
    "upt_p5_bps": Metric("5th percentile of throughput", "Mb/s", 1e-6),
    "delay_mean_s": Metric("Mean delay of a file", "ms", 1e3),
    "load": Metric("Radio resources in use", "%", 100),
    "network_power_w": Metric("Network power", "W"),
    "transmit_power_w": Metric("Transmit power", "W"),
    "active_rrhs": Metric("RRHs on"),
    "all_served": Metric("Drops with everyone served", "%", 100),
}
TRADE_OFF, SAVINGS = "power-against-service", "energy-against-throughput"
PAIRED = "-difference"  # ends the name of a metric's figure of differences from the baseline
PAIRED_METRICS = ("energy_j", "mean_power_w", "served_share", "upt_mean_bps", "network_power_w")

# Keys whose own name would not do. Any other is spelled out from its name.
_WORDS = {
    "controller.min_dwell_s": "Least stay of a woken RRH",
    "controller.p": "Exponent p",
    "controller.period_s": "Time between plans",
    "controller.seed": "Controller's seed",
    "channel.carrier_hz": "Carrier frequency",
    "channel.model": "Channel model",
    "channel.path": "Channel file",
    "duration_s": "Duration of a run",
    "fronthaul.loss": "Fronthaul packet loss",
    "fronthaul.rate_bps": "Fronthaul capacity",
    "mobility.speed_kmh": "User speed",
    "neighbours.load": "Neighbours' load",
    "rrhs.antennas": "Antennas per RRH",
    "rrhs.count": "Number of RRHs",
    "sounding.relative_error_db": "Relative CSI error",
    "traffic.day_s": "Length of a day",
    "traffic.peak_users": "Users at the peak",
    "traffic.session_s": "Mean session",
    "users.between_files_s": "Time between a user's files",
    "users.sinr_db": "SINR target",
}
_SUBJECTS = {"rrhs": "RRH", "users": "user", "area": "area", "fronthaul": "fronthaul", "sounding": "sounding"}
_SPELLINGS = {"rrh": "RRH", "rrhs": "RRHs", "sinr": "SINR", "max": "maximum", "min": "minimum", "k": "K"}
_UNITS = {
    "_w_per_gbps": "W per Gb/s",
    "_kmh": "km/h",
    "_bps": "b/s",
    "_db": "dB",
    "_hz": "Hz",
    "_j": "J",
    "_m": "m",
    "_s": "s",
    "_w": "W",
}
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9}
_TAKE_PREFIXES = ("b/s", "Hz", "s")
_SHARES = (
    "controller.service_target",
    "controller.throughput_target",
    "controller.outage_target",
    "fronthaul.loss",
    "neighbours.load",
)


class KeyAxis:
    """A varied key in words, with a unit that suits its values."""

    def __init__(self, key: str, values: Sequence[Any]) -> None:
        self.numeric = all(type(value) in (int, float) for value in values)
        self.values = sorted(values) if self.numeric else list(values)
        suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
        self.words = _WORDS.get(key) or _spell_out(key.removesuffix(suffix))
        self.unit, self.factor = _UNITS.get(suffix, ""), 1.0
        if self.numeric and key in _SHARES:
            self.unit, self.factor = "%", 100.0
        elif self.numeric and self.unit in _TAKE_PREFIXES:
            largest = max((abs(value) for value in values if abs(value) < float("inf")), default=0) or 1
            prefix = next((name for name, size in _PREFIXES.items() if largest >= size), "n")
            prefix = "" if self.unit == "s" and largest >= 1 else prefix
            self.unit, self.factor = prefix + self.unit, 1 / _PREFIXES[prefix]

    @property
    def label(self) -> str:
        return Metric(self.words, self.unit).label()

    def tick(self, value: Any) -> str:
        if isinstance(value, bool):
            return "on" if value else "off"
        if value == np.inf:
            return "∞"
        return f"{value * self.factor:g}" if self.numeric else printable(spell(value), 20)

    def quantity(self, value: Any) -> str:
        """The value with its unit."""
        if value == np.inf:
            return self.tick(value)
        return f"{self.tick(value)}{'' if self.unit in ('', '%') else ' '}{self.unit}"


def metric_of(study: Study, name: str) -> Metric:
    """A drop has users, and no time."""
    return Metric("Users served", "%", 100) if study.drops and name == "served_share" else METRICS[name]


def _spell_out(key: str) -> str:
    table, _, name = key.rpartition(".")
    words = [_SUBJECTS.get(table, ""), *(_SPELLINGS.get(word, word) for word in name.split("_"))]
    text = printable(" ".join(words).strip(), 60)
    return text[:1].upper() + text[1:]


def panels_of(study: Study) -> list[tuple[str, ...]]:
    """Each panel's values of the varied keys after the first."""
    return list(dict.fromkeys(run.point[1:] for run in study.runs))


def panel_title(study: Study, panel: tuple[str, ...]) -> str:
    rest = zip(list(study.varied.items())[1:], panel, strict=True)
    return title_of(
        study, {key: next(v for v in values if spell(v) == spelled) for (key, values), spelled in rest}
    )


def title_of(study: Study, values: Mapping[str, Any]) -> str:
    """Varied keys in words, each with one of its values."""
    axes = {key: KeyAxis(key, study.varied[key]) for key in values}
    return "; ".join(f"{axes[key].words}: {axes[key].quantity(value)}" for key, value in values.items())


def first_key(study: Study) -> KeyAxis:
    return KeyAxis(*next(iter(study.varied.items()), ("", [""])))


def style_of(study: Study, method: Method, whole_curve: bool = False) -> dict[str, Any]:
    """A method's tunings share its colour. Unless they are drawn as one curve, each has its own marker."""
    index = list(dict.fromkeys(each.curve for each in study.methods)).index(method.curve)
    text, marker = (method.curve, index) if whole_curve else (method.label, study.methods.index(method))
    return {
        "label": " " + printable(text, 60),  # a legend skips a label that starts with an underscore
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[marker % len(MARKERS)],
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.2,
        "capsize": 2,
    }
