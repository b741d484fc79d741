"""The control loop: a report in, a command out. It has no socket, and no clock unless it is given one."""

from controller.decision import muting
from controller.decision.decide import check_flat
from controller.loop.backlog import with_targets
from controller.loop.beamformer import Beamformer
from controller.loop.carryover import Carryover
from controller.loop.command import command, verified
from controller.loop.forecast.forecaster import Forecaster
from controller.loop.headroom import add_headroom
from controller.loop.margin import Margins, allowed_misses
from controller.loop.pacing import Deadline, Pacing
from controller.loop.planning.plans import Plans
from controller.loop.planning.policies import Policy
from controller.loop.planning.timers import Timers
from controller.loop.scheduler import Scheduler
from controller.loop.snapshot import Builders, Snapshot
from controller.loop.switching import Switchboard
from controller.loop.user_table import UserTable
from controller.settings import Settings
from controller.solver.budget import Budget
from protocol.messages import Bools, Command, Report, by_subband


class ControlLoop:
    """One network's controller. Without `pacing`, the same reports always give the same commands.

    A `policy` takes the place of the method that `settings` names.
    """

    def __init__(
        self, settings: Settings, pacing: Pacing | None = None, policy: Policy | None = None
    ) -> None:
        self._settings, self._started, method = settings, False, None if policy else settings.method
        self._users, self._targets = UserTable(), UserTable()  # all the users, and those with no queue
        self._builders, self._deadline, self._last = Builders(), Deadline(pacing), Carryover()
        self._plans = Timers(settings) if method == "timers" else Plans(settings, pacing, policy)
        # The baselines mute no antenna, and all-on does not even pause.
        moves = {"all-on": (), "timers": muting.PAUSING}.get(method or "", muting.MOVES)
        self._beamformer = Beamformer(settings.warm_start, moves)
        self._scheduler = Scheduler(settings, tuple(move for move in moves if move in muting.MUTING))

    @property
    def plan_budget(self) -> Budget | None:
        """What the newest plan has spent."""
        return self._plans.newest.budget if self._plans.newest else None

    def step(self, report: Report, arrived_s: float | None = None) -> Command:
        """Answer a report, which has the antennas and subbands of this loop's earlier ones."""
        self._deadline.start(report, arrived_s)
        self._follow_users(report)
        plans, margins, deadline = self._plans, self._margins, self._deadline

        forecast = self._forecaster.update(report)
        backlog = self._scheduler.backlog(report, forecast, self._users, margins)
        report, forecast = with_targets(report, forecast)
        self._follow_targets(report)
        margins.steer(report.users, deadline.was_late)
        builder = self._builders.for_report(report, report.users.sinr_db, self._last.served)
        snapshot = Snapshot(report, forecast, self._targets, builder, margins, self._last, self._settings)
        self._seen = snapshot, backlog
        plans.update(snapshot, backlog)
        switches = self._switchboard.switch(report, plans.wanted, plans.lasting, plans.mode)
        margin = snapshot.margin(forecast.error, switches.live)
        best, self._last = self._beamformer.form(snapshot, margin, switches, plans, deadline)
        margins.note(margin, best.served)
        refuses = self._last.short and not best.served.all()
        both = backlog and self._scheduler.add_queues(backlog, best, switches, plans.waiting_price, deadline)
        snapshot, margin, best = both or (snapshot, margin, best)
        beams, transmit_w = add_headroom(snapshot, best)
        beams, sinr = verified(snapshot, best, beams, margin)
        status = deadline.status(not refuses)
        return command(snapshot, switches, best, beams, transmit_w, status, sinr if backlog else None)

    def replan(self) -> None:
        """Plan at the next report, due or not: a policy that is steered from outside has changed its mind."""
        self._plans.expire()

    def show(self, other: Plans) -> None:
        """Let another method's plans see the last report's queues, since files come and go between plans."""
        other.watch(self._seen[1])

    def advice(self, other: Plans) -> Bools:
        """Return the RRHs that another method's plans want for the last report. This loop is not changed."""
        other.expire()
        other.update(*self._seen)
        return other.wanted

    def _follow_users(self, report: Report) -> None:
        """Start the stages at the first report, and carry every user's state to its row in this one."""
        if not self._started:
            settings, rrhs, subbands = self._settings, report.rrhs, len(by_subband(report.channel))
            check_flat(settings.method, settings.backend, subbands)
            self._forecaster = Forecaster(rrhs.antennas, subbands, settings.prediction, settings.is_joint)
            self._margins = Margins(allowed_misses(settings), rrhs.antennas, subbands)
            self._switchboard = Switchboard(rrhs, settings, not isinstance(self._plans, Timers))
            self._started = True
        if (rows := self._users.update(report.users)) is not None:
            self._forecaster.follow(rows)
            self._scheduler.follow(rows)

    def _follow_targets(self, report: Report) -> None:
        if (rows := self._targets.update(report.users)) is not None:
            self._margins.follow(rows)
            self._last = self._last.follow(rows)
