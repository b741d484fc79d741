"""Compiles the solvers on spare cores, ahead of the process that will call them.

The cache's locks do the rest: whoever needs a kernel that is being compiled waits for it, and then loads it.
"""

import atexit
import math
import os
import subprocess
import sys
from functools import cache

import numba
import numpy as np

from controller.solver.admm.rounds import descend
from controller.solver.admm.solver import Admm
from controller.solver.budget import Budget
from controller.solver.downlink import Downlink
from controller.solver.interface import Accuracy, Needs, Request, Solver
from controller.solver.linalg.cache import FOLDER
from controller.solver.linalg.jit import is_compiled
from controller.solver.relaxation.core import solve_subproblem
from controller.solver.relaxation.rank_one import settle
from controller.solver.relaxation.solver import InteriorPoint
from controller.solver.waterfill.rounds import fill_plainly
from controller.solver.waterfill.solver import WaterFilling
from controller.stdin import at_end_of_stdin

# One group of these users has no optimum of rank one, so it takes every path of the relaxation.
_SIX_USERS = [[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7], [0.7, 0.7j], [0.7, -0.7j]]

# Each kernel that is slow to compile, with a solver and a channel that call it.
EXAMPLES: dict[str, tuple[object, type[Solver], object]] = {
    "interior point": (solve_subproblem, InteriorPoint, _SIX_USERS),
    "water-filling": (fill_plainly, WaterFilling, _SIX_USERS),
    "rank one": (settle, InteriorPoint, _SIX_USERS[:1]),
    "large groups": (descend, Admm, _SIX_USERS),
}
FOR_EXACT_CHANNELS = "interior point", "rank one"
SELDOM_NEEDED = "large groups"


def is_cached(name: str) -> bool:
    return is_compiled(EXAMPLES[name][0])


def run_example(name: str) -> None:
    """Compile or load one of the `EXAMPLES`."""
    _, solver, rows = EXAMPLES[name]
    channel = np.array([rows], complex)
    users, both = np.ones(channel.shape[1]), np.ones(2)
    group = np.zeros(len(users), np.int64)
    downlink = Downlink(
        channel, np.zeros((0, 2)), np.arange(2), group, 1, users, 100 * both, math.inf * users
    )
    request = Request(both > 0, users > 0, both, beams=True, refine=False)
    solver(Needs(Accuracy.FINAL)).solve(downlink, request, Budget())


@cache
def start(*names: str) -> None:
    """Have other processes compile these `EXAMPLES`, in this order. They end with this one at the latest."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    missing = [name for name in names if not is_cached(name)]
    children = 0 if FOLDER is None or numba.config.DISABLE_JIT else min(cores - 1, len(missing))
    for first in range(children):
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *missing[first::children]],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        except OSError:  # they are then compiled where they are called
            return
        atexit.register(_end, child)


def start_for(solver: Solver) -> None:
    """Have other processes compile what this solver will need, if it has several slow kernels."""
    if isinstance(solver, InteriorPoint):
        start(*FOR_EXACT_CHANNELS)


def _end(child: "subprocess.Popen[bytes]") -> None:
    with child:
        child.kill()


if __name__ == "__main__":
    at_end_of_stdin()
    for example in sys.argv[1:]:
        run_example(example)
