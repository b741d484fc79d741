"""From relaxed matrices to beams.

The matrices come as factors: Q_m = Σ f fᴴ over the rows f of `factors` (r, N) whose `factor_group` is m.
"""

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import entry, leaf
from controller.solver.power import least_scales, new_power_control
from protocol.messages import Bools, Complexes, Floats, Ints

LIMIT_TOLERANCE = 1e-7  # relative; a tenth of what a verified decision allows


@leaf
def peak_load(radiated: Floats, limit: Floats) -> float:
    """Return the largest share of its limit that any RRH radiates."""
    load = 0.0
    for rrh in range(len(radiated)):
        load = max(load, radiated[rrh] / limit[rrh])
    return load


@entry
def leading_directions(
    downlink: Downlink, served: Bools, factors: Complexes, factor_group: Ints
) -> Complexes:
    """Return one direction per group, (M, N): Q_m's only one where it has rank one.

    Adds up Q_m h_k over the group, each term in phase with the sum so far. Unlike the principal
    eigenvector, that leaves out no user who is cheap to serve or orthogonal to the others.
    """
    channel, antennas = downlink.channel[0], len(downlink.owner)
    mix, received = np.zeros(len(factors), np.complex128), np.empty(len(factors), np.complex128)
    for k in range(len(served)):
        signal, so_far = 0.0, 0j
        for i in range(len(factors)):
            total = 0j
            if served[k] and factor_group[i] == downlink.group[k]:
                for a in range(antennas):
                    total += channel[k, a] * factors[i, a]
            received[i] = total
            signal, so_far = signal + squared(total), so_far + total * mix[i]
        if signal > 0.0:
            phase = so_far * (1.0 / np.sqrt(squared(so_far))) if squared(so_far) > 0.0 else 1.0 + 0j
            for i in range(len(factors)):
                mix[i] += received[i].conjugate() * phase * (1.0 / np.sqrt(signal))
    directions = np.zeros((downlink.groups, antennas), np.complex128)
    for i in range(len(factors)):
        for a in range(antennas):
            directions[factor_group[i], a] += mix[i] * factors[i, a]
    return directions


@entry
def control_power(downlink: Downlink, served: Bools, beams: Complexes) -> Floats:
    """Scale `beams` (M, N) in place to the least powers that meet the served users' targets.

    Returns each RRH's radiated power, unchecked against its limit, or infinities where no powers will do.
    This is the power-control LP of Gaussian randomisation.
    """
    users, groups, rrhs = len(served), len(beams), len(downlink.limit)
    share, radiated = np.zeros((groups, rrhs)), np.zeros(rrhs)
    for m in range(groups):
        for a in range(beams.shape[1]):
            share[m, downlink.owner[a]] += squared(beams[m, a])

    control, possible = new_power_control(groups, users), True
    for k in range(users):
        if not served[k]:
            continue
        own, signal = downlink.group[k], 0.0
        for m in range(groups):
            total, error_power = 0j, 0.0
            for a in range(beams.shape[1]):
                total += downlink.channel[0, k, a] * beams[m, a]
            for rrh in range(rrhs if len(downlink.error) else 0):
                error_power += downlink.error[k, rrh] * share[m, rrh]
            if m == own:
                signal = squared(total) - downlink.target[k] * error_power
            else:
                control.coupling[m, k] = squared(total) + error_power
        possible = possible and signal > 0.0
        control.need[k] = downlink.target[k] / signal
        for m in range(groups):
            control.coupling[m, k] *= control.need[k]

    possible = possible and least_scales(control, downlink.group, served)
    for m in range(groups):
        amplitude = np.sqrt(control.scale[m]) if possible else 1.0
        for a in range(beams.shape[1]):
            beams[m, a] *= amplitude
        for rrh in range(rrhs):
            radiated[rrh] += control.scale[m] * share[m, rrh] if possible else np.inf
    return radiated
