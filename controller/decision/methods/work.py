"""How much work a decision may take. It is counted, not timed, so the same problem gets the same answer."""

from controller.decision.problem import Problem

# A search may take so many cold solves of the whole network, and in a small network a fixed amount of work.
# With no bounds to prune by it needs more.
_SOLVES, _SMALL_WORK, _SMALL_WORK_UNBOUNDED = 25, 1500, 2500
# Where each solve depends on its start, it takes both. Five times as much saves about 1% of a crowd's power.
_LOCAL_SOLVES, _LOCAL_WORK, _MOST_LOCAL_WORK = 80, 3000, 75_000
_PAPER_FACTOR = 8  # the paper's algorithms seldom need half of so many searches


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
