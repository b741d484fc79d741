"""The methods. Each module's `decide` takes a `Problem` with at least one user and returns a `Plan`."""

from collections.abc import Callable
from functools import cache

from controller.decision.methods.admission_search import ascend, readmit
from controller.decision.problem import Plan, Problem, load_lazily

Method = Callable[[Problem], Plan]

RELAXING = ("exact", "exhaustive", "linf", "mdr")  # these rest on the relaxation, and so on a flat channel


def on_these_rrhs(problem: Problem) -> Plan:
    """Keep every available RRH on, and admit as `auto` does."""
    return ascend(problem, readmit(problem, problem.reachable()))


@cache
def load_method(name: str) -> Method:
    """Return one of `settings.METHODS`. They load on demand, as `linf` needs cvxpy."""
    method: Method = load_lazily(f"controller.decision.methods.{name.replace('-', '_')}").decide
    return method
