"""Does the runs that a study's folder lacks, and shows how far it has come."""

import sys
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from pkgutil import resolve_name
from typing import Any

import cloudpickle
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from controller.loop.warm_up import warm_up
from greenran.output.text import printable
from greenran.processes.workers import Workers
from greenran.run.closed_loop import run_in_process, settings_for
from greenran.studies.plan import Run, Study
from greenran.studies.store import Store
from protocol.errors import InputError, RunError


@dataclass
class Results:
    """What came of each run, by its name."""

    metrics: dict[str, dict[str, float]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    notes: dict[str, set[str]] = field(default_factory=dict)  # with the names of the runs that have it
    error: str | None = None  # why an earlier greenran's study is not whole

    def add(self, run: Run, summary: dict[str, Any]) -> None:
        """Latency is left out: it is the one thing that depends on where and when a run was done."""
        metrics = summary["metrics"].items()
        self.metrics[run.name] = {name: value for name, value in metrics if not name.startswith("latency_")}
        for note in summary.get("notes", ()):
            self.notes.setdefault(note, set()).add(run.name)

    def lines(self, study: Study) -> Iterator[str]:
        """Each note once, after one of its runs unless it holds for all."""
        for note, names in sorted(self.notes.items()):
            if len(names) < len(self.metrics):
                first = next(run for run in study.runs if run.name in names)
                more = f", and {len(names) - 1} more" if len(names) > 1 else ""
                note = f"{study.describe(first)}{more}: {note}"
            yield printable(note)


def run_or_read(study: Study, store: Store, workers: Workers, afresh: bool) -> tuple[Study, Results]:
    """Run the study, unless another greenran began it in this folder: then give that one."""
    if not afresh and (earlier := store.made_earlier()):
        return earlier, read_study(earlier, store)
    return study, run_study(study, store, workers, afresh)


def read_study(study: Study, store: Store) -> Results:
    """The results of a study that another greenran began. Its runs never mix with this one's."""
    results = Results()
    for run in study.runs:
        if summary := store.load(run):
            results.add(run, summary)
    if missing := len(study.runs) - len(results.metrics):
        results.error = (
            f"{missing} of {len(study.runs)} runs are missing from a study that another version of greenran "
            "left unfinished. Finish it with that version, or pass --overwrite to run it all with this one"
        )
    note = (
        "Another version of greenran made these runs, with its own controller and defaults and the files as "
        "they were then. Pass --overwrite to run them again."
    )
    results.notes[note] = set(results.metrics)
    return results


def run_study(study: Study, store: Store, workers: Workers, afresh: bool) -> Results:
    """Do every run that is not stored, or with `afresh` every run. A failure does not stop the others."""
    results = Results()
    store.check(afresh)
    for run in () if afresh else study.runs:
        if summary := store.load(run):
            results.add(run, summary)
    # Seed by seed, so that an interrupted study has covered every point equally. The baseline is usually
    # the quickest, so it comes last, where it keeps the other workers waiting least.
    pending = [run for run in study.runs if run.name not in results.metrics]
    pending.sort(key=lambda run: (run.seed, run.method == study.methods[0]))
    # An unknown method shows here, and the solver compiles once rather than in each worker.
    for settings in dict.fromkeys(settings_for(run.scenario, run.method) for run in pending):
        warm_up(settings, _say, load=False, exact=False)

    if results.metrics:
        _say(f"{len(results.metrics)} of {len(study.runs)} runs are already in {store.folder}.")
    policies = {} if workers.here else _notebook_policies(study)
    outcomes, started = _outcomes(pending, policies, workers), False
    try:
        with closing(outcomes), _progress(len(results.metrics), len(study.runs)) as advance:
            for run, outcome in outcomes:
                if not started:  # only now is it certain that there is something to replace the old with
                    if afresh:
                        store.clear()
                    store.describe({})
                    started = True
                if isinstance(outcome, Exception):
                    results.failures[run.name] = printable(str(outcome), 500)
                    advance(f"{study.describe(run)} failed: {results.failures[run.name]}", True)
                else:
                    store.save(run, outcome)
                    results.add(run, outcome)
                    advance(study.describe(run), False)
    except (KeyboardInterrupt, RunError):
        if results.metrics:
            saved = f"{len(results.metrics)} of {len(study.runs)}"
            again = "without --overwrite" if afresh else "again"
            _say(f"Stopped with {saved} runs saved. Run it {again} to resume.")
        raise
    store.describe(results.failures)
    return results


def _outcomes(
    runs: list[Run], policies: dict[str, bytes], workers: Workers
) -> Generator[tuple[Run, dict[str, Any] | Exception], None, None]:
    """Each run's summary or error, as it finishes. Runs that are the same work share one simulation."""
    by_work = defaultdict(list)
    for run in runs:
        by_work[run.work].append(run)
    groups = list(by_work.values())
    tasks = [(group[0], policies.get(group[0].method)) for group in groups]
    with closing(workers.run(_simulate, tasks)) as outcomes:
        for index, outcome in outcomes:
            for run in groups[index]:
                settings = asdict(settings_for(run.scenario, run.method))
                yield run, outcome if isinstance(outcome, Exception) else outcome | {"settings": settings}


def _notebook_policies(study: Study) -> dict[str, bytes]:
    """The policies that are defined in a notebook or the main script, which a worker cannot import."""
    pickled = {}
    for method in study.methods:
        if method.startswith("__main__:"):
            try:
                pickled[method] = cloudpickle.dumps(resolve_name(method))
            except Exception as error:
                raise InputError(
                    f"the policy {method:.60} cannot be sent to a worker, since something that it uses "
                    f"does not pickle ({error}); make that inside the policy, or pass workers=1"
                ) from None
    return pickled


def _simulate(task: tuple[Run, bytes | None]) -> dict[str, Any]:
    run, pickled = task
    if pickled is None:
        return run_in_process(run.scenario, run.method, run.seed)
    found = cloudpickle.loads(pickled)
    policy = found() if isinstance(found, type) else found
    return run_in_process(run.scenario, run.method, run.seed, policy=policy)


@contextmanager
def _progress(done: int, total: int) -> Iterator[Callable[[str, bool], None]]:
    """A bar and the failures on a terminal; elsewhere a line for each run."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Runs", completed=done, total=total)

        def advance(text: str, failed: bool) -> None:
            bar.advance(task)
            if failed or not console.is_terminal:
                _say(f"[{bar.tasks[0].completed:.0f}/{total}] {text}")

        yield advance


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
