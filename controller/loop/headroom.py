"""Spends a little more transmit power where that is cheap, so that fewer users miss their targets."""

import math

import numpy as np

from controller.decision.problem import Allocation
from controller.decision.radios import unmute_as_needed
from controller.loop import tuning
from controller.loop.snapshot import Snapshot
from controller.solver.linalg.jit import entry
from protocol.messages import Complexes, Floats


def add_headroom(snapshot: Snapshot, allocation: Allocation) -> tuple[Complexes, float]:
    """Return the beams scaled up alike, which lowers no SINR, and their mean transmit power."""
    share = tuning.HEADROOM_SHARE if allocation.admitted_priority and snapshot.has_margins else 0.0
    builder = snapshot.builder
    weight, limit = builder.weight, builder.limit
    if (radios := builder.radios) and allocation.duty:
        load = allocation.radiated / limit
        unmuted = unmute_as_needed(allocation.beams, radios.antennas, radios.chain_w, load)
        weight = weight * allocation.duty.airtime
        limit = limit * np.where(unmuted, unmuted / radios.antennas, 1.0)
    return _scale(allocation.beams, allocation.radiated, allocation.cost, weight, limit, share)


@entry
def _scale(
    beams: Complexes, radiated: Floats, cost: float, weight: Floats, limit: Floats, share: float
) -> tuple[Complexes, float]:
    """In NumPy this would add 5% to a round trip."""
    transmit_w = load = 0.0
    for rrh in range(len(limit)):
        transmit_w, load = transmit_w + weight[rrh] * radiated[rrh], max(load, radiated[rrh] / limit[rrh])
    affordable = 1.0 + share * (cost - transmit_w) / transmit_w
    scale = max(min(affordable, (1 - 1e-6) / load), 1.0) if share else 1.0
    scaled, amplitude = np.empty(beams.shape, np.complex128), math.sqrt(scale)
    for i in range(beams.size):
        scaled.flat[i] = beams.flat[i] * amplitude
    return scaled, scale * transmit_w
