"""Judges a replay by its totals, where its decisions need not repeat the recorded ones."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from protocol.limits import MAX_NETWORKS
from protocol.messages import Bools, Command, Refusal, Report


class Limits(NamedTuple):
    """How much worse than its reference a replay may be."""

    fewer_admitted: float  # a share
    more_power: float | None  # a share; None where power cannot fail a replay
    # Allow for what chance does to a short trace: one user may wait for one more wake-up, and one more RRH
    # may be on at the start.
    by_chance: bool


# For a real-time trace of this controller on this arithmetic. Its plans landed later than a replay's.
CLOSE = Limits(0.05, 0.05, by_chance=False)
# For two settings of this controller on another's trace. Equal ones that plan at other instants differ by up
# to 12% in power over two seconds of `day`; all-on takes 2.6 times as much or more.
NO_WORSE = Limits(0.05, 0.15, by_chance=True)
# Against a controller that decided otherwise. The network responded to its commands, and does not respond to
# a replay's. So their powers differ too much by chance for any limit to be useful.
STILL_SERVES = Limits(0.2, None, by_chance=True)

_START_S = 0.5  # for which one more RRH may be on
_WORTH_SAYING = 0.01  # a relative change in a total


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


def changes_between(recorded: Tally, replayed: Tally) -> list[str]:
    """The totals that have moved, in words."""
    words = {
        "power_w": "network power",
        "admitted": "admitted users",
        "active_rrhs": "RRHs on",
        "switches": "switches",
        "errors": "errors",
    }
    changes = []
    for name, word in words.items():
        was, now = getattr(recorded, name), getattr(replayed, name)
        if abs(now - was) > _WORTH_SAYING * was:
            changes.append(f"{word} {now / was - 1:+.0%}" if was else f"{word} where there were none")
    return changes


class Comparison:
    """A replay's totals beside those of a reference: the recorded answers, or another replay's."""

    def __init__(self) -> None:
        self._reports = 0
        self._wake_reports = 0  # how many of the first reports fit in the longest wake time
        self._start_s = self._chance_w = 0.0
        self._all = (Tally(), Tally())
        self._same_users = (Tally(), Tally())  # power compares only where both sides serve the same users

    def add(
        self, report: Report, reference: Command | Refusal, replayed: Command | Refusal, planned: bool
    ) -> None:
        """Until it has `planned`, a controller leaves the RRHs as it found them, and its power is no test."""
        if not self._reports:
            self._start_s = report.time_s
        elapsed_s = report.time_s - self._start_s
        if self._wake_reports == self._reports:
            self._wake_reports += bool(elapsed_s < report.rrhs.wake_time_s.max())
        self._reports += 1
        self._all[0].add(reference)
        self._all[1].add(replayed)
        if planned and _serve_the_same(reference, replayed):
            self._same_users[0].add(reference)
            self._same_users[1].add(replayed)
            rrhs = report.rrhs
            chains_w = 0.0 if rrhs.chain_power_w is None else rrhs.chain_power_w * rrhs.antennas
            self._chance_w += float((rrhs.static_power_w + chains_w).max()) * (elapsed_s < _START_S)

    def failure(self, limits: Limits, reference_name: str) -> str | None:
        """How the replay breaks the limits, if it does."""
        reference, replayed = self._all
        waiting, chance_w = (self._wake_reports, self._chance_w) if limits.by_chance else (0, 0.0)
        if replayed.admitted + waiting < (1 - limits.fewer_admitted) * reference.admitted:
            loss = 1 - replayed.admitted / reference.admitted
            return f"over the whole trace, {loss:.1%} fewer users are admitted than {reference_name}"
        reference, replayed = self._same_users
        if (
            limits.more_power is None
            or replayed.power_w <= (1 + limits.more_power) * reference.power_w + chance_w
        ):
            return None
        was_w, now_w = reference.power_w / reference.commands, replayed.power_w / replayed.commands
        return (
            f"over the {reference.commands} reports that admit the same users as {reference_name}, "
            f"mean network power was {was_w:.4g} W and is now {now_w:.4g} W"
        )


def _serve_the_same(reference: Command | Refusal, replayed: Command | Refusal) -> bool:
    return (
        isinstance(reference, Command)
        and isinstance(replayed, Command)
        and set(reference.admitted) == set(replayed.admitted)
    )
