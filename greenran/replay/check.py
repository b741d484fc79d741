"""Decides a recorded trace again, to check it or to compare another method on the same reports."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from controller.loop.networks import Networks
from controller.loop.warm_up import warm_up
from controller.revision import REVISION
from controller.server.failure import describe_failure
from controller.settings import Settings
from greenran.processes.interrupts import interruptible, stop_if_interrupted
from greenran.replay.differences import find_difference, is_identical
from greenran.replay.playback import Playback
from protocol.errors import InputError
from protocol.fields import describe
from protocol.limits import MAX_NETWORKS
from protocol.messages import Bools, Command, Refusal, Report
from protocol.trace import Record, TraceReader
from protocol.validity import find_fault

# For a trace of which only totals compare. In real time a plan lands some reports later than in a replay.
# Another revision decides differently throughout.
TOLERANCE = 0.05
# Of the power, against another revision. An equal controller that plans at other instants differs by up to
# 12% over two seconds of `day`, by chance; all-on takes 2.6 times as much or more.
REVISION_TOLERANCE = 0.15
# Another revision may also keep one RRH more for this long. In a short trace, that alone would fail.
_CHANCE_S = 0.5


@dataclass
class Tally:
    """Sums over one side's answers."""

    commands: int = 0
    errors: int = 0
    power_w: float = 0.0
    admitted: int = 0
    active_rrhs: int = 0
    switches: int = 0
    _last_on: dict[str, Bools] = field(default_factory=dict)

    def add(self, answer: Command | Refusal) -> None:
        if isinstance(answer, Refusal):
            self.errors += 1
            return
        self.commands += 1
        self.power_w += answer.network_power_w
        self.admitted += len(answer.admitted)
        self.active_rrhs += int(np.count_nonzero(answer.power_on))
        last_on = self._last_on.pop(answer.network_id, None)
        if last_on is not None and len(last_on) == len(answer.power_on):
            self.switches += int(np.count_nonzero(last_on != answer.power_on))
        self._last_on[answer.network_id] = answer.power_on
        if len(self._last_on) > MAX_NETWORKS:
            del self._last_on[next(iter(self._last_on))]


@dataclass
class Replay:
    """What a replay found.

    Attributes:
        revision: Of the controller that made the trace.
        open_loop: The settings or the revision are not the recorded ones.
        wake_reports: How many of the first reports fit in the longest wake time.
        chance_w: What the summed power may gain by chance, under another revision.
        identical: Reports whose two answers agree to the last bit, timing aside.
        failure: With `check`, where and how the trace first failed it.
        cut: How the file stops in the middle of a record, if it does.
    """

    realtime: bool
    revision: int
    recorded_method: str
    replayed_method: str
    open_loop: bool
    reports: int = 0
    wake_reports: int = 0
    chance_w: float = 0.0
    identical: int = 0
    recorded: Tally = field(default_factory=Tally)
    replayed: Tally = field(default_factory=Tally)
    failure: str | None = None
    cut: str | None = None

    @property
    def exact(self) -> bool:
        """Whether a check wants each decision repeated, and not only its validity and the totals."""
        return not self.realtime and self.revision == REVISION

    @property
    def notes(self) -> list[str]:
        """What makes a check of this trace weaker than it may seem."""
        notes = [self.cut] if self.cut else []
        if self.revision != REVISION:
            notes.append(
                f"the trace was made by revision {self.revision} of the controller and this is revision "
                f"{REVISION}, so only validity, service and power are checked; "
                "record it again for an exact check"
            )
        return notes


def assert_replays(path: str | Path, **settings: Any) -> None:
    """Raise AssertionError, saying where and how, unless the trace passes `greenran replay --check`.

    Args:
        path: The trace.
        **settings: Controller settings that replace the recorded ones. A trace recorded with a
            `module:name` policy needs it named again as `method`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    replay = replay_trace(path, settings, check=True)
    if replay.failure:
        raise AssertionError(f"{path} does not replay: {replay.failure}")
    for note in replay.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)


@interruptible()
def replay_trace(
    path: str | Path, changes: Mapping[str, Any], check: bool, progress: Callable[[str], None] | None = None
) -> Replay:
    """Stream a trace through new control loops. With `check`, stop at the first failure."""
    with TraceReader(path) as trace:
        recorded, settings = _settings(trace, changes)
        warm_up(settings, progress)
        networks = Networks(settings)
        playbacks: dict[str, Playback] = {}
        open_loop = settings != recorded or trace.revision != REVISION
        replay = Replay(trace.realtime, trace.revision, recorded.method, settings.method, open_loop)
        same_users = (Tally(), Tally())  # power compares only where both sides serve the same users
        start_s = 0.0
        for record in trace.records():
            stop_if_interrupted()
            report, answer = _decide(networks, playbacks, record)
            start_s = start_s if replay.reports else report.time_s
            if replay.wake_reports == replay.reports:
                replay.wake_reports += bool(report.time_s - start_s < report.rrhs.wake_time_s.max())
            replay.reports += 1
            replay.identical += is_identical(record.answer, answer)
            replay.recorded.add(record.answer)
            replay.replayed.add(answer)
            if check and (fault := _check_one(record, report, answer, replay.exact)):
                replay.failure = f"{_place(record, replay.reports)}: {fault}"
                return replay
            # Before its first plan, the controller leaves the RRHs as it found them.
            planned = networks.has_planned(report.network_id)
            if not replay.exact and planned and _serve_the_same(record.answer, answer):
                if replay.revision != REVISION and report.time_s - start_s < _CHANCE_S:
                    replay.chance_w += float(report.rrhs.static_power_w.max())
                same_users[0].add(record.answer)
                same_users[1].add(answer)
            if progress and replay.reports % 100 == 0:
                progress(f"{replay.reports} reports replayed")
        replay.cut = trace.cut
    if not replay.reports:
        raise InputError(f"{path} holds no whole record, so there is nothing to replay")
    if check and not replay.exact:
        replay.failure = _check_totals(replay, *same_users)
    return replay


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


def _decide(
    networks: Networks, playbacks: dict[str, Playback], record: Record
) -> tuple[Report, Command | Refusal]:
    """The report as the replayed controller gets it, and its answer."""
    network_id = record.report.network_id
    if record.fresh:
        networks.forget(network_id)
    playback = playbacks.pop(network_id, None)
    if record.fresh or playback is None or not playback.continues(record.report):
        playback = Playback(record.report)
    playbacks[network_id] = playback
    if len(playbacks) > MAX_NETWORKS:
        del playbacks[next(iter(playbacks))]

    report = playback.obey(record.report)
    answer: Command | Refusal
    try:
        answer = networks.step(report)
    except (Exception, SystemExit) as error:  # as in the server
        answer = describe_failure(report, error)
    playback.apply(report, record.answer, answer)
    return report, answer


def _check_one(record: Record, report: Report, answer: Command | Refusal, exact: bool) -> str | None:
    if exact and (difference := find_difference(record.answer, answer)):
        return difference
    if isinstance(record.answer, Command):
        if fault := find_fault(record.report, record.answer):
            return f"the recorded command is invalid: {fault}"
        if isinstance(answer, Refusal):
            return find_difference(record.answer, answer)
    if isinstance(answer, Command) and (fault := find_fault(report, answer)):
        return f"the replayed command is invalid: {fault}"
    return None


def _serve_the_same(recorded: Command | Refusal, replayed: Command | Refusal) -> bool:
    return (
        isinstance(recorded, Command)
        and isinstance(replayed, Command)
        and set(recorded.admitted) == set(replayed.admitted)
    )


def _check_totals(replay: Replay, recorded: Tally, replayed: Tally) -> str | None:
    # Under another revision one user may wait for one more wake-up, which is much of a very short trace.
    tolerance, waiting = (
        (TOLERANCE, 0) if replay.revision == REVISION else (REVISION_TOLERANCE, replay.wake_reports)
    )
    if replay.replayed.admitted + waiting < (1 - TOLERANCE) * replay.recorded.admitted:
        loss = 1 - replay.replayed.admitted / replay.recorded.admitted
        return f"over the whole trace, {loss:.1%} fewer users are admitted than were recorded"
    if replayed.power_w > (1 + tolerance) * recorded.power_w + replay.chance_w:
        was_w, now_w = recorded.power_w / recorded.commands, replayed.power_w / replayed.commands
        return (
            f"over the {recorded.commands} reports that admit the same users, mean network power was "
            f"{was_w:.4g} W and is now {now_w:.4g} W"
        )
    return None


def _place(record: Record, number: int) -> str:
    report = record.report
    return (
        f"record {number} (network {describe(report.network_id)}, seq {report.seq}, time_s {report.time_s:g})"
    )
