"""All the arrays of one water-filling. They are made once, before its first round, and no round allocates.

The symbols are those of `rounds`. A last axis of users, subbands or antennas is padded to whole lanes.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg.jit import inline, kernel, leaf
from controller.solver.linalg.lanes import WIDTH, empty, padded, zeros
from controller.solver.power import PowerControl, new_power_control
from protocol.messages import Bools, Complexes, Floats, Ints


class Group(NamedTuple):
    """One group, as `group_of` gives it."""

    row: int  # m
    members: Ints  # those who are served
    antennas: Ints  # its serving set's, n of them


class Groups(NamedTuple):
    """Who is served, and from where."""

    members: Ints  # (M, K), the first `sizes` of each row
    sizes: Ints  # (M,)
    antennas: Ints  # (M, N), the first `widths` of each row
    widths: Ints  # (M,)
    transmits: Bools  # (L,), the RRH is in some serving set
    on_air: int  # the groups with a member
    largest: int  # size
    widest: int  # width
    shared: bool  # one A⁻¹ is kept for all: they have one serving set, and most have no member with a φ
    fades: Bools  # (M,), the group has such a member, and so an A of its own


class ByUser(NamedTuple):
    """The downlink with its users last, so that they move as lanes."""

    channel: Floats  # (F, 2, N, K), real and imaginary
    gain: Floats  # (F, N, K), |h|²; no subbands where no group has an A of its own
    error: Floats  # (L, K)
    group: Floats  # (K,)
    cap: Floats  # (K,)
    fading: Floats  # (K,)


class Prices(NamedTuple):
    """The prices in force."""

    interference: Floats  # (F, K), λ
    power: Floats  # (L,), c
    swing: Floats  # (F, K), the change in λ that each user last asked for
    step: Floats  # (M,), the share of such a change that each group takes; 0 before the first


class Users(NamedTuple):
    """What each user's water-filling has found, each (K, F) but the level."""

    noise: Floats  # I, the noise and interference that it expects
    price: Floats  # the λ that it asks for
    real: Floats  # its coefficient in its group's beam
    imaginary: Floats
    level: Floats  # (K,), ν


class Matrix(NamedTuple):
    """The terms of A, for the group and the subband in hand."""

    diagonal: Floats  # (n,)
    outside: Floats  # (K,), λ, and zero for the members


class Inverse(NamedTuple):
    """A⁻¹, where all groups share it. A pair (4, n) holds h and then A⁻¹ h, each real and then imaginary."""

    columns: Floats  # (F, 2, n, n)
    pairs: Floats  # (F, size, 4, n), the members' in the shared A⁻¹
    prices: Floats  # (F, size), the members' λ that it holds
    own_pairs: Floats  # (size, 4, n), with those λ taken out


class Cholesky(NamedTuple):
    """A = L Lᴴ, where each group has its own."""

    lower: Floats  # (2, n, n), the columns of L below its diagonal, real and imaginary
    pivots: Floats  # (n,), 1 / L_jj
    strength: Floats  # (K,), λ hᴴ D⁻¹ h, with D the diagonal of A
    nulled: Floats  # (K, 2, n), √λ h for the users who get a null


class Directions(NamedTuple):
    """What the beam of the group in hand is made of."""

    pairs: Floats  # (size, 4, n, F), each member's h and A⁻¹ h
    gains: Floats  # (size, F), q = hᴴ A⁻¹ h
    rows: Complexes  # (2, N), room for `fading`


class PowerLoading(NamedTuple):
    """The water-filling of the member in hand, each (F,), in the symbols of `levels`."""

    rest: Floats  # ρ
    gain: Floats  # q / I
    amplitude: Floats  # x
    cosine: Floats  # of the phase of what it receives without its own term
    sine: Floats


class Air(NamedTuple):
    """The beams before power control, and what they do."""

    beams: Floats  # (M, 2, n, F), real and imaginary
    signal: Floats  # (F, K), what each user receives of its own group's
    interference: Floats  # (F, M, K), what disturbs each user of each group's
    spent: Floats  # (M, L), the power that each RRH radiates for each
    radiated: Floats  # (L,), and for all, as `rounds._add_up` last found it


class Rates(NamedTuple):
    """Each user's rate at the scales in hand, each (K,) but the share."""

    own_scale: Floats  # of its group's beams
    nats: Floats  # Σ_f ln(1 + SINR)
    slope: Floats  # its derivative in the logarithm of `own_scale`
    share: Floats  # (M,), the scale of a queue's beam, which power control keeps; 0 for the other groups


class Workspace(NamedTuple):
    groups: Groups
    by_user: ByUser
    prices: Prices
    users: Users
    matrix: Matrix
    inverse: Inverse
    cholesky: Cholesky
    directions: Directions
    loading: PowerLoading
    air: Air
    rates: Rates
    control: PowerControl


@inline
def group_of(groups: Groups, m: int) -> Group:
    return Group(m, groups.members[m][: groups.sizes[m]], groups.antennas[m][: groups.widths[m]])


@kernel
def _list_groups(downlink: Downlink, served: Bools, links: Bools) -> Groups:
    owner, count = downlink.owner, downlink.groups
    members, sizes = np.empty((count, len(served)), np.int64), np.zeros(count, np.int64)
    antennas, widths = np.empty((count, len(owner)), np.int64), np.zeros(count, np.int64)
    transmits, on_air, largest, widest, shared, first = np.zeros(links.shape[1], np.bool_), 0, 1, 1, True, -1
    fades = np.zeros(count, np.bool_)
    for k in range(len(served)):
        if served[k]:
            m = downlink.group[k]
            members[m, sizes[m]] = k
            sizes[m] += 1
            fades[m] |= len(downlink.fading) > 0 and downlink.fading[k] > 0.0
    for m in range(count):
        if sizes[m]:
            row = min(m, len(links) - 1)
            first = row if first < 0 else first
            for a in range(len(owner)):
                if links[row, owner[a]]:
                    antennas[m, widths[m]], transmits[owner[a]] = a, True
                    widths[m] += 1
                shared = shared and links[row, owner[a]] == links[first, owner[a]]
            on_air, largest, widest = on_air + 1, max(largest, sizes[m]), max(widest, widths[m])
    shared = shared and 2 * fades.sum() <= on_air
    return Groups(members, sizes, antennas, widths, transmits, on_air, largest, widest, shared, fades)


@leaf
def _transpose(downlink: Downlink, transmits: Bools, by_user: ByUser) -> None:
    subbands, users, antennas = downlink.channel.shape
    for k in range(users):
        by_user.group[k], by_user.cap[k] = downlink.group[k], downlink.cap[k]
        by_user.fading[k] = downlink.fading[k] if len(downlink.fading) else 0.0
        for rrh in range(len(transmits) if len(downlink.error) else 0):
            by_user.error[rrh, k] = downlink.error[k, rrh]
    for f in range(subbands):
        for a in range(antennas):
            for k in range(len(by_user.cap) if transmits[downlink.owner[a]] else 0):
                entry = downlink.channel[f, k, a] if k < users else 0j
                by_user.channel[f, 0, a, k], by_user.channel[f, 1, a, k] = entry.real, entry.imag
                if len(by_user.gain):
                    by_user.gain[f, a, k] = entry.real * entry.real + entry.imag * entry.imag


@kernel
def new_workspace(downlink: Downlink, served: Bools, links: Bools) -> Workspace:
    """Return the workspace for serving these users over `links` (M, L). One row stands for all groups."""
    groups = _list_groups(downlink, served, links)
    (subbands, users, antennas), rrhs, count = downlink.channel.shape, len(downlink.limit), downlink.groups
    size, width = groups.largest, groups.widest
    # A⁻¹ is walked across its rows. Were they a power of two long, they would all evict each other from the
    # cache, and 512 antennas would take eight times as long. So a row is an odd number of cache lines.
    f, k, n = padded(subbands), padded(users), padded(width) | WIDTH
    # A way of solving that no group uses gets no room.
    shared, apart = int(groups.shared), int(not groups.shared or groups.fades.any())
    by_user = ByUser(
        channel=empty((subbands, 2, antennas, k)),
        gain=empty((apart * subbands, antennas, k)),
        error=zeros((rrhs, k)),
        group=zeros((k,)),
        cap=zeros((k,)),
        fading=zeros((k,)),
    )
    _transpose(downlink, groups.transmits, by_user)
    inverse = Inverse(
        columns=empty((shared * subbands, 2, width, n)),
        pairs=zeros((shared * subbands, size, 4, n)),
        prices=zeros((subbands, size)),
        own_pairs=zeros((size, 4, n)),
    )
    air = Air(
        beams=empty((count, 2, width, f)),
        signal=zeros((subbands, k)),
        interference=zeros((subbands, count, k)),
        spent=zeros((count, rrhs)),
        radiated=zeros((rrhs,)),
    )
    state, loading, rates = zeros((4, users, f)), zeros((5, f)), zeros((4, k))
    return Workspace(
        groups,
        by_user,
        Prices(zeros((subbands, k)), zeros((rrhs,)), zeros((subbands, k)), zeros((count,))),
        Users(state[0], state[1], state[2], state[3], zeros((users,))),
        Matrix(empty((n,)), empty((k,))),
        inverse,
        Cholesky(empty((2, apart * n, n)), empty((n,)), empty((k,)), empty((apart * users, 2, n))),
        Directions(zeros((size, 4, width, f)), zeros((size, f)), np.empty((2, antennas), np.complex128)),
        PowerLoading(loading[0], loading[1], loading[2], loading[3], loading[4]),
        air,
        Rates(rates[0], rates[1], rates[2], rates[3]),
        new_power_control(count, users),
    )
