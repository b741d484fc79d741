"""The control loop: a report in, a command out. It has no socket, and no clock unless it is given one."""

from controller.decision.decide import check_flat
from controller.loop.beamformer import Beamformer
from controller.loop.carryover import Carryover
from controller.loop.command import command, verified
from controller.loop.forecast.forecaster import Forecaster
from controller.loop.headroom import add_headroom
from controller.loop.margin import Margins, allowed_misses
from controller.loop.pacing import Deadline, Pacing
from controller.loop.planning.plans import Plans
from controller.loop.planning.policies import Policy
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
        self._settings, self._started = settings, False
        self._users, self._builders, self._deadline = UserTable(), Builders(), Deadline(pacing)
        self._plans = Plans(settings, pacing, policy)
        self._beamformer = Beamformer(settings.warm_start, bool(policy) or settings.method != "all-on")
        self._last = Carryover()

    @property
    def plan_budget(self) -> Budget | None:
        """What the newest plan has spent."""
        return self._plans.newest.budget if self._plans.newest else None

    def step(self, report: Report, arrived_s: float | None = None) -> Command:
        """Answer a report, which has the antennas and subbands of this loop's earlier ones."""
        self._deadline.start(report, arrived_s)
        self._follow(report)
        plans, margins = self._plans, self._margins
        builder = self._builders.for_report(report, self._last.served)

        forecast = self._forecaster.update(report)
        margins.steer(report.users, self._deadline.was_late)
        snapshot = Snapshot(report, forecast, self._users, builder, margins, self._last, self._settings)
        plans.update(snapshot)
        switches = self._switchboard.switch(report, plans.wanted, plans.lasting, plans.mode)
        margin = snapshot.margin(forecast.error, switches.live)
        best, self._last = self._beamformer.form(snapshot, margin, switches, plans, self._deadline)
        beams, transmit_w = add_headroom(snapshot, best)
        beams = verified(snapshot, best, beams, margin)
        margins.note(margin, best.served)
        self._snapshot = snapshot
        return command(snapshot, switches, best, beams, transmit_w, self._deadline)

    def replan(self) -> None:
        """Plan at the next report, due or not: a policy that is steered from outside has changed its mind."""
        self._plans.expire()

    def advice(self, other: Plans) -> Bools:
        """Return the RRHs that another method's plans want for the last report. This loop is not changed."""
        other.expire()
        other.update(self._snapshot)
        return other.wanted

    def _follow(self, report: Report) -> None:
        """Carry every user's state to its row in this report."""
        rows = self._users.update(report.users)
        if rows is None and self._started:
            return
        settings, rrhs, subbands = self._settings, report.rrhs, len(by_subband(report.channel))
        if not self._started:
            check_flat(settings.method, settings.backend, subbands)
            self._forecaster = Forecaster(rrhs.antennas, subbands, settings.prediction)
            self._margins = Margins(allowed_misses(settings), rrhs.antennas, subbands)
            self._switchboard = Switchboard(rrhs, settings)
            self._started = True
        if rows is not None:
            self._forecaster.follow(rows)
            self._margins.follow(rows)
            self._last = self._last.follow(rows)
