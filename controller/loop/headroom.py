"""Spends a little more transmit power where that is cheap, so that fewer users miss their targets."""

import math

import numpy as np

from controller.decision.problem import Allocation
from controller.loop import tuning
from controller.loop.snapshot import Snapshot
from controller.solver.linalg.jit import entry
from protocol.messages import Complexes, Floats


def add_headroom(snapshot: Snapshot, plan: Allocation) -> tuple[Complexes, float, float]:
    """Return the plan's beams scaled up alike, which lowers no SINR; their transmit power; and the dB."""
    most = tuning.MOST_HEADROOM if plan.admitted_priority and snapshot.has_margins else 1.0
    builder, share = snapshot.builder, tuning.HEADROOM_SHARE
    return _scale(plan.beams, plan.radiated, plan.cost, builder.weight, builder.limit, share, most)


@entry
def _scale(
    beams: Complexes, radiated: Floats, cost: float, weight: Floats, limit: Floats, share: float, most: float
) -> tuple[Complexes, float, float]:
    """In NumPy this would add 5% to a round trip."""
    transmit_w = load = 0.0
    for rrh in range(len(limit)):
        transmit_w, load = transmit_w + weight[rrh] * radiated[rrh], max(load, radiated[rrh] / limit[rrh])
    affordable = 1.0 + share * (cost - transmit_w) / transmit_w
    scale = max(min(most, affordable, 0.999 / load), 1.0) if most > 1.0 else 1.0
    scaled, amplitude = np.empty(beams.shape, np.complex128), math.sqrt(scale)
    for i in range(beams.size):
        scaled.flat[i] = beams.flat[i] * amplitude
    return scaled, scale * transmit_w, 10.0 * math.log10(scale)
