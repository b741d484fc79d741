"""Makes a round's beams exact by power control, and measures how far they are from serving everyone."""

import math
from typing import NamedTuple

import numpy as np

from controller.solver.admm.workspace import Rrhs, Users
from controller.solver.downlink import Downlink
from controller.solver.linalg import lanes
from controller.solver.linalg.jit import kernel, leaf
from controller.solver.power import PowerControl, least_scales, new_power_control
from protocol.messages import Bools, Complexes, Floats


class Assessment(NamedTuple):
    """A round's beams and prices, in figures."""

    cost: float  # after power control; infinite where the beams cannot serve everyone within the limits
    gap: float  # relative, between the cost before it and Σ λ γ − Σ μ P; zero at a stationary point
    violation: float  # the users' relative misses in amplitude, squared and summed, once scaled to the limits


class ExactBeams(NamedTuple):
    """The arrays of power control."""

    control: PowerControl
    everyone: Bools  # (K,)
    radiated: Floats  # (M, L), by each group's beam before power control
    beams: Complexes  # (M, N), the last that were written


@kernel
def new_exact_beams(downlink: Downlink) -> ExactBeams:
    groups, users = downlink.groups, len(downlink.target)
    return ExactBeams(
        control=new_power_control(groups, users),
        everyone=np.ones(users, np.bool_),
        radiated=lanes.zeros((groups, len(downlink.limit))),
        beams=np.zeros((groups, len(downlink.owner)), np.complex128),
    )


@leaf
def _add_up(rrhs: Rrhs, downlink: Downlink, radiated: Floats) -> float:
    """Write what each beam radiates from each RRH, and return the highest share of a limit."""
    radiated.fill(0.0)
    for m in range(len(radiated)):
        for a in range(len(downlink.owner)):
            radiated[m, downlink.owner[a]] += rrhs.beams[m, 0, a] ** 2 + rrhs.beams[m, 1, a] ** 2
    load = 0.0
    for rrh in range(radiated.shape[1]):
        total = 0.0
        for m in range(len(radiated)):
            total += radiated[m, rrh]
        load = max(load, total / downlink.limit[rrh])
    return load


@leaf
def _state_conditions(
    users: Users, downlink: Downlink, radiated: Floats, load: float, control: PowerControl
) -> float:
    """Write each user's condition on the groups' scales, and return the violation."""
    violation, received = 0.0, users.received
    for k in range(len(downlink.target)):
        own = downlink.group[k]
        signal = received[own, 0, k] ** 2 + received[own, 1, k] ** 2
        control.need[k] = downlink.target[k] / max(signal, 1e-200)
        asked = control.need[k] * load
        for m in range(len(radiated)):
            interference = 0.0 if m == own else received[m, 0, k] ** 2 + received[m, 1, k] ** 2
            for rrh in range(len(users.error)):
                interference += users.error[rrh, k] * radiated[m, rrh]
            control.coupling[m, k] = control.need[k] * interference
            asked += control.coupling[m, k]
        violation += (1.0 - 1.0 / math.sqrt(asked)) ** 2 if asked > 1.0 else 0.0
    return violation


@leaf
def assess(users: Users, rrhs: Rrhs, downlink: Downlink, weight: Floats, exact: ExactBeams) -> Assessment:
    """Assess the present beams. `exact` is left holding the scale that makes each group's beam exact."""
    scale, count = exact.control.scale, len(downlink.target)
    load = _add_up(rrhs, downlink, exact.radiated)
    violation = _state_conditions(users, downlink, exact.radiated, load, exact.control)
    scale.fill(1.0)
    fits = least_scales(exact.control, downlink.group, exact.everyone)
    cost = cost_before = estimate = 0.0
    for k in range(count):
        estimate += users.multiplier[k] * users.aim[k]
    for rrh in range(len(weight)):
        before = after = 0.0
        for m in range(len(scale)):
            before, after = before + exact.radiated[m, rrh], after + exact.radiated[m, rrh] * scale[m]
        fits = fits and after <= downlink.limit[rrh]
        cost, cost_before = cost + weight[rrh] * after, cost_before + weight[rrh] * before
        estimate -= rrhs.surcharge[rrh] * rrhs.aim[rrh]
    return Assessment(cost if fits else math.inf, abs(estimate / cost_before - 1.0), violation)


@leaf
def write_exact_beams(rrhs: Rrhs, exact: ExactBeams) -> None:
    """Write the beams that `assess` has just priced."""
    for m in range(len(exact.beams)):
        amplitude = math.sqrt(exact.control.scale[m])
        for a in range(exact.beams.shape[1]):
            exact.beams[m, a] = complex(amplitude * rrhs.beams[m, 0, a], amplitude * rrhs.beams[m, 1, a])
