"""The folder that a run leaves: its trace, its summary and its report."""

import contextlib
import itertools
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from controller.arithmetic import arithmetic
from controller.revision import REVISION
from greenran.output.files import write_json
from greenran.report.names import TRACE_IN_FOLDER
from greenran.report.page import write_page
from greenran.report.reading import Follower, read_runs
from greenran.report.summary import SUMMARY_BESIDE_TRACE
from protocol.errors import InputError, RunError
from protocol.trace import TraceWriter
from simulator.scenario import Scenario

TRACE, SUMMARY, REPORT = TRACE_IN_FOLDER, SUMMARY_BESIDE_TRACE, "report.html"


class Output(NamedTuple):
    """Where a command line wants the results. With no `folder`, they go to a new one under runs/."""

    folder: Path | None
    overwrite: bool = False
    trace: bool = True


class Results:
    """A run's folder while it is filled. The report comes from the trace or, with none, from `follower`."""

    def __init__(self, output: Output, scenario: Scenario, settings: dict[str, Any], realtime: bool) -> None:
        self.folder = make_folder(output.folder, scenario.name, output.overwrite)
        self.follower = None if output.trace else Follower(settings.get("method"), realtime)
        self._settings, self._realtime = settings, realtime

    @contextlib.contextmanager
    def recording(self, say: Callable[[str], None]) -> Iterator[TraceWriter | None]:
        """A run that stops early keeps its trace, unless that is empty and would only block the next try."""
        if self.follower is not None:
            yield None
            return
        # With no settings the controller is someone else's, and may run on another machine.
        made_with = arithmetic() if self._settings else "unknown"
        with TraceWriter(
            self.folder / TRACE, self._settings, self._realtime, revision=REVISION, arithmetic=made_with
        ) as trace:
            header_bytes = trace.path.stat().st_size
            try:
                yield trace
            except (RunError, KeyboardInterrupt):
                if trace.path.stat().st_size > header_bytes:
                    say(f"Stopped early. The trace so far is {trace.path}")
                else:
                    trace.close()
                    trace.path.unlink()
                raise

    def write(self, summary: dict[str, Any]) -> str:
        """Add the summary and the report, and say what the folder holds."""
        write_json(self.folder / SUMMARY, summary)
        if self.follower is None:
            write_page(read_runs([self.folder / TRACE], summary=summary), self.folder / REPORT)
            return f"Wrote {TRACE}, {SUMMARY} and {REPORT} to {self.folder}"
        write_page(self.follower.finish(summary), self.folder / REPORT)
        return f"Wrote {SUMMARY} and {REPORT} to {self.folder}"


def check_folder(out: Path | None, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that cannot take the results."""
    folder = out or Path("runs")
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} is not a folder that can be written to; choose another with --out")
    for name in (TRACE, SUMMARY, REPORT):
        if out is not None and not overwrite and os.path.lexists(out / name):
            raise InputError(f"{out / name} already exists; choose another --out or pass --overwrite")


def make_folder(out: Path | None, scenario_name: str, overwrite: bool) -> Path:
    """`out`, or a new folder under runs/."""
    if out is not None:
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create {out}: {error.strerror}; choose another --out") from None
        for name in (TRACE, SUMMARY, REPORT) if overwrite else ():
            (out / name).unlink(missing_ok=True)  # none may stand beside another run's
        return out
    spelled = scenario_name.encode(sys.getfilesystemencoding(), "replace").decode(sys.getfilesystemencoding())
    stem = re.sub(r"[^\w-]+", "-", spelled)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    names, folder = (Path("runs", f"{stem}-{number}") for number in itertools.count(2)), Path("runs", stem)
    folder.parent.mkdir(exist_ok=True)
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = next(names)
        else:
            return folder
