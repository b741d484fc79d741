"""`greenran report`: a page, time series and figures from traces."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from protocol.errors import InputError


def report(
    traces: Annotated[
        list[Path],
        typer.Argument(metavar="TRACE", help="Traces, or folders that a demo wrote. Several are compared."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page. With no output named, it is report.html."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the time series, a row for each report.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the map and the charts as PNG and PDF.")
    ] = None,
    network: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this network. May be repeated.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Show what happened in a run: energy saved, service and deadlines.

    Example: greenran report runs/auto runs/threshold --out both.html --figures figures
    """
    from rich.console import Console

    from greenran.output.files import check_outputs
    from greenran.report.findings import headline, warnings
    from greenran.report.names import figure_paths
    from greenran.report.page import write_page
    from greenran.report.reading import read_runs, trace_file
    from greenran.report.series import open_series

    if not (out or csv or figures):
        out = Path("report.html")
    outputs = [path for path in (out, csv) if path] + (figure_paths(figures) if figures else [])
    check_outputs(outputs, [trace_file(trace) for trace in traces], overwrite)

    with Console(stderr=True).status("Reading"), open_series(csv) if csv else nullcontext() as series:
        reading = read_runs(traces, network or (), series=series)
        if figures and not reading.runs:
            raise InputError("there are no figures to draw, as no trace holds a report")
    for warning in reading.warnings:
        print(f"greenran: {warning}", file=sys.stderr)
    if out:
        write_page(reading, out)
    if figures:
        from greenran.report.figures import write_figures

        write_figures(reading.runs, figures)
    print(f"{headline(reading.runs)}.")
    for line in dict.fromkeys(line for run in reading.runs for line in warnings(run)):
        print(line)
    print("Wrote", ", ".join(typer.format_filename(path) for path in (out, csv, figures) if path))
