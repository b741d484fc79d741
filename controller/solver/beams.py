"""From relaxed matrices to beams.

Either backend hands over its matrices as factors: Q_m = Σ f fᴴ over the rows f of `factors` (r, N) whose
`factor_group` is m.
"""

import numpy as np

from controller.solver.dense import squared
from controller.solver.dual import Instance
from controller.solver.jit import entry
from controller.solver.lanes import padded
from controller.solver.power import NEED, SCRATCH_ROWS, least_powers
from protocol.messages import Bools, Complexes, Floats, Ints


@entry
def leading_directions(
    instance: Instance, served: Bools, factors: Complexes, factor_group: Ints
) -> Complexes:
    """Return one direction per group, (M, N): Q_m's only one where it has rank one.

    Adds up Q_m h_k over the group, each term in phase with the sum so far. Unlike the principal
    eigenvector, that leaves out no user who is cheap to serve or orthogonal to the others.
    """
    channel, antennas = instance.channel, instance.channel.shape[1]
    groups = 0
    for k in range(len(served)):
        groups = max(groups, instance.group[k] + 1)
    mix, received = np.zeros(len(factors), np.complex128), np.empty(len(factors), np.complex128)
    for k in range(len(served)):
        signal, so_far = 0.0, 0j
        for i in range(len(factors)):
            total = 0j
            if served[k] and factor_group[i] == instance.group[k]:
                for a in range(antennas):
                    total += channel[k, a] * factors[i, a]
            received[i] = total
            signal, so_far = signal + squared(total), so_far + total * mix[i]
        if signal > 0.0:
            phase = so_far * (1.0 / np.sqrt(squared(so_far))) if squared(so_far) > 0.0 else 1.0 + 0j
            for i in range(len(factors)):
                mix[i] += received[i].conjugate() * phase * (1.0 / np.sqrt(signal))
    directions = np.zeros((groups, antennas), np.complex128)
    for i in range(len(factors)):
        for a in range(antennas):
            directions[factor_group[i], a] += mix[i] * factors[i, a]
    return directions


@entry
def control_power(instance: Instance, served: Bools, beams: Complexes) -> Floats:
    """Scale `beams` (M, N) in place to the least powers that meet the served users' targets.

    Returns each RRH's radiated power, unchecked against its limit, or infinities where no powers will do.
    This is the power-control LP of Gaussian randomisation.
    """
    users, groups, rrhs = len(served), len(beams), len(instance.limit)
    share, radiated = np.zeros((groups, rrhs)), np.zeros(rrhs)
    for m in range(groups):
        for a in range(beams.shape[1]):
            share[m, instance.owner[a]] += squared(beams[m, a])

    scratch, coupling = np.zeros((SCRATCH_ROWS, padded(users))), np.zeros((groups, padded(users)))
    possible = True
    for k in range(users):
        if not served[k]:
            continue
        own, signal = instance.group[k], 0.0
        for m in range(groups):
            total, stray = 0j, 0.0
            for a in range(beams.shape[1]):
                total += instance.channel[k, a] * beams[m, a]
            for rrh in range(rrhs if len(instance.error) else 0):
                stray += instance.error[k, rrh] * share[m, rrh]
            if m == own:
                signal = squared(total) - instance.target[k] * stray
            else:
                coupling[m, k] = squared(total) + stray
        possible = possible and signal > 0.0
        scratch[NEED, k] = instance.target[k] / signal
        for m in range(groups):
            coupling[m, k] *= scratch[NEED, k]

    power, system = np.zeros(groups), np.zeros((groups, padded(groups + 1)))
    neediest = np.zeros(groups, np.int64)
    possible = possible and least_powers(coupling, scratch, instance.group, served, system, neediest, power)

    for m in range(groups):
        amplitude = np.sqrt(power[m]) if possible else 1.0
        for a in range(beams.shape[1]):
            beams[m, a] *= amplitude
        for rrh in range(rrhs):
            radiated[rrh] += power[m] * share[m, rrh] if possible else np.inf
    return radiated
