"""Why users go unserved through one step."""

import math
from collections import deque
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from greenran.report import reach
from greenran.report.service import SINR_TOLERANCE_DB, StepService, UserState
from protocol.messages import Bools, Command, Floats, Ints, Report, RrhState, UserId

_ACTIVE, _ASLEEP, _WAKING, _FAILED = (state.value for state in RrhState)
_RECOVERY_S = 0.25  # for which a failure takes the blame for refusing a user that it found admitted
_MOST_IN_FLIGHT = 1000  # commands
_ROUNDING = 1e-6  # users; the differences of a meter's totals are not exact


class Cause(IntEnum):
    """In the order in which the chart stacks them. In lower case, the names are those of the CSV."""

    OUTAGE = 0  # admitted, but below its target
    NO_COMMAND = 1  # no command that knows of the user has reached the radios
    WAKING = 2
    ASLEEP = 3
    FAILURE = 4
    FRONTHAUL = 5
    COVERAGE = 6
    OVERLOAD = 7
    NOISY_CSI = 8
    DESPITE_ROOM = 9  # refused, though it would fit if the reported channel were exact


@dataclass(slots=True)
class Losses:
    users: Floats  # by Cause; they add up to the step's offered users less its served ones
    total: float
    user_states: Ints  # (K,) UserState. Where the next report tells of this step's outage, it is by that.

    @property
    def main_cause(self) -> Cause | None:
        return Cause(int(self.users.argmax())) if self.total else None


class _Sent(NamedTuple):
    """A command, by the time of its report."""

    time_s: float
    admitted: list[UserId]
    refusals: Floats | None  # users, by Cause


class LossFinder:
    """Follows one network, since a loss may come of an earlier command or failure.

    The meter says how many went unserved, and the reports and commands say why.
    """

    def __init__(self) -> None:
        self._sent: deque[_Sent] = deque(maxlen=_MOST_IN_FLIGHT)  # the one on air, and those after it
        self._struck_s = -math.inf  # the last report before an active RRH failed
        self._struck: set[UserId] = set()  # those admitted then

    def find(
        self,
        report: Report,
        following: Report | None,
        duration_s: float,
        command: Command | None,
        rrh_states: Ints,
        service: StepService,
    ) -> Losses:
        if following and command and _any_fails(rrh_states, following.rrhs.state):
            self._struck_s, self._struck = report.time_s, set(command.admitted)
        refused, refusals = service.user_states == UserState.REFUSED.value, None
        if command and refused.any():
            causes = self._why_refused(report, refused, rrh_states, service.links.limited)
            refusals = np.bincount(causes, minlength=len(Cause)).astype(np.float64)
        self._sent.append(_Sent(report.time_s, command.admitted if command else [], refusals))
        # The radios obey the commands that answered the reports of this much earlier. Only a meter sees that.
        lag_s = max(report.apply_delay_s - duration_s / 2, 0.0) if service.metered and duration_s else 0.0
        obeyed_s = report.time_s - lag_s
        while len(self._sent) > 1 and self._sent[1].time_s <= obeyed_s:
            self._sent.popleft()

        offered, admitted, served = service.users
        unadmitted, outage = (
            lost if lost > _ROUNDING else 0.0 for lost in (offered - admitted, admitted - served)
        )
        users, states = np.zeros(len(Cause)), _states(report, following, service, outage)
        if unadmitted:
            users = self._refusals_on_air(obeyed_s, duration_s)
            users *= min(1.0, unadmitted / max(float(users.sum()), _ROUNDING))
            users[Cause.NO_COMMAND] = unadmitted - users.sum()
            on_air = set(self._sent[0].admitted if self._sent[0].time_s <= obeyed_s else ())
            not_yet = np.array([user not in on_air for user in report.users.id], np.bool_)
            states = np.where(not_yet & (states < UserState.REFUSED), UserState.PENDING.value, states)
        if outage:
            starved = min(outage, float(np.count_nonzero(service.links.starved)))
            just_struck = self._struck_s >= obeyed_s - 1.5 * duration_s
            users[Cause.FRONTHAUL] += starved
            users[Cause.FAILURE if just_struck else Cause.OUTAGE] += outage - starved
        users[users < _ROUNDING] = 0
        return Losses(users, float(users.sum()), states)

    def _refusals_on_air(self, from_s: float, duration_s: float) -> Floats:
        """The mean refusals of the commands that answered this stretch of time."""
        users, ends_s = np.zeros(len(Cause)), [*(sent.time_s for sent in self._sent), math.inf][1:]
        for sent, end_s in zip(self._sent, ends_s, strict=True):
            if sent.refusals is not None:
                overlap_s = min(end_s - from_s, duration_s) - max(sent.time_s - from_s, 0)
                users += sent.refusals * (max(overlap_s, 0) / duration_s if duration_s else 1)
        return users

    def _why_refused(self, report: Report, refused: Bools, rrh_states: Ints, no_link: Bools) -> Ints:
        known, error = reach.link_powers(report, refused)
        link_power = known + error
        struck = rrh_states[link_power.argmax(axis=1)] == _FAILED
        if report.time_s - self._struck_s <= _RECOVERY_S:
            struck |= [report.users.id[row] in self._struck for row in np.flatnonzero(refused)]
        too_weak = reach.headroom(report, refused, link_power) < reach.LEAST_HEADROOM
        if (rrh_states == _WAKING).any():
            causes = np.full(len(struck), Cause.WAKING.value)
        elif (rrh_states == _ASLEEP).any():
            causes = np.full(len(struck), Cause.ASLEEP.value)
        else:
            causes = np.where(reach.has_room(report)[refused], Cause.DESPITE_ROOM.value, Cause.OVERLOAD.value)
        causes[(error * (known > 0)).sum(axis=1) > known.sum(axis=1)] = (
            Cause.NOISY_CSI
        )  # on the sounded links
        causes[too_weak] = Cause.COVERAGE
        causes[struck] = Cause.FAILURE
        causes[no_link[refused]] = Cause.FRONTHAUL
        return causes


def _any_fails(states: Ints, next_states: Ints) -> bool:
    return len(states) == len(next_states) and _FAILED in next_states[states == _ACTIVE].tolist()


def _states(report: Report, following: Report | None, service: StepService, outage: float) -> Ints:
    """A report's measurements tell of the step before it, and the meter's rise of the step after it."""
    if not (following and service.metered and service.measured):
        return service.user_states
    states = service.user_states.copy()
    states[states == UserState.BELOW_TARGET.value] = UserState.SERVED
    if outage:
        users = following.users
        low = {
            users.id[row]
            for row in np.flatnonzero(users.measured_sinr_db < users.sinr_db - SINR_TOLERANCE_DB)
        }
        below = np.array([user in low for user in report.users.id], np.bool_) | service.links.starved
        states[below & (states == UserState.SERVED)] = UserState.BELOW_TARGET
    return states
