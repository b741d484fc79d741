"""What each report of one network amounts to: power, service and latency until the next report."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from greenran.report import meter
from greenran.report.losses import Losses, LossFinder
from greenran.report.power import Power, power_of
from greenran.report.queues import StepQueues, has_queues, queues_of
from greenran.report.service import StepService, service_of
from protocol.messages import Command, Refusal, Report


class Levels(NamedTuple):
    """The quantities that hold through a step, and so can be averaged over time. NaN where unknown."""

    power_w: float
    all_on_estimate_w: float
    transmit_power_w: float
    sleep_floor_w: float
    active_rrhs: float
    offered_users: float
    admitted_users: float
    served_users: float
    mean_margin_db: float
    worst_margin_db: float
    latency_s: float
    report_interval_s: float
    throughput_bps: float
    link_load: float
    fronthaul_limited_users: float
    chain_power_w: float
    airtime: float
    waiting_users: float
    queued_bits: float
    upt_bps: float
    file_delay_s: float
    radio_load: float


@dataclass(slots=True)
class Step:
    """One report, from its arrival to the next one's."""

    number: int  # in its run, from 0
    report: Report
    answer: Command | Refusal
    command: Command | None  # the one in force: after a refusal, the last that still fits
    start_s: float  # the sender's time, carried on across its restarts
    duration_s: float
    interval_s: float  # until the sender's next report, whether or not the trace has it; NaN if unknown
    restarted: bool
    missing_reports: int  # between this report and the next, going by seq
    late_commands: float
    power: Power
    service: StepService
    losses: Losses
    has_queues: bool  # this report or an earlier one
    queues: StepQueues

    def levels(self) -> Levels:
        offered, admitted, served = self.service.users
        margins_db = self.service.margins_db.tolist()
        return Levels(
            power_w=self.power.total_w,
            all_on_estimate_w=self.power.all_on_estimate_w,
            transmit_power_w=self.power.transmit_w,
            sleep_floor_w=self.power.floor_w,
            active_rrhs=self.power.rrhs_on,
            offered_users=offered,
            admitted_users=admitted,
            served_users=served,
            mean_margin_db=sum(margins_db) / len(margins_db) if margins_db else math.nan,
            worst_margin_db=min(margins_db, default=math.nan),
            latency_s=self.answer.solve_s if isinstance(self.answer, Command) else math.nan,
            report_interval_s=self.interval_s,
            throughput_bps=self.service.throughput_bps,
            link_load=self.service.links.busiest_share,
            fronthaul_limited_users=self.service.links.limited_users,
            chain_power_w=self.power.chain_w,
            airtime=(self.command.airtime or 1.0) if self.command and self.command.groups else math.nan,
            waiting_users=self.queues.waiting_users,
            queued_bits=self.queues.queued_bits,
            upt_bps=self.queues.upt_bps,
            file_delay_s=self.queues.file_delay_s,
            radio_load=self.queues.radio_load,
        )


class Stepper:
    """Turns one network's records into steps. A step is known only once the next record has come."""

    def __init__(self) -> None:
        self._waiting: tuple[Report, Command | Refusal] | None = None
        self._restarted = False
        self._last: Step | None = None
        self._losses = LossFinder()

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
        last = self._last
        unbroken = None if self._restarted else last
        before = unbroken.command if unbroken and _fits(unbroken.command, report) else None
        command = answer if isinstance(answer, Command) else before

        if following:
            duration_s, reports = following.time_s - report.time_s, max(following.seq - report.seq, 1)
            interval_s = duration_s / reports or math.nan
        else:
            reports, interval_s = 1, last.interval_s if last else math.nan
            duration_s = 0.0 if math.isnan(interval_s) else interval_s

        metered_w = meter.rate(report, following, "energy_j")
        power = power_of(
            report, command, before, unbroken.power if unbroken and before else None, duration_s, metered_w
        )
        users = [
            meter.rate(report, following, f"{kind}_user_s") for kind in ("offered", "admitted", "served")
        ]
        measured = bool(last and last.service.measured)
        metered_bps = meter.rate(report, following, "served_bits")
        service = service_of(report, command, before, measured, users, metered_bps)
        if unbroken and not following:  # with no next reading, the meter's last rates stand
            if unbroken.power.metered:
                power.total_w, power.metered = unbroken.power.total_w, True
                power.all_on_estimate_w = unbroken.power.all_on_estimate_w
            if unbroken.service.metered:
                service.users, service.metered = unbroken.service.users, True
                service.throughput_bps = unbroken.service.throughput_bps
        if queued := has_queues(report) or bool(last and last.has_queues):
            power.all_on_estimate_w = math.nan  # all-on would empty the queues at other times
        if self._restarted:
            self._losses = LossFinder()

        return Step(
            number=last.number + 1 if last else 0,
            report=report,
            answer=answer,
            command=command,
            start_s=last.start_s + last.duration_s if last else report.time_s,
            duration_s=duration_s,
            interval_s=interval_s,
            restarted=self._restarted,
            missing_reports=reports - 1,
            late_commands=meter.rise(report, following, "late_commands"),
            power=power,
            service=service,
            losses=self._losses.find(report, following, duration_s, command, power.rrh_states, service),
            has_queues=queued,
            queues=queues_of(report, following) if queued else StepQueues(),
        )


def _fits(command: Command | None, report: Report) -> bool:
    return (
        command is not None
        and len(command.power_on) == len(report.rrhs.state)
        and command.beams.shape == report.beams_shape(len(command.groups))
    )
