"""States a slow decision's task, from a report and from what the loop remembers."""

import numpy as np

from controller.decision.budget import Budget
from controller.decision.methods import RELAXING
from controller.decision.model import Network, Users
from controller.decision.posing import SEARCH_ROUNDS
from controller.decision.problem import Problem, Warm
from controller.loop.beamformer import Beams
from controller.loop.outlook import Prospect
from controller.loop.planner import Proposal
from controller.loop.roster import carry, carry_memory, former_rows
from controller.loop.situation import Situation
from controller.loop.switching import FAILED, planning_cost
from controller.settings import Settings
from protocol.messages import MAX_SINR_DB, Bools, Complexes

_MOST_WORK = 25_000  # per plan, in the units of `step_work`: about a second
# Large margins move far from one plan to the next, so a share of what exceeds the usual is held in reserve.
_USUAL_MARGIN_DB, _RESERVE_SHARE = 2.5, 0.5


def problem_to_plan(
    situation: Situation, settings: Settings, before: Proposal | None, last: Beams
) -> Problem:
    """Return the problem as it would be with every working RRH awake and sounding."""
    rrhs, layout, error = situation.report.rrhs, situation.layout, situation.forecast.settled_error
    working = rrhs.state != FAILED
    # Beside margins of decibels, water-filling does as well as the relaxation, and sooner.
    fills = (
        error is not None
        and settings.backend == "native"
        and settings.method not in ("reweighted", *RELAXING)
    )
    rounds = SEARCH_ROUNDS if fills or not situation.relaxable else None
    budget = Budget(_MOST_WORK if rounds else _MOST_WORK * layout.plain_step_work / layout.step_work)
    # On a forecast the same report must also pay for beams, which an exact plan brings with it.
    budget.overdraft = (2.5 if error is None else 1.6) * _MOST_WORK
    problem = situation.pose(
        situation.band(error, situation.margins_db(error, working)), working, budget, rounds
    )
    problem.static = planning_cost(rrhs, settings)
    problem.sets = situation.serving_sets(last.links, held=False) if rounds else None
    if before and settings.warm_start and before.plan.worth:
        rows, shortfall = former_rows(before.users, situation.roster.ids), before.warm.shortfall
        problem.warm = Warm(
            before.plan.on,
            carry(before.plan.served, rows),
            last.memory if rounds or error is None else carry_memory(before.plan.memory, rows, len(working)),
            carry_memory(before.warm.weight_memory, rows, len(working)),
            None if shortfall is None else carry(shortfall, rows),
            refused=bool(carry(~before.plan.served, rows).any()),
        )
    return problem


def prospect(situation: Situation, settings: Settings, refusals: float, on: Bools) -> Prospect | None:
    """Return what is known of the channel for the time that a plan holds, or None where it is exact."""
    forecast, report = situation.forecast, situation.report
    if forecast.persistence is None or forecast.mean_power is None or forecast.settled_error is None:
        return None
    persistence = forecast.persistence(settings.period_s + float(report.rrhs.wake_time_s.mean()))
    # A forecast lacks the power that is in its error.
    foreseen = np.maximum(forecast.mean_power - forecast.settled_error, 0.1 * forecast.mean_power)
    margin_db = float(situation.margins_db(forecast.settled_error, on).mean())
    reserve_db = _RESERVE_SHARE * max(margin_db - _USUAL_MARGIN_DB, 0.0)
    return Prospect(foreseen, persistence, refusals, reserve_db, on, situation.layout.large)


def policy_view(situation: Situation, working: Bools) -> tuple[Network, Users, Complexes]:
    """Return the report as a policy is shown it."""
    report, rrhs, users = situation.report, situation.report.rrhs, situation.report.users
    network = Network(
        rrhs.antennas, rrhs.max_power_w, rrhs.efficiency, rrhs.static_power_w,
        fronthaul_bps=rrhs.fronthaul_bps, bandwidth_hz=report.bandwidth_hz,
    )  # fmt: skip
    cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
    audience = Users(users.group, users.sinr_db, users.noise_w, users.priority, max_sinr_db=cap_db)
    channel = report.channel
    if situation.forecast.error is not None:
        channel = situation.channel.reshape(channel.shape) * np.sqrt(users.noise_w)[:, None]
    return network, audience, channel * working[situation.layout.owner]
