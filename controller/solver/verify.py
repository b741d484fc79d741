"""The last check on every decision, from its beams alone and in arithmetic that the solver does not share."""

import math

import numpy as np

from controller.solver.jit import entry
from protocol.messages import Bools, Complexes, Floats, Ints

TOLERANCE = 1e-6  # relative, on targets and limits


@entry
def is_valid(
    channel: Complexes, owner: Ints, group: Ints, target: Floats, limit: Floats, cap: Floats,
    rate: Floats, capacity: Floats, on: Bools, served: Bools, beams: Complexes,
) -> bool:  # fmt: skip
    """Return whether `beams` (F, M, N) use only RRHs `on`, and meet every target, power limit and capacity.

    The first arguments are a `Band`'s. `rate` (K,) and `capacity` (L,) are empty where no link has a limit.
    """
    (subbands, users, antennas), groups = channel.shape, beams.shape[1]
    radiated, carried, stream = np.zeros(len(limit)), np.zeros(len(limit)), np.zeros(groups)
    signal, disturbance = np.zeros((subbands, users)), np.zeros((subbands, users))
    for k in range(len(rate)):
        stream[group[k]] = max(stream[group[k]], rate[k] * served[k])
    sending = np.zeros(antennas, np.int64)
    for m in range(groups):
        count = 0
        for a in range(antennas):
            sends = False
            for f in range(subbands):
                radiated[owner[a]] += (beams[f, m, a].real ** 2 + beams[f, m, a].imag ** 2) / subbands
                sends = sends or beams[f, m, a] != 0
            if sends:
                if not on[owner[a]]:
                    return False
                carried[owner[a]] += stream[m] * (count == 0 or owner[sending[count - 1]] != owner[a])
                sending[count], count = a, count + 1
        for f in range(subbands):
            for k in range(users):
                received = 0j
                for i in range(count):
                    received += channel[f, k, sending[i]] * beams[f, m, sending[i]]
                if m == group[k]:
                    signal[f, k] = received.real**2 + received.imag**2
                else:
                    disturbance[f, k] += received.real**2 + received.imag**2
    for rrh in range(len(limit)):
        if not radiated[rrh] <= limit[rrh] * (1 + TOLERANCE):
            return False
        if len(capacity) and carried[rrh] > capacity[rrh] * (1 + TOLERANCE):
            return False
    for k in range(users):
        nats = 0.0
        for f in range(subbands):
            sinr = signal[f, k] / (1.0 + disturbance[f, k])
            nats += math.log1p(cap[k] if sinr > cap[k] else sinr) / subbands
        if served[k] and not math.expm1(nats) >= target[k] * (1 - TOLERANCE):
            return False
    return True
