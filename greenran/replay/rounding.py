"""Tells a difference that rounding caused from one that it cannot have caused.

No tolerance can do that. Each decision starts from the last, so a difference in the last bit can grow until
the beams are unalike, or it can tip a tie. So rounding is accepted as the cause on two pieces of evidence:

1. The arithmetic is not the recorded one: the trace says so, or the answers first parted in the last digits.
2. The controller is that sensitive there: with its reports nudged a little, it parts from its own answers.
"""

import itertools
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.settings import Settings
from greenran.replay.differences import find_difference
from greenran.replay.replayer import Replayer
from protocol.messages import Command, Floats, Refusal, Report
from protocol.trace import TraceReader

# All three are relative.
_LAST_DIGITS = 1e-12  # of the power, in double precision
_ONE_ROUNDING = 1e-6  # of the power, where some steps are in single precision
_NUDGE = 1e-5  # of the reports' values; it must outweigh one rounding
# A tie may be tipped some records before that shows, as when an RRH is held on for its dwell.
_LEADS = (0, 8, 64, 512)


class Rounding:
    """Follows how far a replay's power drifts from a trace's, and judges the first real difference."""

    def __init__(self, path: Path, settings: Settings, other_arithmetic: bool) -> None:
        self._path, self._settings, self._other_arithmetic = path, settings, other_arithmetic
        self._agreed = 0  # records
        self._first_drift = self._most_drift = 0.0

    def agree(self, recorded: Command | Refusal, replayed: Command | Refusal) -> None:
        """Take in the next record's two answers, which are the same within the tolerances."""
        self._agreed += 1
        if isinstance(recorded, Command) and isinstance(replayed, Command) and recorded.network_power_w:
            drift = abs(replayed.network_power_w / recorded.network_power_w - 1)
            self._first_drift, self._most_drift = self._first_drift or drift, max(self._most_drift, drift)

    def explains(self, replayed: Command | Refusal) -> bool:
        """Whether rounding can be why the next record's answer is `replayed`, and not the recorded one."""
        if not (self._other_arithmetic or 0 < self._first_drift <= _LAST_DIGITS):
            return False
        if not self._path.is_file():  # a pipe cannot be read again
            return True
        here = self._agreed
        if (
            self._most_drift > _ONE_ROUNDING
        ):  # the difference has grown, so a nudge must grow at least as soon
            return any(self._parting(replayed, 0, sign) is not None for sign in (1, -1))
        # It came at once, so this very decision must hang on a tie. One of two opposite nudges tips that.
        starts = dict.fromkeys(max(here - lead, 0) for lead in (*_LEADS, here))
        return any(self._parting(replayed, start, sign) == here for start in starts for sign in (1, -1))

    def _parting(self, replayed: Command | Refusal, start: int, sign: int) -> int | None:
        """The first record, up to the present one, whose answer changes under nudges from `start` on."""
        twin = Replayer(self._settings)
        with TraceReader(self._path) as trace:
            for index, record in enumerate(itertools.islice(trace.records(), self._agreed + 1)):
                if index >= start:
                    record.report = _nudged(record.report, sign * _NUDGE)
                _, answer = twin.decide(record)
                if find_difference(replayed if index == self._agreed else record.answer, answer):
                    return index
        return None


def _nudged(report: Report, size: float) -> Report:
    """Each antenna, RRH and user keeps its factor from report to report, so CSI that repeats still does."""
    rrhs, users, random = report.rrhs, report.users, np.random.default_rng(0)

    def factors(count: int) -> Floats:
        return 1 + size * random.uniform(-1, 1, count)

    by_user = np.array([zlib.crc32(repr(user).encode()) / 2**31 - 1 for user in users.id])
    return replace(
        report,
        channel=report.channel * factors(report.channel.shape[-1]),
        rrhs=replace(rrhs, static_power_w=rrhs.static_power_w * factors(len(rrhs.state))),
        users=replace(users, noise_w=users.noise_w * (1 + size * by_user)),
    )
