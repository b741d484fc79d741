"""Spends a little more transmit power where that is cheap, so that fewer users miss their targets."""

import math

from controller.decision.problem import Plan
from controller.loop.situation import Situation
from controller.solver.jit import brief
from protocol.messages import Complexes, Floats

_MOST_SCALE = 4.0
_SHARE = 0.02  # of the static power of the RRHs that transmit


def add_headroom(situation: Situation, plan: Plan) -> float:
    """Scale all the plan's beams up alike, in place, which lowers no SINR. Return that scale in dB.

    Its `radiated` follows, and its `cost` does not.
    """
    if not plan.worth or not situation.has_margins:
        return 0.0
    return _scale(plan.beams, plan.radiated, plan.cost, situation.weight, situation.report.rrhs.max_power_w)


@brief
def _scale(beams: Complexes, radiated: Floats, cost: float, weight: Floats, limit: Floats) -> float:
    transmit_w = load = 0.0
    for rrh in range(len(limit)):
        transmit_w, load = transmit_w + weight[rrh] * radiated[rrh], max(load, radiated[rrh] / limit[rrh])
    scale = max(min(_MOST_SCALE, 1.0 + _SHARE * (cost - transmit_w) / transmit_w, 0.999 / load), 1.0)
    for rrh in range(len(limit)):
        radiated[rrh] *= scale
    amplitude = math.sqrt(scale)
    for f in range(len(beams)):
        for m in range(beams.shape[1]):
            for a in range(beams.shape[2]):
                beams[f, m, a] = complex(beams[f, m, a].real * amplitude, beams[f, m, a].imag * amplitude)
    return 10.0 * math.log10(scale)
