"""The time series as CSV: one row for each report."""

import csv
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from greenran.output.files import replacing
from greenran.output.text import as_text
from greenran.report.steps import Levels, Step
from protocol.messages import Command, RrhState

COLUMNS = (
    *("trace", "network_id", "seq", "time_s", "duration_s", "restarted", "status"),
    *Levels._fields,
    *("switches", "rrh_states", "power_source", "sinr_source"),
    *("solve_s", "unserved_cause", "finished_files"),
)
_STATE_LETTER = {RrhState.ACTIVE: "A", RrhState.ASLEEP: "S", RrhState.WAKING: "W", RrhState.FAILED: "F"}


def state_letters(step: Step) -> str:
    return "".join(_STATE_LETTER[state] for state in step.power.rrh_states.tolist())


class SeriesWriter:
    """Writes steps as they come. Made by `open_series`."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow(COLUMNS)

    def write(self, trace_name: str, step: Step) -> None:
        status = step.answer.status if isinstance(step.answer, Command) else "error"
        levels, cause = step.levels(), step.losses.main_cause
        self._writer.writerow(
            [
                as_text(trace_name),
                as_text(step.report.network_id),
                step.report.seq,
                step.report.time_s,
                _number(step.duration_s),
                int(step.restarted),
                as_text(status),
                *map(_number, levels),
                step.power.switches,
                state_letters(step),
                "meter" if step.power.metered else "command",
                "measured" if step.service.measured else "computed",
                _number(levels.latency_s),
                "" if cause is None else cause.name.lower(),
                _number(step.queues.finished_files),
            ]
        )


@contextmanager
def open_series(path: Path) -> Iterator[SeriesWriter]:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield SeriesWriter(file)


def _number(value: float) -> str:
    return f"{value:.9g}" if math.isfinite(value) else ""
