"""The paper's ℓ1/ℓ∞ baseline. Its objective has no structured dual, so it is solved through cvxpy."""

import numpy as np

from controller.decision.methods.reweighted import admit, switch_off
from controller.decision.problem import Allocation, Problem
from controller.solver.relaxation.reference import largest_entries


def decide(problem: Problem) -> Allocation:
    """Minimise the sum over RRH pairs of the largest |Q_m| entry, once and unweighted, as the authors did.

    The RRHs with the smallest entries are then switched off by Algorithm 1's bisection.
    """
    everyone, rrhs = problem.everyone(), np.flatnonzero(problem.available)
    solution = problem.solve(problem.available, everyone)
    if not solution.feasible:
        return admit(problem)
    size = largest_entries(problem.downlink, problem.available)
    order = np.argsort(solution.radiated[rrhs] if size is None else size, kind="stable")
    return switch_off(problem, everyone, rrhs[order], solution.start)
