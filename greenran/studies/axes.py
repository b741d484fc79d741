"""What a study's figures show, and how their axes put it in words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from greenran.output.text import printable
from greenran.studies.plan import Study, spell


class Metric(NamedTuple):
    words: str
    unit: str = ""
    factor: float = 1.0  # from the tables' unit to this one

    @property
    def is_share(self) -> bool:
        return self.unit == "%"

    def label(self, paired: bool = False) -> str:
        if paired:
            return (
                f"Difference in {self.words.lower()}\n({'percentage points' if self.is_share else self.unit})"
            )
        return f"{self.words} ({self.unit})" if self.unit else self.words


METRICS = {
    "energy_j": Metric("Energy", "J"),
    "mean_power_w": Metric("Mean power", "W"),
    "served_share": Metric("User time served", "%", 100),
    "outage": Metric("Outage of admitted users", "%", 100),
    "bits_per_joule": Metric("Energy efficiency", "Mbit/J", 1e-6),
    "switches": Metric("RRH switches in a run"),
}
TRADE_OFF = "power-against-service"
PAIRED = "-difference"  # ends the name of a metric's figure of differences from the baseline
PAIRED_METRICS = ("energy_j", "mean_power_w", "served_share")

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
_SHARES = ("controller.service_target", "controller.outage_target", "fronthaul.loss", "neighbours.load")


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
        return f"{value * self.factor:g}" if self.numeric else printable(spell(value), 20)

    def quantity(self, value: Any) -> str:
        """The value with its unit."""
        return f"{self.tick(value)}{'' if self.unit in ('', '%') else ' '}{self.unit}"


def _spell_out(key: str) -> str:
    table, _, name = key.rpartition(".")
    words = [_SUBJECTS.get(table, ""), *(_SPELLINGS.get(word, word) for word in name.split("_"))]
    text = printable(" ".join(words).strip(), 60)
    return text[:1].upper() + text[1:]


def panels_of(study: Study) -> list[tuple[str, ...]]:
    """Each panel's values of the varied keys after the first."""
    return list(dict.fromkeys(run.point[1:] for run in study.runs))


def panel_title(study: Study, panel: tuple[str, ...]) -> str:
    parts = []
    for (key, values), spelled in zip(list(study.varied.items())[1:], panel, strict=True):
        axis, value = KeyAxis(key, values), next(value for value in values if spell(value) == spelled)
        parts.append(f"{axis.words}: {axis.quantity(value)}")
    return "; ".join(parts)
