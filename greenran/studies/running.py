"""Does the runs that a study's folder lacks, and shows how far it has come."""

import sys
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from controller.loop.warm_up import warm_up
from greenran.output.text import printable
from greenran.processes.blas import one_blas_thread
from greenran.processes.workers import Workers
from greenran.run.closed_loop import close_loop, run_in_process
from greenran.run.cost import long_run_warning, report_cost_s, run_cost_s
from greenran.studies.algorithms import load, pickle_for_workers
from greenran.studies.drops import decide_drop
from greenran.studies.plan import Run, Study, asked_settings
from greenran.studies.store import Store
from protocol.errors import InputError, RunError
from simulator.simulation import Simulation

Task = tuple[Run, bool, bytes | None]  # a run, whether it is a drop, and a notebook's method
Do = Callable[[Task], dict[str, Any]]  # gives the run's summary

_DROP_IN_REPORTS = 20  # what a decision from a cold start costs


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


def run_study(study: Study, store: Store, workers: Workers, afresh: bool, do: Do | None = None) -> Results:
    """Do every run that is not stored, or with `afresh` every run. A failure does not stop the others.

    `do` takes the place of the usual way to do one run.
    """
    results, done = Results(), {}
    store.check(afresh)
    for run in () if afresh else study.runs:
        if summary := store.load(run):
            results.add(run, summary)
            done[run.work] = run
    # Seed by seed, so that an interrupted study has covered every point equally. The baseline is usually
    # the quickest, so it comes last, where it keeps the other workers waiting least.
    pending = [run for run in study.runs if run.name not in results.metrics]
    pending.sort(key=lambda run: (run.seed, run.method.label == study.baseline))
    _prepare(study, pending)
    _warn_if_long(study, [run for run in pending if run.work not in done])

    if results.metrics:
        _say(f"{len(results.metrics)} of {len(study.runs)} runs are already in {store.folder}.")
    known = {run.work: store.load(done[run.work]) for run in pending if run.work in done}
    outcomes, started = _outcomes(study, pending, known, workers, do or _do), False
    try:
        with closing(outcomes), _progress(len(results.metrics), study) as advance:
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


def _warn_if_long(study: Study, runs: list[Run]) -> None:
    alike = defaultdict(list)
    for run in {run.work: run for run in runs}.values():
        alike[id(run.scenario), run.method.name].append(run.scenario)
    each_s = report_cost_s if study.drops else run_cost_s
    cost_s = sum(len(same) * each_s(same[0], method) for (_, method), same in alike.items())
    cost_s *= _DROP_IN_REPORTS if study.drops else 1
    if warning := long_run_warning(cost_s, "The workers share it, and each run is saved as it finishes."):
        _say(warning)


def _prepare(study: Study, runs: list[Run]) -> None:
    """An unknown method shows here, and the solver compiles once rather than in each worker."""
    for method in {run.method.tag: run.method for run in runs}.values():
        if load(method).is_controller and study.drops:
            raise InputError(
                f"{method.name!r:.60} is a whole controller, and a drop has no reports for it. "
                "On drops, a method takes a network, its users and a channel"
            )
    for settings in dict.fromkeys(run.settings for run in runs if run.settings):
        ours = replace(settings, method="auto") if ":" in settings.method else settings
        warm_up(ours, _say, load=False, exact=study.drops or ours is not settings)


def _outcomes(
    study: Study, runs: list[Run], known: Mapping[str, dict[str, Any] | None], workers: Workers, do: Do
) -> Generator[tuple[Run, dict[str, Any] | Exception], None, None]:
    """Each run's summary or error, as it finishes. Runs that are the same work share one simulation.

    `known` holds the summaries of work that is already done.
    """
    by_work = defaultdict(list)
    for run in runs:
        if summary := known.get(run.work):
            yield run, _as_its_own(run, summary)
        else:
            by_work[run.work].append(run)
    groups = list(by_work.values())
    pickled = {} if workers.here else {each.name: pickle_for_workers(each) for each in study.methods}
    tasks = [(run, study.drops, pickled.get(run.method.name)) for run, *_ in groups]
    with closing(workers.run(do, tasks)) as outcomes:
        for index, outcome in outcomes:
            for run in groups[index]:
                yield run, outcome if isinstance(outcome, Exception) else _as_its_own(run, outcome)


def _as_its_own(run: Run, summary: dict[str, Any]) -> dict[str, Any]:
    """The summary with this run's settings, and what it was asked for where that is something else."""
    settings, asked = run.settings and asdict(run.settings), asked_settings(run.scenario, run.method)
    own = {key: value for key, value in summary.items() if key != "asked"}
    own |= {"method": run.method.name, "settings": settings}
    return own if asked == settings else own | {"asked": asked}


def _do(task: Task) -> dict[str, Any]:
    run, is_drop, pickled = task
    function = load(run.method, pickled).function
    if run.settings is None:
        return _run_controller(run, function)
    if is_drop:
        return decide_drop(run.scenario, run.seed, run.settings, function)
    scenario = run.scenario.model_copy(update={"controller": asdict(run.settings)})
    return run_in_process(scenario, run.method.name, run.seed, policy=function)


@one_blas_thread()
def _run_controller(run: Run, controller: Any) -> dict[str, Any]:
    from greenran.run.simulate import callers_step  # it loads the report's page, which other runs do without

    simulation = Simulation(run.scenario, run.seed)
    return close_loop(simulation, callers_step(controller, simulation), None).summary()


@contextmanager
def _progress(done: int, study: Study) -> Iterator[Callable[[str, bool], None]]:
    """A bar and the failures on a terminal; elsewhere a line for each run, or for each tenth of the drops."""
    total = len(study.runs)
    every = max(total // 10, 1) if study.drops else 1
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Runs", completed=done, total=total)

        def advance(text: str, failed: bool) -> None:
            bar.advance(task)
            if failed or not (console.is_terminal or bar.tasks[0].completed % every):
                _say(f"[{bar.tasks[0].completed:.0f}/{total}] {text}")

        yield advance


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
