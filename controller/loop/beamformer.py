"""The fast decision: beams for the RRHs that can transmit now, on every report."""

import numpy as np

from controller.decision.problem import Plan, Problem, flipped
from controller.decision.recovery import repair, serve
from protocol.messages import Bools, Floats

_RETRIES = 2  # waiting users tried one by one on each report


def form_beams(problem: Problem, kept: Bools, proposed: Bools, memory: Floats | None, turn: int) -> Plan:
    """Serve everyone; failing that, the users `kept` from the last command, and whoever else fits.

    The `proposed` set replaces them only if it is worth more. `turn` rotates the waiting users' retries.
    """
    on, budget = problem.available, problem.budget
    with budget.at_most(budget.most_work / 2):
        plan, _ = serve(problem, on, np.ones_like(kept), memory)
    if plan:
        return plan
    reachable = problem.reachable()
    plan, proposed = repair(problem, on, kept & reachable, memory=memory), proposed & reachable
    if problem.priority.dot(proposed) > plan.worth * (1 + 1e-12) and not proposed.all() and not budget.late:
        plan = serve(problem, on, proposed, plan.memory)[0] or plan
    waiting = np.flatnonzero(reachable & ~plan.served)
    for user in np.roll(waiting, -turn * _RETRIES)[:_RETRIES]:
        if not budget.spent:
            plan = serve(problem, on, flipped(plan.served, user), plan.memory)[0] or plan
    return plan
