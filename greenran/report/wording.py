"""How the page and the figures print numbers and times."""

import math
from collections.abc import Sequence

from greenran.report.run import Run

UNKNOWN = "–"


def share_of(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def percent(share: float) -> str:
    if not math.isfinite(share):
        return UNKNOWN
    if 0.999 < share < 1 - 1e-9:  # "100%" is kept for all of it
        return "99.9%"
    return f"{100 * share:z.1f}%".replace("100.0%", "100%")


def quantity(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return UNKNOWN
    return f"{value:,.0f}\u00a0{unit}" if 100 <= abs(value) < 1e12 else f"{value:.3g}\u00a0{unit}"


def watts(power_w: float) -> str:
    return quantity(power_w, "W")


def milliseconds(seconds: float) -> str:
    return quantity(1e3 * seconds, "ms")


def megabits(rate_bps: float) -> str:
    return quantity(rate_bps / 1e6, "Mb/s")


def duration(seconds: float) -> str:
    return milliseconds(seconds) if seconds < 0.9995 else quantity(seconds, "s")


def compression(run: Run) -> str:
    seconds = run.time_compression
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"1 s plays {seconds / size:.3g} {unit} of traffic"


def clock(run: Run, time_s: float) -> str:
    """The time of day, for a run that has a `start_hour`."""
    return time_of_day(run.start_hour, time_s * run.time_compression)


def time_of_day(start_hour: float, later_s: float) -> str:
    minutes = round(60 * start_hour + later_s / 60)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def when(run: Run, place: float) -> str:
    """A place on the run's time axis."""
    if not run.timeline.duration_s:
        return f"report {place + 1:,.0f}"
    return f"{place:,.3f}\u00a0s" + ("" if math.isnan(run.start_hour) else f" ({clock(run, place)})")
