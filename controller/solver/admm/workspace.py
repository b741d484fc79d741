"""The arrays of one descent, made once. `rounds` defines the symbols.

Complex matrices are planar, (rows, 2, columns), and every last axis is padded to `products.room`.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg import lanes, products
from controller.solver.linalg.jit import kernel
from protocol.messages import Bools, Complexes, Floats, Ints

_EASY_TARGET = 2.0  # linear; up to here, a user's interference needs no more penalty than its signal


class Iterate(NamedTuple):
    """All that one round hands to the next, and one solve to another."""

    beams: Complexes  # (M, N), W
    multiplier: Floats  # (K,), λ
    surcharge: Floats  # (L,), μ


class Users(NamedTuple):
    """The users' side of the splitting."""

    member: Floats  # (M, K), 1 where the user is in the group
    gain: Floats  # (K,), Σ |h|² / weight over its serving set
    error: Floats  # (L, K), e; no rows where the channel is exact
    aim: Floats  # (K,), the target with a little to spare
    noise: Floats  # (K,), 1 + Σ_l e_kl p_l
    stiffness: Floats  # (K,), κ: the penalty on the user's interference is κ ρ
    penalty: Floats  # (K,), ρ
    multiplier: Floats  # (K,), λ
    received: Floats  # (M, 2, K), Y = W Hᵀ
    dual: Floats  # (M, 2, K), U
    wanted: Floats  # (M, 2, K), Γ − U, times its penalty


class Rrhs(NamedTuple):
    """The RRHs' side of the splitting."""

    aim: Floats  # (L,), the limit, less a little
    radiated: Floats  # (L,), p
    penalty: Floats  # (L,), σ
    surcharge: Floats  # (L,), μ
    shrink: Floats  # (L,), what takes an RRH back within its limit
    beams: Floats  # (M, 2, N), W
    dual: Floats  # (M, 2, N), Z
    wanted: Floats  # (M, 2, N), σ (V − Z)


class Sets(NamedTuple):
    """The channel from each serving set's antennas alone, of which there are n at most.

    C is M, or 1 where every group has every antenna.
    """

    widths: Ints  # (C,), each set's count of antennas
    antennas: Ints  # (C, N), each set's first
    by_antenna: Floats  # (C, n, 2, K), Hᵀ
    by_user: Floats  # (C, K, 2, n), the conjugate of H
    wanted: Floats  # (1, 2, n), room for one group's part of `Rrhs.wanted`
    beam: Floats  # (1, 2, n), and of W


class LeastSquares(NamedTuple):
    """What fits the beams to both sides. S is 1 where all groups share one system, and else M."""

    by_antenna: Floats  # (N, 2, K), Hᵀ
    linked: Bools  # (S, N), whether the antenna is in the serving set
    sets: Sets
    among_users: bool  # K < n, so the systems are K × K
    diagonal: Floats  # (L,), D
    reach: Floats  # (S, n), 1 / D
    penalty: Floats  # (K,), of one group's beam at each user
    slack: Floats  # (S, K), −1 / that
    inverse: Floats  # (S, size, 2, size)
    weighted: Floats  # room for one set's Hᵀ or its adjoint
    solution: Floats  # (M, 2, size)


@kernel
def new_users(downlink: Downlink, weight: Floats, links: Bools, start: Iterate, spare: float) -> Users:
    """Return the users' side, aiming the share `spare` above each target."""
    (_, count, antennas), groups = downlink.channel.shape, downlink.groups
    room, rrhs = products.room(count), len(weight) if len(downlink.error) else 0
    users = Users(
        member=lanes.zeros((groups, room)),
        gain=lanes.zeros((room,)),
        error=lanes.zeros((rrhs, room)),
        aim=lanes.zeros((room,)),
        noise=lanes.zeros((room,)),
        stiffness=lanes.zeros((room,)),
        penalty=lanes.zeros((room,)),
        multiplier=lanes.zeros((room,)),
        received=products.zeros(groups, count),
        dual=products.zeros(groups, count),
        wanted=products.zeros(groups, count),
    )
    users.stiffness.fill(1.0)
    for k in range(count):
        users.member[downlink.group[k], k], users.multiplier[k] = 1.0, start.multiplier[k]
        users.aim[k], users.noise[k] = downlink.target[k] * (1.0 + spare), 1.0
        if len(links) > 1:
            users.stiffness[k] = max(downlink.target[k] / _EASY_TARGET, 1.0)
        for a in range(antennas):
            entry, rrh = downlink.channel[0, k, a], downlink.owner[a]
            if links[downlink.group[k] % len(links), rrh]:
                users.gain[k] += (entry.real**2 + entry.imag**2) / weight[rrh]
        for rrh in range(rrhs):
            users.error[rrh, k] = downlink.error[k, rrh]
    return users


@kernel
def new_rrhs(downlink: Downlink, start: Iterate, spare: float) -> Rrhs:
    """Return the RRHs' side, aiming the share `spare` below each limit."""
    groups, antennas = start.beams.shape
    each = (len(downlink.limit),)
    rrhs = Rrhs(
        aim=lanes.zeros(each),
        radiated=lanes.zeros(each),
        penalty=lanes.zeros(each),
        surcharge=lanes.zeros(each),
        shrink=lanes.zeros(each),
        beams=products.zeros(groups, antennas),
        dual=products.zeros(groups, antennas),
        wanted=products.zeros(groups, antennas),
    )
    for rrh in range(len(downlink.limit)):
        rrhs.aim[rrh], rrhs.surcharge[rrh] = downlink.limit[rrh] * (1.0 - spare), start.surcharge[rrh]
    for m in range(groups):
        for a in range(antennas):
            rrhs.beams[m, 0, a], rrhs.beams[m, 1, a] = start.beams[m, a].real, start.beams[m, a].imag
            rrhs.radiated[downlink.owner[a]] += rrhs.beams[m, 0, a] ** 2 + rrhs.beams[m, 1, a] ** 2
    return rrhs


@kernel
def _new_sets(channel: Complexes, linked: Bools) -> Sets:
    """Return the parts of a `channel` (K, N) for the rows of `linked`, (C, N)."""
    users, widths, widest = len(channel), np.zeros(len(linked), np.int64), 0
    antennas = np.zeros(linked.shape, np.int64)
    for row in range(len(linked)):
        for a in range(linked.shape[1]):
            if linked[row, a]:
                antennas[row, widths[row]] = a
                widths[row] += 1
        widest = max(widest, widths[row])
    by_antenna = lanes.zeros((len(linked), widest, 2, products.room(users)))
    by_user = lanes.zeros((len(linked), users, 2, products.room(widest)))
    for row in range(len(linked)):
        for j in range(widths[row]):
            for k in range(users):
                entry = channel[k, antennas[row, j]]
                by_antenna[row, j, 0, k], by_antenna[row, j, 1, k] = entry.real, entry.imag
                by_user[row, k, 0, j], by_user[row, k, 1, j] = entry.real, -entry.imag
    return Sets(widths, antennas, by_antenna, by_user, products.zeros(1, widest), products.zeros(1, widest))


@kernel
def new_least_squares(downlink: Downlink, links: Bools) -> LeastSquares:
    """Return the system, not yet factorised, for the serving sets `links`, (S, L)."""
    _, users, antennas = downlink.channel.shape
    linked, whole = np.empty((len(links), antennas), np.bool_), True
    for row in range(len(links)):
        for a in range(antennas):
            linked[row, a] = links[row, downlink.owner[a]]
            whole = whole and linked[row, a]
    everything = _new_sets(downlink.channel[0], np.ones((1, antennas), np.bool_))
    sets = everything if whole else _new_sets(downlink.channel[0], linked)
    widest = sets.by_antenna.shape[1]
    size, other = min(users, widest), max(users, widest)
    return LeastSquares(
        by_antenna=everything.by_antenna[0],
        linked=linked,
        sets=sets,
        among_users=users < widest,
        diagonal=lanes.zeros((len(downlink.limit),)),
        reach=lanes.zeros((len(links), products.room(widest))),
        penalty=lanes.zeros((products.room(users),)),
        slack=lanes.zeros((len(links), products.room(users))),
        inverse=lanes.zeros((len(links), size, 2, products.room(size))),
        weighted=products.zeros(size, other),
        solution=products.zeros(downlink.groups, size),
    )


@kernel
def read_iterate(downlink: Downlink, users: Users, rrhs: Rrhs) -> Iterate:
    """Return the present beams and prices."""
    _, count, antennas = downlink.channel.shape
    beams = np.empty((downlink.groups, antennas), np.complex128)
    for m in range(downlink.groups):
        for a in range(antennas):
            beams[m, a] = complex(rrhs.beams[m, 0, a], rrhs.beams[m, 1, a])
    return Iterate(beams, users.multiplier[:count], rrhs.surcharge)
