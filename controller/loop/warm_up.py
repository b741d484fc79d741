"""Compiles or loads the kernels, so that no report waits for them."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from controller.loop.control import ControlLoop
from controller.loop.planning.planner import Planner
from controller.settings import Settings
from controller.solver import precompile
from protocol.messages import Floats, Report, ReportedRrhs, ReportedUsers, RrhState

_NEVER_RELAX_A_FORECAST = ("auto", "all-on", "threshold")


def warm_up(
    settings: Settings,
    announce: Callable[[str], None] | None = None,
    load: bool = True,
    exact: bool = True,
    timed: bool = False,
) -> None:
    """Check the method's name, and take every compiled path once.

    Args:
        load: Without it, only fill the cache.
        exact: Some channels may be exact. The built-in simulator's never are, which spares the relaxation.
        timed: Reports will be answered against the clock, so not even a seldom needed kernel may be left.
    """
    Planner(settings)
    if settings.backend == "scs":
        import_module("controller.solver.relaxation.reference")
    relaxes = exact or settings.method not in _NEVER_RELAX_A_FORECAST
    names = [name for name in precompile.EXAMPLES if relaxes or name not in precompile.FOR_EXACT_CHANNELS]
    if not (timed and relaxes):
        names.remove(precompile.SELDOM_NEEDED)
    compiling = not all(map(precompile.is_cached, names))
    if not (load or compiling):
        return
    if announce and compiling:
        announce("Compiling the solver. This takes up to a minute, once; after that it is cached.")
    precompile.start(*names)
    _step_once(RrhState.FAILED)  # this needs no solver, so it does not wait for the other processes
    for name in reversed(names):  # the other processes work from the front
        precompile.run_example(name)
    _step_once(RrhState.ACTIVE)
    _step_once(RrhState.ACTIVE, np.ones(1))


def _step_once(state: RrhState, chain_w: Floats | None = None) -> None:
    one, whole = np.ones(1), np.ones(1, np.int64)
    rrhs = ReportedRrhs(whole, one, one, one, state * whole, one, one, 0 * one, chain_power_w=chain_w)
    users = ReportedUsers([0], whole, one, one, one, one)
    ControlLoop(Settings()).step(Report("", 0, 0.0, rrhs, users, np.full((1, 1), 9 + 0j), apply_delay_s=1e-3))
