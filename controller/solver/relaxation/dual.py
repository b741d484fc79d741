"""The subproblem's dual, reduced to one small matrix inequality per group.

With h_k the conjugate of user k's noise-normalised channel row, γ_k its target and e_kl its error variance:

    maximise   Σ γ_k λ_k − Σ P_l μ_l − Σ s_k λ_k² / 2      over y = (λ, μ) > 0
    subject to S_m = T_m − Σ_{k in m} λ_k (1 + γ_k) a_k a_kᴴ ≻ 0      for every group m

    R = D + Σ λ_k γ_k h_k h_kᴴ,   D = diag(ω_l + μ_l + Σ_k λ_k γ_k e_kl),   T_m = (U_mᴴ R⁻¹ U_m)⁻¹

U_m is an orthonormal basis of group m's channels and h_k = U_m a_k. T_m is a Schur complement of R, so
it is concave in y and the problem stays convex. The multiplier X_m of S_m gives the primal matrix
Q_m = W_m X_m W_mᴴ with W_m = R⁻¹ U_m T_m. The softness s is zero outside admission's subproblem.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg import blocks
from controller.solver.linalg.dense import invert, squared
from controller.solver.linalg.jit import kernel, leaf
from protocol.messages import Bools, Complexes, Floats, Ints


class Subproblem(NamedTuple):
    """A `Request`, with zeros for what it does not use. Either every softness is zero, or every weight is."""

    weight: Floats  # (L,), ω
    softness: Floats  # (K,), s
    on: Bools
    served: Bools
    gap: float
    cutoff: float
    want_beams: bool


class Dual(NamedTuple):
    """One subproblem: the served users by group, and the RRHs that are on, the watched ones first.

    Only a watched RRH has a multiplier μ. Leaving one out relaxes its power limit and saves most of the work.
    """

    source: Ints  # (K + on,), the user, or K + the RRH, that each variable stands for in the downlink
    antenna: Ints  # (N,), each antenna's column in the downlink
    variable: Ints  # (K + N,), the variable that weighs each user and each antenna
    block: Ints  # (K,), each user's group
    edges: Ints  # (M + 1,), each group's columns of U
    basis: Complexes  # (r, N), Uᴴ
    coordinates: Complexes  # (K, w), a_k
    gain: Floats  # (K + watched,), γ and then −P
    softness: Floats  # (K,)
    weight: Floats  # (N,), ω per antenna
    leak: Floats  # (K, watched), γ_k e_kl; (0, watched) where the channel is exact
    columns: int  # K + the watched antennas


class Point(NamedTuple):
    """The dual's matrices at one y."""

    y: Floats
    scaled: Complexes  # (N, r), D⁻¹ U
    gram: Complexes  # (r, r), F = Uᴴ D⁻¹ U
    cost: Floats  # (N,), the diagonal of D
    uplink: Complexes  # blocks, C = Σ λ_k γ_k a_k a_kᴴ
    woodbury: Complexes  # (r, r), (I + F C)⁻¹, so that Uᴴ R⁻¹ = woodbury Uᴴ D⁻¹
    root: Complexes  # blocks, with T = rootᴴ root
    slack: Complexes  # blocks, S; NaN where rounding has destroyed T


@kernel
def reduce(downlink: Downlink, asked: Subproblem, watched: Bools) -> Dual:
    """Build a subproblem's dual, with a μ for each RRH that is `watched`."""
    (_, n_users, n_antennas), on = downlink.channel.shape, asked.on
    source, block = np.empty(n_users + len(on), np.int64), np.empty(n_users, np.int64)
    k = m = width = int(np.intp(0))  # not a literal, for which numba would compile the callees twice
    for group in range(n_users):
        first = k
        for user in range(n_users):
            if asked.served[user] and downlink.group[user] == group:
                source[k], block[k] = user, m
                k += 1
        width, m = max(width, k - first), m + (k > first)

    antenna, variable = np.empty(n_antennas, np.int64), np.empty(k + n_antennas, np.int64)
    antenna_weight = np.empty(n_antennas)
    size, columns, v, n = k, k, k, 0
    for turn in range(2):
        for a in range(n_antennas):
            rrh = downlink.owner[a]
            if on[rrh] and watched[rrh] == (turn == 0):
                if v == k or source[v - 1] != n_users + rrh:
                    source[v] = n_users + rrh
                    v += 1
                antenna[n], variable[k + n], antenna_weight[n] = a, v - 1, asked.weight[rrh]
                n += 1
        if turn == 0:
            size, columns = v, k + n

    gain, soft = np.empty(size), np.empty(k)
    leak = np.empty((k if len(downlink.error) else 0, size - k))
    for i in range(k):
        variable[i], gain[i], soft[i] = i, downlink.target[source[i]], asked.softness[source[i]]
    for i in range(k, size):
        gain[i] = -downlink.limit[source[i] - n_users]
        for j in range(len(leak)):
            leak[j, i - k] = gain[j] * downlink.error[source[j], source[i] - n_users]

    source, antenna, block = source[:v], antenna[:n], block[:k]
    edges, basis, coordinates = _orthonormalise(downlink.channel[0], source, antenna, block, m, width)
    weight = antenna_weight[:n]
    return Dual(
        source,
        antenna,
        variable,
        block,
        edges,
        basis,
        coordinates,
        gain,
        soft,
        weight,
        leak,
        columns,
    )


@kernel
def _orthonormalise(
    channel: Complexes, source: Ints, antenna: Ints, block: Ints, groups: int, width: int
) -> tuple[Ints, Complexes, Complexes]:
    """Gram-Schmidt within each group. A channel in the span of its fellows' adds no basis vector."""
    n = len(antenna)
    edges = np.zeros(groups + 1, np.int64)
    basis = np.empty((len(block), n), np.complex128)
    coordinates = np.zeros((len(block), min(width, n)), np.complex128)
    r = 0
    for k in range(len(block)):
        first, whole, rest = edges[block[k]], 0.0, 0.0
        for a in range(n):
            basis[r, a] = channel[source[k], antenna[a]]
            whole += squared(basis[r, a])
        for _ in range(2):
            for i in range(first, r):
                overlap = 0j
                for a in range(n):
                    overlap += basis[r, a] * basis[i, a].conjugate()
                for a in range(n):
                    basis[r, a] -= overlap * basis[i, a]
                coordinates[k, i - first] += overlap.conjugate()
        for a in range(n):
            rest += squared(basis[r, a])
        if rest > 1e-18 * whole and r - first < n:
            coordinates[k, r - first] = np.sqrt(rest)
            shrink = 1.0 / np.sqrt(rest)
            for a in range(n):
                basis[r, a] *= shrink
            r += 1
        edges[block[k] + 1] = r
    return edges, basis[:r], coordinates


@kernel
def outer_sum(edges: Ints, block: Ints, coordinates: Complexes, weights: Floats) -> Complexes:
    """Return the blocks Σ_{k in m} weights_k a_k a_kᴴ."""
    width = coordinates.shape[1]
    out = np.zeros((len(edges) - 1, width, width), np.complex128)
    for k in range(len(block)):
        m = block[k]
        n = edges[m + 1] - edges[m]
        for i in range(n):
            left = weights[k] * coordinates[k, i]
            for j in range(n):
                out[m, i, j] += left * coordinates[k, j].conjugate()
    return out


@kernel
def spread(dual: Dual, y: Floats) -> Floats:
    """Return what y adds to R along each column: λ for the users, then D − ω for the watched antennas."""
    users = len(dual.block)
    out = np.empty(dual.columns)
    for e in range(dual.columns):
        out[e] = y[dual.variable[e]]
        if e >= users:
            for k in range(len(dual.leak)):
                out[e] += y[k] * dual.leak[k, dual.variable[e] - users]
    return out


@leaf
def objective(dual: Dual, y: Floats) -> float:
    """Return the dual objective: a lower bound wherever every S_m is positive definite."""
    total = 0.0
    for i in range(len(y)):
        total += dual.gain[i] * y[i]
    for k in range(len(dual.softness)):
        total -= 0.5 * dual.softness[k] * y[k] * y[k]
    return total


@kernel
def evaluate(dual: Dual, y: Floats) -> Point:
    """Return the dual's matrices at y."""
    edges, users, (r, antennas) = dual.edges, len(dual.block), dual.basis.shape
    added, cost, scaled = spread(dual, y), np.empty(antennas), np.empty((antennas, r), np.complex128)
    for a in range(antennas):
        cost[a] = dual.weight[a] + (added[users + a] if users + a < dual.columns else 0.0)
        share = 1.0 / cost[a]
        for i in range(r):
            scaled[a, i] = complex(dual.basis[i, a].real * share, -dual.basis[i, a].imag * share)
    gram = np.dot(dual.basis, scaled)

    uplink = outer_sum(edges, dual.block, dual.coordinates, y * dual.gain)

    woodbury = np.empty((r, r), np.complex128)
    for m in range(len(uplink)):
        first, n = edges[m], edges[m + 1] - edges[m]
        for row in range(r):
            for j in range(n):
                total = 1.0 + 0j if row == first + j else 0j
                for i in range(n):
                    total += gram[row, first + i] * uplink[m, i, j]
                woodbury[row, first + j] = total
    invert(woodbury)

    # T⁻¹ as a product, not as Woodbury's difference, which cancels when a λ is near zero.
    inverse = np.empty(uplink.shape, np.complex128)
    for m in range(len(uplink)):
        first = edges[m]
        for i in range(edges[m + 1] - first):
            for j in range(i + 1):
                total = 0j
                for c in range(r):
                    total += woodbury[first + i, c] * gram[first + j, c].conjugate()
                inverse[m, i, j] = total
    definite, _, root = blocks.cholesky(edges, inverse)

    slack = outer_sum(edges, dual.block, dual.coordinates, y)
    for m in range(len(slack)):
        n = edges[m + 1] - edges[m]
        for i in range(n):
            for j in range(n):
                total = -uplink[m, i, j] - slack[m, i, j]
                for c in range(max(i, j), n):
                    total += root[m, c, i].conjugate() * root[m, c, j]
                slack[m, i, j] = total if definite else np.nan
    return Point(y, scaled, gram, cost, uplink, woodbury, root, slack)
