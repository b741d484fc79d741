"""`greenran sweep`: scenario keys × methods × seeds."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Option, format_filename

from greenran.commands.assignments import parse_assignments, parse_varied
from greenran.commands.options import SchedulerOption, WorkersOption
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
            help="The methods, each as NAME, module:name or 'LABEL=NAME(SETTING=VALUE, ...)'. "
            "The first is the baseline. Repeatable.",
            show_default="all-on and the scenario's",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        Option(min=1, max=100_000, metavar="COUNT", help="Run seeds 0, 1, and so on.", show_default="5"),
    ] = None,
    drops: Annotated[
        int | None,
        Option(min=1, max=100_000, metavar="COUNT", help="Decide single drops, in place of closed loops."),
    ] = None,
    groups: Annotated[
        str | None,
        Option(metavar="G1,G2,...", help="Each user's multicast group.", show_default="the scenario's users"),
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="SECONDS", help="Simulated time.", show_default="the scenario's")
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A key for every run. Repeatable.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The study's folder.")] = Path("study"),
    overwrite: Annotated[bool, Option("--overwrite", help="Discard the folder's runs first.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Run every combination of scenario keys, methods and seeds, into tables and plots.

    The same command again resumes a study that was interrupted, and retries its failed runs.

    Example: greenran sweep --vary mobility.speed_kmh=3,10,30 --method all-on,auto --out speed
    """
    from greenran.processes.workers import Workers, collect_rarely

    collect_rarely()
    from greenran.output.columns import aligned
    from greenran.run.closed_loop import full_keys
    from greenran.run.drops import keys_for_groups
    from greenran.run.values import read_value
    from greenran.studies import tables
    from greenran.studies.analysis import Analysis
    from greenran.studies.methods import split_list
    from greenran.studies.overview import overview
    from greenran.studies.plan import plan_study, seeds_for
    from greenran.studies.plots import MAX_PANELS, write_plots
    from greenran.studies.running import run_or_read
    from greenran.studies.store import PLOTS, Store

    gc.freeze()
    methods = [name for names in method or [] for name in split_list(names)]
    fixed, varied = full_keys(parse_assignments(assignments or [])), full_keys(parse_varied(vary or []))
    if duration is not None:
        fixed["duration_s"] = duration
    if groups is not None:
        fixed |= keys_for_groups([read_value(group) for group in split_list(groups.strip("[]"))])
    study = plan_study(scenario, fixed, varied, methods, seeds_for(seeds, drops), drops is not None)
    with Workers(workers, scheduler) as pool:
        study, results = run_or_read(study, Store(out, study), pool, afresh=overwrite)
        analysis = Analysis.of(study, results.metrics)
        written = tables.write_tables(out, analysis, results.metrics)
        if analysis.findings:
            for table in overview(analysis):
                print(f"{table.title}\n{aligned(table.rows, range(table.labels))}".lstrip(), end="\n\n")
            if len(study.seeds) > 1:
                print(f"± is half of the 95% confidence interval over {study.sample}s.")
            for note in (*analysis.notes(), *results.lines(study)):
                print(note)
        try:
            plotted = write_plots(out / PLOTS, analysis, pool)
        except (RunError, OSError) as error:
            raise RunError(f"the tables are saved in {out}, but not the plots: {error}") from None
    if analysis.findings:
        if not plotted:
            print(f"No plots: the keys after the first make over {MAX_PANELS} panels.")
        written += [PLOTS] if plotted else []
        print("Wrote", ", ".join(format_filename(out / name) for name in written))
    if results.error:
        raise RunError(results.error)
    if results.failures:
        raise RunError(
            f"{len(results.failures)} of {len(study.runs)} runs failed and are left out of the tables; "
            f"{out / 'study.json'} lists them, and the same command tries them again"
        )
