"""How much work a decision may take. It is counted, not timed, so the same problem gets the same answer."""

from controller.decision.problem import Problem

# A search may take the work of so many cold solves of the whole network, or a fixed amount if that is more.
# The fixed amount is larger for a solver that has no bounds to prune by.
_SOLVES, _SMALL_WORK, _SMALL_WORK_UNBOUNDED = 25, 1500, 2500
# With a solver that `is_local` it may take the sum of the two, up to a ceiling. Five times as much saves
# about 1% of a crowd's power.
_LOCAL_SOLVES, _LOCAL_WORK, _MOST_LOCAL_WORK = 80, 3000, 75_000
_PAPER_FACTOR = 8  # times the work of a search; the paper's algorithms seldom need half of that


def search_work(problem: Problem) -> float:
    """Return what `auto` may spend."""
    solver = problem.solver
    cold_solve = solver.cold_iterations * problem.iteration_work(problem.available, problem.everyone())
    if solver.is_local:
        return min(_LOCAL_WORK + _LOCAL_SOLVES * cold_solve, _MOST_LOCAL_WORK)
    return max(_SMALL_WORK if solver.has_bound else _SMALL_WORK_UNBOUNDED, _SOLVES * cold_solve)


def most_work(problem: Problem) -> float:
    """Return the work at which `reweighted`, `all-on`, and admission to given RRHs, stop looking further."""
    return search_work(problem) * (1 if problem.solver.is_local else _PAPER_FACTOR)
