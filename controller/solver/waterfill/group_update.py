"""The first step of a round: each group in turn takes its cheapest beams, in the symbols of `rounds`."""

import numpy as np

from controller.solver.downlink import FADING_GAIN, Downlink
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, below, filled, load, store, summed
from controller.solver.waterfill import fading, inverse, levels, nulling
from controller.solver.waterfill.workspace import (
    Air,
    ByUser,
    Group,
    Prices,
    Users,
    Workspace,
    group_of,
)
from protocol.messages import Floats, Ints

# How far a group's price moves toward a new split among its members. Undamped, the split swings between them
# where groups are about as many as antennas, and three quarters of such cases fail.
_FIRST_STEP, _MOST_STEP, _LEAST_STEP, _AFTER_A_SWING, _OTHERWISE = 0.5, 0.7, 0.03, 0.6, 1.1


@leaf
def _expect_noise(
    interference: Floats, prices: Floats, members: Ints, first_round: bool, noise: Floats
) -> None:
    """Set each member's I from the other groups' beams.

    In the first round some groups have no beam yet, so a member with a price expects what it had before.
    """
    subbands, groups, _ = interference.shape
    for i in range(len(members)):
        k, known = members[i], False
        for f in range(subbands if first_round else 0):
            known = known or prices[f, k] > 0.0
        for f in range(0 if known else subbands):
            total = 1.0
            for m in range(groups):
                total += interference[f, m, k]
            noise[k, f] = max(total, noise[k, f]) if first_round else total


@leaf
def _state_matrix(owner: Ints, space: Workspace, group: Group, f: int, own: float) -> None:
    """Write the terms of A on one subband. It is the group's `own` if that is 1, and for all if it is 0."""
    by_user, prices, matrix = space.by_user, space.prices, space.matrix
    antennas, error, outside, diagonal = group.antennas, by_user.error, matrix.outside, 0.0
    for k in range(0, len(outside), WIDTH):
        store(outside, (k,), load(prices.interference, (f, k)))
    for k in group.members:
        outside[k] *= 1.0 - own * by_user.fading[k]
    for j in range(len(antennas)):
        rrh = owner[antennas[j]]
        if j == 0 or rrh != owner[antennas[j - 1]]:
            error_cost = filled(0.0)
            for k in range(0, error.shape[1], WIDTH):
                error_cost += load(outside, (k,)) * load(error, (rrh, k))
            diagonal = prices.power[rrh] + summed(error_cost)
        matrix.diagonal[j] = diagonal
    for k in group.members:
        outside[k] = 0.0


@inline
def _keep(pair: Floats, n: int, f: int, by_subband: Floats) -> None:
    for j in range(n):
        for part in range(4):
            by_subband[part, j, np.uintp(f)] = pair[part, j]


@inline
def _solve_shared(downlink: Downlink, space: Workspace, group: Group, f: int, first_group: bool) -> None:
    """Find the members' pairs in the shared A⁻¹. The first group builds it, without its own prices."""
    members, channel = group.members, downlink.channel[f]
    if first_group:
        _state_matrix(downlink.owner, space, group, f, 0.0)
        inverse.build(space.inverse, f, channel, group.antennas, space.matrix)
    for i in range(len(members)):
        space.inverse.prices[f, i] = 0.0 if first_group else space.prices.interference[f, members[i]]
    inverse.find_pairs(space.inverse, f, channel, group)
    for i in range(len(members)):
        space.directions.gains[i, f] = inverse.inner(space.inverse.own_pairs, i, i, len(group.antennas))[0]


@inline
def _solve_apart(downlink: Downlink, space: Workspace, group: Group, f: int) -> None:
    """Find them in an A of the group's own."""
    channel, directions, own = downlink.channel[f], space.directions, space.inverse.own_pairs
    _state_matrix(downlink.owner, space, group, f, 1.0)
    nulling.factorise(space.cholesky, channel, space.by_user.gain[f], group.antennas, space.matrix)
    for i, k in enumerate(group.members):
        row = channel[k]
        if space.by_user.fading[k] > 0.0:
            beam = space.air.beams[group.row]
            fading.linearise(downlink, k, f, group, beam, space.matrix.diagonal, directions.rows)
            row = directions.rows[1]
        directions.gains[i, f] = nulling.apply(space.cholesky, row, group.antennas, own[i])


@inline
def _find_directions(downlink: Downlink, space: Workspace, group: Group, first_group: bool) -> None:
    """Write the members' A⁻¹ h and q. A shared A⁻¹ must learn of every group, even one that has its own."""
    for f in range(len(downlink.channel)):
        if space.groups.shared:
            _solve_shared(downlink, space, group, f, first_group)
        if space.groups.fades[group.row] or not space.groups.shared:
            _solve_apart(downlink, space, group, f)
        for i in range(len(group.members)):
            _keep(space.inverse.own_pairs[i], len(group.antennas), f, space.directions.pairs[i])


@leaf
def _reprice(group: Group, users: Users, prices: Prices) -> None:
    """Put the sum of the members' asking prices in force, but move its split among them by only a step."""
    members, in_force, swing, agreement = group.members, prices.interference, prices.swing, 0.0
    for f in range(len(in_force)):
        before = now = 0.0
        for i in range(len(members)):
            before, now = before + in_force[f, members[i]], now + users.price[members[i], f]
        splits = before > 0.0 and len(members) > 1
        for i in range(len(members)):
            k = members[i]
            change = users.price[k, f] - in_force[f, k] * now / before if splits else 0.0
            agreement, swing[f, k] = agreement + change * swing[f, k], change
    step = prices.step[group.row] * (_AFTER_A_SWING if agreement < 0.0 else _OTHERWISE)
    step = prices.step[group.row] = min(max(step, _LEAST_STEP), _MOST_STEP) if step else _FIRST_STEP
    for f in range(len(in_force)):
        for i in range(len(members)):
            in_force[f, members[i]] = users.price[members[i], f] - (1.0 - step) * swing[f, members[i]]


@leaf
def _transmit(by_user: ByUser, owner: Ints, group: Group, air: Air) -> None:
    """Write what every user receives of the group's beam, and what each RRH spends on it.

    This is the signal model. A member's signal is |hᴴw|². What any user receives through the channel's
    error, Σ_l e_l p_l, disturbs it, and so does |hᴴw|² if it is no member. A member takes the share φ of the
    first as signal instead.
    """
    m, antennas, beam, subbands = group.row, group.antennas, air.beams[group.row], len(air.signal)
    for rrh in range(air.spent.shape[1]):
        air.spent[m, rrh] = 0.0
    for f in range(subbands):
        for j in range(len(antennas)):
            watts = beam[0, j, f] * beam[0, j, f] + beam[1, j, f] * beam[1, j, f]
            air.spent[m, owner[antennas[j]]] += watts / subbands
        for k in range(0, len(by_user.group), WIDTH):
            real = imaginary = error_power = filled(0.0)
            for j in range(len(antennas)):
                at = np.uintp(antennas[j])
                a, b = load(by_user.channel, (f, 0, at, k)), load(by_user.channel, (f, 1, at, k))
                x, y = beam[0, j, f], beam[1, j, f]
                real += a * x - b * y
                imaginary += a * y + b * x
                error_power += load(by_user.error, (owner[at], k)) * (x * x + y * y)
            received, offset = real * real + imaginary * imaginary, load(by_user.group, (k,)) - float(m)
            apart = offset * offset  # zero for a member, and at least 1 for anyone else
            faded = error_power * load(by_user.fading, (k,))
            store(air.interference, (f, m, k), below(apart, 0.5, error_power - faded, received + error_power))
            store(
                air.signal,
                (f, k),
                below(apart, 0.5, received + FADING_GAIN * faded, load(air.signal, (f, k))),
            )


@inline
def update_groups(downlink: Downlink, space: Workspace, gap: float, first_round: bool) -> float:
    """Give every group new beams and prices. Return the dual estimate of the beams' cost, Σ λ / F."""
    users, prices, subbands = space.users, space.prices, len(downlink.channel)
    estimate, updated = 0.0, 0
    for m in range(downlink.groups):
        group = group_of(space.groups, m)
        if len(group.members) == 0:
            continue
        _expect_noise(space.air.interference, prices.interference, group.members, first_round, users.noise)
        _find_directions(downlink, space, group, updated == 0)
        levels.fill_members(downlink, group, space.directions, users, space.loading, space.air.beams[m], gap)
        _reprice(group, users, prices)
        _transmit(space.by_user, downlink.owner, group, space.air)
        updated += 1
        if space.groups.shared and updated < space.groups.on_air:
            inverse.reprice(space.inverse, group, prices.interference)
        for f in range(subbands):
            for i in range(len(group.members)):
                estimate += prices.interference[f, group.members[i]] / subbands
    return estimate
