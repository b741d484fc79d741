"""Logs as one JSON object a line on stderr. Every string is cut short and escaped, as it may be a peer's."""

import json
import logging
import sys
from collections import Counter
from datetime import UTC, datetime

_MAX_CHARACTERS = 300
_LINES_PER_SECOND = 10  # for each kind of event, so that a flood cannot fill the disk
_logger = logging.getLogger("greenran")


def log(level: int, event: str, **fields: str | float | None) -> None:
    """Log an event with its fields."""
    _logger.log(level, event, extra={"fields": fields})


def log_to_stderr() -> None:
    """Send this process's events, and Python's warnings, to stderr."""
    handler = JsonLines(sys.stderr)
    logging.captureWarnings(True)
    for logger in (_logger, logging.getLogger("py.warnings")):
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)


class JsonLines(logging.StreamHandler):
    """Writes events up to a rate; the next line of that event says how many were left out."""

    _second = 0

    def __init__(self, stream: object) -> None:
        super().__init__(stream)
        self._written: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        if int(record.created) != self._second:
            self._second = int(record.created)
            self._written.clear()
        event = _event(record)
        self._written[event] += 1
        if self._written[event] > _LINES_PER_SECOND:
            self._left_out[event] += 1
        else:
            super().emit(record)

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": _event(record),
        }
        for key, value in getattr(record, "fields", {"message": record.getMessage()}).items():
            if value is not None:
                line[key] = value[:_MAX_CHARACTERS] if isinstance(value, str) else value
        if left_out := self._left_out.pop(_event(record), 0):
            line["left_out"] = left_out
        return json.dumps(line)


def _event(record: logging.LogRecord) -> str:
    return str(record.msg) if hasattr(record, "fields") else "warning"
