"""The usual report: the last one's users again, in one compiled call from its prices."""

import math

import numpy as np

from controller.decision.problem import Plan, totals
from controller.loop.situation import Situation
from controller.solver.band import Band
from controller.solver.interior import SOLVED
from controller.solver.waterfill import fill
from protocol.messages import Bools, Floats

ROUNDS, GAP = (1, 16), 0.1  # the gap is of the prices: most beams are then within a few percent of the best
_NO_MEMORY = np.zeros((0, 0))


def track(
    situation: Situation, band: Band, on: Bools, asked: Bools, memory: Floats | None
) -> tuple[Plan | None, Floats]:
    """Return a plan in which all the RRHs `on` serve all users `asked`, or None; and the solver's memory."""
    start = _NO_MEMORY if memory is None else memory
    status, _, _, learnt, beams, radiated = fill(
        *band, situation.weight, asked, on[None], start, GAP, math.inf, *ROUNDS
    )
    if status != SOLVED:
        return None, learnt
    static = situation.report.rrhs.static_power_w
    worth, cost = totals(situation.priority, asked, situation.weight, radiated, static, on)
    return Plan(on, asked, beams, radiated, worth, cost, learnt), learnt
