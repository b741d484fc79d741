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
    sends = np.zeros((groups, antennas), np.bool_)
    for m in range(groups):
        carrier = -1
        for a in range(antennas):
            for f in range(subbands):
                if beams[f, m, a] != 0:
                    radiated[owner[a]] += (beams[f, m, a].real ** 2 + beams[f, m, a].imag ** 2) / subbands
                    sends[m, a] = True
            if sends[m, a]:
                if not on[owner[a]]:
                    return False
                carried[owner[a]] += stream[m] * (owner[a] != carrier)
                carrier = owner[a]
    # The users come last in these, so that the loops over them vectorise.
    column, received = np.empty((antennas, 2, users)), np.empty((2, users))
    for f in range(subbands):
        for a in range(antennas):
            for k in range(users if on[owner[a]] else 0):
                column[a, 0, k], column[a, 1, k] = channel[f, k, a].real, channel[f, k, a].imag
        for m in range(groups):
            for k in range(users):
                received[0, k] = received[1, k] = 0.0
            for a in range(antennas):
                if sends[m, a]:
                    x, y = beams[f, m, a].real, beams[f, m, a].imag
                    for k in range(users):
                        received[0, k] += column[a, 0, k] * x - column[a, 1, k] * y
                        received[1, k] += column[a, 0, k] * y + column[a, 1, k] * x
            for k in range(users):
                if m == group[k]:
                    signal[f, k] = received[0, k] ** 2 + received[1, k] ** 2
                else:
                    disturbance[f, k] += received[0, k] ** 2 + received[1, k] ** 2
    for rrh in range(len(limit)):
        if not radiated[rrh] <= limit[rrh] * (1 + TOLERANCE):
            return False
        if len(capacity) and carried[rrh] > capacity[rrh] * (1 + TOLERANCE):
            return False
    for k in range(users):
        nats = sinr = 0.0
        for f in range(subbands):
            sinr = signal[f, k] / (1.0 + disturbance[f, k])
            sinr = cap[k] if sinr > cap[k] else sinr
            nats += math.log1p(sinr) / subbands if subbands > 1 else 0.0
        if served[k] and not (math.expm1(nats) if subbands > 1 else sinr) >= target[k] * (1 - TOLERANCE):
            return False
    return True
