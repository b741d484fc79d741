"""The `native` backend: the compiled solver."""

from controller.solver.core import solve_subproblem
from controller.solver.dual import Instance
from controller.solver.jit import CACHE_FOLDER
from controller.solver.relaxed import Relaxed, Subproblem


def relax(instance: Instance, subproblem: Subproblem) -> Relaxed:
    """Solve a subproblem. Arrays must be writable and C-contiguous, or numba compiles anew for them."""
    return Relaxed(*solve_subproblem(*(instance + subproblem)))


def is_compiled() -> bool:
    """Return whether the solver can be loaded without compiling it."""
    return CACHE_FOLDER is not None and all(
        any(CACHE_FOLDER.rglob(f"*{name}*.nbc")) for name in ("solve_subproblem", "waterfill.fill", "settle")
    )
