"""The paper's admission baseline: membership deflation by relaxation."""

import numpy as np

from controller.decision.methods.reweighted import reweight_shortfall
from controller.decision.problem import Plan, Problem, flipped
from controller.decision.recovery import repair, serve


def decide(problem: Problem) -> Plan:
    """Minimise the summed shortfall, drop the user furthest below target, and repeat. Every RRH stays on."""
    instance, served = problem.instance, problem.reachable()
    while not problem.budget.spent:
        plan, _ = serve(problem, problem.available, served, refine=False)
        if plan:
            return plan
        _, relaxed = reweight_shortfall(problem, served, p=1.0)
        if relaxed is None:
            break
        received = abs(instance.channel @ relaxed.factors.T) ** 2
        signal = (received * (instance.group[:, None] == relaxed.factor_group)).sum(1)
        attained = signal / (1 + received.sum(1) - signal) / instance.target
        served = flipped(served, int(np.argmin(np.where(served, attained * problem.priority, np.inf))))
    return repair(problem, problem.available, served, refine=False)
