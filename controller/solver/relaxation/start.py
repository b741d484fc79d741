"""Starting points for the interior-point method, in the symbols of `dual`."""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg import blocks
from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import kernel
from controller.solver.relaxation.dual import Dual, evaluate, outer_sum
from controller.solver.relaxation.newton import Iterate
from controller.solver.rows import carry
from protocol.messages import Complexes, Floats, Ints

# The rows of a `start`, (3, K + L): users, then RRHs. All zeros means that nothing is known.
MULTIPLIER = 0  # λ and μ
LEVEL = 1  # each user's received signal and each RRH's radiated power
SPARE = 2  # the primal slack z

_SWEEPS = 5
WATCHED_LOAD = 0.7  # a warm start drops the limit of an RRH that was below this share of it

# A `Dual`'s edges, block and coordinates. numba counts a reference for each array passed, so pass few.
Members = tuple[Ints, Ints, Complexes]


class DualStart(NamedTuple):
    """The relaxation's `WarmStart`."""

    table: Floats  # (3, K + L), by the rows above
    users: int

    @property
    def multipliers(self) -> Floats:
        """λ, (K,). γ_k λ_k is user k's share of the bound, or of the blame for infeasibility."""
        return self.table[MULTIPLIER, : self.users]

    def follow(self, rows: Ints) -> "DualStart":
        by_user, by_rrh = self.table[:, : self.users], self.table[:, self.users :]
        return DualStart(np.hstack([carry(by_user, rows, axis=1), by_rrh]), len(rows))

    def for_antennas(self, columns: Ints) -> "DualStart":
        return self

    def prices(self, downlink: Downlink) -> Floats:
        return self.multipliers[None] * downlink.target

    def limit_prices(self) -> Floats:
        return self.table[MULTIPLIER, self.users :]


@kernel
def _room(members: Members, y: Floats, slack: Complexes) -> tuple[Complexes, Complexes]:
    """Return Λ = Σ λ_k a_k a_kᴴ, and the inverse Cholesky factor of S + Λ, the most that Λ may be."""
    edges, block, coordinates = members
    own = outer_sum(edges, block, coordinates, y)
    definite, _, whiten = blocks.cholesky(edges, blocks.combine(edges, 1.0, slack, 1.0, own, 0.0))
    return own, whiten if definite else np.zeros(whiten.shape, np.complex128)


@kernel
def _strengths(members: Members, whiten: Complexes) -> Floats:
    """Return ‖whiten a_k‖² for each user."""
    edges, block, coordinates = members
    strength = np.zeros(len(block))
    for k in range(len(strength)):
        m = block[k]
        for i in range(edges[m + 1] - edges[m]):
            total = 0j
            for j in range(i + 1):
                total += whiten[m, i, j] * coordinates[k, j]
            strength[k] += squared(total)
    return strength


@kernel
def _loads(members: Members, y: Floats, slack: Complexes) -> Floats:
    """Return the share of its room that each group's Λ takes. The point is feasible where all are below 1."""
    edges, (own, whiten) = members[0], _room(members, y, slack)
    scaled = blocks.congruence(edges, whiten, own)
    return -blocks.lowest_eigenvalues(edges, blocks.combine(edges, -1.0, scaled, 0.0, scaled, 0.0))


@kernel
def cold_start(dual: Dual) -> tuple[bool, Iterate]:
    """Raise λ from zero by the uplink fixed point, whose every round is feasible because T grows with y.

    That finds each user's scale, across any spread of gains, before Newton's method begins.
    """
    users, size, members = len(dual.block), len(dual.gain), (dual.edges, dual.block, dual.coordinates)
    y, sizes, most = np.zeros(size), np.zeros(len(dual.edges) - 1), np.empty(users)
    value = 0.0
    for k in range(users):
        sizes[dual.block[k]] += 1.0
        most[k] = dual.gain[k] / dual.softness[k]
        value += dual.gain[k] * most[k] if dual.softness[k] > 0.0 else 0.0
    # Admission's subproblem puts no price on power, so μ must supply one from the outset.
    for i in range(users, size):
        y[i] = -0.25 * value / (size - users) / dual.gain[i]
    point, centre = evaluate(dual, y), 0.0
    for turn in range(3):
        strength, y, centre = _strengths(members, _room(members, y, point.slack)[1]), y.copy(), 0.0
        for k in range(users):
            y[k] = min(0.9 / (strength[k] * sizes[dual.block[k]]), 0.5 * most[k])
            centre += 1.5 * y[k] * dual.gain[k] / users
        for i in range(users, size if turn == 2 else 0):
            y[i] = max(y[i], -centre / dual.gain[i])
        point = evaluate(dual, y)
    definite, _, whiten = blocks.cholesky(dual.edges, point.slack)
    x = blocks.combine(dual.edges, 0.0, point.uplink, 0.0, point.uplink, centre)
    return definite, Iterate(point, whiten, x, centre / point.y)


@kernel
def _rebalance(members: Members, whiten: Complexes, y: Floats, need: Floats) -> Floats:
    """Return y with the λ at which each group, the others held still, just gives each user its `need`.

    Coordinate ascent on the group's beam v = Σ c_k b_k, with b_k = whiten a_k and λ_k = |c_k| / √need_k.
    """
    edges, block, coordinates = members
    users = len(need)
    b, v = np.zeros(coordinates.shape, np.complex128), np.zeros(whiten.shape[:2], np.complex128)
    c, strength, y = np.zeros(users, np.complex128), np.zeros(users), y.copy()
    for sweep in range(_SWEEPS):
        for k in range(users):
            m, received = block[k], 0j
            n = edges[m + 1] - edges[m]
            for i in range(n):
                if sweep == 0:
                    for j in range(i + 1):
                        b[k, i] += whiten[m, i, j] * coordinates[k, j]
                    strength[k] += squared(b[k, i])
                received += b[k, i].conjugate() * v[m, i]
            rest, amplitude = received - strength[k] * c[k], np.sqrt(need[k])
            size = np.sqrt(squared(rest))
            if sweep > 0:
                y[k] = max(amplitude - size, 0.0) / (strength[k] * amplitude)
            change = y[k] * amplitude * (rest * (1.0 / size) if size > 0.0 else 1.0 + 0j) - c[k]
            c[k] += change
            for i in range(n):
                v[m, i] += change * b[k, i]
    return y


@kernel
def warm_start(dual: Dual, start: Floats) -> tuple[bool, Iterate]:
    """Start where another solve ended, backed off from the boundary by as much as the problem has moved."""
    users, size, groups = len(dual.block), len(dual.gain), len(dual.edges) - 1
    members, before, z = (dual.edges, dual.block, dual.coordinates), np.empty(size), np.empty(size)
    signal, need, sizes = np.empty(users), np.empty(users), np.zeros(groups)
    for i in range(size):
        before[i], z[i] = start[MULTIPLIER, dual.source[i]], start[SPARE, dual.source[i]]
    for k in range(users):
        need[k] = max(start[LEVEL, dual.source[k]] - z[k], dual.gain[k])
        signal[k] = max(start[LEVEL, dual.source[k]], need[k])
        sizes[dual.block[k]] += 1.0
    _, whiten = _room(members, before, evaluate(dual, before).slack)
    y, strength = _rebalance(members, whiten, before, need), _strengths(members, whiten)

    # How far the multipliers have moved sets the barrier parameter.
    total = drift = 0.0
    for k in range(users):
        total, drift = total + y[k] * need[k], drift + abs(y[k] - before[k]) * need[k]
    back_off = min(max(0.2 * drift / total, 3e-4), 0.1)
    centre = back_off * total / groups

    # Step back from the boundary, and lift each multiplier that was at zero so that it can grow.
    room, value = np.zeros(groups), np.zeros(groups)
    for i in range(size):
        unit = need[i] if i < users else -dual.gain[i]
        lift = centre / max(z[i], unit * np.sqrt(back_off))
        y[i] = max(y[i], min(lift, 0.3 / strength[i]) if i < users else lift)
    for k in range(users):
        m = dual.block[k]
        retreat = min(centre / sizes[m], 0.5 * y[k] * need[k])
        room[m], value[m] = room[m] + retreat, value[m] + y[k] * need[k]
        y[k] -= retreat / need[k]
    for m in range(groups):
        room[m] /= value[m]

    # Scale each group's λ until it sits where the central path would have it.
    for _ in range(6):
        point = evaluate(dual, y)
        load, settled = _loads(members, y, point.slack), True
        for m in range(groups):
            settled = settled and 0.1 * room[m] < 1.0 - load[m] < 10.0 * room[m]
        if settled:
            break
        y = y.copy()
        for k in range(users):
            y[k] *= (1.0 - room[dual.block[k]]) / load[dual.block[k]]

    # X is the multiple of S⁻¹ that gives each group the signal that it had.
    definite, _, whiten = blocks.cholesky(dual.edges, point.slack)
    strength, wanted, given = _strengths(members, whiten), np.zeros(groups), np.zeros(groups)
    for k in range(users):
        wanted[dual.block[k]] += point.y[k] * signal[k]
        given[dual.block[k]] += point.y[k] * strength[k]
    x = np.zeros(whiten.shape, np.complex128)
    for m in range(groups):
        for i in range(whiten.shape[1]):
            x[m, i, i] = max(wanted[m] / given[m], 0.2 * centre)
    for i in range(size):
        z[i] = max(z[i], centre / point.y[i])
    return definite, Iterate(point, whiten, x, z)
