"""A study from Python: what `greenran sweep` does, with its tables as values."""

import contextlib
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from controller.interrupts import interruptible
from controller.loop.planning.policies import Policy
from greenran.output.display import Shown
from greenran.processes.workers import Workers
from greenran.run.arguments import name_of, plain_keys, whole_number
from greenran.run.closed_loop import full_keys
from greenran.studies import tables
from greenran.studies.estimates import estimate
from greenran.studies.plan import Study, plan_study, spell
from greenran.studies.plots import write_plots
from greenran.studies.running import Results, run_or_read
from greenran.studies.store import PLOTS, Store
from protocol.errors import InputError, RunError


@interruptible
def study(
    scenario: str | Path = "day",
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    methods: Sequence[str | Policy | type] = (),
    seeds: int = 5,
    keys: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "Findings":
    """Run every combination of scenario keys, methods and seeds. Raises RunError if any run fails.

    Args:
        vary: The values of each key to vary, such as `{"mobility.speed_kmh": [3, 10]}`.
        methods: Names, or policies defined at the top level of a module or a notebook. The first is the
            baseline. By default, all-on and the scenario's.
        seeds: How many, from 0.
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
    names = [_name(method) for method in (methods if isinstance(methods, list | tuple) else [methods])]
    fixed, count = full_keys(plain_keys("keys", keys)), whole_number("seeds", seeds, 1)
    planned = plan_study(str(scenario), fixed, varied, names, range(count))
    if workers is None and scheduler is None:
        workers = 1
    with (
        Workers(workers, scheduler) as pool,
        tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(str(out)) as folder,
    ):
        planned, results = run_or_read(planned, Store(Path(folder), planned), pool, overwrite)
    if out is not None:
        findings = estimate(planned, results.metrics)
        tables.write_tables(Path(out), planned, findings, results.metrics)
        write_plots(Path(out) / PLOTS, planned, findings)
    if results.error:
        raise RunError(results.error)
    if results.failures:
        first = next(iter(results.failures.values()))
        raise RunError(f"{len(results.failures)} of {len(planned.runs)} runs failed; the first: {first}")
    return Findings(planned, results)


class Findings(Shown):
    """What `study` returns. Each table is a list of rows, ready for `pandas.DataFrame`.

    Attributes:
        table: A row for each combination, method and metric, with its mean and interval over seeds.
        runs: A row for each run and metric.
        notes: What a reader of the results should know.
    """

    def __init__(self, study: Study, results: Results) -> None:
        findings = estimate(study, results.metrics)
        values = {key: {spell(value): value for value in values} for key, values in study.varied.items()}
        self.table, self.runs = (
            [row | {key: values[key][row[key]] for key in values} for row in rows]
            for rows in (tables.estimate_rows(study, findings), tables.run_rows(study, results.metrics))
        )
        super().__init__(tables.overview_rows(study, findings), len(values) + 1, list(results.lines(study)))


def _name(method: Any) -> str:
    """Each run loads its policy afresh by name, so that none inherits another's state."""
    if isinstance(method, str):
        return method
    with contextlib.suppress(ValueError, ImportError, AttributeError):
        if resolve_name(name_of(method)) is method:
            return name_of(method)
    raise InputError(
        f"a study's policy must be a function or a class defined at the top level, not {method!r:.60}"
    )
