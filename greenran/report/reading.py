"""Reading traces, in one pass each, into runs: one for each network. A run can be followed live, too."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from greenran.output.text import printable
from greenran.report.names import TRACE_IN_FOLDER, trace_names
from greenran.report.run import Reading, Run
from greenran.report.series import SeriesWriter
from greenran.report.shortfall import Control
from greenran.report.steps import Step, Stepper
from greenran.report.summary import SUMMARY_BESIDE_TRACE, Summary, summary_beside
from protocol.errors import InputError
from protocol.limits import MAX_NETWORKS
from protocol.messages import Command, Refusal, Report
from protocol.trace import TraceReader

MAX_RUNS = 12
# How far a trace and a summary of the same run may differ: a subscriber misses the first few reports.
_SAME_RUN = 0.02


def trace_file(path: Path) -> Path:
    """A run's folder stands for the trace in it."""
    return path / TRACE_IN_FOLDER if path.is_dir() else path


def read_runs(
    traces: Sequence[Path],
    networks: Collection[str] = (),
    summary: dict[str, Any] | None = None,
    series: SeriesWriter | None = None,
) -> Reading:
    """Read the traces, or only these `networks` of them, passing every step to `series` on the way.

    The traces share `MAX_RUNS` equally. `summary` is that of the first one's run.
    """
    if not 1 <= len(traces) <= MAX_RUNS:
        raise InputError(f"a report takes 1 to {MAX_RUNS} traces, not {len(traces)}")
    paths = [trace_file(Path(trace)) for trace in traces]
    reading, seen = Reading(), set[str]()
    for index, (path, name) in enumerate(zip(paths, trace_names(paths), strict=True)):
        runs: dict[str, Run] = {}
        left_out = 0
        with TraceReader(path) as trace:
            method = printable(str(trace.settings.get("method", "unknown")), 40)
            for step in _steps(trace, networks, seen):
                if series:
                    series.write(name, step)
                network_id = step.report.network_id
                if network_id not in runs and len(runs) < MAX_RUNS // len(paths):
                    control = Control.of(trace.settings, trace.realtime)
                    runs[network_id] = Run(network_id, method, control, dict(trace.settings))
                if network_id in runs:
                    runs[network_id].add(step)
                else:
                    left_out += 1

        warnings = [trace.cut] if trace.cut else []
        if not runs:
            warnings.append(f"the trace holds no reports{' of these networks' if networks else ''}")
        if left_out:
            warnings.append(
                f"only the first {len(runs)} of its networks are shown, which leaves out {left_out:,} "
                "reports; choose others with --network"
            )
        try:
            known = summary is not None and index == 0
            _attach(Summary.of(summary) if known else summary_beside(path), list(runs.values()), known)
        except InputError as error:
            warnings.append(f"{SUMMARY_BESIDE_TRACE} is not used: {error}")
        for run in runs.values():
            network = [printable(run.network_id, 40)] if len(runs) > 1 or networks else []
            run.name = " · ".join([name, *network, *([method] if method != name else [])])
        reading.runs += runs.values()
        reading.warnings += [f"{name}: {warning}." for warning in warnings]

    if unknown := sorted(set(networks) - seen):
        listed = ", ".join(repr(printable(network, 40)) for network in sorted(seen)[:20]) or "none"
        raise InputError(f"no trace has the network {unknown[0]!r}; their networks include: {listed}")
    _number_namesakes(reading.runs)
    return reading


class Follower:
    """Folds one network's reports and answers into a run as they happen, so that a page needs no trace."""

    def __init__(
        self, method: str | None, realtime: bool, each_step: Callable[[Step], None] | None = None
    ) -> None:
        self._each_step = each_step
        self._run, self._stepper = Run("", printable(method or "unknown", 40), Control(realtime)), Stepper()

    def __call__(self, report: Report, answer: Command | Refusal) -> None:
        self._run.network_id = report.network_id
        if step := self._stepper.push(report, answer):
            self._add(step)

    def _add(self, step: Step) -> None:
        self._run.add(step)
        if self._each_step:
            self._each_step(step)

    def finish(self, summary: dict[str, Any]) -> Reading:
        """The run, once it has ended with this summary."""
        run = self._run
        if not run.network_id:
            return Reading(warnings=["No answer fitted its report."])
        self._add(self._stepper.finish())
        run.name, run.summary = f"{printable(summary['scenario'], 60)} · {run.method}", Summary.of(summary)
        return Reading([run])


def _steps(trace: TraceReader, networks: Collection[str], seen: set[str]) -> Iterator[Step]:
    """Every step of these networks (of all, if none is named). Adds the ids that it meets to `seen`."""
    steppers: dict[str, Stepper] = {}  # the longest silent first
    for report, answer in trace:
        wanted = report.network_id in networks
        if wanted or len(seen) < MAX_NETWORKS:
            seen.add(report.network_id)
        if networks and not wanted:
            continue
        stepper = steppers.pop(report.network_id, None) or Stepper()
        steppers[report.network_id] = stepper
        if step := stepper.push(report, answer):
            yield step
        if len(steppers) > MAX_NETWORKS:  # no server holds more at once
            yield steppers.pop(next(iter(steppers))).finish()
    for stepper in steppers.values():
        yield stepper.finish()


def _attach(summary: Summary | None, runs: list[Run], known: bool) -> None:
    """Give the summary to its run. Unless they are `known` to belong together, their totals must match."""
    if summary is None or not runs:
        return
    if not known:
        if len(runs) > 1 or runs[0].restarts or not runs[0].energy_metered:
            raise InputError("the trace is not of one metered run")
        duration_s, power_w = runs[0].timeline.duration_s, runs[0].timeline.overall().power_w
        if not math.isclose(duration_s, summary.duration_s, rel_tol=_SAME_RUN):
            raise InputError(f"it lasts {summary.duration_s:.4g} s, and the trace {duration_s:.4g} s")
        if not math.isclose(power_w, summary.mean_power_w, rel_tol=_SAME_RUN):
            raise InputError(f"it is of a run at {summary.mean_power_w:.4g} W, not {power_w:.4g} W")
    runs[0].summary = summary


def _number_namesakes(runs: list[Run]) -> None:
    counts = Counter(run.name for run in runs)
    for number, run in enumerate(runs, start=1):
        if counts[run.name] > 1:
            run.name += f" ({number})"
