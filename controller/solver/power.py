"""Power control: the least scale for each group's beams at which every served user meets its target."""

import math
from typing import NamedTuple

import numpy as np

from controller.solver.linalg.jit import kernel, leaf
from controller.solver.linalg.lanes import WIDTH, load, padded, store, zeros
from protocol.messages import Bools, Floats, Ints


class PowerControl(NamedTuple):
    """The conditions scale[group_k] ≥ need_k + Σ_m scale_m coupling_mk. Each last axis but M is padded."""

    scale: Floats  # (M,)
    need: Floats  # (K,)
    coupling: Floats  # (M, K)
    asked: Floats  # (K,), the right side
    neediest: Ints  # (M,), the member whose condition binds; −1 where none is served
    system: Floats  # (M, M + 1), those members' conditions as equations


@kernel
def new_power_control(groups: int, users: int) -> PowerControl:
    """Return conditions that are all zero."""
    room = padded(users)
    return PowerControl(
        scale=zeros((groups,)),
        need=zeros((room,)),
        coupling=zeros((groups, room)),
        asked=zeros((room,)),
        neediest=np.zeros(groups, np.int64),
        system=zeros((groups, padded(groups + 1))),
    )


@leaf
def _bind_neediest(control: PowerControl) -> bool:
    """Set the scales at which each neediest member's condition just holds. False if none are positive."""
    scale, system, groups = control.scale, control.system, len(control.scale)
    for m in range(groups):
        k = control.neediest[m]
        for other in range(groups):
            system[m, other] = 0.0 if k < 0 else -control.coupling[other, k]
        system[m, m] += 1.0
        system[m, groups] = 0.0 if k < 0 else control.need[k]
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
            rest -= system[m, other] * scale[other]
        scale[m] = rest / system[m, m]
    return True


@leaf
def least_scales(control: PowerControl, group: Ints, served: Bools) -> bool:
    """Overwrite the guess `control.scale` with the least solution, and return whether there is one.

    The solution is least in every component, so pivoting to each group's neediest user finds it.
    """
    asked, neediest, groups, users = control.asked, control.neediest, len(control.scale), len(served)
    for m in range(groups):
        neediest[m] = -1
    for pivots in range(4 * users + 2):
        for k in range(0, users, WIDTH):
            total = load(control.need, (k,))
            for m in range(groups):
                total += load(control.coupling, (m, k)) * control.scale[m]
            store(asked, (k,), total)
        settled = pivots > 0
        for k in range(users):
            rival = neediest[group[k]]
            if served[k] and not asked[k] < math.inf:
                return False
            if served[k] and (rival < 0 or asked[k] > asked[rival] * (1.0 + 1e-9)):
                neediest[group[k]], settled = k, False
        if settled:
            return True
        if not _bind_neediest(control):
            return False
    return False
