"""A report on its forecast channel, in the solver's terms. Plans and beams both start from it."""

import numpy as np

from controller.decision.builder import EXACT, Builder
from controller.decision.problem import Problem, link_gains
from controller.loop import tuning
from controller.loop.carryover import Carryover
from controller.loop.forecast.forecaster import Forecast
from controller.loop.margin import Margin, Margins
from controller.loop.user_table import UserTable
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Accuracy, Needs
from controller.solver.linalg.jit import entry
from protocol.messages import Bools, Floats, Ints, Report, by_subband

_SINGLE_PRECISION = 1e-3  # the margin that beams need to survive rounding to complex64


class Builders:
    """Keeps a report's builder for the next, as RRHs and users seldom change. It saves a fifth of a step."""

    def __init__(self) -> None:
        self._kept: tuple[object, Builder] | None = None

    def for_report(self, report: Report, target_db: Floats, served: Bools) -> Builder:
        """Return the builder for these targets, in which the users last `served` have the edge."""
        rrhs, users, bandwidth_hz = report.rrhs, report.users, report.bandwidth_hz
        key = (
            (users.group.tobytes(), target_db.tobytes(), users.priority.tobytes(), served.tobytes()),
            (rrhs.max_power_w.tobytes(), rrhs.efficiency.tobytes(), rrhs.static_power_w.tobytes()),
            users.max_sinr_db is None or users.max_sinr_db.tobytes(),
            rrhs.fronthaul_bps is None or rrhs.fronthaul_bps.tobytes(),
            rrhs.chain_power_w is None or rrhs.chain_power_w.tobytes(),
            bandwidth_hz,
        )
        if self._kept is None or self._kept[0] != key:
            target, subbands = 10.0 ** (0.1 * target_db), len(by_subband(report.channel))
            self._kept = key, Builder(rrhs, users, target, subbands, bandwidth_hz)
            self._kept[1].priority = users.priority * (1.0 + tuning.INCUMBENCY * served)
        return self._kept[1]


class Snapshot:
    """One report, ready for the solver.

    Attributes:
        builder: Its `target` is what the users are promised, with no margin.
        last: How the report before it was served.
        exact: The channel is known without error.
        large: The relaxation is too slow for every report, and serving sets are small.
        has_margins: The forecast has an error, and the settings allow for it.
        margin_rows: Each user's row in the margins, or −1 for a queue; None where all have their own.
    """

    def __init__(
        self,
        report: Report,
        forecast: Forecast,
        users: UserTable,
        builder: Builder,
        margins: Margins,
        last: Carryover,
        settings: Settings,
        margin_rows: Ints | None = None,
    ) -> None:
        self.report, self.forecast, self.users = report, forecast, users
        self.builder, self.last = builder, last
        self.margins, self.margin_rows, self._settings = margins, margin_rows, settings
        self.exact = forecast.error is None
        self.has_margins = settings.margin and not self.exact
        self.large = (
            builder.step_work > tuning.LARGE_STEP_WORK
            and settings.backend == "native"
            and not builder.is_crowd
        )

    def margin(self, error: Floats | None, on: Bools) -> Margin:
        """Return the margins for the RRHs `on`. An exact channel has none until somebody measures."""
        unmeasured = not self.has_margins and np.isnan(self.report.users.measured_sinr_db).all()
        if unmeasured or not self._settings.margin:
            return Margin(np.zeros(len(self.users.ids)))
        return self.margins.for_error(
            self.forecast, EXACT if error is None else error, self.builder.target, on, self.margin_rows
        )

    def mean_gains(self) -> Floats:
        """Return each link's gain over the noise, (K, L): its mean over the fading, where that is known."""
        rrhs, mean_power = self.report.rrhs, self.forecast.mean_power
        if mean_power is None:
            return link_gains(self.forecast.channel, rrhs.first_antenna).mean(0)
        return mean_power * rrhs.antennas

    def downlink(self, margin: Margin) -> Downlink:
        """Return the channel and the constraints, with these margins."""
        builder = self.builder
        target = raised(builder.target, margin.db, builder.cap)
        downlink = builder.downlink(self.forecast.channel, margin.error, target, margin.fading)
        return self._fit_for_rounding(downlink) if self.report.form == "complex64" else downlink

    def _fit_for_rounding(self, downlink: Downlink) -> Downlink:
        error, limit = downlink.error, downlink.limit * (1 - 1e-6)
        # Rounding spoils a deep null by more than any fixed margin covers, as channel error does.
        if not len(error):
            gains = np.maximum.reduceat(
                (abs(downlink.channel) ** 2).max(0), self.report.rrhs.first_antenna, axis=1
            )
            error = 1e-10 * gains if (gains @ limit > 1e7).any() else error
        return downlink._replace(error=error, target=downlink.target * (1 + _SINGLE_PRECISION), limit=limit)

    def problem(
        self, downlink: Downlink, available: Bools, budget: Budget, accuracy: Accuracy, bound: bool = False
    ) -> Problem:
        """Return the problem on one of its downlinks. It prefers the last report's serving sets."""
        settings = self._settings
        single = not settings.is_joint
        needs = Needs(accuracy, not self.exact, self.large or single, bound, settings.backend, settings.seed)
        problem = self.builder.problem(
            downlink, available, needs, budget, settings.p, self.forecast.mean_power
        )
        if sets := problem.sets:
            sets.former, sets.widest = self.last.links, tuning.SERVING_ANTENNAS if self.large else 0
            sets.most_shared, sets.single = tuning.MOST_SHARED * (2 if self.exact else 1), single
        return problem


def thinned(problem: Problem, promised: Floats) -> Problem:
    """Return the problem with only a part of its margins above the `promised` targets."""
    target = problem.downlink.target
    return problem.with_targets(target * (promised / target) ** tuning.THINNING)


@entry
def raised(target: Floats, margin_db: Floats, cap: Floats) -> Floats:
    """Return the linear targets with these margins, as far as the cap leaves room."""
    aim = np.empty(len(target))
    for k in range(len(target)):
        aim[k] = max(min(target[k] * 10.0 ** (0.1 * margin_db[k]), tuning.CAP_SHARE * cap[k]), target[k])
    return aim
