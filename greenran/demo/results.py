"""The table and the verdict that end a run."""

from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from greenran.report.parts import labelled_parts
from greenran.report.shortfall import NO_SERVICE
from greenran.run.figures import figures_for, has_queues, has_targets

_TROUBLES = {
    "unanswered_reports": "reports unanswered",
    "errors": "errors from the controller",
    "late_commands": "commands late or out of order",
    "invalid_commands": "commands that do not fit the network",
    "deadline_commands": "commands cut short by their deadline",
    "silences": "silences that woke every RRH",
    "clock_slips": "times the simulator fell behind the clock",
}


def print_results(console: Console, summary: dict[str, Any]) -> None:
    """The run's figures, beside all-on's where the summary has them."""
    metrics, all_on = summary["metrics"], summary.get("all_on", {}).get("metrics")
    table = Table("", box=None, pad_edge=False)
    table.add_column(Text(summary["method"] or "controller"), justify="right")
    if all_on:
        table.add_column("all-on", justify="right")
    runs = [run for run in (metrics, all_on) if run]
    energy, *others = ([label, *map(show, runs)] for label, show in figures_for(metrics))
    for row in (energy, *_part_rows(runs), *others):
        table.add_row(*row)
    table.add_row("Latency (round trip), median", f"{metrics['latency_median_s'] * 1e3:.2f} ms")
    table.add_row("Latency (round trip), 99th percentile", f"{metrics['latency_p99_s'] * 1e3:.2f} ms")
    table.add_row("Answered within the report interval", f"{metrics['latency_in_time_share']:.1%}")
    decided = metrics["latency_decided_in_time_share"]
    if decided or summary["method"]:  # someone else's controller need not say how long it took
        table.add_row("Decided in time, transport aside", f"{decided:.1%}")
    console.print()
    console.print(table)
    console.print()
    no_data = has_queues(metrics) and metrics["arrived_bits"] > 0 == metrics["throughput_bps"]
    if metrics["served_share"] == 0 or no_data:
        console.print(f"{NO_SERVICE}.", style="bold")
    elif all_on and all_on["energy_j"] > 0:
        saved = 1 - metrics["energy_j"] / all_on["energy_j"]
        how = "in lock-step " if summary["realtime"] else ""
        console.print(
            f"{abs(saved):.1%} {'less' if saved >= 0 else 'more'} energy than all-on, with "
            f"{_service(metrics, all_on)} simulated {how}on the same traffic and channels.",
            style="bold",
            soft_wrap=True,
        )
    troubles = [f"{words} ({metrics[name]:,})" for name, words in _TROUBLES.items() if metrics[name]]
    if troubles:
        console.print(f"Counted on the way: {', '.join(troubles)}.", soft_wrap=True)
    for note in summary["notes"]:
        console.print(note, style="bold yellow" if note in summary["warnings"] else None, soft_wrap=True)


def _service(metrics: dict[str, float], all_on: dict[str, float]) -> str:
    """The middle of the verdict: what the run gave its users, and what all-on did."""
    served = f"{metrics['served_share']:.1%} of user time served. All-on served {all_on['served_share']:.1%},"
    if not all_on.get("upt_mean_bps"):
        return served
    kept = f"{metrics['upt_mean_bps'] / all_on['upt_mean_bps']:.1%} of its mean user-perceived throughput"
    return f"{kept} and {served}" if has_targets(metrics) else f"{kept}. All-on was"


def _part_rows(runs: list[dict[str, float]]) -> list[list[str]]:
    """The parts of the energy, except those that no run has any of."""
    splits = [labelled_parts(run) for run in runs]
    return [
        [f"  {label}", *(f"{split[label]:,.1f} J" for split in splits)]
        for label in splits[0]
        if any(split[label] for split in splits)
    ]
