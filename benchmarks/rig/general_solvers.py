"""The all-on relaxation handed to general solvers. Each returns its value and its solve time."""

import time

import cvxpy as cp
import numpy as np
import qics

from controller.decision.problem import Problem
from controller.solver.relaxation.reference import formulate
from controller.solver.relaxation.solver import GAP


def _through_cvxpy(problem: Problem, **options: object) -> tuple[float, float]:
    primal = formulate(problem.downlink, problem.available, np.ones(len(problem.priority), bool))
    unit = primal.unit_w * problem.weight.min()
    program = cp.Problem(cp.Minimize(problem.weight @ primal.powers / unit), primal.constraints)
    program.solve(**options)
    return unit * program.value, program.solver_stats.solve_time


def with_scs(problem: Problem) -> tuple[float, float]:
    return _through_cvxpy(problem, solver=cp.SCS, eps=GAP)


def with_clarabel(problem: Problem) -> tuple[float, float]:
    return _through_cvxpy(
        problem, solver=cp.CLARABEL, tol_gap_rel=GAP, tol_gap_abs=GAP, tol_feas=GAP, max_threads=1
    )


def with_qics(problem: Problem) -> tuple[float, float]:
    """Standard form with Hermitian cones: one equation per user and per RRH, each with a slack."""
    downlink = problem.downlink
    (users, antennas), rrhs, groups = (
        downlink.channel.shape[1:],
        len(downlink.limit),
        downlink.group.max() + 1,
    )
    alone = downlink.target / (abs(downlink.channel[0]) ** 2).sum(1)
    unit = np.array([alone[downlink.group == m].max() for m in range(groups)])

    def flat(matrix: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return np.kron(factors * unit, matrix.astype(complex).view(float).ravel())

    rows = [
        flat(np.outer(h.conj(), h), np.where(np.arange(groups) == m, -1 / target, 1))
        for h, m, target in zip(downlink.channel[0], downlink.group, downlink.target, strict=True)
    ]
    rows += [flat(np.diag(downlink.owner == rrh), 1 / downlink.limit[rrh]) for rrh in range(rrhs)]
    scale = unit.max() * problem.weight.min()
    model = qics.Model(
        c=np.r_[np.zeros(users + rrhs), flat(np.diag(problem.weight[downlink.owner]), 1 / scale)][:, None],
        A=np.hstack([np.eye(users + rrhs), rows]),
        b=np.r_[-np.ones(users), np.ones(rrhs)][:, None],
        cones=[qics.cones.NonNegOrthant(users + rrhs)]
        + [qics.cones.PosSemidefinite(antennas, iscomplex=True) for _ in range(groups)],
    )
    solver = qics.Solver(model, verbose=0, tol_gap=GAP, tol_feas=GAP)
    started = time.perf_counter()
    answer = solver.solve()
    return scale * answer["p_obj"], time.perf_counter() - started
