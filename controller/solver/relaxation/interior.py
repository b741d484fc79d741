"""A primal-dual interior-point method whose every dual iterate is feasible, and so a lower bound."""

import numpy as np

from controller.solver.linalg import blocks
from controller.solver.linalg.jit import kernel, leaf
from controller.solver.relaxation.dual import Dual, evaluate, objective
from controller.solver.relaxation.newton import (
    Iterate,
    Step,
    System,
    direction,
    factor_hessian,
    gradient,
    view_columns,
)
from controller.solver.status import Status
from protocol.messages import Ints


@leaf
def _complementarity(edges: Ints, iterate: Iterate, step: Step, primal: float, length: float) -> float:
    """Return the mean of X S and y z after primal and dual steps of these lengths.

    On the central path that is the barrier parameter.
    """
    x, y = iterate.x, iterate.point.y
    total = length * (blocks.trace(edges, x, step.s) + primal * blocks.trace(edges, step.x, step.s))
    for m in range(len(x)):
        for i in range(edges[m + 1] - edges[m]):
            total += x[m, i, i].real + primal * step.x[m, i, i].real
    for i in range(len(y)):
        total += (y[i] + length * step.y[i]) * (iterate.z[i] + primal * step.z[i])
    return total / (edges[-1] + len(y))


@kernel
def follow_path(
    dual: Dual, iterate: Iterate, gap: float, floor: float, cutoff: float, most_steps: int
) -> tuple[Status, Iterate, float, float, int]:
    """Iterate until primal − dual ≤ gap × max(primal, floor), or the bound passes `cutoff`.

    Returns the status, the last iterate, the best bound, the primal value and the Newton steps taken.
    """
    edges, size = dual.edges, len(dual.gain)
    degree = edges[-1] + size
    nothing, no_slack = np.zeros(iterate.x.shape, np.complex128), np.zeros(size)
    identity = blocks.combine(edges, 0.0, nothing, 0.0, nothing, 1.0)
    bound, primal, steps = 0.0, np.inf, 0
    while True:
        point = iterate.point
        value = objective(dual, point.y)
        bound = max(bound, value)
        if bound > cutoff:
            return Status.CUT_OFF, iterate, bound, np.inf, steps

        # Measure the primal estimate.
        columns = view_columns(dual, point, iterate.whiten)
        excess = gradient(dual, columns, point.y, iterate.x)
        primal, worst, violation = value + blocks.trace(edges, iterate.x, identity), 0.0, 0.0
        for i in range(size):
            primal -= point.y[i] * excess[i]
            worst = max(worst, excess[i] / abs(dual.gain[i]))
            violation += point.y[i] * max(excess[i], 0.0)
        scale = max(primal, floor)
        if worst <= gap and abs(primal + violation - value) <= gap * scale < np.inf:
            return Status.SOLVED, iterate, bound, primal, steps
        definite, x_root, x_whiten = blocks.cholesky(edges, iterate.x)
        if steps == most_steps or not definite or not abs(primal) < np.inf:
            status = Status.OUT_OF_ITERATIONS if steps == most_steps else Status.OUT_OF_PRECISION
            return status, iterate, bound, primal, steps
        steps += 1

        # Mehrotra's predictor sets the barrier parameter. While the primal is far from feasible the
        # parameter grows with the bound, which may have many decades to climb.
        system = System(columns, factor_hessian(dual, iterate, columns, x_root), x_whiten)
        step = direction(dual, iterate, system, nothing, no_slack, nothing)
        primal_length, length = min(step.primal_reach, 1.0), min(step.dual_reach, 1.0)
        now, blocked = _complementarity(edges, iterate, step, 0.0, 0.0), 1.0 - min(primal_length, length)
        predicted = _complementarity(edges, iterate, step, primal_length, length)
        centre = now * min(max((predicted / now) ** 2, 1e-3), 1.0)
        centre = max(
            centre, max(0.1 * gap * max(bound, floor), blocked * min(violation, max(bound, floor))) / degree
        )
        aim_x = blocks.combine(edges, -1.0, blocks.product(edges, step.x, step.s), 0.0, nothing, centre)
        aim_z = (centre - step.y * step.z) / point.y

        # T is concave, so S falls short of its tangent. Where it falls far short, correct the step for
        # the shortfall; if that is not enough, shorten it.
        fraction, length, bend = max(0.9, 1.0 - max(centre / now, 0.005)), 1.0, nothing
        for attempt in range(40):
            if attempt < 3:
                step = direction(dual, iterate, system, aim_x, aim_z, bend)
            length = min(length, fraction * step.dual_reach) if attempt < 3 else 0.6 * length
            trial = evaluate(dual, point.y + length * step.y)
            actual = blocks.congruence(edges, iterate.whiten, trial.slack)
            if blocks.cholesky(edges, blocks.combine(edges, 1.0, actual, -0.3 * length, step.s, -0.3))[0]:
                break
            shortfall = blocks.combine(edges, 1.0, actual, -length, step.s, -1.0)
            if blocks.trace(edges, shortfall, shortfall) < np.inf:
                bend = blocks.combine(edges, 1.0, bend, 1.3 / length, shortfall, 0.0)
        definite, root, whiten = blocks.cholesky(edges, trial.slack)
        if not definite:
            return Status.OUT_OF_PRECISION, iterate, bound, primal, steps

        # Move the primal, and carry X into the new point's scaling.
        length = min(1.0, fraction * step.primal_reach)
        carry = blocks.adjoint(edges, blocks.product(edges, iterate.whiten, root))
        x = blocks.congruence(edges, carry, blocks.combine(edges, 1.0, iterate.x, length, step.x, 0.0))
        iterate = Iterate(trial, whiten, x, iterate.z + length * step.z)
