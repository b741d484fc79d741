"""The control loop: a report in, a command out. It has no socket, and no clock unless it is given one."""

from controller.decision.budget import Budget
from controller.decision.decide import check_flat
from controller.loop.beamformer import Beamformer
from controller.loop.command import command, verified
from controller.loop.forecast import Forecaster
from controller.loop.headroom import add_headroom
from controller.loop.margin import Margins
from controller.loop.pacing import Deadline, Pacing
from controller.loop.plans import Plans
from controller.loop.policies import Policy
from controller.loop.roster import Roster
from controller.loop.situation import Layout, Situation
from controller.loop.switching import Switchboard
from controller.settings import Settings
from protocol.messages import Bools, Command, Report, by_subband


class ControlLoop:
    """One network's controller. Without `pacing`, the same reports always give the same commands.

    A `policy` takes the place of the method that `settings` names.
    """

    def __init__(
        self, settings: Settings, pacing: Pacing | None = None, policy: Policy | None = None
    ) -> None:
        self._settings, self._started = settings, False
        self._roster, self._deadline = Roster(), Deadline(pacing)
        self._plans = Plans(settings, pacing, policy)

    @property
    def plan_budget(self) -> Budget | None:
        """What the newest plan has spent."""
        return self._plans.proposal.budget if self._plans.proposal else None

    def step(self, report: Report, arrived_s: float | None = None) -> Command:
        """Answer a report, which has the antennas and subbands of this loop's earlier ones."""
        self._deadline.start(report, arrived_s)
        self._follow(report)
        plans, margins, beamformer = self._plans, self._margins, self._beamformer

        forecast = self._forecaster.update(report)
        margins.steer(report.users)
        self._situation = situation = Situation(
            report, forecast, self._roster, self._layout, margins if self._settings.margin else None,
            beamformer.last.served, self._settings,
        )  # fmt: skip
        plans.update(situation, beamformer.last)
        switches = self._switchboard.switch(report, plans.wanted, plans.lasting)
        margin_db = situation.margins_db(forecast.error, switches.live)
        plan = beamformer.form(
            situation, margin_db, switches, plans.proposal, plans.fresh, plans.by_need or switches.waking,
            self._deadline,
        )  # fmt: skip
        margins.note(margin_db, add_headroom(situation, plan), plan.served)
        return command(situation, switches, plan, verified(situation, plan), self._deadline)

    def replan(self) -> None:
        """Plan at the next report, due or not: a policy that is steered from outside has changed its mind."""
        self._plans.expire()

    def advice(self, other: Plans) -> Bools:
        """Return the RRHs that another method's plans want for the last report. This loop is not changed."""
        other.expire()
        other.update(self._situation, self._beamformer.last)
        return other.wanted

    def _follow(self, report: Report) -> None:
        """Carry every user's state to its row in this report."""
        rows = self._roster.update(report.users)
        if rows is None and self._started:
            return
        settings, rrhs, subbands = self._settings, report.rrhs, len(by_subband(report.channel))
        if not self._started:
            check_flat(settings.method, settings.backend, subbands)
            self._forecaster = Forecaster(rrhs.antennas, subbands, settings.prediction)
            self._margins = Margins(settings.outage_target, subbands)
            self._switchboard = Switchboard(rrhs, settings)
            self._beamformer = Beamformer(settings, len(rrhs.state))
            self._started = True
        self._layout = Layout(rrhs.antennas, subbands, self._roster.group)
        if rows is not None:
            for stage in (self._forecaster, self._margins, self._beamformer):
                stage.follow(rows)
