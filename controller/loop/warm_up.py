"""Compiles or loads the kernels, so that no report waits for them."""

from collections.abc import Callable

import numpy as np

from controller.decision.decide import solve
from controller.decision.model import Network, Users
from controller.loop.control import ControlLoop
from controller.loop.planner import Planner
from controller.settings import Settings
from controller.solver import native
from protocol.messages import Report, ReportedRrhs, ReportedUsers


def warm_up(settings: Settings, announce: Callable[[str], None] | None = None) -> None:
    """Check the method's name, and take every compiled path once."""
    Planner(settings)
    if announce and not native.is_compiled():
        announce("Compiling the solver. This takes a minute or two, once; after that it is cached.")
    # These six users of one beam have no rank-one optimum, so they take every path of the relaxation.
    channel = np.array([[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7], [0.7, 0.7j], [0.7, -0.7j]])
    solve(Network([1, 1], max_power_w=100.0), Users([0] * 6, 0.0, 1.0), channel, "all-on", settings.backend)
    one, whole = np.ones(1), np.ones(1, np.int64)
    rrhs = ReportedRrhs(whole, one, one, one, 0 * whole, one, one, 0 * one)
    users = ReportedUsers([0], whole, one, one, one, one)
    ControlLoop(Settings()).step(Report("", 0, 0.0, rrhs, users, np.full((1, 1), 9 + 0j), apply_delay_s=1e-3))
