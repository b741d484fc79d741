"""Turn traces into a page, a table of time series, and figures.

A trace is read once, as a stream: `steps` gives each report its power, service and latency, and `reading`
folds them into a `Run` of fixed size. `findings` words a run and `charts` describes its plots, which
`page` hands to a browser and `figures` to matplotlib.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from greenran.report.page import write_page
from greenran.report.reading import read_runs

__all__ = ["write_report"]


def write_report(traces: Sequence[Path], out: Path, summary: dict[str, Any] | None = None) -> None:
    """Write the page for these traces to `out`, replacing any file there.

    `summary` is that of the first trace's run. By default it is looked for beside each trace.
    """
    write_page(read_runs(traces, summary=summary), out)
