"""Replays a trace, and says whether it passes."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from controller.arithmetic import arithmetic
from controller.interrupts import interruptible
from controller.loop.warm_up import warm_up
from controller.revision import REVISION
from controller.settings import Settings
from greenran.processes.blas import one_blas_thread
from greenran.replay.differences import find_difference, is_identical
from greenran.replay.queues import MeteredQueues, QueueRates
from greenran.replay.replayer import Replayer
from greenran.replay.rounding import Rounding
from greenran.replay.totals import CLOSE, NO_WORSE, STILL_SERVES, Comparison, Limits, Tally, changes_between
from protocol.errors import InputError
from protocol.fields import describe
from protocol.messages import Command, Refusal, Report
from protocol.trace import Record, TraceReader
from protocol.validity import find_fault

Progress = Callable[[str], None] | None


@dataclass
class Replay:
    """What a replay found.

    Attributes:
        revision: Of the controller that made the trace.
        other_arithmetic: The trace says that it was made on another CPU, or with other libraries.
        changed: The settings are not the recorded ones.
        identical: Reports whose two answers agree to the last bit, timing aside.
        queue_rates: Of the recorded commands, and of the replayed ones.
        parted: With `check`, the record from which rounding made the decisions differ, if it did.
        failure: With `check`, where and how the trace first failed it.
        cut: How the file stops in the middle of a record, if it does.
    """

    realtime: bool
    revision: int
    other_arithmetic: bool
    recorded_method: str
    replayed_method: str
    changed: bool
    reports: int = 0
    identical: int = 0
    recorded: Tally = field(default_factory=Tally)
    replayed: Tally = field(default_factory=Tally)
    parted: str | None = None
    failure: str | None = None
    cut: str | None = None
    queue_rates: tuple[QueueRates, QueueRates] = field(default_factory=lambda: (QueueRates(), QueueRates()))
    metered_queues: MeteredQueues = field(default_factory=MeteredQueues)

    @property
    def exact(self) -> bool:
        """Whether a check wants each decision repeated, and not only its validity and the totals."""
        return not self.realtime and self.revision == REVISION and not self.parted

    @property
    def open_loop(self) -> bool:
        """Whether the reports followed other commands than the replayed ones."""
        return self.changed or self.revision != REVISION or bool(self.parted)

    @property
    def limits(self) -> Limits:
        """What the totals must keep to, where the check is not exact."""
        if self.revision == REVISION and not (self.other_arithmetic or self.parted):
            return CLOSE
        return NO_WORSE if self.changed else STILL_SERVES

    @property
    def notes(self) -> list[str]:
        """The caveats, and how the trace's queues fared."""
        notes, service = self.caveats, str(self.metered_queues.service)
        if service:
            notes.append(f"by its meter, the recorded run's queues had {service}")
        if self.queue_rates[0].waiting:
            was, now = (rates.sum_bps / rates.waiting / 1e6 for rates in self.queue_rates)
            notes.append(
                f"a user with data was given {was:,.1f} Mb/s on average, and is now given {now:,.1f}"
            )
        return notes

    @property
    def caveats(self) -> list[str]:
        """What makes a check of this trace weaker than it may seem, and what differs all the same."""
        notes = [self.cut] if self.cut else []
        if self.exact or self.limits is CLOSE:
            return notes
        if self.revision != REVISION:
            maker = f"revision {self.revision} of the controller"
            cause = f"the trace was made by {maker} and this is revision {REVISION}"
        elif self.parted:
            cause = f"this machine rounds otherwise than the trace's, and decisions part at {self.parted}"
        else:
            cause = "the trace was made in real time, on a machine that rounds otherwise"
        power = ", and power cannot fail it" if self.limits.more_power is None else ""
        note = f"{cause}, so only validity, service and power are checked{power}"
        if changes := changes_between(self.recorded, self.replayed):
            note += f". Against the recording: {', '.join(changes)}"
        return [*notes, f"{note}. Record it again for a closer check"]


def assert_replays(path: str | Path, **settings: Any) -> None:
    """Raise AssertionError, saying where and how, unless the trace passes `greenran replay --check`.

    It warns where the check had to be weaker than exact, as for a trace of another release.

    Args:
        path: The trace.
        **settings: Controller settings that replace the recorded ones. A trace recorded with a
            `module:name` policy needs it named again as `method`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    replay = replay_trace(path, settings, check=True)
    if replay.failure:
        raise AssertionError(f"{path} does not replay: {replay.failure}")
    for note in replay.caveats:
        warnings.warn(f"{path}: {note}", stacklevel=2)


@interruptible
@one_blas_thread()
def replay_trace(
    path: str | Path, changes: Mapping[str, Any], check: bool, progress: Progress = None
) -> Replay:
    """Stream a trace through new control loops. With `check`, stop at the first failure."""
    with TraceReader(path) as trace:
        recorded, settings = _settings(trace, changes)
        warm_up(settings, progress)
        other_arithmetic = trace.arithmetic not in ("", arithmetic())
        replay = Replay(
            trace.realtime,
            trace.revision,
            other_arithmetic,
            recorded.method,
            settings.method,
            settings != recorded,
        )
        replayer = Replayer(settings, foreign=trace.revision != REVISION)
        judge = _Judge(trace.path, replay, recorded, settings, progress) if check else None
        for record in trace.records():
            report, answer = replayer.decide(record)
            replay.reports += 1
            replay.identical += is_identical(record.answer, answer)
            replay.recorded.add(record.answer)
            replay.replayed.add(answer)
            replay.queue_rates[0].add(record.report, record.answer)
            replay.queue_rates[1].add(report, answer)
            replay.metered_queues.add(record.report)
            planned = replayer.networks.has_planned(report.network_id)
            if judge and (failure := judge.one(record, report, answer, planned)):
                replay.failure = failure
                return replay
            if progress and replay.reports % 100 == 0:
                progress(f"{replay.reports} reports replayed")
        replay.cut = trace.cut
    if not replay.reports:
        raise InputError(f"{path} holds no whole record, so there is nothing to replay")
    replay.failure = judge.totals() if judge else None
    return replay


class _Judge:
    """Applies `--check` to each record, and at the end to the totals."""

    def __init__(
        self, path: Path, replay: Replay, recorded: Settings, settings: Settings, progress: Progress
    ) -> None:
        self._replay, self._comparison = replay, Comparison()
        self._rounding = Rounding(path, settings, replay.other_arithmetic)
        self._difference: str | None = None  # the first, in a check that began as exact
        # Changed settings are held against a replay under the recorded ones, which is just as open-loop.
        wanted = replay.changed and not replay.exact and _can_run(recorded, settings, progress)
        self._reference = Replayer(recorded, foreign=replay.revision != REVISION) if wanted else None

    def one(self, record: Record, report: Report, answer: Command | Refusal, planned: bool) -> str | None:
        """Where and how the trace fails, if this record shows it. `report` is as the replay got it."""
        replay, fault = self._replay, _find_invalid(record, report, answer)
        reference = self._reference.decide(record)[1] if self._reference else record.answer
        self._comparison.add(report, reference, answer, planned)
        if replay.parted and not self._rounding.still_explains(record.answer, answer):
            place, replay.parted = replay.parted, None
            return f"{place}: {self._difference}"
        if replay.exact:
            self._difference = find_difference(record.answer, answer)
            if not self._difference:
                self._rounding.agree(record.answer, answer)
            elif fault or not self._rounding.explains(answer):
                fault = self._difference
            else:
                replay.parted = _place(record, replay.reports)
        return fault and f"{_place(record, replay.reports)}: {fault}"

    def totals(self) -> str | None:
        if self._replay.exact:
            return None
        reference = "under the recorded settings" if self._reference else "were recorded"
        return self._comparison.failure(self._replay.limits, reference)


def _settings(trace: TraceReader, changes: Mapping[str, Any]) -> tuple[Settings, Settings]:
    try:
        recorded = Settings.from_mapping(trace.settings)
    except InputError as error:
        raise InputError(f"{trace.path} holds settings that this greenran cannot use: {error}") from None
    if ":" in recorded.method and "method" not in changes:
        raise InputError(
            f"{trace.path} was recorded with the policy {recorded.method[:200]!a}. Loading it runs its code, "
            "which a file may not ask for: if you trust it, name it again with --method (in Python, method=)"
        )
    return recorded, Settings.from_mapping({**trace.settings, **changes})


def _can_run(recorded: Settings, settings: Settings, progress: Progress) -> bool:
    """Whether the recorded method is at hand. A `module:name` is loaded only if the caller named it too."""
    if ":" in recorded.method and recorded.method != settings.method:
        return False
    try:
        warm_up(recorded, progress)
    except InputError:  # an entry point that is not installed here
        return False
    return True


def _find_invalid(record: Record, report: Report, answer: Command | Refusal) -> str | None:
    if isinstance(record.answer, Command):
        if fault := find_fault(record.report, record.answer):
            return f"the recorded command is invalid: {fault}"
        if isinstance(answer, Refusal):
            return find_difference(record.answer, answer)
    if isinstance(answer, Command) and (fault := find_fault(report, answer)):
        return f"the replayed command is invalid: {fault}"
    return None


def _place(record: Record, number: int) -> str:
    report = record.report
    return (
        f"record {number} (network {describe(report.network_id)}, seq {report.seq}, time_s {report.time_s:g})"
    )
