"""The second step of a round: power control on the effective SINR, which makes the beams exact."""

import math

from controller.solver.downlink import Downlink, worth_of
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, below, filled, lane, least, load, store
from controller.solver.power import PowerControl, least_scales
from controller.solver.waterfill.queues import give_way
from controller.solver.waterfill.workspace import Air, Rates, Workspace
from protocol.messages import Bools, Floats

_MOST_LINEARISATIONS = 8
_MOST_RETREATS = 3  # of the queues' beams, from RRHs that power control has overloaded
_PAST_CAP = 0.1  # the slope that a capped subband is given, so that no user's is zero


@leaf
def _linearise(air: Air, cap: Floats, control: PowerControl, rates: Rates) -> None:
    """Write each user's rate and its slopes. Those in the noise and the other beams go to `control`."""
    (subbands, groups, users), coupling = air.interference.shape, control.coupling
    for k in range(0, users, WIDTH):
        excess = slope = need = filled(0.0)
        for m in range(groups):
            store(coupling, (m, k), filled(0.0))
        store(rates.nats, (k,), filled(0.0))
        for f in range(subbands):
            noise = filled(1.0)
            for m in range(groups):
                noise += load(air.interference, (f, m, k)) * control.scale[m]
            sinr, top = load(air.signal, (f, k)) * load(rates.own_scale, (k,)) / noise, load(cap, (k,))
            share = below(sinr, top, 1.0, _PAST_CAP) * sinr / (1.0 + sinr)
            slope, share = slope + share, share / noise
            need += share
            for m in range(groups):
                store(coupling, (m, k), load(coupling, (m, k)) + load(air.interference, (f, m, k)) * share)
            excess += least(sinr, top) * (1.0 + excess)  # Π (1 + SINR) − 1: one logarithm serves 16 subbands
            if f % 16 == 15 or f == subbands - 1:
                for at in range(WIDTH):
                    rates.nats[k + at] += math.log1p(lane(excess, at))
                excess = filled(0.0)
        store(control.need, (k,), need)
        store(rates.slope, (k,), slope)


@leaf
def _are_met(downlink: Downlink, served: Bools, control: PowerControl, rates: Rates, most: float) -> bool:
    """Whether everyone has its target, and each group's neediest member less than `most` times that."""
    for k in range(len(served)):
        sinr, target = math.expm1(rates.nats[k] / len(downlink.channel)), downlink.target[k]
        if (
            served[k]
            and not worth_of(downlink, k)
            and not (sinr >= target and (control.neediest[downlink.group[k]] != k or sinr < target * most))
        ):
            return False
    return True


@leaf
def _aim(downlink: Downlink, served: Bools, control: PowerControl, rates: Rates, aim: float) -> None:
    """Turn the slopes into the conditions for `aim` times each target."""
    subbands = len(downlink.channel)
    for k in range(len(served)):
        sinr, slope = math.expm1(rates.nats[k] / subbands), rates.slope[k]
        exponent = sinr / (1.0 + sinr) * subbands / slope
        factor = (
            rates.own_scale[k] * (aim * downlink.target[k] / sinr) ** exponent / slope if served[k] else 0.0
        )
        control.asked[k] = 0.0 if worth_of(downlink, k) else factor
    for k in range(0, len(served), WIDTH):
        factors = load(control.asked, (k,))
        store(control.need, (k,), load(control.need, (k,)) * factors)
        for m in range(downlink.groups):
            store(control.coupling, (m, k), load(control.coupling, (m, k)) * factors)
    for k in range(len(downlink.worth)):
        control.need[k] += rates.share[downlink.group[k]]


@inline
def meet_targets(downlink: Downlink, served: Bools, space: Workspace, slack: float) -> bool:
    """Write `space.control.scale`, and return whether it serves everyone, with about `slack` to spare."""
    scale, rates, any_target = space.control.scale, space.rates, False
    for k in range(len(served)):
        scale[downlink.group[k]] = 1.0
        rates.share[downlink.group[k]] = 1.0 if served[k] and worth_of(downlink, k) else 0.0
        any_target |= served[k] and not worth_of(downlink, k)
    give_way(downlink, space.air, scale, rates)
    for retreats in range(_MOST_RETREATS + 1):
        for m in range(downlink.groups):
            scale[m] = rates.share[m] or scale[m]
        met = _control_power(downlink, served, space, slack, any_target)
        if not (met and retreats < _MOST_RETREATS and give_way(downlink, space.air, scale, rates)):
            break
    return met


@inline
def _control_power(downlink: Downlink, served: Bools, space: Workspace, slack: float, needed: bool) -> bool:
    """The effective SINR is linearised until it holds. On a flat channel the first linearisation is exact."""
    control, rates, group = space.control, space.rates, downlink.group
    flat = len(downlink.channel) == 1 and not len(downlink.worth)  # a queue's rate needs the last one
    for done in range(_MOST_LINEARISATIONS + 1):
        for k in range(len(served)):
            rates.own_scale[k] = control.scale[group[k]]
        _linearise(space.air, space.by_user.cap, control, rates)
        most = 1.0 + 4.0 * slack if done < 3 else math.inf
        met = not needed or (done > 0 and _are_met(downlink, served, control, rates, most))
        if met or done == _MOST_LINEARISATIONS:
            return met
        _aim(downlink, served, control, rates, 1.0 if flat else 1.0 + slack * (1 + done * done // 2))
        solved = least_scales(control, group, served)
        for k in range(len(served)):  # a signal that has overflowed seems to need no power
            solved = solved and (control.scale[group[k]] > 0.0 or not served[k])
        if flat or not solved:
            return solved
    return False
