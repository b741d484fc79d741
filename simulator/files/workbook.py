"""Turns the sheets of an Excel or OpenDocument workbook into text. Runs in `child.py`."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, PasswordError

from protocol.errors import InputError
from simulator.files.clocks import second_digits
from simulator.files.text import MAX_TEXT_BYTES

_DAY_ZERO = datetime(1899, 12, 31)


def sheets(path: Path) -> dict[str, str]:
    """Each sheet by name, as comma-separated text with a line for each row."""
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise InputError("it is protected by a password; save a copy without one") from None
    texts = {}
    for name in book.sheet_names:
        text = io.StringIO()
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        csv.writer(text, lineterminator="\n").writerows(_as_text(rows))
        texts[name] = text.getvalue()
    if sum(map(len, texts.values())) > MAX_TEXT_BYTES:
        raise InputError(f"its sheets hold over {MAX_TEXT_BYTES:,} characters, the limit")
    return texts


def _as_text(rows: Sequence[Sequence[Any]]) -> Iterator[list[str]]:
    clock_columns = {at for row in rows for at, value in enumerate(row) if isinstance(value, time)}
    values = []
    for row in rows:
        clocks_across = sum(isinstance(value, time) for value in row) > 1
        values.append([_timed(value, clocks_across or at in clock_columns) for at, value in enumerate(row)])
    times = (value for row in values for value in row if isinstance(value, datetime | timedelta))
    spans = (value - _DAY_ZERO if isinstance(value, datetime) else value for value in times)
    digits = second_digits(np.array([span.total_seconds() for span in spans]))
    return ([_field(value, digits) for value in row] for row in values)


def _timed(value: Any, among_clocks: bool) -> Any:
    """A time of day as the time since midnight. From 24:00 on, it arrives as one of the calendar's first."""
    if isinstance(value, time):
        return datetime.combine(_DAY_ZERO, value) - _DAY_ZERO
    if among_clocks and isinstance(value, date) and value.year in (1900, 1904):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if value.year == 1904:  # the calendar of old Macs
            return moment - datetime(1904, 1, 1)
        return moment - _DAY_ZERO + timedelta(days=value.month > 2)  # Excel counts a 29 February 1900
    return value


def _field(value: object, digits: int) -> str:
    """A cell as text, with `digits` decimals of a second in a time: 0 or 3."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), digits), 60)
        seconds_text = f"{seconds:06.3f}" if digits else f"{seconds:02.0f}"
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds_text}"
    if isinstance(value, datetime):
        rounded = value + timedelta(seconds=0.5 * 10**-digits)
        return rounded.isoformat(" ", "milliseconds" if digits else "seconds")
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    return " ".join(str(value).split())
