"""A decision that raised, in words that can cross a process boundary and the wire."""

import traceback
from pathlib import Path

from protocol.messages import Refusal, Report


class Failure(Exception):
    """Its arguments are the file and line where the decision raised, and what it raised."""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, Failure):
            return error
        frame = traceback.extract_tb(error.__traceback__)[-1]
        return cls(f"{frame.filename}:{frame.lineno}", f"{type(error).__name__}: {error}")

    @property
    def place(self) -> str:
        return str(self.args[0])


def describe_failure(report: Report, error: BaseException) -> Refusal:
    """The answer to a well-formed report whose decision raised."""
    place, what = Failure.of(error).args
    text = f"the decision failed at {Path(place).name}: {what}"[:300]
    return Refusal(text.encode(errors="replace").decode(), report.network_id, report.seq)
