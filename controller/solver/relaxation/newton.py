"""The primal-dual Newton system, in the symbols of `dual`.

Everything is scaled so that S = I at the current point. R is a weighted sum of rank-one terms, one for
each user and each watched antenna (the "columns" e), so ∂S_m along column e is ±ψ ψᴴ with
ψ = W_mᴴ e, and the Hessian is a few matrix products.
"""

from typing import NamedTuple

import numpy as np

from controller.solver.linalg import blocks
from controller.solver.linalg.dense import factorise, substitute
from controller.solver.linalg.jit import kernel, leaf
from controller.solver.relaxation.dual import Dual, Point, spread
from protocol.messages import Complexes, Floats

_CHUNK = 512  # Jacobian rows held at once: a group of g users has 2 g² of them.


class Iterate(NamedTuple):
    """A strictly feasible dual point and a primal estimate, which need not be feasible yet."""

    point: Point
    whiten: Complexes  # blocks, L⁻¹ with S = L Lᴴ
    x: Complexes  # blocks, Lᴴ X L
    z: Floats  # the primal slack of each SINR and power constraint


class Columns(NamedTuple):
    """The columns E = [H I] as the groups see them. The complex arrays are (r, columns)."""

    raw: Complexes  # Uᴴ R⁻¹ E
    by_t: Complexes  # ψ, scaled so that T = I
    by_s: Complexes  # ψ, scaled so that S = I
    sign: Floats  # (M, columns), the coefficient of ψ ψᴴ in ∂S_m


class System(NamedTuple):
    """What all the directions from one iterate share."""

    columns: Columns
    factor: Floats  # of the Hessian
    x_whiten: Complexes  # blocks, the inverse of X's Cholesky factor


class Step(NamedTuple):
    """A search direction, and how far each side can go along it before it leaves its cone."""

    y: Floats
    s: Complexes
    x: Complexes
    z: Floats
    primal_reach: float
    dual_reach: float


@kernel
def view_columns(dual: Dual, point: Point, whiten: Complexes) -> Columns:
    """Return the columns at a point."""
    edges, users, r = dual.edges, len(dual.block), len(point.gram)
    plain = np.empty((r, dual.columns), np.complex128)
    sign = np.empty((len(whiten), dual.columns))
    for k in range(users):
        first, n = edges[dual.block[k]], edges[dual.block[k] + 1] - edges[dual.block[k]]
        for row in range(r):
            total = 0j
            for i in range(n):
                total += point.gram[row, first + i] * dual.coordinates[k, i]
            plain[row, k] = total
        for m in range(len(sign)):
            sign[m, k] = -1.0 if m == dual.block[k] else dual.gain[k]
    for e in range(users, dual.columns):
        for row in range(r):
            plain[row, e] = point.scaled[e - users, row].conjugate()
        for m in range(len(sign)):
            sign[m, e] = 1.0
    raw = np.dot(point.woodbury, plain)
    by_t = blocks.apply(edges, point.root, raw)
    by_s = blocks.apply(edges, blocks.product(edges, whiten, blocks.adjoint(edges, point.root)), by_t)
    return Columns(raw, by_t, by_s, sign)


@kernel
def gradient(dual: Dual, columns: Columns, y: Floats, x: Complexes) -> Floats:
    """Return the Lagrangian's gradient in y for the multiplier x: how far x violates each constraint."""
    edges, users, psi = dual.edges, len(dual.block), columns.by_s
    along = np.zeros(dual.columns)
    for m in range(len(x)):
        first = edges[m]
        for i in range(edges[m + 1] - first):
            for j in range(i + 1):
                entry = x[m, i, j] * (1.0 if i == j else 2.0)
                for e in range(dual.columns):
                    form = psi[first + i, e].conjugate() * psi[first + j, e] * entry
                    along[e] += columns.sign[m, e] * form.real
    out = dual.gain.copy()
    for k in range(users):
        out[k] += along[k] - dual.softness[k] * y[k]
    for e in range(users, dual.columns):
        out[dual.variable[e]] += along[e]
        for k in range(len(dual.leak)):
            out[k] += along[e] * dual.leak[k, dual.variable[e] - users]
    return out


@kernel
def _curvature(dual: Dual, point: Point, columns: Columns, by_x: Complexes) -> Floats:
    """Return the lower triangle of 2 Re tr(Q ∂_i R R⁻¹ ∂_j R), with Q = Σ Q_m."""
    edges, users, (r, size) = dual.edges, len(dual.block), by_x.shape
    watched = size - users
    back = np.empty((size, r), np.complex128)
    for e in range(size):
        for row in range(r):
            back[e, row] = by_x[row, e].conjugate()
    q = np.dot(back, by_x)
    out = np.zeros((len(dual.gain), len(dual.gain)))
    for k in range(users):
        first, n = edges[dual.block[k]], edges[dual.block[k] + 1] - edges[dual.block[k]]
        for e in range(k, size):
            inverse = 0j
            for i in range(n):
                inverse += dual.coordinates[k, i].conjugate() * columns.raw[first + i, e]
            both = 2.0 * dual.gain[k] * (dual.gain[e] if e < users else 1.0)
            out[dual.variable[e], k] += both * (q[k, e].real * inverse.real + q[k, e].imag * inverse.imag)
    if watched:
        removed = np.dot(point.scaled[:watched], blocks.apply(edges, point.uplink, columns.raw))
        for a in range(watched):
            e = users + a
            removed[a, e] -= 1.0 / point.cost[a]
            for f in range(users, e + 1):
                twice = 4.0 if f != e and dual.variable[f] == dual.variable[e] else 2.0
                term = q[e, f].real * removed[a, f].real + q[e, f].imag * removed[a, f].imag
                out[dual.variable[e], dual.variable[f]] -= twice * term
    return out


@kernel
def _add_group_terms(dual: Dual, columns: Columns, by_x: Complexes, hessian: Floats) -> None:
    """Add Σ_m Re tr(X ∂_i S S⁻¹ ∂_j S) − 2 Re tr(X ∂_i T T⁻¹ ∂_j T), each as JᵀJ."""
    edges, users, size = dual.edges, len(dual.block), len(hessian)
    left = 0
    for m in range(len(edges) - 1):
        left += 4 * (edges[m + 1] - edges[m]) ** 2
    jacobian, signed, used = np.zeros((min(left, _CHUNK), size)), np.empty((min(left, _CHUNK), size)), 0
    for m in range(len(edges) - 1):
        for i in range(edges[m], edges[m + 1]):
            for j in range(edges[m], edges[m + 1]):
                for e in range(dual.columns):
                    v, back = dual.variable[e], by_x[i, e].conjugate()
                    in_s, in_t = back * columns.by_s[j, e], back * columns.by_t[j, e]
                    weight = dual.gain[e] if e < users else 1.0
                    jacobian[used, v] += columns.sign[m, e] * in_s.real
                    jacobian[used + 1, v] += columns.sign[m, e] * in_s.imag
                    jacobian[used + 2, v] += weight * in_t.real
                    jacobian[used + 3, v] += weight * in_t.imag
                used, left = used + 4, left - 4
                if used == _CHUNK or left == 0:
                    for row in range(used):
                        factor = 1.0 if row % 4 < 2 else -2.0
                        for v in range(size):
                            signed[row, v] = factor * jacobian[row, v]
                    terms = np.dot(jacobian[:used].T, signed[:used])
                    for v in range(size):
                        for w in range(v + 1):
                            hessian[v, w] += terms[v, w]
                    if left:
                        jacobian = np.zeros(jacobian.shape)
                    used = 0


@kernel
def factor_hessian(dual: Dual, iterate: Iterate, columns: Columns, x_root: Complexes) -> Floats:
    """Return the factorised Newton matrix. `x_root` is the Cholesky factor of `iterate.x`."""
    users, size = len(dual.block), len(dual.gain)
    by_x = blocks.apply(dual.edges, blocks.adjoint(dual.edges, x_root), columns.by_s)
    hessian = _curvature(dual, iterate.point, columns, by_x)
    _add_group_terms(dual, columns, by_x, hessian)
    if len(dual.leak):
        # Channel error lets each λ move D too: the chain rule, on the rows and then on the columns.
        for i in range(size):
            for j in range(i):
                hessian[j, i] = hessian[i, j]
        for k in range(users):
            for i in range(users, size):
                for j in range(size):
                    hessian[k, j] += dual.leak[k, i - users] * hessian[i, j]
        for j in range(size):
            for k in range(min(j + 1, users)):
                for i in range(users, size):
                    hessian[j, k] += dual.leak[k, i - users] * hessian[j, i]
    for i in range(size):
        hessian[i, i] += iterate.z[i] / iterate.point.y[i] + (dual.softness[i] if i < users else 0.0)
    factorise(hessian)
    return hessian


@leaf
def _reach(lowest: Floats, values: Floats, change: Floats) -> float:
    """Return the longest step that keeps blocks with these least eigenvalues, and `values`, positive."""
    fall = 1e-9
    for m in range(len(lowest)):
        fall = max(fall, -lowest[m])
    for i in range(len(values)):
        fall = max(fall, -change[i] / values[i])
    return 1.0 / fall


@kernel
def direction(
    dual: Dual, iterate: Iterate, system: System, aim_x: Complexes, aim_z: Floats, bend: Complexes
) -> Step:
    """Return the Newton step toward X S = aim_x and z = aim_z, where S moves by `bend` beyond its tangent."""
    columns, factor, x_whiten = system
    edges, y, x, psi = dual.edges, iterate.point.y, iterate.x, columns.by_s
    bent = blocks.combine(edges, 1.0, aim_x, -1.0, blocks.product(edges, x, bend), 0.0)
    dy = gradient(dual, columns, y, bent) + aim_z
    substitute(factor, dy)

    moved, ds = spread(dual, dy), np.empty(x.shape, np.complex128)
    for m in range(len(x)):
        first = edges[m]
        for i in range(edges[m + 1] - first):
            for j in range(i + 1):
                real = imag = 0.0
                for e in range(dual.columns):
                    term, weight = (
                        psi[first + i, e] * psi[first + j, e].conjugate(),
                        columns.sign[m, e] * moved[e],
                    )
                    real, imag = real + weight * term.real, imag + weight * term.imag
                total = bend[m, i, j] + complex(real, imag)
                ds[m, i, j], ds[m, j, i] = total, total.conjugate()
    dx = blocks.combine(edges, 1.0, aim_x, -1.0, blocks.product(edges, x, ds), 0.0)
    dx = blocks.combine(edges, 1.0, dx, -1.0, x, 0.0)
    dz = aim_z - iterate.z * (1.0 + dy / y)

    primal = _reach(blocks.lowest_eigenvalues(edges, blocks.congruence(edges, x_whiten, dx)), iterate.z, dz)
    return Step(dy, ds, dx, dz, primal, _reach(blocks.lowest_eigenvalues(edges, ds), y, dy))
