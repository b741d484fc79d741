"""Spends a little more transmit power where that is cheap, so that fewer users miss their targets."""

from controller.decision.problem import Plan
from controller.loop import tuning
from controller.loop.snapshot import Snapshot
from controller.solver.linalg.jit import brief
from protocol.messages import Floats


def headroom(snapshot: Snapshot, plan: Plan) -> float:
    """Return by how much to scale the power of all the plan's beams alike, which lowers no SINR."""
    if not plan.admitted_priority or not snapshot.has_margins:
        return 1.0
    return _scale(plan.radiated, plan.cost, snapshot.builder.weight, snapshot.report.rrhs.max_power_w)


@brief
def _scale(radiated: Floats, cost: float, weight: Floats, limit: Floats) -> float:
    transmit_w = load = 0.0
    for rrh in range(len(limit)):
        transmit_w, load = transmit_w + weight[rrh] * radiated[rrh], max(load, radiated[rrh] / limit[rrh])
    affordable = 1.0 + tuning.HEADROOM_SHARE * (cost - transmit_w) / transmit_w
    return max(min(tuning.MOST_HEADROOM, affordable, 0.999 / load), 1.0)
