"""The paper's admission baseline: membership deflation by relaxation."""

import numpy as np

from controller.decision.methods.reweighted import reweight_shortfall
from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import repair, serve


def decide(problem: Problem) -> Allocation:
    """Minimise the summed shortfall, drop the user furthest below target, and repeat. Every RRH stays on."""
    downlink, served = problem.downlink, problem.reachable()
    while not problem.budget.spent:
        allocation, _ = serve(problem, problem.available, served, refine=False)
        if allocation:
            return allocation
        solution, iterations = reweight_shortfall(problem, served, p=1.0)
        problem.history += iterations[-1:]
        if solution is None or solution.factors is None:
            break
        received = abs(downlink.channel[0] @ solution.factors.rows.T) ** 2
        signal = (received * (downlink.group[:, None] == solution.factors.group)).sum(1)
        attained = signal / (1 + received.sum(1) - signal) / downlink.target
        served = flipped(served, int(np.argmin(np.where(served, attained * problem.priority, np.inf))))
    return repair(problem, problem.available, served, refine=False)
