"""How much work a decision may take. It is counted, not timed, so the same problem gets the same answer."""

from controller.decision.problem import Problem

_PAPER_FACTOR = 8  # times the work of a search; the paper's algorithms seldom need half of that


def search_work(problem: Problem) -> float:
    """Return what `auto` may spend."""
    solver = problem.solver
    iteration = problem.iteration_work(problem.available, problem.everyone())
    return solver.search_work(solver.cold_iterations * iteration)


def most_work(problem: Problem) -> float:
    """Return the work at which `reweighted`, `all-on`, and admission to given RRHs, stop looking further.

    A crowd's restarts would use up any budget, so it gets no more than `auto` does.
    """
    return search_work(problem) * (1 if problem.is_crowd else _PAPER_FACTOR)
