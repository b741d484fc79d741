"""States a plan's task, from a report and from the last plan."""

import math

import numpy as np

from controller.decision.methods import RELAXING
from controller.decision.model import Network, Users
from controller.decision.problem import Problem, Warm
from controller.loop import tuning
from controller.loop.backlog import Backlog
from controller.loop.forecast.forecaster import Forecast
from controller.loop.margin import Margin
from controller.loop.planning.bursts import Queues
from controller.loop.planning.depths import Depth
from controller.loop.planning.planner import Plan
from controller.loop.planning.samples import Outlook
from controller.loop.planning.traffic import Profiles
from controller.loop.snapshot import Snapshot
from controller.loop.switching import ACTIVE, FAILED, planning_cost
from controller.loop.user_table import former_rows
from controller.settings import Settings
from controller.solver.budget import Budget
from controller.solver.interface import Accuracy
from controller.solver.rows import carry
from protocol.messages import MAX_SINR_DB, Bools, Complexes, Ints


def problem_to_plan(snapshot: Snapshot, margin: Margin, settings: Settings, before: Plan | None) -> Problem:
    """Return the problem as it would be with every working RRH awake and sounding."""
    rrhs = snapshot.report.rrhs
    as_in_paper = settings.method == "reweighted" and not snapshot.builder.is_crowd
    working, needs_bound = rrhs.state != FAILED, as_in_paper or settings.method in RELAXING
    budget = Budget(tuning.WORK, hard_limit=2 * tuning.WORK)
    problem = snapshot.problem(snapshot.downlink(margin), working, budget, Accuracy.SEARCH, needs_bound)
    problem.static = planning_cost(rrhs, settings) * (1.0 if rrhs.may_sleep is None else rrhs.may_sleep)
    budget.most_work *= problem.solver.charged_share(problem.downlink)
    if before and settings.warm_start and before.allocation.admitted_priority:
        problem.warm = _carried(before, former_rows(before.users, snapshot.users.ids))
        # The last report's beams are the nearer start, unless they were tracked without the relaxation.
        problem.warm.start = snapshot.last.start if snapshot.exact or not needs_bound else problem.warm.start
    return problem


def _carried(before: Plan, rows: Ints) -> Warm:
    """Return what a plan has left, for the users in their new `rows`."""
    allocation, warm = before.allocation, before.warm
    return Warm(
        start=allocation.start.follow(rows) if allocation.start else None,
        on=allocation.on,
        served=carry(allocation.served, rows),
        refused=bool(carry(~allocation.served, rows).any()),
        reweighted_start=warm.reweighted_start.follow(rows) if warm.reweighted_start else None,
        reweighted_radiated=warm.reweighted_radiated,
        shortfall=None if warm.shortfall is None else carry(warm.shortfall, rows),
    )


def _profiles(snapshot: Snapshot, margin: Margin) -> Profiles:
    gains, error = snapshot.mean_gains() / snapshot.report.rrhs.antennas, snapshot.forecast.settled_error
    return Profiles(
        gains if error is None else np.maximum(gains - error, 0.0),  # a forecast lacks what is in its error
        margin.error if len(margin.error) else 0 * gains,
        margin.fading if len(margin.fading) else 0 * margin.db,
        snapshot.builder.target,
        margin.db,
        snapshot.builder.max_sinr_db,
    )


def queues(backlog: Backlog) -> Queues:
    """Return what the report says of the users with queues."""
    snapshot, rows = backlog.snapshot, np.flatnonzero(backlog.queued)
    report, forecast = snapshot.report, snapshot.forecast
    users = _profiles(snapshot, snapshot.margin(forecast.settled_error, report.rrhs.state != FAILED))
    ids, channel = [snapshot.users.ids[k] for k in rows], forecast.channel.take(rows, axis=1)
    return Queues(ids, users.take(rows), channel, report.bandwidth_hz or math.nan)


def pinned(snapshot: Snapshot, backlog: Backlog | None, working: Bools) -> Bools:
    """Return the RRHs that may not sleep, and the strongest of each user with a queue in the `backlog`."""
    may_sleep = snapshot.report.rrhs.may_sleep
    kept = np.zeros_like(working) if may_sleep is None else ~may_sleep
    if backlog:
        kept[(backlog.snapshot.mean_gains() * working)[backlog.queued].argmax(1)] = True
    return kept & working


def depths(
    snapshot: Snapshot, margin: Margin, problem: Problem, period_s: float, forecast: Forecast
) -> list[Depth]:
    """Return what the report says of the channel and the users, for as long as each sleep takes to undo.

    The `forecast` is that of all its users.
    """
    users, builder, rrhs = _profiles(snapshot, margin), snapshot.builder, snapshot.report.rrhs
    modes, found, staying_w = rrhs.modes, list[Depth](), problem.static
    present = snapshot.users.ids, users, builder, rrhs.state == ACTIVE
    waking_w, rrh_w = problem.static - rrhs.static_power_w, float(problem.static.mean())
    for at, power_w in enumerate(modes.power_w.T):
        wake_s = float(modes.wake_time_s[:, at].mean()) + 2 * snapshot.report.apply_delay_s
        persistence = forecast.persistence(period_s + wake_s)
        outlook = Outlook(wake_s, *present, persistence, rrh_w, at == 0, snapshot.last.duty)
        found.append(Depth(outlook, power_w, staying_w))
        staying_w = np.where(problem.static > 0, power_w + waking_w * (rrhs.mode > at), 0.0)
    return found


def policy_view(snapshot: Snapshot, working: Bools) -> tuple[Network, Users, Complexes]:
    """Return the report as a policy is shown it. A user with a queue seems to want 0 dB."""
    report, rrhs, users = snapshot.report, snapshot.report.rrhs, snapshot.report.users
    network = Network(
        rrhs.antennas,
        rrhs.max_power_w,
        rrhs.efficiency,
        rrhs.static_power_w,
        fronthaul_bps=rrhs.fronthaul_bps,
        bandwidth_hz=report.bandwidth_hz,
        chain_power_w=rrhs.chain_power_w,
    )
    cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
    target_db = (
        users.sinr_db
        if users.queue_bits is None
        else np.where(np.isnan(users.queue_bits), users.sinr_db, 0.0)
    )
    audience = Users(users.group, target_db, users.noise_w, users.priority, max_sinr_db=cap_db)
    channel = report.channel
    if not snapshot.exact:
        channel = snapshot.forecast.channel.reshape(channel.shape) * np.sqrt(users.noise_w)[:, None]
    return network, audience, channel * working[snapshot.builder.owner]
