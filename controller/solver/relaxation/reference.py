"""The `scs` backend: the same subproblems as primal SDPs, through cvxpy, with no use of `dual`."""

import signal
import warnings
from typing import Any, NamedTuple

import numpy as np

from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Factors, Solution
from controller.solver.relaxation.beams import LIMIT_TOLERANCE, control_power, leading_directions
from controller.solver.relaxation.dual import Subproblem
from controller.solver.relaxation.solver import Relaxation
from controller.solver.relaxation.start import DualStart
from controller.solver.status import Status
from protocol.errors import RunError
from protocol.messages import Bools, Floats

try:
    import cvxpy as cp
    import scs
except Exception as error:  # a broken install of these can raise anything
    raise RunError(
        f"cvxpy or SCS cannot be loaded; reinstall them. {type(error).__name__}: {error}"
    ) from error

_MOST_ITERATIONS = 20_000


class Primal(NamedTuple):
    """The relaxation's variables and constraints, for any objective."""

    matrices: dict[int, Any]  # Q_m over the antennas that are on, by group
    powers: Any  # (L,), each RRH's radiated power
    shortfall: Any  # (served,), x_k; None where there may be none
    sinr: Any  # the SINR constraints, each divided by γ_k
    constraints: list[Any]
    unit_w: float  # a typical beam's power


def formulate(downlink: Downlink, on: Bools, served: Bools, soft: bool = False) -> Primal:
    """State the relaxation. Each Q_m is in units of its group's least power, as SCS needs values near 1."""
    live = on[downlink.owner]
    channel, group, target = (
        downlink.channel[0][served][:, live],
        downlink.group[served],
        downlink.target[served],
    )
    alone = np.minimum(target / np.maximum((abs(channel) ** 2).sum(1), 1e-100), downlink.limit[on].sum())
    size = channel.shape[1]
    # cvxpy takes a 1 × 1 Hermitian matrix for a complex number.
    variables = {int(m): cp.Variable((size, size), hermitian=size > 1) for m in np.unique(group)}
    matrices = {m: alone[group == m].max() * variable for m, variable in variables.items()}

    def real(expression: Any) -> Any:
        return cp.real(expression) if expression.is_complex() else expression

    membership = (downlink.owner[live] == np.arange(len(on))[:, None]).astype(float)
    powers = sum(membership @ real(cp.sum(cp.multiply(np.eye(size), q), axis=1)) for q in matrices.values())
    excess = np.ones(len(group)) + (downlink.error[served] @ powers if len(downlink.error) else 0)
    for m, q in matrices.items():
        received = real(cp.sum(cp.multiply(channel @ q, channel.conj()), axis=1))
        excess = excess + cp.multiply(np.where(group == m, -1 / target, 1), received)
    shortfall = cp.multiply(target, cp.Variable(len(group))) if soft else None
    sinr = excess <= (cp.multiply(1 / target, shortfall) if soft else 0)
    limits = cp.multiply(1 / downlink.limit, powers) <= 1
    return Primal(
        matrices, powers, shortfall, sinr, [sinr, limits, *(q >> 0 for q in variables.values())], alone.max()
    )


def run_scs(problem: Any, tolerance: float) -> Status:
    """Solve a cvxpy problem and return its status. An inaccurate answer may be far off: it is undecided."""
    options = {"eps": tolerance, "max_iters": _MOST_ITERATIONS}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data, chain, inverse = problem.get_problem_data(cp.SCS, solver_opts=options)
            answer = chain.solve_via_data(problem, data, solver_opts=options)
            if answer["info"]["status_val"] == scs.SIGINT:  # SCS takes the signal for itself
                signal.raise_signal(signal.SIGINT)
            problem.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        return Status.OUT_OF_PRECISION
    decided = {cp.OPTIMAL: Status.SOLVED, cp.INFEASIBLE: Status.INFEASIBLE}
    return decided.get(problem.status, Status.OUT_OF_ITERATIONS)


def _objective(downlink: Downlink, asked: Subproblem, primal: Primal) -> tuple[Any, float]:
    """Return the objective and its typical size."""
    if primal.shortfall is not None:
        weights = 0.5 / asked.softness[asked.served]
        return weights @ cp.square(primal.shortfall), (weights * downlink.target[asked.served] ** 2).max()
    return asked.weight @ primal.powers, primal.unit_w * asked.weight[asked.on].min()


def _factors(downlink: Downlink, on: Bools, primal: Primal) -> Factors:
    rows, groups = [], []
    for m, q in primal.matrices.items():
        values, vectors = np.linalg.eigh(q.value)
        kept = values > 1e-9 * abs(values[-1])
        rows.append((vectors[:, kept] * np.sqrt(values[kept])).T)
        groups += [m] * kept.sum()
    factors = np.zeros((len(groups), len(downlink.owner)), complex)
    factors[:, on[downlink.owner]] = np.vstack(rows)
    return Factors(factors, np.array(groups, np.int64))


def _solve(downlink: Downlink, asked: Subproblem) -> Solution:
    users, rrhs, served = len(asked.served), len(asked.on), asked.served
    primal = formulate(downlink, asked.on, served, soft=bool(asked.softness.any()))
    objective, unit = _objective(downlink, asked, primal)
    problem = cp.Problem(cp.Minimize(objective / unit), primal.constraints)
    status, start = (
        run_scs(problem, 0.1 * min(asked.gap, 1e-4)),
        DualStart(np.zeros((3, users + rrhs)), users),
    )
    if primal.sinr.dual_value is not None:
        start.multipliers[served] = unit * abs(primal.sinr.dual_value) / downlink.target[served]
    if primal.powers.value is None:
        bound = np.inf if status == Status.INFEASIBLE else 0.0
        return Solution(status, np.inf, np.zeros(rrhs), start=start, bound=bound)
    value, radiated = unit * problem.value, np.maximum(primal.powers.value, 0)
    bound = value * (1 - asked.gap) if status == Status.SOLVED else 0.0
    if bound > asked.cutoff:
        return Solution(Status.CUT_OFF, value, radiated, start=start, bound=bound)
    return Solution(
        status, value, radiated, start=start, bound=bound, factors=_factors(downlink, asked.on, primal)
    )


class Reference(Relaxation):
    """Always cold. Its bound is SCS's value less the gap, and so as good as SCS's accuracy."""

    def relax(
        self, downlink: Downlink, asked: Subproblem, start: DualStart | None, budget: Budget
    ) -> Solution:
        relaxed = source = _solve(downlink, asked)
        budget.charge(0, self.iteration_work(downlink, asked.on, asked.served, None))
        for retried in (False, True):
            if not asked.want_beams or source.factors is None:
                break
            beams = leading_directions(downlink, asked.served, *source.factors)
            radiated = control_power(downlink, asked.served, beams)
            load = (radiated / downlink.limit).max()
            if load <= 1 + LIMIT_TOLERANCE:
                return relaxed._replace(beams=beams[None], radiated=radiated)
            if retried or load > 1.01:
                break
            # SCS overshoots an active power limit by its tolerance: aim just below it.
            source = _solve(downlink._replace(limit=downlink.limit / (load + 1e-4) ** 2), asked)
        return relaxed


def largest_entries(downlink: Downlink, on: Bools) -> Floats | None:
    """Serve everyone for the least sum, over pairs of RRHs, of the largest |Q_m| entry between them.

    Returns that entry between each RRH `on` and itself, or None if SCS fails.
    """
    rrhs = np.flatnonzero(on)
    membership = (downlink.owner[on[downlink.owner], None] == rrhs).astype(float)
    primal = formulate(downlink, on, np.ones(len(downlink.target), bool))
    largest = cp.Variable((len(rrhs), len(rrhs)), symmetric=True)
    upper = np.triu_indices(len(membership))
    ceiling = (membership @ largest @ membership.T)[upper]
    ceilings = [cp.abs(q[upper]) / primal.unit_w <= ceiling for q in primal.matrices.values()]
    run_scs(cp.Problem(cp.Minimize(cp.sum(largest)), primal.constraints + ceilings), 1e-3)
    return None if largest.value is None else np.diag(largest.value)
