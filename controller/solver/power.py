"""Power control: the least scale for each group's beams at which every served user meets its target.

All arrays that end in users or groups are padded.
"""

import math

from controller.solver.jit import leaf
from controller.solver.lanes import WIDTH, below, filled, least, load, store
from protocol.messages import Bools, Floats, Ints

# The rows of `scratch` (SCRATCH_ROWS, K).
NEED, _ASKED, _OWN, _EXCESS, _SLOPE, _RATE = range(6)
SCRATCH_ROWS = 6

_MOST_LINEARISATIONS = 8
_PAST_CAP = 0.1  # the slope that a capped subband is given, so that no user's is zero


@leaf
def least_powers(
    coupling: Floats,
    scratch: Floats,
    group: Ints,
    served: Bools,
    system: Floats,
    neediest: Ints,
    power: Floats,
) -> bool:
    """Overwrite the guess `power` (M,) with the least solution of power[group_k] ≥ need_k + Σ_m power_m C_mk.

    `coupling` is C, (M, K), and `system` is room for (M, M + 1). The solution is least in every component, so
    pivoting to each group's neediest user finds it. A pivot that is not positive shows that there is none.
    """
    groups, users = len(power), len(served)
    for turn in range(4 * users + 2):
        for k in range(0, users, WIDTH):
            asked = load(scratch, (NEED, k))
            for m in range(groups):
                asked += load(coupling, (m, k)) * power[m]
            store(scratch, (_ASKED, k), asked)
        settled = turn > 0
        for m in range(groups if turn == 0 else 0):
            neediest[m] = -1
        for k in range(users):
            rival = neediest[group[k]]
            if served[k] and not scratch[_ASKED, k] < math.inf:
                return False
            if served[k] and (rival < 0 or scratch[_ASKED, k] > scratch[_ASKED, rival] * (1.0 + 1e-9)):
                neediest[group[k]], settled = k, False
        if settled:
            return True

        for m in range(groups):
            k = neediest[m]
            for other in range(groups):
                system[m, other] = 0.0 if k < 0 else -coupling[other, k]
            system[m, m] += 1.0
            system[m, groups] = 0.0 if k < 0 else scratch[NEED, k]
        for m in range(groups):
            if not system[m, m] > 0.0:
                return False
            reciprocal = 1.0 / system[m, m]
            for row in range(m + 1, groups):
                multiple = system[row, m] * reciprocal
                for j in range(m // WIDTH * WIDTH, groups + 1, WIDTH):
                    store(system, (row, j), load(system, (row, j)) - load(system, (m, j)) * multiple)
        for m in range(groups - 1, -1, -1):
            rest = system[m, groups]
            for other in range(m + 1, groups):
                rest -= system[m, other] * power[other]
            power[m] = rest / system[m, m]
    return False


@leaf
def _linearise(
    signal: Floats, heard: Floats, cap: Floats, power: Floats, coupling: Floats, scratch: Floats
) -> None:
    """Write each user's Σ_f ln(1 + SINR), and its slopes in the noise, the other beams and its own."""
    subbands, groups, users = heard.shape
    for k in range(0, users, WIDTH):
        excess = slope = need = filled(0.0)
        for m in range(groups):
            store(coupling, (m, k), excess)
        store(scratch, (_RATE, k), excess)
        for f in range(subbands):
            noise = filled(1.0)
            for m in range(groups):
                noise += load(heard, (f, m, k)) * power[m]
            sinr, top = load(signal, (f, k)) * load(scratch, (_OWN, k)) / noise, load(cap, (k,))
            share = below(sinr, top, 1.0, _PAST_CAP) * sinr / (1.0 + sinr)
            slope, share = slope + share, share / noise
            need += share
            for m in range(groups):
                store(coupling, (m, k), load(coupling, (m, k)) + load(heard, (f, m, k)) * share)
            excess += least(sinr, top) * (1.0 + excess)
            if f % 16 == 15 or f == subbands - 1:
                store(scratch, (_EXCESS, k), excess)
                for at in range(k, k + WIDTH):
                    scratch[_RATE, at] += math.log1p(scratch[_EXCESS, at])
                excess = filled(0.0)
        store(scratch, (NEED, k), need)
        store(scratch, (_SLOPE, k), slope)


@leaf
def meet_targets(
    signal: Floats, heard: Floats, group: Ints, served: Bools, target: Floats, cap: Floats, slack: float,
    coupling: Floats, scratch: Floats, system: Floats, neediest: Ints, power: Floats,
) -> bool:  # fmt: skip
    """Write the scales `power` (M,), and return whether they serve everyone, with about `slack` to spare.

    `signal` (F, K) is what a user receives of its own beam, and `heard` (F, M, K) what disturbs it.
    The effective SINR is linearised until it holds. On a flat channel the first linearisation is exact.
    """
    subbands, groups = len(heard), len(power)
    for m in range(groups):
        power[m] = 1.0
    for turn in range(_MOST_LINEARISATIONS + 1):
        for k in range(len(served)):
            scratch[_OWN, k] = power[group[k]]
        _linearise(signal, heard, cap, power, coupling, scratch)
        met, aim = turn > 0, 1.0 if subbands == 1 else 1.0 + slack * (1 + turn * turn // 2)
        for k in range(len(served)):
            sinr, slope, scale = math.expm1(scratch[_RATE, k] / subbands), scratch[_SLOPE, k], 0.0
            if served[k]:
                met = met and sinr >= target[k]
                if neediest[group[k]] == k and turn < 3:
                    met = met and sinr < target[k] * (1.0 + 4.0 * slack)
                exponent = sinr / (1.0 + sinr) * subbands / slope
                scale = scratch[_OWN, k] * (aim * target[k] / sinr) ** exponent / slope
            scratch[_EXCESS, k] = scale
        if met or turn == _MOST_LINEARISATIONS:
            return met
        for k in range(0, len(served), WIDTH):
            scales = load(scratch, (_EXCESS, k))
            store(scratch, (NEED, k), load(scratch, (NEED, k)) * scales)
            for m in range(groups):
                store(coupling, (m, k), load(coupling, (m, k)) * scales)
        solved = least_powers(coupling, scratch, group, served, system, neediest, power)
        for k in range(len(served)):  # a signal that has overflowed seems to need no power
            solved = solved and (power[group[k]] > 0.0 or not served[k])
        if subbands == 1 or not solved:
            return solved
    return False
