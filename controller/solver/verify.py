"""The last check on every decision, from its beams alone and in arithmetic that the solver does not share."""

import numpy as np

from controller.solver.dual import Instance
from controller.solver.jit import entry
from protocol.messages import Bools, Complexes, Floats, Ints

TOLERANCE = 1e-6  # relative, on SINR targets and power limits


def is_valid(instance: Instance, on: Bools, served: Bools, beams: Complexes) -> bool:
    """Return whether the beams meet every served user's target and every limit, and use only RRHs `on`."""
    return _holds(
        instance.channel, instance.owner, instance.group, instance.target, instance.limit, on, served, beams
    )


@entry
def _holds(
    channel: Complexes, owner: Ints, group: Ints, target: Floats, limit: Floats,
    on: Bools, served: Bools, beams: Complexes,
) -> bool:  # fmt: skip
    radiated = np.zeros(len(limit))
    for m in range(len(beams)):
        for a in range(len(owner)):
            radiated[owner[a]] += beams[m, a].real ** 2 + beams[m, a].imag ** 2
            if not on[owner[a]] and beams[m, a] != 0:
                return False
    for rrh in range(len(limit)):
        if not radiated[rrh] <= limit[rrh] * (1 + TOLERANCE):
            return False
    for k in range(len(served)):
        signal, disturbance = 0.0, 1.0
        for m in range(len(beams)):
            received = 0j
            for a in range(len(owner)):
                received += channel[k, a] * beams[m, a]
            if m == group[k]:
                signal = received.real**2 + received.imag**2
            else:
                disturbance += received.real**2 + received.imag**2
        if served[k] and not signal >= target[k] * disturbance * (1 - TOLERANCE):
            return False
    return True
