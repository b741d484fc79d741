"""From relaxed matrices to beams.

Either backend hands over its matrices as factors: Q_m = Σ f fᴴ over the rows f of `factors` (r, N) whose
`factor_group` is m.
"""

import numpy as np

from controller.solver.dense import invert, squared
from controller.solver.dual import Instance
from controller.solver.jit import entry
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
    This is the power-control LP of Gaussian randomisation. Its solution is least in every component, so
    pivoting to each group's neediest user solves it whatever the weights.
    """
    users, groups, rrhs = len(served), len(beams), len(instance.limit)
    share, radiated = np.zeros((groups, rrhs)), np.zeros(rrhs)
    for m in range(groups):
        for a in range(beams.shape[1]):
            share[m, instance.owner[a]] += squared(beams[m, a])

    # User k is served when power[own group] ≥ need[k] + coupling[k] · power.
    need, coupling, possible = np.zeros(users), np.zeros((users, groups)), True
    for k in range(users):
        if not served[k]:
            continue
        own, signal = instance.group[k], 0.0
        for m in range(groups):
            total, leaked = 0j, 0.0
            for a in range(beams.shape[1]):
                total += instance.channel[k, a] * beams[m, a]
            for rrh in range(rrhs if len(instance.error) else 0):
                leaked += instance.error[k, rrh] * share[m, rrh]
            if m == own:
                signal = squared(total) - instance.target[k] * leaked
            else:
                coupling[k, m] = squared(total) + leaked
        possible = possible and signal > 0.0
        need[k] = instance.target[k] / signal
        for m in range(groups):
            coupling[k, m] *= need[k]

    power, neediest = np.zeros(groups), np.zeros(groups, np.int64)
    for turn in range(4 * users + 2):
        most, settled = power.copy(), True
        for k in range(users):
            asked = need[k]
            for m in range(groups):
                asked += coupling[k, m] * power[m]
            if asked > most[instance.group[k]] * (1.0 + 1e-9):
                most[instance.group[k]], neediest[instance.group[k]], settled = asked, k, False
        possible = possible and turn <= 4 * users
        if settled or not possible:
            break
        # In units of what each group asks for, so that powers decades apart all keep their digits.
        system = np.zeros((groups, groups), np.complex128)
        for m in range(groups):
            for other in range(groups if most[m] > 0.0 else 0):
                system[m, other] = -coupling[neediest[m], other] * most[other] / most[m]
            system[m, m] = 1.0
        invert(system)
        for m in range(groups):
            power[m] = 0.0
            for other in range(groups):
                if most[other] > 0.0:
                    power[m] += most[m] * system[m, other].real * need[neediest[other]] / most[other]
            possible = possible and 0.5 * most[m] <= power[m] < np.inf

    for m in range(groups):
        amplitude = np.sqrt(power[m]) if possible else 1.0
        for a in range(beams.shape[1]):
            beams[m, a] *= amplitude
        for rrh in range(rrhs):
            radiated[rrh] += power[m] * share[m, rrh] if possible else np.inf
    return radiated
