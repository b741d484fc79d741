"""A report on its forecast channel, in the solver's terms. Plans and beams both start from it."""

import math
from collections import Counter

import numpy as np

from controller.decision.budget import Budget, step_work
from controller.decision.posing import rates
from controller.decision.problem import FILLING_GAP, GAP, UNLIMITED, Problem, link_gains, load_backend
from controller.decision.serving import ServingSets
from controller.loop.forecast import Forecast
from controller.loop.margin import Margins
from controller.loop.roster import Roster
from controller.settings import Settings
from controller.solver.band import Band, can_fill_a_link
from controller.solver.jit import brief, entry
from protocol.messages import MAX_SINR_DB, Bools, Floats, Ints, Report

_INCUMBENCY = 1e-4  # an admitted user outranks an equal newcomer by this share of its priority
_SINGLE_PRECISION = 1e-3  # the margin that beams need to survive rounding to complex64
_LARGE_STEP = 50.0  # in the units of `step_work`: about 50 users by 100 antennas
# What each user of a large network brings to its group's serving set. A district needs a quarter more RRHs
# with 16 than with full cooperation, and a seventh more with 24.
_SERVING_ANTENNAS = 24
# Full cooperation is quicker than such sets up to about 100 antennas. On an exact channel it is worth more.
_MOST_SHARED, _MOST_SHARED_EXACT = 120, 224
_CAP_SHARE = 0.8  # a target at the cap itself would need every subband at the cap
_NONE: Floats = np.zeros((0, 0))

# A `Situation`'s promised targets, priorities, weights and fronthaul.
Terms = tuple[Floats, Floats, Floats, tuple[Floats, Floats]]


class Layout:
    """What a network's reports share for as long as its users stay.

    Attributes:
        owner: Each antenna's RRH, (N,).
        step_work: That of the relaxation, with what large groups add to it.
        large: The relaxation is too slow for every report, and serving sets are small.
    """

    def __init__(self, antennas: Ints, subbands: int, group: Ints) -> None:
        self.owner, self.firsts = np.arange(len(antennas)).repeat(antennas), np.cumsum(antennas) - antennas
        cubes = sum(min(size, len(self.owner)) ** 3 for size in Counter(group.tolist()).values())
        self.plain_step_work = step_work(len(group), len(self.owner))
        self.step_work = self.plain_step_work + cubes / 500
        self.large = self.step_work > _LARGE_STEP
        self.cap = np.full(len(group), 10 ** (0.1 * MAX_SINR_DB) if subbands > 1 else math.inf)
        self._group = group
        self._known: tuple[object, Terms] | None = None

    def terms(self, report: Report, served: Bools) -> Terms:
        """Return the report's terms. They seldom change, so reports share them: never write to them."""
        rrhs, users, bandwidth_hz = report.rrhs, report.users, float(report.bandwidth_hz or 0.0)
        capacity = UNLIMITED[1] if rrhs.fronthaul_bps is None else rrhs.fronthaul_bps
        key = (
            users.sinr_db.tobytes(), users.priority.tobytes(), served.tobytes(), rrhs.efficiency.tobytes(),
            capacity.tobytes(), bandwidth_hz,
        )  # fmt: skip
        if self._known is None or self._known[0] != key:
            target, priority, weight, tight = _weigh(
                users.sinr_db, users.priority, served, self._group, rrhs.efficiency, capacity, bandwidth_hz
            )
            fronthaul = (rates(target, bandwidth_hz), capacity.copy()) if tight else UNLIMITED
            self._known = key, (target, priority, weight, fronthaul)
        return self._known[1]


class Situation:
    """One report, ready for the solver.

    Attributes:
        channel: The forecast over the noise amplitude, (F, K, N).
        promised: The linear targets with no margin, (K,).
        fronthaul: The users' rates and the links' capacities, or two empty arrays where none can be full.
        cooperates: Every RRH that is on serves every group.
        relaxable: The relaxation can decide it, and in good time.
        has_margins: The forecast has an error, and the settings allow for it.
    """

    def __init__(
        self, report: Report, forecast: Forecast, roster: Roster, layout: Layout, margins: Margins | None,
        served: Bools, settings: Settings,
    ) -> None:  # fmt: skip
        users = report.users
        self.report, self.forecast, self.roster, self.layout = report, forecast, roster, layout
        self._margins, self._settings = margins, settings
        self.has_margins = margins is not None and forecast.error is not None
        self.channel = forecast.channel
        self.promised, self.priority, self.weight, self.fronthaul = layout.terms(report, served)
        tight = self.fronthaul is not UNLIMITED
        flat = len(self.channel) == 1
        self.cap = layout.cap if flat or users.max_sinr_db is None else 10.0 ** (0.1 * users.max_sinr_db)
        self.cooperates = not tight and not layout.large
        self.relaxable = flat and not tight and not (layout.large and settings.backend == "native")

    def margins_db(self, error: Floats | None, on: Bools) -> Floats:
        """Return the margins for the RRHs `on`, (K,). An exact channel has none until somebody measures."""
        power, users = self.forecast.power, self.report.users
        if self._margins and error is not None and power is not None:
            return self._margins.for_error(error, power, on)
        if self._margins and not np.isnan(users.measured_sinr_db).all():
            return self._margins.for_error(_NONE, _NONE, on)
        return np.zeros(len(users.id))

    def band(self, error: Floats | None, margin_db: Floats) -> Band:
        """Return the channel and the constraints, with this `error` and these margins."""
        limit, allowed = self.report.rrhs.max_power_w, error if self._margins and error is not None else _NONE
        target = raised(self.promised, margin_db, self.cap)
        if self.report.form == "complex64":
            target, limit = target * (1 + _SINGLE_PRECISION), limit * (1 - 1e-6)
            # Rounding spoils a deep null by more than any fixed margin covers, as channel error does.
            if not len(allowed):
                gains = np.maximum.reduceat((abs(self.channel) ** 2).max(0), self.layout.firsts, axis=1)
                allowed = 1e-10 * gains if (gains @ limit > 1e7).any() else allowed
        return Band(self.channel, allowed, self.layout.owner, self.roster.group, target, limit, self.cap)

    def pose(self, band: Band, available: Bools, budget: Budget, rounds: tuple[int, int] | None) -> Problem:
        """Return the problem on one of its bands: by water-filling, if it has `rounds`."""
        settings, exact = self._settings, self.forecast.error is None
        return Problem(
            band, self.weight, self.report.rrhs.static_power_w, self.priority, available,
            load_backend(settings.backend), settings.p, settings.seed, budget,
            gap=GAP if exact and not rounds else FILLING_GAP, rounds=rounds,
        )  # fmt: skip

    def serving_sets(self, former: Bools | None, held: bool) -> ServingSets | None:
        """Return the chooser of serving sets, or None where every RRH can serve every group."""
        rate, capacity = self.fronthaul
        if self.cooperates:
            return None
        gains, antennas = self.forecast.mean_power, self.report.rrhs.antennas
        gains = link_gains(self.channel, self.layout.firsts).mean(0) if gains is None else gains * antennas
        return ServingSets(
            gains, antennas, self.roster.group, _SERVING_ANTENNAS if self.layout.large else 0,
            rate if len(capacity) else self.promised, capacity if len(capacity) else None, former, held,
            _MOST_SHARED_EXACT if self.forecast.error is None else _MOST_SHARED,
        )  # fmt: skip


@entry
def _weigh(
    sinr_db: Floats, priority: Floats, served: Bools, group: Ints, efficiency: Floats, capacity: Floats,
    bandwidth_hz: float,
) -> tuple[Floats, Floats, Floats, bool]:  # fmt: skip
    """Return the linear targets, the priorities, 1 / efficiency, and whether any link could be full."""
    target, worth, weight = np.empty(len(served)), np.empty(len(served)), np.empty(len(efficiency))
    for k in range(len(served)):
        target[k], worth[k] = 10.0 ** (0.1 * sinr_db[k]), priority[k] * (1.0 + _INCUMBENCY * served[k])
    for rrh in range(len(efficiency)):
        weight[rrh] = 1.0 / efficiency[rrh]
    return target, worth, weight, can_fill_a_link(target, group, capacity, bandwidth_hz)


def raised(target: Floats, margin_db: Floats, cap: Floats) -> Floats:
    """Return the linear targets with these margins, as far as the cap leaves room."""
    out = np.empty(len(target))
    _raise(target, margin_db, cap, out)
    return out


@brief
def _raise(target: Floats, margin_db: Floats, cap: Floats, out: Floats) -> None:
    for k in range(len(target)):
        out[k] = max(min(target[k] * 10.0 ** (0.1 * margin_db[k]), _CAP_SHARE * cap[k]), target[k])
