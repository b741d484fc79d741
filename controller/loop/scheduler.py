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
from controller.loop.backlog import LEAST_SNR, Backlog, among, ceilings_db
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
    """One network's queues. It may take the `moves` to mute antennas.

    Idle users are left out of the problem. In a large network that makes a report several times as quick.
    """

    def __init__(self, settings: Settings, moves: tuple[Move, ...]) -> None:
        self._settings, self._moves, self._all_builders = settings, moves, Builders()
        self._sent_bps, self._passed_over = np.zeros(0), np.zeros(0)
        self._denied = np.zeros(0, bool)  # it had its turn at the last report, and got nothing
        # These follow only the users who take part.
        self._users, self._builders, self._problems, self._last = (
            UserTable(),
            Builders(),
            Problems(),
            Carryover(),
        )
        self._posed, self._reports = b"", 0

    def follow(self, rows: Ints) -> None:
        """Move each user's state to its new row."""
        self._denied, self._sent_bps = carry(self._denied, rows), carry(self._sent_bps, rows)
        self._passed_over = carry(self._passed_over, rows)

    def backlog(
        self, report: Report, forecast: Forecast, users: UserTable, margins: Margins
    ) -> Backlog | None:
        """Return the report's queues, if it has any. The `margins` are those of its other users."""
        if (bits := report.users.queue_bits) is None:
            return None
        streams = np.isnan(bits)
        target_db, rows = ceilings_db(report, streams, self._denied), streams.cumsum() * streams - 1
        builder = self._all_builders.for_report(report, target_db, streams)
        snapshot = Snapshot(report, forecast, users, builder, margins, Carryover(), self._settings, rows)
        return Backlog(
            snapshot, target_db, snapshot.mean_gains() * builder.limit, bits, ~streams, self._sent_bps
        )

    def add_queues(
        self, backlog: Backlog, admitted: Allocation, switches: Switches, price: float, deadline: Deadline
    ) -> tuple[Snapshot, Margin, Allocation] | None:
        """Return beams for the users `admitted` and for those who wait, or None if no queue can be served.

        The `price` is that of a queue's waiting, in RRHs at full load. A queue that was not worth that price
        has no power spared at the next report, so that it cannot starve.
        """
        on, urgent, posed = admitted.on | switches.live, self._denied, self._posed
        turn = self._take_turns(backlog, admitted, on)
        self._denied, self._sent_bps, self._posed = turn & ~urgent, np.zeros(len(turn)), b""
        if not np.count_nonzero(turn):
            return None
        turn[~backlog.queued] = admitted.served
        rows, ids = turn.nonzero()[0], self._users.ids
        snapshot = self._among(backlog, rows)
        changed = on.tobytes() + urgent.tobytes() != posed or ids is not self._users.ids
        margin = snapshot.margin(snapshot.forecast.error, on)
        worth = _worth_w(backlog, np.where(urgent, tuning.NO_POWER_SPARED, price))[rows]
        downlink = snapshot.downlink(margin)._replace(worth=worth)
        problem = self._problems.pose(snapshot, downlink, on, deadline, changed)
        best = self._form(problem, snapshot.builder.target, changed)
        if best is None or best.nats is None or not best.nats.dot(worth):
            self._last = self._last._replace(start=None)
            return None
        assert snapshot.report.bandwidth_hz
        self._last = Carryover.of(problem, best, self._settings.warm_start)
        self._sent_bps[rows] = best.nats * (worth > 0) * (snapshot.report.bandwidth_hz / math.log(2))
        self._posed, self._denied = on.tobytes() + urgent.tobytes(), self._denied & (self._sent_bps == 0)
        return snapshot, margin, best._replace(served=best.nats > 0)

    def _among(self, backlog: Backlog, rows: Ints) -> Snapshot:
        """Return the snapshot of the users who take part."""
        whole = backlog.snapshot
        assert whole.margin_rows is not None
        report, forecast = among(whole.report, whole.forecast, rows)
        if (former := self._users.update(report.users)) is not None:
            self._last = self._last.follow(former)
        builder = self._builders.for_report(report, backlog.target_db[rows], ~backlog.queued[rows])
        known = whole.margins, self._last, self._settings, whole.margin_rows[rows]
        return Snapshot(report, forecast, self._users, builder, *known)

    def _take_turns(self, backlog: Backlog, admitted: Allocation, on: Bools) -> Bools:
        """Return the queues to serve. Where the antennas could not tell them all apart, they take turns."""
        waiting = (backlog.bits > 0) & (backlog.reach.dot(on) >= LEAST_SNR)
        builder = backlog.snapshot.builder
        room = int(builder.rrhs.antennas.dot(on)) * min(builder.subbands, tuning.STREAMS_PER_ANTENNA)
        room = max(room - int(np.count_nonzero(admitted.served)), min(room, 1))
        if np.count_nonzero(waiting) > room:
            self._passed_over = (self._passed_over + builder.priority) * waiting
            waiting[np.argsort(-self._passed_over, kind="stable")[room:]] = False
            self._passed_over[waiting] = 0.0
        return waiting

    def _form(self, problem: Problem, promised: Floats, changed: bool) -> Allocation | None:
        """Track the last beams. For other users or RRHs, start from all antennas and search.

        Carrying on from the last antennas would be twice as quick, and take up to a tenth more power.
        """
        last, on, served = self._last, problem.available, problem.everyone()
        if not changed and last.duty and (best := resume(problem, on, served, last.start, last.duty)):
            self._reports += 1
            return economise(problem, best, int(self._reports % tuning.REPORTS_PER_MOVE == 0), self._moves)
        self._reports = 0
        best = serve(problem, on, served, last.start)[0]
        if best is None and (problem.downlink.target > promised).any():
            problem = thinned(problem, promised)
            best = serve(problem, on, served)[0]
        if best and problem.radios:
            best = economise(problem, metered(problem, best), moves=self._moves)
        return best


def _worth_w(backlog: Backlog, prices: Floats) -> Floats:
    """Return each user's worth, as the downlink has it. Priorities share out the queues' sum."""
    builder = backlog.snapshot.builder
    priority = builder.priority * backlog.queued
    worth: Floats = priority * prices * (builder.full_load_w * np.count_nonzero(priority) / priority.sum())
    return worth
