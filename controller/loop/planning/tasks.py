"""States a slow decision's task, from a report and from what the loop remembers."""

import numpy as np

from controller.decision.methods import RELAXING
from controller.decision.model import Network, Users
from controller.decision.problem import Problem, Warm
from controller.loop import tuning
from controller.loop.planning.arrivals import Arrivals, Profiles
from controller.loop.planning.futures import Expectation
from controller.loop.planning.planner import Proposal
from controller.loop.snapshot import Snapshot
from controller.loop.switching import FAILED, planning_cost
from controller.loop.user_table import former_rows
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.interface import Accuracy
from controller.solver.rows import carry
from protocol.messages import MAX_SINR_DB, Bools, Complexes, Ints


def problem_to_plan(snapshot: Snapshot, settings: Settings, before: Proposal | None) -> Problem:
    """Return the problem as it would be with every working RRH awake and sounding."""
    rrhs, error = snapshot.report.rrhs, snapshot.forecast.settled_error
    as_in_paper = settings.method == "reweighted" and not snapshot.builder.is_crowd
    working, needs_bound = rrhs.state != FAILED, as_in_paper or settings.method in RELAXING
    hard_limit = tuning.PLAN_HARD_LIMIT_EXACT if snapshot.exact else tuning.PLAN_HARD_LIMIT
    budget = Budget(tuning.PLAN_WORK, hard_limit=hard_limit)
    downlink = snapshot.downlink(snapshot.margin(error, working))
    problem = snapshot.problem(downlink, working, budget, Accuracy.SEARCH, needs_bound)
    problem.static = planning_cost(rrhs, settings)
    if problem.solver.has_bound:
        budget.most_work *= snapshot.builder.charged_share
    if before and settings.warm_start and before.plan.admitted_priority:
        # The last report's beams are the nearer start, unless another kind of solver has made them.
        alike = snapshot.exact or not problem.solver.has_bound
        problem.warm = _carried(before, former_rows(before.users, snapshot.users.ids))
        problem.warm.start = snapshot.last.start if alike else problem.warm.start
    return problem


def _carried(before: Proposal, rows: Ints) -> Warm:
    """Return what a plan has left, for the users in their new `rows`."""
    plan, warm = before.plan, before.warm
    return Warm(
        start=plan.start.follow(rows) if plan.start else None,
        on=plan.on,
        served=carry(plan.served, rows),
        refused=bool(carry(~plan.served, rows).any()),
        reweighted_start=warm.reweighted_start.follow(rows) if warm.reweighted_start else None,
        reweighted_radiated=warm.reweighted_radiated,
        shortfall=None if warm.shortfall is None else carry(warm.shortfall, rows),
    )


def expectation(
    snapshot: Snapshot, problem: Problem, arrivals: Arrivals, caution: float, on: Bools, period_s: float
) -> Expectation:
    """Return what is known of the channel and the users for the time that a plan holds."""
    forecast, report = snapshot.forecast, snapshot.report
    assert forecast.mean_power is not None and forecast.settled_error is not None
    wake_s = float(report.rrhs.wake_time_s.mean())
    # A forecast lacks the power that is in its error.
    least = tuning.LEAST_FORESEEN * forecast.mean_power
    now = Profiles.of(problem, np.maximum(forecast.mean_power - forecast.settled_error, least))
    ids, group = snapshot.users.ids, snapshot.builder.group
    turnover = arrivals.expect(ids, group, now, report.time_s, wake_s + 2 * report.apply_delay_s)
    margin_db = float(snapshot.margin(forecast.settled_error, on).db.mean())
    reserve_db = tuning.MARGIN_RESERVE_SHARE * max(margin_db - tuning.USUAL_MARGIN_DB, 0.0)
    unusual = min(max(margin_db - tuning.WALKERS_MARGIN_DB, 0.0), 1.0)
    reserve_db += tuning.UNSETTLED_RESERVE_DB * unusual * snapshot.unsettled
    for_crowd_db = max(tuning.CROWD_FIRST_MARGIN_DB * snapshot.unsettled - margin_db, 0.0)
    reserve_db += snapshot.builder.crowding * (for_crowd_db - reserve_db)
    reserve_db += tuning.FADING_RESERVE_DB * float(now.fading.mean()) + tuning.CAUTION_DB * max(caution, 0.0)
    size = float(np.interp(snapshot.builder.step_work, tuning.SIZE_RAMP, (0.0, 1.0)))
    persistence, refused = forecast.persistence(period_s + wake_s), snapshot.last.refused
    return Expectation(turnover, persistence, reserve_db, caution, refused, on, size)


def policy_view(snapshot: Snapshot, working: Bools) -> tuple[Network, Users, Complexes]:
    """Return the report as a policy is shown it."""
    report, rrhs, users = snapshot.report, snapshot.report.rrhs, snapshot.report.users
    network = Network(
        rrhs.antennas,
        rrhs.max_power_w,
        rrhs.efficiency,
        rrhs.static_power_w,
        fronthaul_bps=rrhs.fronthaul_bps,
        bandwidth_hz=report.bandwidth_hz,
    )
    cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
    audience = Users(users.group, users.sinr_db, users.noise_w, users.priority, max_sinr_db=cap_db)
    channel = report.channel
    if not snapshot.exact:
        channel = snapshot.forecast.channel.reshape(channel.shape) * np.sqrt(users.noise_w)[:, None]
    return network, audience, channel * working[snapshot.builder.owner]
