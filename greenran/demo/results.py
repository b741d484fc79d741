"""A run's folder of results, and the table that ends it."""

import itertools
import json
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from protocol.errors import InputError

TRACE, SUMMARY, REPORT = "trace.msgpack", "summary.json", "report.html"

_ROWS: list[tuple[str, Callable[[dict[str, float]], str]]] = [
    ("Energy", lambda m: f"{m['energy_j']:,.1f} J"),
    ("Mean power", lambda m: f"{m['mean_power_w']:,.1f} W"),
    ("Active RRHs, mean", lambda m: f"{m['mean_active_rrhs']:.1f}"),
    ("Users served, of time offered", lambda m: f"{m['served_share']:.1%}"),
    ("Users admitted, of time offered", lambda m: f"{m['admitted_share']:.1%}"),
    ("Outage, of time admitted", lambda m: f"{m['outage']:.2%}"),
    ("Switches", lambda m: f"{m['switches']:,}"),
]
_TROUBLES = {
    "unanswered_reports": "reports unanswered",
    "errors": "errors from the controller",
    "late_commands": "commands late or out of order",
    "invalid_commands": "commands that do not fit the network",
    "deadline_commands": "commands cut short by their deadline",
    "silences": "silences that woke every RRH",
    "clock_slips": "times the simulator fell behind the clock",
}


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
        for name in (SUMMARY, REPORT) if overwrite else ():
            (out / name).unlink(missing_ok=True)  # they must not stand beside another run's trace
        return out
    stem = re.sub(r"[^\w-]+", "-", scenario_name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    names, folder = (Path("runs", f"{stem}-{number}") for number in itertools.count(2)), Path("runs", stem)
    folder.parent.mkdir(exist_ok=True)
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = next(names)
        else:
            return folder


def write_results(folder: Path, summary: dict[str, Any]) -> None:
    """Add the summary and the report to the trace in `folder`."""
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    from greenran.report import write_report

    write_report([folder / TRACE], folder / REPORT, summary.get("all_on"))


def print_results(console: Console, summary: dict[str, Any]) -> None:
    """The run's figures, beside all-on's where the summary has them."""
    metrics, all_on = summary["metrics"], summary.get("all_on", {}).get("metrics")
    table = Table("", box=None, pad_edge=False)
    table.add_column(Text(summary["method"] or "controller"), justify="right")
    if all_on:
        table.add_column("all-on", justify="right")
    for label, show in _ROWS:
        table.add_row(label, *(show(run) for run in (metrics, all_on) if run))
    table.add_row("Decision latency, median", f"{metrics['latency_median_s'] * 1e3:.2f} ms")
    table.add_row("Decision latency, 99th percentile", f"{metrics['latency_p99_s'] * 1e3:.2f} ms")
    table.add_row("Answered within the report interval", f"{metrics['latency_in_time_share']:.1%}")
    console.print()
    console.print(table)
    console.print()
    if all_on and all_on["energy_j"] > 0:
        saved = 1 - metrics["energy_j"] / all_on["energy_j"]
        how = "in lock-step " if summary["realtime"] else ""
        console.print(
            f"{abs(saved):.1%} {'less' if saved >= 0 else 'more'} energy than all-on, "
            f"simulated {how}on the same traffic and channels.",
            style="bold",
            soft_wrap=True,
        )
    troubles = [f"{words} ({metrics[name]:,})" for name, words in _TROUBLES.items() if metrics[name]]
    if troubles:
        console.print(f"Counted on the way: {', '.join(troubles)}.", soft_wrap=True)
    for note in summary["notes"]:
        console.print(note, soft_wrap=True)
