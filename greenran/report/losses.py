"""Why users go unserved through one step."""

import math
from collections import deque
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from greenran.report import reach
from greenran.report.service import SINR_TOLERANCE_DB, StepService, UserState
from protocol.messages import Bools, Command, Floats, Ints, Report, RrhState, UserId

_ACTIVE, _ASLEEP, _WAKING, _FAILED = (state.value for state in RrhState)
_RECOVERY_S = 0.25  # for which a failure takes the blame for refusing a user that it found admitted
_MOST_IN_FLIGHT = 64  # commands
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


class LossFinder:
    """Follows one network, since a loss may come of an earlier command or failure.

    The meter says how many went unserved, and the reports and commands say why.
    """

    def __init__(self) -> None:
        self._in_flight: deque[tuple[float, Floats]] = deque(maxlen=_MOST_IN_FLIGHT)  # refusals, by time
        self._struck_s = -math.inf  # the last report before an active RRH failed
        self._struck: set[UserId] = set()  # those admitted then

    def find(
        self,
        report: Report,
        following: Report | None,
        command: Command | None,
        rrh_states: Ints,
        service: StepService,
    ) -> Losses:
        if following and command and _any_fails(rrh_states, following.rrhs.state):
            self._struck_s, self._struck = report.time_s, set(command.admitted)
        interval_s = following.time_s - report.time_s if following else 0.0
        on_air_since_s = report.time_s - report.apply_delay_s - interval_s
        while self._in_flight and self._in_flight[0][0] < on_air_since_s:
            self._in_flight.popleft()
        refused = service.user_states == UserState.REFUSED.value
        refusals = np.zeros(len(Cause))
        if command and refused.any():
            causes = self._why_refused(report, refused, rrh_states, service.links.limited)
            refusals += np.bincount(causes, minlength=len(Cause))
            self._in_flight.append((report.time_s, refusals))

        offered, admitted, served = service.users
        unadmitted, outage = (
            lost if lost > _ROUNDING else 0.0 for lost in (offered - admitted, admitted - served)
        )
        users = np.zeros(len(Cause))
        if unadmitted:
            if service.metered:  # the radios may still be obeying an earlier command
                commands = [refusals, *(earlier for _, earlier in self._in_flight)]
                refusals = commands[int(np.argmax(np.sum(commands, axis=1)))]
            users += refusals * min(1.0, unadmitted / max(float(refusals.sum()), 1))
            users[Cause.NO_COMMAND] = max(unadmitted - float(refusals.sum()), 0.0)
        if outage:
            starved = min(outage, float(np.count_nonzero(service.links.starved)))
            just_struck = self._struck_s >= on_air_since_s - interval_s / 2
            users[Cause.FRONTHAUL] += starved
            users[Cause.FAILURE if just_struck else Cause.OUTAGE] += outage - starved
        users[users < _ROUNDING] = 0
        return Losses(users, float(users.sum()), _states(report, following, service, outage))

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
