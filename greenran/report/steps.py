"""What each report of one network amounts to: power, service and latency until the next report."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from protocol.messages import Bools, Command, Floats, Ints, Refusal, Report, RrhState, UserId

# Beams that travel as complex64 land a little to either side of their target.
SINR_TOLERANCE_DB = 0.01


class UserState(IntEnum):
    SERVED = 0
    BELOW_TARGET = 1
    REFUSED = 2


class Levels(NamedTuple):
    """The quantities that hold through a step, and so can be averaged over time. NaN where unknown."""

    power_w: float
    all_on_estimate_w: float
    transmit_power_w: float
    active_rrhs: float
    offered_users: float
    admitted_users: float
    served_users: float
    mean_margin_db: float
    worst_margin_db: float
    latency_s: float
    report_interval_s: float


@dataclass(slots=True)
class Step:
    """One report, from its arrival to the next one's."""

    report: Report
    answer: Command | Refusal
    command: Command | None  # the one in force: after a refusal, the last that still fits
    start_s: float  # the sender's time, carried on across its restarts
    duration_s: float
    restarted: bool
    missing_reports: int  # between this report and the next, going by seq
    rrh_states: Ints  # (L,) RrhState, once the command is obeyed
    user_states: Ints  # (K,) UserState
    margins_db: Floats  # SINR less target, for each admitted user where it is known
    sinr_measured: bool  # else the margins are computed from the beams and the reported channel
    energy_metered: bool
    service_metered: bool
    switches: int
    late_commands: float
    levels: Levels


class Stepper:
    """Turns one network's records into steps. A step is known only once the next record has come."""

    def __init__(self) -> None:
        self._waiting: tuple[Report, Command | Refusal] | None = None
        self._restarted = False
        self._last: Step | None = None

    def push(self, report: Report, answer: Command | Refusal) -> Step | None:
        """Take the next record, and give the step of the one before it."""
        waiting, self._waiting = self._waiting, (report, answer)
        if waiting is None:
            return None
        restarts = report.seq < waiting[0].seq or report.time_s < waiting[0].time_s
        self._last = self._step(*waiting, following=None if restarts else report)
        self._restarted = restarts
        return self._last

    def finish(self) -> Step:
        """Give the last record's step, taken to be as long as the step before it."""
        assert self._waiting is not None
        return self._step(*self._waiting, following=None)

    def _step(self, report: Report, answer: Command | Refusal, following: Report | None) -> Step:
        rrhs, last = report.rrhs, self._last
        before = None if self._restarted or last is None else last.command
        if before is not None and not _fits(before, report):
            before = None
        command = answer if isinstance(answer, Command) else before

        if following is not None:
            duration_s = following.time_s - report.time_s
            reports = max(following.seq - report.seq, 1)
            interval_s = duration_s / reports or math.nan
        else:
            reports, interval_s = 1, last.levels.report_interval_s if last else math.nan
            duration_s = 0.0 if math.isnan(interval_s) else interval_s

        # Power, as the command implies it.
        working = rrhs.state != RrhState.FAILED
        reported_on = working & (rrhs.state != RrhState.ASLEEP)
        was_on = reported_on if before is None else before.power_on & working
        on = reported_on if command is None else command.power_on & working
        transmit_w = 0.0 if command is None else _transmit_power_w(report, command)
        waking_w = float(rrhs.wake_energy_j @ (on & ~was_on)) / duration_s if duration_s else 0.0
        floor_w = 0.0 if rrhs.sleep_power_w is None else float(rrhs.sleep_power_w.sum())
        power_w = floor_w + float(rrhs.static_power_w @ on) + transmit_w + waking_w
        rrh_states = _rrh_states(report, on)

        # Service, as the command and the users' measurements imply it.
        admitted = _among(report, command.admitted if command else [])
        measurements = report.users.measured_sinr_db
        sinr_measured = bool(last and last.sinr_measured) or not np.isnan(measurements).all()
        if sinr_measured:
            # A measurement tells of the command before, which owed nothing to a user it had refused.
            sinr_db = np.where(_among(report, before.admitted if before else []), measurements, np.nan)
        else:
            sinr_db = np.where(admitted, _computed_sinr_db(report, command), np.nan)
        margins_db = np.clip(sinr_db - report.users.sinr_db, -100, 100)
        user_states = np.where(admitted, margins_db < -SINR_TOLERANCE_DB, UserState.REFUSED.value)
        margins_db = margins_db[~np.isnan(margins_db)]
        users: list[float] = [len(admitted), admitted.sum(), (user_states == UserState.SERVED).sum()]

        # The sender's meter knows better than either. With no next reading, its last rates stand.
        energy_metered = service_metered = False
        if following is not None and duration_s:
            energy_j = _rise(report, following, "energy_j")
            user_s = [
                _rise(report, following, f"{kind}_user_s") for kind in ("offered", "admitted", "served")
            ]
            if energy_metered := not math.isnan(energy_j):
                power_w = energy_j / duration_s
            if service_metered := not math.isnan(sum(user_s)):
                users = [seconds / duration_s for seconds in user_s]
        # In a meter's accounts the wake energy is all that a waking RRH draws.
        drawing = rrh_states == RrhState.ACTIVE if energy_metered else on
        all_on_w = power_w - waking_w + float(rrhs.static_power_w @ (working & ~drawing))
        if following is None and last is not None and not self._restarted:
            if energy_metered := last.energy_metered:
                power_w, all_on_w = last.levels.power_w, last.levels.all_on_estimate_w
            if service_metered := last.service_metered:
                users = [last.levels.offered_users, last.levels.admitted_users, last.levels.served_users]

        return Step(
            report=report,
            answer=answer,
            command=command,
            start_s=last.start_s + last.duration_s if last else report.time_s,
            duration_s=duration_s,
            restarted=self._restarted,
            missing_reports=reports - 1,
            rrh_states=rrh_states,
            user_states=user_states,
            margins_db=margins_db,
            sinr_measured=sinr_measured,
            energy_metered=energy_metered,
            service_metered=service_metered,
            switches=int(np.count_nonzero(on != was_on)),
            late_commands=_rise(report, following, "late_commands") if following else math.nan,
            levels=Levels(
                power_w=power_w,
                all_on_estimate_w=all_on_w,
                transmit_power_w=transmit_w,
                active_rrhs=int(np.count_nonzero(on)),
                offered_users=float(users[0]),
                admitted_users=float(users[1]),
                served_users=float(users[2]),
                mean_margin_db=float(margins_db.sum()) / margins_db.size if margins_db.size else math.nan,
                worst_margin_db=float(margins_db.min()) if margins_db.size else math.nan,
                latency_s=answer.solve_s if isinstance(answer, Command) else math.nan,
                report_interval_s=interval_s,
            ),
        )


def meter_reading(report: Report, key: str) -> float:
    """One of the sender's running totals, or NaN where it sent none that makes sense."""
    value = report.meter.get(key) if report.meter else None
    return float(value) if isinstance(value, int | float) and 0 <= value < math.inf else math.nan


def _rise(report: Report, following: Report, key: str) -> float:
    rise = meter_reading(following, key) - meter_reading(report, key)
    return rise if rise >= 0 else math.nan


def _fits(command: Command, report: Report) -> bool:
    return (len(command.power_on), command.beams.shape[1]) == (
        len(report.rrhs.state),
        report.channel.shape[1],
    )


def _among(report: Report, ids: list[UserId]) -> Bools:
    wanted = set(ids)
    return np.array([user in wanted for user in report.users.id], dtype=bool)


def _transmit_power_w(report: Report, command: Command) -> float:
    radiated_w = (np.abs(command.beams) ** 2).sum(axis=0)
    return float((radiated_w / report.rrhs.efficiency.repeat(report.rrhs.antennas)).sum())


def _rrh_states(report: Report, on: Bools) -> Ints:
    """The command has the last word, because a sender need not report that it has put an RRH to sleep."""
    states = report.rrhs.state.copy()
    woken = on & (states == RrhState.ASLEEP)
    states[woken] = np.where(report.rrhs.wake_time_s[woken] > 0, RrhState.WAKING.value, RrhState.ACTIVE.value)
    states[~on & (states != RrhState.FAILED)] = RrhState.ASLEEP
    return states


def _computed_sinr_db(report: Report, command: Command | None) -> Floats:
    """Each user's SINR (K,) if the reported channel were exact."""
    if command is None:
        return np.full(len(report.users.id), np.nan)
    received_w = np.abs(report.channel @ command.beams.T) ** 2
    own = report.users.group[:, None] == np.array(command.groups, dtype=np.int64)
    disturbance_w = (received_w * ~own).sum(axis=1) + report.users.noise_w
    return 10 * np.log10(np.maximum((received_w * own).sum(axis=1) / disturbance_w, 1e-30))
