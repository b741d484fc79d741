"""The paper's method: Algorithm 3's reweighting, then the bisection of Algorithm 1 or of Algorithm 2."""

from collections.abc import Callable

import numpy as np

from controller.decision.methods.admission_search import can_resume, readmit
from controller.decision.problem import Allocation, Iteration, Problem, flipped
from controller.decision.recovery import repair
from controller.solver.interface import Solution, WarmStart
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


def _has_risen(done: list[Iteration], objective: float) -> bool:
    """Each exact solve would lower the objective, so a rise shows that the solver's accuracy is used up."""
    return bool(done) and objective > done[-1].objective


def _has_settled(done: list[Iteration]) -> bool:
    return len(done) > 1 and done[-2].objective - done[-1].objective < SETTLED


def reweight_power(
    problem: Problem,
    served: Bools,
    weight: Floats,
    start: WarmStart | None = None,
    iterations: int = MOST_ITERATIONS,
    gap: float = _FINE_GAP,
) -> tuple[Solution | None, list[Iteration]]:
    """Algorithm 3 on the RRHs' powers: the last solution, None if infeasible, and the iterations."""
    best, done = None, list[Iteration]()
    for _ in range(iterations):
        solution = problem.solve(problem.available, served, start, weight=weight, gap=gap)
        objective = _smoothed_norm(problem.static * problem.available, solution.radiated, problem.p)
        if not solution.feasible or _has_risen(done, objective):
            break
        best, start, weight = solution, solution.start, sparsity_weights(problem, solution.radiated)
        done.append(Iteration("reweight powers", objective, served, solution.radiated))
        if problem.budget.spent or _has_settled(done):
            break
    return best, done


def sparsity_weights(problem: Problem, powers: Floats) -> Floats:
    """Return the paper's weights, with ρ the static power. Even a free RRH needs some weight."""
    return np.maximum(problem.static, 1e-4 * problem.static.max() or 1.0) * _slope(powers, problem.p)


def _shortfall(problem: Problem, served: Bools, solution: Solution | None) -> Floats:
    """Return each user's x. With no solution, all of its target is missing."""
    return (
        problem.downlink.target * served
        if solution is None or solution.shortfall is None
        else solution.shortfall
    )


def reweight_shortfall(
    problem: Problem, served: Bools, p: float, before: Floats | None = None
) -> tuple[Solution | None, list[Iteration]]:
    """Algorithm 3 on the users' shortfalls x: the last solution if there is one, and the iterations.

    Given the x from `before`, it resumes from those weights, faded.
    """
    scales, target = problem.priority / problem.priority.max(), problem.downlink.target
    weight = scales if before is None else scales * _slope(before**2 + _WARM_FLOOR * target**2, p)
    best, done = None, list[Iteration]()
    for _ in range(MOST_ITERATIONS if before is None else _WARM_ITERATIONS):
        solution = problem.solve(problem.available, served, weight=0 * problem.weight, softness=0.5 / weight)
        squares = _shortfall(problem, served, solution) ** 2
        objective = _smoothed_norm(scales, squares, p)
        if not solution.feasible or _has_risen(done, objective):
            break
        best, weight = solution, scales * _slope(squares, p)
        done.append(Iteration("reweight shortfalls", objective, served, solution.radiated))
        if problem.budget.spent or _has_settled(done):
            break
    return best, done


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
    problem: Problem, served: Bools, order: Ints, start: WarmStart | None, refine: bool = False
) -> Allocation:
    """Algorithm 1, steps 1 to 4: switch off the longest feasible start of `order`, then find the beams."""

    def feasible(count: int) -> bool:
        nonlocal start
        if problem.budget.spent:
            return False
        solution = problem.solve(
            flipped(problem.available, *order[:count]), served, start, gap=ORDERING_GAP / 10
        )
        start = solution.start if solution.feasible else start
        return solution.feasible

    last_on = problem.warm.on
    count = bisect(feasible, 0, len(order), None if last_on is None else len(order) - int(last_on.sum()))
    return repair(
        problem, flipped(problem.available, *order[:count]), served, order[:count][::-1], start, refine
    )


def admit(problem: Problem, refine: bool = False) -> Allocation:
    """Algorithm 2: turn away the fewest users, the largest shortfall first. Every RRH stays on."""
    candidates = problem.reachable()
    if not candidates.any():
        return problem.idle(problem.available)
    warm = problem.warm
    # Where the solver has no shortfalls, its prices rank the users instead.
    if not problem.solver.allows_shortfall or can_resume(problem, candidates):
        return readmit(problem, candidates)
    solution, iterations = reweight_shortfall(problem, candidates, problem.p, warm.shortfall)
    shortfall = warm.shortfall = _shortfall(problem, candidates, solution)
    problem.history += iterations
    order = np.argsort(shortfall / problem.priority, kind="stable")
    order = order[candidates[order]]

    def first(count: int) -> Bools:
        return flipped(np.zeros_like(candidates), *order[:count])

    def feasible(count: int) -> bool:
        return problem.solve(problem.available, first(count), warm.start).feasible

    count = bisect(feasible, 0, len(order) + 1, None if warm.served is None else int(warm.served.sum()))
    return repair(problem, problem.available, first(count), start=warm.start, refine=refine)


def _sleep(problem: Problem, start: WarmStart | None) -> Allocation | None:
    """Algorithm 1, or None if not everyone fits.

    In the control loop it resumes from the last period's weights, faded by a floor under its powers.
    """
    everyone, warm = problem.everyone(), problem.warm
    if (powers := warm.reweighted_radiated) is None:
        solution, iterations = reweight_power(problem, everyone, np.ones_like(problem.weight), start)
    else:
        weight = sparsity_weights(problem, powers + _WARM_FLOOR * powers.mean())
        solution, iterations = reweight_power(
            problem, everyone, weight, warm.reweighted_start, _WARM_ITERATIONS, ORDERING_GAP
        )
    if solution is None:
        return None
    warm.reweighted_start, warm.reweighted_radiated = solution.start, solution.radiated
    problem.history += iterations
    order = sleep_order(problem, everyone, solution.radiated)
    return switch_off(problem, everyone, order, warm.start or start)


def decide(problem: Problem) -> Allocation:
    """Switch RRHs off if everyone fits, and otherwise turn users away."""
    if not problem.is_crowd:
        if problem.warm.refused and not (allocation := admit(problem)).served.all():
            return allocation
        return _sleep(problem, None) or admit(problem)
    # For a crowd one failure proves nothing, so it first looks for beams as hard as `all-on` does.
    full = admit(problem)
    sparse = _sleep(problem, full.start) if full.served.all() else None
    return sparse if sparse and sparse.beats(full) else full
