"""Gives the users with queues what the users with targets leave: subbands, rates and antennas.

The solver does the scheduling, by proportional fairness at the plan's price. This says who takes part, and
when the antennas are chosen anew.
"""

import math

import numpy as np

from controller.decision.muting import Move, economise, metered, resume
from controller.decision.problem import Allocation, Problem
from controller.decision.recovery import serve
from controller.loop import tuning
from controller.loop.backlog import LEAST_SNR, Backlog, ceilings_db
from controller.loop.carryover import Carryover
from controller.loop.forecast.forecaster import Forecast
from controller.loop.margin import Margin, Margins
from controller.loop.pacing import Deadline
from controller.loop.problems import Problems
from controller.loop.snapshot import Builders, Snapshot, thinned
from controller.loop.switching import Switches
from controller.loop.user_table import UserTable
from controller.settings import Settings
from controller.solver.rows import carry
from protocol.messages import Bools, Floats, Ints, Report


class Scheduler:
    """One network's queues. It may take the `moves` to mute antennas."""

    def __init__(self, settings: Settings, moves: tuple[Move, ...]) -> None:
        self._settings, self._moves = settings, moves
        self._builders, self._problems, self._last = Builders(), Problems(), Carryover()
        self._sent_bps, self._passed_over = np.zeros(0), np.zeros(0)
        self._denied = np.zeros(0, bool)  # it had its turn at the last report, and got nothing
        self._posed, self._reports = b"", 0

    def follow(self, rows: Ints) -> None:
        """Move each user's state to its new row."""
        self._last, self._denied = self._last.follow(rows), carry(self._denied, rows)
        self._sent_bps, self._passed_over = carry(self._sent_bps, rows), carry(self._passed_over, rows)

    def backlog(
        self, report: Report, forecast: Forecast, users: UserTable, margins: Margins
    ) -> Backlog | None:
        """Return the report's queues, if it has any. The `margins` are those of its other users."""
        if (bits := report.users.queue_bits) is None:
            return None
        streams = np.isnan(bits)
        builder = self._builders.for_report(report, ceilings_db(report, streams, self._denied), streams)
        snapshot = Snapshot(report, forecast, users, builder, margins, self._last, self._settings)
        snapshot.margin_rows = np.where(streams, streams.cumsum() - 1, -1)
        return Backlog(snapshot, bits, ~streams, self._sent_bps)

    def add_queues(
        self, backlog: Backlog, admitted: Allocation, switches: Switches, price: float, deadline: Deadline
    ) -> tuple[Margin, Allocation] | None:
        """Return beams for the users `admitted` and for those who wait, or None if no queue can be served.

        The `price` is that of a queue's waiting, in RRHs at full load. A queue that was not worth that price
        has no power spared at the next report, so that it cannot starve.
        """
        snapshot, last, queued, on = backlog.snapshot, self._last, backlog.queued, admitted.on | switches.live
        self._sent_bps, served = np.zeros(len(queued)), self._take_turns(backlog, admitted, on)
        urgent, self._denied = self._denied, served & ~self._denied
        if not np.count_nonzero(served):
            self._last = last._replace(served=served, start=None)
            return None
        served[~queued] = admitted.served
        posed = on.tobytes() + urgent.tobytes()
        changed = posed != self._posed or served.tobytes() != last.served.tobytes()
        margin = snapshot.margin(snapshot.forecast.error, on)
        priority = snapshot.report.users.priority * queued
        worth = priority * (snapshot.builder.full_load_w * np.count_nonzero(queued) / priority.sum())
        worth *= np.where(urgent, tuning.NO_POWER_SPARED, price)
        downlink = snapshot.downlink(margin)._replace(worth=worth)
        problem = self._problems.pose(snapshot, downlink, on, deadline, changed)
        best = self._form(problem, served, snapshot.builder.target, changed)
        if best is None or best.nats is None or not best.nats.dot(queued):
            self._last = last._replace(served=~queued, start=None)
            return None
        assert snapshot.report.bandwidth_hz
        self._last, self._posed = Carryover.of(problem, best, self._settings.warm_start), posed
        self._sent_bps = best.nats * (snapshot.report.bandwidth_hz / math.log(2)) * queued
        sent = best.nats > 0
        self._denied &= ~sent
        return margin, best._replace(served=best.served & sent)

    def _take_turns(self, backlog: Backlog, admitted: Allocation, on: Bools) -> Bools:
        """Return the queues to serve. Where the antennas could not tell them all apart, they take turns."""
        waiting = (backlog.bits > 0) & (backlog.reach().dot(on) >= LEAST_SNR)
        builder = backlog.snapshot.builder
        room = int(builder.rrhs.antennas.dot(on)) * min(builder.subbands, tuning.STREAMS_PER_ANTENNA)
        room = max(room - int(np.count_nonzero(admitted.served)), min(room, 1))
        if np.count_nonzero(waiting) > room:
            self._passed_over = (self._passed_over + builder.priority) * waiting
            waiting[np.argsort(-self._passed_over, kind="stable")[room:]] = False
            self._passed_over[waiting] = 0.0
        return waiting

    def _form(self, problem: Problem, served: Bools, promised: Floats, changed: bool) -> Allocation | None:
        """Track the last beams. For other users or RRHs, start from all antennas and search."""
        last, on = self._last, problem.available
        if not changed and last.duty and (best := resume(problem, on, served, last.start, last.duty)):
            self._reports += 1
            return economise(problem, best, int(self._reports % tuning.REPORTS_PER_MOVE == 0), self._moves)
        self._reports = 0
        best = serve(problem, on, served, last.start)[0]
        if best is None and (problem.downlink.target > promised).any():
            problem = thinned(problem, promised)
            best = serve(problem, on, served)[0]
        return (
            economise(problem, metered(problem, best), moves=self._moves) if best and problem.radios else best
        )
