"""The `scs` backend: the same subproblems as primal SDPs, through cvxpy, with no use of `dual`."""

import signal
import warnings
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scs

from controller.solver.beams import control_power, leading_directions
from controller.solver.core import LIMIT_TOLERANCE
from controller.solver.dual import Instance
from controller.solver.interior import CUT_OFF, INFEASIBLE, SOLVED, UNDECIDED
from controller.solver.relaxed import Relaxed, Subproblem
from controller.solver.start import LEVEL, MULTIPLIER
from protocol.messages import Bools, Complexes, Floats, Ints

_MOST_ITERATIONS = 20_000


class Primal(NamedTuple):
    """The relaxation's variables and constraints, for any objective."""

    matrices: dict[int, Any]  # Q_m over the antennas that are on, by group
    powers: Any  # (L,), each RRH's radiated power
    shortfall: Any  # (served,), x_k; None where there may be none
    sinr: Any  # the SINR constraints, each divided by γ_k
    constraints: list[Any]
    unit_w: float  # a typical beam's power


def formulate(instance: Instance, on: Bools, served: Bools, soft: bool = False) -> Primal:
    """State the relaxation. Each Q_m is in units of its group's least power, as SCS needs values near 1."""
    live = on[instance.owner]
    channel, group, target = (
        instance.channel[served][:, live],
        instance.group[served],
        instance.target[served],
    )
    alone = np.minimum(target / np.maximum((abs(channel) ** 2).sum(1), 1e-100), instance.limit[on].sum())
    size = channel.shape[1]
    # cvxpy takes a 1 × 1 Hermitian matrix for a complex number.
    variables = {int(m): cp.Variable((size, size), hermitian=size > 1) for m in np.unique(group)}
    matrices = {m: alone[group == m].max() * variable for m, variable in variables.items()}

    def real(expression: Any) -> Any:
        return cp.real(expression) if expression.is_complex() else expression

    membership = (instance.owner[live] == np.arange(len(on))[:, None]).astype(float)
    powers = sum(membership @ real(cp.sum(cp.multiply(np.eye(size), q), axis=1)) for q in matrices.values())
    excess = np.ones(len(group)) + (instance.error[served] @ powers if len(instance.error) else 0)
    for m, q in matrices.items():
        received = real(cp.sum(cp.multiply(channel @ q, channel.conj()), axis=1))
        excess = excess + cp.multiply(np.where(group == m, -1 / target, 1), received)
    shortfall = cp.multiply(target, cp.Variable(len(group))) if soft else None
    sinr = excess <= (cp.multiply(1 / target, shortfall) if soft else 0)
    limits = cp.multiply(1 / instance.limit, powers) <= 1
    return Primal(
        matrices, powers, shortfall, sinr, [sinr, limits, *(q >> 0 for q in variables.values())], alone.max()
    )


def run_scs(problem: Any, tolerance: float) -> int:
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
        return UNDECIDED
    return {cp.OPTIMAL: SOLVED, cp.INFEASIBLE: INFEASIBLE}.get(problem.status, UNDECIDED)


def _objective(instance: Instance, asked: Subproblem, primal: Primal) -> tuple[Any, float]:
    """Return the objective and its typical size."""
    if primal.shortfall is not None:
        weights = 0.5 / asked.softness[asked.served]
        return weights @ cp.square(primal.shortfall), (weights * instance.target[asked.served] ** 2).max()
    objective = asked.weight @ primal.powers
    for m, q in primal.matrices.items():
        pull = asked.pull * (asked.served & (instance.group == m))
        if pull.any() and q.is_complex():
            rows = instance.channel[:, asked.on[instance.owner]]
            along = (pull * asked.anchor.conj()) @ rows
            penalty = (rows.conj().T * pull) @ rows - np.outer(along.conj(), along) / (
                pull @ abs(asked.anchor) ** 2
            )
            objective = objective + cp.real(cp.sum(cp.multiply(penalty.T, q)))
    return objective, primal.unit_w * asked.weight[asked.on].min()


def _factors(instance: Instance, on: Bools, primal: Primal) -> tuple[Complexes, Ints]:
    rows, groups = [], []
    for m, q in primal.matrices.items():
        values, vectors = np.linalg.eigh(q.value)
        kept = values > 1e-9 * abs(values[-1])
        rows.append((vectors[:, kept] * np.sqrt(values[kept])).T)
        groups += [m] * kept.sum()
    factors = np.zeros((len(groups), len(instance.owner)), complex)
    factors[:, on[instance.owner]] = np.vstack(rows)
    return factors, np.array(groups, np.int64)


def _solve(instance: Instance, asked: Subproblem) -> Relaxed:
    users = len(asked.served)
    nothing: Complexes = np.zeros((0, len(instance.owner)), complex)
    memory: Floats = np.zeros_like(asked.memory)
    primal = formulate(instance, asked.on, asked.served, soft=bool(asked.softness.any()))
    objective, unit = _objective(instance, asked, primal)
    problem = cp.Problem(cp.Minimize(objective / unit), primal.constraints)
    status = run_scs(problem, 0.1 * min(asked.gap, 1e-4))
    if primal.sinr.dual_value is not None:
        memory[MULTIPLIER, :users][asked.served] = (
            unit * abs(primal.sinr.dual_value) / instance.target[asked.served]
        )
    if primal.powers.value is None:
        bound = np.inf if status == INFEASIBLE else 0.0
        return Relaxed(status, bound, np.inf, 0, memory, nothing, np.zeros(0, np.int64), nothing, np.zeros(0))
    memory[LEVEL, users:] = np.maximum(primal.powers.value, 0)
    value = unit * problem.value
    bound = value * (1 - asked.gap) if status == SOLVED else 0.0
    status = CUT_OFF if bound > asked.cutoff else status
    return Relaxed(
        status, bound, value, 0, memory, *_factors(instance, asked.on, primal), nothing, np.zeros(0)
    )


def relax(instance: Instance, subproblem: Subproblem) -> Relaxed:
    """Solve a subproblem, always cold. Its bound is SCS's value less the gap: as good as SCS's accuracy."""
    relaxed = source = _solve(instance, subproblem)
    if subproblem.want_beams and relaxed.status != CUT_OFF and len(relaxed.factors):
        for retried in (False, True):
            beams = leading_directions(instance, subproblem.served, source.factors, source.factor_group)
            radiated = control_power(instance, subproblem.served, beams)
            load = (radiated / instance.limit).max()
            if load <= 1 + LIMIT_TOLERANCE:
                return relaxed._replace(beams=beams, radiated=radiated)
            if retried or load > 1.01:
                break
            # SCS overshoots an active power limit by its tolerance: aim just below it.
            source = _solve(instance._replace(limit=instance.limit / (load + 1e-4) ** 2), subproblem)
    return relaxed
