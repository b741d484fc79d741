"""The methods. Each module's `decide` takes a `Problem` with at least one user and returns a `Allocation`."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from controller.decision.methods.admission_search import ascend, readmit
from controller.decision.methods.restarts import cheapen
from controller.decision.problem import Allocation, Problem

Method = Callable[[Problem], Allocation]

RELAXING = ("exact", "exhaustive", "linf", "mdr")  # these rest on the relaxation, and so on a flat channel


def on_these_rrhs(problem: Problem) -> Allocation:
    """Keep every available RRH on, and admit as `auto` does."""
    allocation = readmit(problem, problem.reachable())
    return cheapen(problem, allocation) if problem.is_crowd else ascend(problem, allocation)


@cache
def load_method(name: str) -> Method:
    """Return one of `settings.METHODS`. They load on demand, as `linf` needs cvxpy."""
    method: Method = import_module(f"controller.decision.methods.{name.replace('-', '_')}").decide
    return method
