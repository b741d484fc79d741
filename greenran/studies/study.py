"""A study from Python: what `greenran sweep` does, with its tables as values."""

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from controller.interrupts import interruptible
from greenran.output.display import Shown
from greenran.processes.workers import Workers
from greenran.run.arguments import plain_keys
from greenran.run.closed_loop import full_keys
from greenran.run.drops import keys_for_groups
from greenran.studies import tables
from greenran.studies.analysis import Analysis
from greenran.studies.overview import overview
from greenran.studies.plan import plan_study, seeds_for, spell
from greenran.studies.plots import write_plots
from greenran.studies.running import Results, run_or_read
from greenran.studies.store import PLOTS, Store
from protocol.errors import InputError, RunError


@interruptible
def study(
    scenario: str | Path = "day",
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    methods: Sequence[str | Callable[..., Any]] | Mapping[str, str | Callable[..., Any]] = (),
    seeds: int | None = None,
    drops: int | None = None,
    groups: ArrayLike | None = None,
    keys: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "Findings":
    """Run every combination of scenario keys, methods and seeds. Raises RunError if any run fails.

    Args:
        vary: The values of each key to vary, such as `{"mobility.speed_kmh": [3, 10]}`.
        methods: A list, or a dict by label. Each is text as for `sweep --method`, such as
            `"reweighted(p=[0.5, 1])"`, or your own function or class from the top level of a module or a
            notebook. The first is the baseline. By default, all-on and the scenario's.
        seeds: How many runs in closed loop, from seed 0. By default 5.
        drops: In place of `seeds`: decide this many independent drops, once each.
        groups: Each user's multicast group, as in `draw`, in place of the scenario's traffic.
        keys: Scenario keys for every run.
        out: A folder for the runs, tables and plots, from which the study resumes. By default none is kept.
        overwrite: Discard the folder's runs first.
        workers: Local processes. By default the runs are done in this one.
        scheduler: A Dask scheduler's address, to run there instead.
    """
    varied = full_keys(plain_keys("vary", vary))
    for key, values in varied.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"vary must give {key!r:.60} a list of values, not {values!r:.60}")
    fixed = full_keys(plain_keys("keys", keys)) | ({} if groups is None else keys_for_groups(groups))
    planned = plan_study(str(scenario), fixed, varied, methods, seeds_for(seeds, drops), drops is not None)
    if workers is None and scheduler is None:
        workers = 1
    with (
        Workers(workers, scheduler) as pool,
        tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(str(out)) as folder,
    ):
        planned, results = run_or_read(planned, Store(Path(folder), planned), pool, overwrite)
    analysis = Analysis.of(planned, results.metrics)
    if out is not None:
        tables.write_tables(Path(out), analysis, results.metrics)
        write_plots(Path(out) / PLOTS, analysis)
    if results.error:
        raise RunError(results.error)
    if results.failures:
        first = next(iter(results.failures.values()))
        raise RunError(f"{len(results.failures)} of {len(planned.runs)} runs failed; the first: {first}")
    return Findings(analysis, results)


class Findings(Shown):
    """What `study` returns. Each table is a list of rows, ready for `pandas.DataFrame`.

    Attributes:
        table: A row for each combination, method and metric, with its mean and interval over seeds.
        runs: A row for each run and metric.
        savings: Under bursty traffic, the energy that each method saves and the throughput that it loses.
        notes: What a reader of the results should know.
    """

    def __init__(self, analysis: Analysis, results: Results) -> None:
        study = analysis.study
        values = {key: {spell(value): value for value in values} for key, values in study.varied.items()}
        self.table, self.runs, self.savings = (
            [row | {key: values[key].get(row[key]) for key in values} for row in rows]
            for rows in (
                tables.estimate_rows(analysis),
                tables.run_rows(study, results.metrics),
                tables.saving_rows(analysis),
            )
        )
        *_, shown = overview(analysis)
        notes = [shown.title, *analysis.notes(), *results.lines(study)]
        super().__init__(shown.rows, shown.labels, list(filter(None, notes)))
