"""Block-diagonal complex matrices, one small block per multicast group.

A matrix is an array (M, w, w). Block m fills the corner of size edges[m + 1] - edges[m] and stands for
those rows and columns of the whole; what lies outside the corner is never read.
"""

import numpy as np

from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import kernel, leaf
from protocol.messages import Complexes, Floats, Ints


@kernel
def combine(edges: Ints, x: float, a: Complexes, y: float, b: Complexes, shift: float) -> Complexes:
    """Return the Hermitian part of x A + y B + shift I."""
    out = np.empty(a.shape, np.complex128)
    for m in range(len(a)):
        for i in range(edges[m + 1] - edges[m]):
            for j in range(i):
                below, above = x * a[m, i, j] + y * b[m, i, j], x * a[m, j, i] + y * b[m, j, i]
                out[m, i, j] = 0.5 * (below + above.conjugate())
                out[m, j, i] = out[m, i, j].conjugate()
            out[m, i, i] = x * a[m, i, i].real + y * b[m, i, i].real + shift
    return out


@kernel
def adjoint(edges: Ints, a: Complexes) -> Complexes:
    """Return Aᴴ."""
    out = np.empty(a.shape, np.complex128)
    for m in range(len(a)):
        n = edges[m + 1] - edges[m]
        for i in range(n):
            for j in range(n):
                out[m, i, j] = a[m, j, i].conjugate()
    return out


@kernel
def product(edges: Ints, a: Complexes, b: Complexes) -> Complexes:
    """Return A B."""
    out = np.empty(a.shape, np.complex128)
    for m in range(len(a)):
        n = edges[m + 1] - edges[m]
        for i in range(n):
            for j in range(n):
                total = 0j
                for k in range(n):
                    total += a[m, i, k] * b[m, k, j]
                out[m, i, j] = total
    return out


@kernel
def congruence(edges: Ints, a: Complexes, b: Complexes) -> Complexes:
    """Return A B Aᴴ for a Hermitian B."""
    left, out = product(edges, a, b), np.empty(a.shape, np.complex128)
    for m in range(len(a)):
        n = edges[m + 1] - edges[m]
        for i in range(n):
            for j in range(i + 1):
                total = 0j
                for k in range(n):
                    total += left[m, i, k] * a[m, j, k].conjugate()
                out[m, i, j], out[m, j, i] = total, total.conjugate()
    return out


@kernel
def apply(edges: Ints, a: Complexes, dense: Complexes) -> Complexes:
    """Return A times a dense matrix."""
    out = np.zeros(dense.shape, np.complex128)
    for m in range(len(a)):
        first, n = edges[m], edges[m + 1] - edges[m]
        for i in range(n):
            for k in range(n):
                entry = a[m, i, k]
                if squared(entry) != 0.0:
                    for j in range(dense.shape[1]):
                        out[first + i, j] += entry * dense[first + k, j]
    return out


@leaf
def trace(edges: Ints, a: Complexes, b: Complexes) -> float:
    """Return tr(A B) for Hermitian A and B."""
    total = 0.0
    for m in range(len(a)):
        n = edges[m + 1] - edges[m]
        for i in range(n):
            for j in range(n):
                total += a[m, i, j].real * b[m, i, j].real + a[m, i, j].imag * b[m, i, j].imag
    return total


@leaf
def _factor_block(a: Complexes, m: int, n: int, shift: float, root: Complexes, inverse: Complexes) -> bool:
    """Write the Cholesky factor of block m of A - shift I, and its inverse; False if there is none."""
    for i in range(n):
        for j in range(i):
            rest = a[m, i, j]
            for k in range(j):
                rest -= root[m, i, k] * root[m, j, k].conjugate()
            root[m, i, j] = rest * inverse[m, j, j].real
            root[m, j, i] = inverse[m, j, i] = 0.0
        pivot = a[m, i, i].real - shift
        for k in range(i):
            pivot -= squared(root[m, i, k])
        if not pivot > 0.0:
            return False
        root[m, i, i] = np.sqrt(pivot)
        inverse[m, i, i] = 1.0 / root[m, i, i].real
        for j in range(i):
            rest = 0j
            for k in range(j, i):
                rest -= root[m, i, k] * inverse[m, k, j]
            inverse[m, i, j] = rest * inverse[m, i, i].real
    return True


@kernel
def cholesky(edges: Ints, a: Complexes) -> tuple[bool, Complexes, Complexes]:
    """Return whether A is positive definite and, if so, the lower L with A = L Lᴴ, and L⁻¹."""
    root, inverse = np.empty(a.shape, np.complex128), np.empty(a.shape, np.complex128)
    definite = True
    for m in range(len(a)):
        definite = definite and _factor_block(a, m, edges[m + 1] - edges[m], 0.0, root, inverse)
    return definite, root, inverse


@kernel
def lowest_eigenvalues(edges: Ints, a: Complexes) -> Floats:
    """Return each Hermitian block's least eigenvalue, from below: exact to size 2, close beyond."""
    lowest = np.zeros(len(a))
    for m in range(len(a)):
        n = edges[m + 1] - edges[m]
        mean = variance = 0.0
        for i in range(n):
            mean += a[m, i, i].real / n
        for i in range(n):
            variance += (a[m, i, i].real - mean) ** 2 / n
            for j in range(i):
                variance += 2.0 * squared(a[m, i, j]) / n
        # No eigenvalue lies more than sqrt(n - 1) standard deviations below their mean.
        lowest[m] = mean - np.sqrt(variance * max(n - 1, 0))
        if n > 2:
            root, inverse = np.empty(a.shape, np.complex128), np.empty(a.shape, np.complex128)
            rise = np.inf
            while rise > 1e-4 * abs(lowest[m]) and _factor_block(a, m, n, lowest[m], root, inverse):
                # 1 / ‖(A - s I)⁻¹‖_F never exceeds the distance from s to the least eigenvalue.
                norm = 0.0
                for i in range(n):
                    for j in range(i + 1):
                        entry = 0j
                        for k in range(i, n):
                            entry += inverse[m, k, i].conjugate() * inverse[m, k, j]
                        norm += squared(entry) * (1.0 if i == j else 2.0)
                rise = 1.0 / np.sqrt(norm)
                lowest[m] += rise
    return lowest
