"""Spends a little more transmit power where that is cheap, so that fewer users miss their targets."""

import math

from controller.decision.problem import Plan
from controller.loop import tuning
from controller.loop.snapshot import Snapshot


def add_headroom(snapshot: Snapshot, plan: Plan) -> tuple[Plan, float]:
    """Return the plan with all its beams scaled up alike, which lowers no SINR, and that scale in dB."""
    if not plan.admitted_priority or not snapshot.has_margins:
        return plan, 0.0
    transmit_w = float(snapshot.builder.weight.dot(plan.radiated))
    static_w, load = plan.cost - transmit_w, max((plan.radiated / snapshot.report.rrhs.max_power_w).tolist())
    scale = max(
        min(tuning.MOST_HEADROOM, 1.0 + tuning.HEADROOM_SHARE * static_w / transmit_w, 0.999 / load), 1.0
    )
    beams, radiated = plan.beams * math.sqrt(scale), plan.radiated * scale
    return plan._replace(
        beams=beams, radiated=radiated, cost=static_w + scale * transmit_w
    ), 10.0 * math.log10(scale)
