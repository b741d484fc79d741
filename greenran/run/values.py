"""Reads one value of a setting or a scenario key, as a person types it."""

import contextlib
import datetime
import re
import tomllib
from typing import Any

_BARE_POINT = re.compile(r"(?<![\w.])(\d*)\.(\d*)(?=([eE][+-]?\d+)?\s*([,\]}]|$))")  # as in .2 and 5.


def read_value(text: str) -> Any:
    """TOML, which is stricter than people are about a number's point and the case of true and false."""
    padded = _BARE_POINT.sub(lambda at: at[0] if at[0] == "." else f"{at[1] or 0}.{at[2] or 0}", text)
    for spelling in (text.lower() if text.lower() in ("true", "false") else text, padded):
        with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
            value = tomllib.loads(f"value = {spelling}")["value"]
            # No key takes a date or a time: 10:50:10 is a slice.
            return text if isinstance(value, datetime.date | datetime.time) else value
    return text
