"""Compiles or loads the kernels, so that no report waits for them."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

import numba
import numpy as np

from controller.decision.decide import solve
from controller.decision.model import Network, Users
from controller.loop.control import ControlLoop
from controller.loop.planning.planner import Planner
from controller.settings import Settings
from controller.solver.linalg import cache
from controller.solver.linalg.jit import is_compiled
from controller.solver.relaxation.core import solve_subproblem
from controller.solver.relaxation.rank_one import settle
from controller.solver.waterfill.rounds import fill
from controller.stdin import at_end_of_stdin
from protocol.messages import Report, ReportedRrhs, ReportedUsers


def warm_up(settings: Settings, announce: Callable[[str], None] | None = None, load: bool = True) -> None:
    """Check the method's name, and take every compiled path once. Without `load`, only to fill the cache."""
    Planner(settings)
    if settings.backend == "scs":
        import_module("controller.solver.relaxation.reference")
    compiling = not all(map(is_compiled, (solve_subproblem, settle, fill)))
    if not (load or compiling):
        return
    if announce and compiling:
        announce("Compiling the solver. This takes a minute or two, once; after that it is cached.")
    with _compiling_beside() if compiling and _can_share() else contextlib.nullcontext():
        # These six users of one beam have no rank-one optimum, so they take every path of the relaxation.
        channel = np.array([[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7], [0.7, 0.7j], [0.7, -0.7j]])
        network, users = Network([1, 1], max_power_w=100.0), Users([0] * 6, 0.0, 1.0)
        solve(network, users, channel, "all-on", settings.backend)
    _run_the_rest()


def _run_the_rest() -> None:
    """Run the kernels that need no interior-point solve. They take about as long to compile as that does."""
    solve(Network([1, 1]), Users([0], 0.0, 1.0), [[9, 9]], "all-on")
    one, whole = np.ones(1), np.ones(1, np.int64)
    rrhs = ReportedRrhs(whole, one, one, one, 0 * whole, one, one, 0 * one)
    users = ReportedUsers([0], whole, one, one, one, one)
    ControlLoop(Settings()).step(Report("", 0, 0.0, rrhs, users, np.full((1, 1), 9 + 0j), apply_delay_s=1e-3))


def _can_share() -> bool:
    return cache.FOLDER is not None and (os.cpu_count() or 1) > 1 and not numba.config.DISABLE_JIT


@contextlib.contextmanager
def _compiling_beside() -> Iterator[None]:
    """Have a child put the other kernels in the cache meanwhile. If it fails, they are compiled here."""
    command, paths = [sys.executable, "-P", "-m", __name__], {"PYTHONPATH": os.pathsep.join(sys.path)}
    streams: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    with subprocess.Popen(command, env=os.environ | paths, **streams) as child:
        try:
            yield
            child.wait()
        finally:
            child.kill()


if __name__ == "__main__":
    at_end_of_stdin()
    _run_the_rest()
