"""Tells a difference that rounding caused from one that it cannot have caused.

No tolerance can do that. Each decision starts from the last, so a difference in the last bit can grow until
the beams are unalike, or it can tip a tie. Rounding is ruled out if the arithmetic is the recorded one: the
trace names no other, and the answers did not first part in their last digits.

Otherwise rounding has the benefit of the doubt, except where a difference looks like something else: it comes
in the first records, as a changed controller's does, or the next record agrees again, as after an altered
command. Such a difference passes only if the controller's own answer changes when its reports are nudged.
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

# The next three are relative differences.
_LAST_DIGITS = 1e-12  # of the power, in double precision
_ONE_ROUNDING = 1e-6  # of the power, where some steps are in single precision
_NUDGE = 1e-5  # of the reports' values; it must outweigh one rounding
# A tie may be tipped some records before that shows, as when an RRH is held on for its dwell.
_LEADS = (0, 8, 64, 512)
_EARLY = 100  # records
# Where two ways of computing one number are compared, each nudge tips the tie with even odds. So there are
# many while they are cheap.
_EARLY_DRAWS = 4

Answer = Command | Refusal


class Rounding:
    """Follows how far a replay's power drifts from a trace's, and judges the first real difference."""

    def __init__(self, path: Path, settings: Settings, other_arithmetic: bool) -> None:
        self._path, self._settings, self._other_arithmetic = path, settings, other_arithmetic
        self._agreed = 0  # records
        self._first_drift = self._most_drift = 0.0
        self._doubted: Answer | None = None  # an answer that differed, until the next record is seen

    def agree(self, recorded: Answer, replayed: Answer) -> None:
        """Take in the next record's two answers, which are the same within the tolerances."""
        self._agreed += 1
        drift = _drift(recorded, replayed)
        self._first_drift, self._most_drift = self._first_drift or drift, max(self._most_drift, drift)

    def explains(self, replayed: Answer) -> bool:
        """Whether rounding can be why the next record's answer is `replayed`, and not the recorded one."""
        if not (self._other_arithmetic or 0 < self._first_drift <= _LAST_DIGITS):
            return False
        if self._agreed < _EARLY:
            return self._is_sensitive(replayed, _EARLY_DRAWS)
        self._doubted = replayed if self._most_drift <= _ONE_ROUNDING else None
        return True

    def still_explains(self, recorded: Answer, replayed: Answer) -> bool:
        """Whether it still can, given the two answers to a record after that one."""
        doubted, self._doubted = self._doubted, None
        if doubted is None or find_difference(recorded, replayed):
            return True
        drifts_further = _drift(recorded, replayed) > max(self._most_drift, _LAST_DIGITS)
        return drifts_further or self._is_sensitive(doubted, 1)

    def _is_sensitive(self, replayed: Answer, draws: int) -> bool:
        """Whether some nudge moves the answers as the recorded ones have moved."""
        if not self._path.is_file():  # a pipe cannot be read again
            return True
        here, grew = self._agreed, self._most_drift > _ONE_ROUNDING
        starts = [0] * draws if grew else [max(here - lead, 0) for lead in (*_LEADS, here)] * draws
        # One of two opposite nudges tips a tie between two things that they move apart.
        for (seed, start), sign in itertools.product(enumerate(starts), (1, -1)):
            parting = self._parting(replayed, start, sign * _NUDGE, seed)
            if parting == here or (grew and parting is not None):
                return True
        return False

    def _parting(self, replayed: Answer, start: int, size: float, seed: int) -> int | None:
        """The first record, up to the present one, whose answer changes under nudges from `start` on."""
        twin = Replayer(self._settings)
        with TraceReader(self._path) as trace:
            for index, record in enumerate(itertools.islice(trace.records(), self._agreed + 1)):
                if index >= start:
                    record.report = _nudged(record.report, size, seed)
                _, answer = twin.decide(record)
                if find_difference(replayed if index == self._agreed else record.answer, answer):
                    return index
        return None


def _drift(recorded: Answer, replayed: Answer) -> float:
    if isinstance(recorded, Command) and isinstance(replayed, Command) and recorded.network_power_w:
        return abs(replayed.network_power_w / recorded.network_power_w - 1)
    return 0.0


def _nudged(report: Report, size: float, seed: int) -> Report:
    """Each antenna, RRH and user keeps its factor from report to report, so CSI that repeats still does."""
    rrhs, users, random = report.rrhs, report.users, np.random.default_rng(seed)

    def factors(count: int) -> Floats:
        return 1 + size * random.uniform(-1, 1, count)

    keys = np.array([zlib.crc32(repr(user).encode()) for user in users.id])
    noise_nudge, target_nudge = size * np.cos(np.outer(random.uniform(size=2), keys))
    channel = report.channel * factors(report.channel.shape[-1])
    static, limit = factors(len(rrhs.state)), factors(len(rrhs.state))
    rrhs = replace(rrhs, static_power_w=rrhs.static_power_w * static, max_power_w=rrhs.max_power_w * limit)
    if rrhs.sleep_modes is not None:  # by the same factor, or a mode could pass the static power
        rrhs.sleep_modes = rrhs.sleep_modes._replace(power_w=rrhs.sleep_modes.power_w * static[:, None])
    if rrhs.chain_power_w is not None:
        rrhs.chain_power_w = rrhs.chain_power_w * factors(len(rrhs.state))
    return replace(
        report,
        channel=channel,
        rrhs=rrhs,
        users=replace(users, noise_w=users.noise_w * (1 + noise_nudge), sinr_db=users.sinr_db + target_nudge),
    )
