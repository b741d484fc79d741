"""Turns the sheets of an Excel or OpenDocument workbook into text. Runs in `child.py`."""

import csv
import io
from datetime import datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook, PasswordError

from protocol.errors import InputError
from simulator.files.text import MAX_TEXT_BYTES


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
        csv.writer(text, lineterminator="\n").writerows(map(_field, row) for row in rows)
        texts[name] = text.getvalue()
    if sum(map(len, texts.values())) > MAX_TEXT_BYTES:
        raise InputError(f"its sheets hold over {MAX_TEXT_BYTES:,} characters, the limit")
    return texts


def _field(value: object) -> str:
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    # Times are stored as fractions of a day, so one that was filled down is a hair off its second.
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    return " ".join(str(value).split())
