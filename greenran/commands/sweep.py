"""`greenran sweep`: scenario keys × methods × seeds."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Option, format_filename

from greenran.commands.assignments import parse_assignments, parse_varied
from protocol.errors import RunError


def sweep(
    scenario: Annotated[str, Option(metavar="NAME|FILE", help="The scenario to start from.")] = "day",
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=V1,V2,...", help="A scenario key and its values. Repeatable."),
    ] = None,
    method: Annotated[
        list[str] | None,
        Option(
            metavar="M1,M2,...",
            help="The methods. The first is the baseline.",
            show_default="all-on and the scenario's",
        ),
    ] = None,
    seeds: Annotated[int, Option(min=1, max=100_000, metavar="COUNT", help="Run seeds 0, 1, and so on.")] = 5,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Simulated time.", show_default="the scenario's")
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A key for every run. Repeatable.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The study's folder.")] = Path("study"),
    overwrite: Annotated[bool, Option("--overwrite", help="Discard the folder's runs first.")] = False,
    workers: Annotated[
        int | None, Option(min=1, metavar="COUNT", help="Local processes.", show_default="one for each core")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
) -> None:
    """Run every combination of scenario keys, methods and seeds, into tables and plots.

    The same command again resumes a study that was interrupted, and retries its failed runs.

    Example: greenran sweep --vary mobility.speed_kmh=3,10,30 --method all-on,auto --out speed
    """
    from greenran.processes.workers import Workers, collect_rarely

    collect_rarely()
    from greenran.run.closed_loop import full_keys
    from greenran.studies import tables
    from greenran.studies.estimates import estimate
    from greenran.studies.plan import plan_study
    from greenran.studies.plots import MAX_PANELS, write_plots
    from greenran.studies.running import run_or_read
    from greenran.studies.store import PLOTS, RUNS_TABLE, TABLE, Store

    gc.freeze()
    methods = [name.strip() for names in method or [] for name in names.split(",")]
    fixed, varied = full_keys(parse_assignments(assignments or [])), full_keys(parse_varied(vary or []))
    if duration is not None:
        fixed["duration_s"] = duration
    study = plan_study(scenario, fixed, varied, methods, range(seeds))
    with Workers(workers, scheduler) as pool:
        study, results = run_or_read(study, Store(out, study), pool, afresh=overwrite)
        findings = estimate(study, results.metrics)
        tables.write_tables(out, study, findings, results.metrics)
        if findings:
            print(tables.overview(study, findings), end="\n\n")
            if seeds > 1:
                print("± is half of the 95% confidence interval over seeds.")
            for note in results.lines(study):
                print(note)
        try:
            plotted = write_plots(out / PLOTS, study, findings, pool)
        except (RunError, OSError) as error:
            raise RunError(f"the tables are saved in {out}, but not the plots: {error}") from None
    if findings:
        if not plotted:
            print(f"No plots: the keys after the first make over {MAX_PANELS} panels.")
        written = (TABLE, RUNS_TABLE, PLOTS) if plotted else (TABLE, RUNS_TABLE)
        print("Wrote", ", ".join(format_filename(out / name) for name in written))
    if results.error:
        raise RunError(results.error)
    if results.failures:
        raise RunError(
            f"{len(results.failures)} of {len(study.runs)} runs failed and are left out of the tables; "
            f"{out / 'study.json'} lists them, and the same command tries them again"
        )
