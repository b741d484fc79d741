"""Decides a recorded trace again, to check it or to compare another method on the same reports."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from controller.loop.control import warm_up
from controller.loop.networks import Networks
from controller.server.service import describe_failure
from controller.settings import Settings
from greenran.differences import find_difference, is_identical
from protocol.errors import InputError
from protocol.fields import describe
from protocol.limits import MAX_NETWORKS
from protocol.messages import Bools, Command, Refusal
from protocol.trace import Record, TraceReader
from protocol.validity import find_fault

# A real-time run's slow decisions landed some reports later than a replay's do, so only totals compare.
REALTIME_TOLERANCE = 0.05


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
        open_loop: The settings are not the recorded ones, so the reports never felt these commands.
        identical: Reports whose two answers agree to the last bit, timing aside.
        failure: With `check`, where and how the trace first failed it.
        cut: How the file stops in the middle of a record, if it does.
    """

    realtime: bool
    recorded_method: str
    replayed_method: str
    open_loop: bool
    reports: int = 0
    identical: int = 0
    recorded: Tally = field(default_factory=Tally)
    replayed: Tally = field(default_factory=Tally)
    failure: str | None = None
    cut: str | None = None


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
    if replay.cut:
        warnings.warn(f"{path}: {replay.cut}", stacklevel=2)


def replay_trace(
    path: str | Path, changes: Mapping[str, Any], check: bool, progress: Callable[[str], None] | None = None
) -> Replay:
    """Stream a trace through new control loops. With `check`, stop at the first failure."""
    with TraceReader(path) as trace:
        recorded, settings = _settings(trace, changes)
        warm_up(settings, progress)
        networks = Networks(settings)
        replay = Replay(trace.realtime, recorded.method, settings.method, open_loop=settings != recorded)
        same_users = (Tally(), Tally())  # power compares only where both sides serve the same users
        for record in trace.records():
            answer = _decide(networks, record)
            replay.reports += 1
            replay.identical += is_identical(record.answer, answer)
            replay.recorded.add(record.answer)
            replay.replayed.add(answer)
            if check and (fault := _check_one(record, answer, trace.realtime)):
                replay.failure = f"{_place(record, replay.reports)}: {fault}"
                return replay
            if trace.realtime and _serve_the_same(record.answer, answer):
                same_users[0].add(record.answer)
                same_users[1].add(answer)
            if progress and replay.reports % 100 == 0:
                progress(f"{replay.reports} reports replayed")
        replay.cut = trace.cut
    if not replay.reports:
        raise InputError(f"{path} holds no whole record, so there is nothing to replay")
    if check and replay.realtime:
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


def _decide(networks: Networks, record: Record) -> Command | Refusal:
    if record.fresh:
        networks.forget(record.report.network_id)
    try:
        return networks.step(record.report)
    except (Exception, SystemExit) as error:  # as in the server
        return describe_failure(record.report, error)


def _check_one(record: Record, answer: Command | Refusal, realtime: bool) -> str | None:
    if not realtime and (difference := find_difference(record.answer, answer)):
        return difference
    if isinstance(record.answer, Command):
        if fault := find_fault(record.report, record.answer):
            return f"the recorded command is invalid: {fault}"
        if isinstance(answer, Refusal):
            return find_difference(record.answer, answer)
    if isinstance(answer, Command) and (fault := find_fault(record.report, answer)):
        return f"the replayed command is invalid: {fault}"
    return None


def _serve_the_same(recorded: Command | Refusal, replayed: Command | Refusal) -> bool:
    return (
        isinstance(recorded, Command)
        and isinstance(replayed, Command)
        and set(recorded.admitted) == set(replayed.admitted)
    )


def _check_totals(replay: Replay, recorded: Tally, replayed: Tally) -> str | None:
    if replay.replayed.admitted < (1 - REALTIME_TOLERANCE) * replay.recorded.admitted:
        loss = 1 - replay.replayed.admitted / replay.recorded.admitted
        return f"over the whole trace, {loss:.1%} fewer users are admitted than were recorded"
    if replayed.power_w > (1 + REALTIME_TOLERANCE) * recorded.power_w:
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
