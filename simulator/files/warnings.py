"""Warnings about a load series that is unlikely, since its file may have been misread."""

from collections.abc import Iterator, Sequence

import numpy as np

from protocol.messages import Floats
from simulator.files.clocks import DAY_S

_SPIKE = 50  # times the 90th percentile; real cells' bursts reach about 10, and a counter's overflow millions


def series_warnings(time_s: Floats, load: Floats, slot_s: float) -> Iterator[str]:
    """Warnings about the summed series, whose times ascend from 0."""
    if slot_s >= DAY_S:
        yield f"The load's slots last {span(slot_s)}, so it has no day and night; check its times."
    elif slot_s < 1:
        yield f"The load's slots last only {slot_s:g} s; check time_unit."
    steps = np.diff(time_s)
    if (steps[steps > 1.5 * slot_s] - slot_s).sum() > (time_s[-1] + slot_s) / 2:
        yield (
            f"Over half of the load's {span(time_s[-1] + slot_s)} is missing, with a gap of "
            f"{span(steps.max() - slot_s)}; check its times, date_order and time_unit."
        )
    usual = np.quantile(load, 0.9, method="lower")
    if 0 < usual < load.max() / _SPIKE:
        yield (
            f"The load reaches {load.max():g} at hour {time_s[load.argmax()] / 3600:g}, where nine slots in "
            f"ten are at most {usual:g}. If that marks a missing value, leave it empty."
        )
    if time_s[-1] + slot_s >= DAY_S and len(load) >= 12 and (np.diff(load) > 0).all():
        yield "The load only ever rises, as a running total does. If it is one, export its differences."


def order_warnings(time_s: Floats, lines: Sequence[int], cells: Sequence[str]) -> Iterator[str]:
    """Warnings about rows that run neither oldest first nor newest first, as after a misread date."""
    last: dict[str, float] = {}
    forwards: list[int] = []
    backwards: list[int] = []
    for time, line, cell in zip(time_s.tolist(), lines, cells, strict=True):
        if time != (before := last.get(cell, time)):
            (forwards if time > before else backwards).append(line)
        last[cell] = time
    if forwards and backwards:
        line = min(backwards, forwards, key=len)[0]
        yield f"The load's times turn back at line {line}. Its rows were put in order; check their times."


def span(seconds: float) -> str:
    return f"{seconds / DAY_S:.4g} days" if seconds >= 2 * DAY_S else f"{seconds / 3600:.4g} h"
