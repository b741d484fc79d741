"""Dense factorisations, written out because LAPACK's call overhead exceeds the work at these sizes."""

import numpy as np

from controller.solver.linalg.jit import kernel, leaf
from controller.solver.linalg.lanes import WIDTH, fused, load, store
from protocol.messages import Complexes, Floats


@leaf
def squared(value: complex) -> float:
    """Return |value|²."""
    return value.real * value.real + value.imag * value.imag


@kernel
def invert(a: Complexes) -> None:
    """Invert a square matrix in place: Gauss-Jordan with row pivoting."""
    n = len(a)
    swapped = np.empty(n, np.int64)
    row = np.empty(n, np.complex128)
    for c in range(n):
        pivot, largest = c, 0.0
        for i in range(c, n):
            if squared(a[i, c]) > largest:
                pivot, largest = i, squared(a[i, c])
        swapped[c] = pivot
        reciprocal = a[pivot, c].conjugate() * (1.0 / largest)
        a[pivot, c] = 1.0
        for j in range(n):
            row[j] = a[pivot, j] * reciprocal
            a[pivot, j] = a[c, j]
        for i in range(n):
            if i == c:
                for j in range(n):
                    a[i, j] = row[j]
            else:
                multiple = a[i, c]
                a[i, c] = 0.0
                for j in range(n):
                    a[i, j] -= multiple * row[j]
    for c in range(n - 1, -1, -1):
        if swapped[c] != c:
            for i in range(n):
                a[i, c], a[i, swapped[c]] = a[i, swapped[c]], a[i, c]


@leaf
def factorise(a: Floats) -> None:
    """Overwrite a symmetric matrix's lower triangle with its Cholesky factor, the diagonal inverted.

    The Newton system turns singular near infeasibility. A pivot lost to rounding is taken as infinite,
    which leaves that variable where it is.
    """
    for i in range(len(a)):
        for j in range(i + 1):
            rest = a[i, j]
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            if j < i:
                a[i, j] = rest * a[j, j]
            else:
                a[i, i] = 1.0 / np.sqrt(rest) if rest > 1e-15 * abs(a[i, i]) else 0.0


@leaf
def substitute(factor: Floats, x: Floats) -> None:
    """Overwrite `x` with the solution of A x = x, given A as `factorise` left it."""
    for i in range(len(x)):
        rest = x[i]
        for k in range(i):
            rest -= factor[i, k] * x[k]
        x[i] = rest * factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        value = x[i] = x[i] * factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * value


@leaf
def eliminate(system: Floats) -> None:
    """Overwrite b in the padded [A b] with the solution of A x = b. A singular A leaves NaN."""
    last, room = system.shape
    for i in range(last):
        pivot, start, largest = i, i // WIDTH * WIDTH, 0.0
        for row in range(i, last):
            if abs(system[row, i]) > largest:
                pivot, largest = row, abs(system[row, i])
        reciprocal = 1.0 / system[pivot, i]
        for j in range(start, room, WIDTH):
            chosen = load(system, (pivot, j)) * reciprocal
            store(system, (pivot, j), load(system, (i, j)))
            store(system, (i, j), chosen)
        for row in range(i + 1, last):
            multiple = -system[row, i]
            if multiple != 0.0:
                for j in range(start, room, WIDTH):
                    store(system, (row, j), fused(load(system, (i, j)), multiple, load(system, (row, j))))
    for i in range(last - 1, 0, -1):
        value = system[i, last]
        for row in range(i):
            system[row, last] -= system[row, i] * value
