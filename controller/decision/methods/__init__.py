"""The methods. Each module's `decide` takes a `Problem` with at least one user and returns a `Plan`."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from controller.decision.problem import Plan, Problem

Method = Callable[[Problem], Plan]


@cache
def load_method(name: str) -> Method:
    """Return one of `settings.METHODS`. They load on demand, as `linf` needs cvxpy."""
    method: Method = import_module(f"controller.decision.methods.{name.replace('-', '_')}").decide
    return method
