"""The paper's ℓ1/ℓ∞ baseline. Its objective has no structured dual, so it is solved through cvxpy."""

import cvxpy as cp
import numpy as np

from controller.decision.methods.reweighted import admit, switch_off
from controller.decision.problem import Plan, Problem
from controller.solver.interior import SOLVED
from controller.solver.reference import formulate, run_scs


def decide(problem: Problem) -> Plan:
    """Minimise the sum over RRH pairs of the largest |Q_m| entry, once and unweighted, as the authors did.

    The RRHs with the smallest entries are then switched off by Algorithm 1's bisection.
    """
    instance, everyone = problem.instance, problem.everyone()
    relaxed = problem.relax(problem.available, everyone)
    if relaxed.status != SOLVED:
        return admit(problem)
    rrhs = np.flatnonzero(problem.available)
    membership = (instance.owner[problem.available[instance.owner], None] == rrhs).astype(float)
    primal = formulate(instance, problem.available, everyone)
    largest = cp.Variable((len(rrhs), len(rrhs)), symmetric=True)
    upper = np.triu_indices(len(membership))
    ceiling = (membership @ largest @ membership.T)[upper]
    ceilings = [cp.abs(q[upper]) / primal.unit_w <= ceiling for q in primal.matrices.values()]
    run_scs(cp.Problem(cp.Minimize(cp.sum(largest)), primal.constraints + ceilings), 1e-3)
    size = relaxed.powers(instance)[rrhs] if largest.value is None else np.diag(largest.value)
    return switch_off(problem, everyone, rrhs[np.argsort(size, kind="stable")], relaxed.memory)
