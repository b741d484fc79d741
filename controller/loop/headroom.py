"""Spends a little more transmit power where that is cheap, so that fewer users miss their targets."""

import math

from controller.decision.problem import Plan
from controller.loop.situation import Situation

_MOST_SCALE = 4.0
_SHARE = 0.02  # of the static power of the RRHs that transmit


def with_headroom(situation: Situation, plan: Plan) -> tuple[Plan, float]:
    """Return the plan with all its beams scaled up alike, which lowers no SINR, and that scale in dB."""
    if not plan.worth or not situation.has_margins:
        return plan, 0.0
    transmit_w = float(situation.weight.dot(plan.radiated))
    load = max((plan.radiated / situation.report.rrhs.max_power_w).tolist())
    scale = min(_MOST_SCALE, 1 + _SHARE * (plan.cost - transmit_w) / transmit_w, 0.999 / load)
    if scale <= 1:
        return plan, 0.0
    on, served, beams, radiated, worth, cost, memory, _, _ = plan
    cost += (scale - 1) * transmit_w
    return Plan(on, served, beams * math.sqrt(scale), radiated * scale, worth, cost, memory), 10 * math.log10(
        scale
    )
