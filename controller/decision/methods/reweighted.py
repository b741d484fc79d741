"""The paper's method: Algorithm 3's reweighting, then the bisection of Algorithm 1 or of Algorithm 2."""

from collections.abc import Callable

import numpy as np

from controller.decision.methods.admission_search import can_resume, readmit
from controller.decision.problem import Plan, Problem, flipped
from controller.decision.recovery import repair
from controller.solver.interior import SOLVED
from controller.solver.relaxed import Relaxed
from controller.solver.start import LEVEL
from protocol.messages import Bools, Floats, Ints

EPSILON = 1e-3  # the paper's smoothing
MOST_ITERATIONS = 30
SETTLED = 1e-3  # the change in the objective at which Algorithm 3 stops
ORDERING_GAP = 1e-2  # accurate enough where the solution only ranks RRHs
_FINE_GAP = 1e-5
_WARM_ITERATIONS = 2
_WARM_FLOOR = 0.02  # under the old powers: without it a sleeper's weight is so large that it never wakes


def _slope(squares: Floats, p: float) -> Floats:
    return p / 2 * (squares + EPSILON**2) ** (p / 2 - 1)


def _smoothed_norm(scales: Floats, squares: Floats, p: float) -> float:
    return float(scales @ (squares + EPSILON**2) ** (p / 2))


def reweight_power(
    problem: Problem, served: Bools, weight: Floats, memory: Floats | None = None,
    iterations: int = MOST_ITERATIONS, gap: float = _FINE_GAP,
) -> tuple[Relaxed | None, list[float]]:  # fmt: skip
    """Algorithm 3 on the RRHs' powers: the last solution, None if infeasible, and the objectives."""
    solution, objectives = None, list[float]()
    for _ in range(iterations):
        relaxed = problem.relax(problem.available, served, memory, weight=weight, gap=gap)
        if relaxed.status != SOLVED:
            break
        solution, memory, powers = relaxed, relaxed.memory, relaxed.powers(problem.band)
        objectives.append(_smoothed_norm(problem.static * problem.available, powers, problem.p))
        weight = sparsity_weights(problem, powers)
        if problem.budget.spent or (len(objectives) > 1 and abs(objectives[-1] - objectives[-2]) < SETTLED):
            break
    return solution, objectives


def sparsity_weights(problem: Problem, powers: Floats) -> Floats:
    """Return the paper's weights, with ρ the static power. Even a free RRH needs some weight."""
    return np.maximum(problem.static, 1e-4 * problem.static.max() or 1.0) * _slope(powers, problem.p)


def reweight_shortfall(
    problem: Problem, served: Bools, p: float, before: Floats | None = None
) -> tuple[Floats, Relaxed | None]:
    """Algorithm 3 on the users' shortfalls: each user's x, and the last solution if there is one.

    Given the x from `before`, it resumes from those weights, faded.
    """
    scales, target = problem.priority / problem.priority.max(), problem.band.target
    weight = scales if before is None else scales * _slope(before**2 + _WARM_FLOOR * target**2, p)
    solution, shortfall, last = None, target * served, np.inf
    for _ in range(MOST_ITERATIONS if before is None else _WARM_ITERATIONS):
        softness = 0.5 / weight
        relaxed = problem.relax(
            problem.available, served, weight=np.zeros_like(problem.weight), softness=softness
        )
        if relaxed.status != SOLVED:
            break
        solution, shortfall = relaxed, relaxed.multipliers(problem.band) * softness
        objective = _smoothed_norm(scales, shortfall**2, p)
        if abs(last - objective) < SETTLED or problem.budget.spent:
            break
        weight, last = scales * _slope(shortfall**2, p), objective
    return shortfall, solution


def sleep_order(problem: Problem, served: Bools, powers: Floats) -> Ints:
    """Return the available RRHs by the paper's ordering rule, the first to switch off first."""
    merit = (served @ problem.gains) * powers / problem.weight / np.maximum(problem.static, 1e-100)
    order = np.argsort(merit, kind="stable")
    return order[problem.available[order]]


def bisect(holds: Callable[[int], bool], low: int, high: int, guess: int | None = None) -> int:
    """Return the last count that holds, given that `low` does and `high` does not.

    A guess is tried first and then its neighbour, which settles it when little has changed.
    """
    hints = 0 if guess is None else 2
    while high - low > 1:
        middle = min(max(guess, low + 1), high - 1) if hints and guess is not None else (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
        hints = max(hints - 1, 0)
    return low


def switch_off(
    problem: Problem, served: Bools, order: Ints, memory: Floats | None, refine: bool = False
) -> Plan:
    """Algorithm 1, steps 1 to 4: switch off the longest feasible start of `order`, then find the beams."""

    def feasible(count: int) -> bool:
        nonlocal memory
        if problem.budget.spent:
            return False
        relaxed = problem.relax(
            flipped(problem.available, *order[:count]), served, memory, gap=ORDERING_GAP / 10
        )
        memory = relaxed.memory if relaxed.status == SOLVED else memory
        return relaxed.status == SOLVED

    last_on = problem.warm.plan_on
    count = bisect(feasible, 0, len(order), None if last_on is None else len(order) - int(last_on.sum()))
    return repair(
        problem, flipped(problem.available, *order[:count]), served, order[:count][::-1], memory, refine
    )


def admit(problem: Problem, refine: bool = False) -> Plan:
    """Algorithm 2: turn away the fewest users, the largest shortfall first. Every RRH stays on."""
    candidates = problem.reachable()
    if not candidates.any():
        return problem.idle(problem.available)
    warm = problem.warm
    # Water-filling has no shortfall, and its prices rank the users instead.
    if problem.rounds or can_resume(problem, candidates):
        return readmit(problem, candidates)
    shortfall = warm.shortfall = reweight_shortfall(problem, candidates, problem.p, warm.shortfall)[0]
    order = np.argsort(shortfall / problem.priority, kind="stable")
    order = order[candidates[order]]

    def first(count: int) -> Bools:
        return flipped(np.zeros_like(candidates), *order[:count])

    def feasible(count: int) -> bool:
        return problem.relax(problem.available, first(count), warm.plan_memory).status == SOLVED

    count = bisect(
        feasible, 0, len(order) + 1, None if warm.plan_served is None else int(warm.plan_served.sum())
    )
    return repair(problem, problem.available, first(count), memory=warm.plan_memory, refine=refine)


def decide(problem: Problem) -> Plan:
    """Algorithm 1. A warm start resumes from the last period's weights, faded by a floor under its powers."""
    everyone, warm = problem.everyone(), problem.warm
    if warm.refused and not (plan := admit(problem)).served.all():
        return plan
    if warm.weight_memory is None:
        solution, _ = reweight_power(problem, everyone, np.ones_like(problem.weight))
    else:
        powers = warm.weight_memory[LEVEL, len(everyone) :]
        weight = sparsity_weights(problem, powers + _WARM_FLOOR * powers.mean())
        solution, _ = reweight_power(
            problem, everyone, weight, warm.weight_memory, _WARM_ITERATIONS, ORDERING_GAP
        )
    if solution is None:
        return admit(problem)
    warm.weight_memory = solution.memory
    order = sleep_order(problem, everyone, solution.powers(problem.band))
    return switch_off(problem, everyone, order, warm.plan_memory)
