"""Small complex matrices as arrays (rows, 2, padded columns), so that a row's parts move as lanes."""

from controller.solver.linalg import lanes
from controller.solver.linalg.jit import inline, kernel
from controller.solver.linalg.lanes import WIDTH, filled, fused, load, padded, store, summed
from protocol.messages import Floats


@kernel
def zeros(rows: int, columns: int) -> Floats:
    """Return a matrix of zeros."""
    return lanes.zeros((rows, 2, padded(columns)))


@inline
def at(matrix: Floats, row: int, column: int) -> complex:
    """Return one entry."""
    return complex(matrix[row, 0, column], matrix[row, 1, column])


@inline
def dot(matrix: Floats, row: int, vector: Floats) -> complex:
    """Return the sum of a row's entries times those of a vector, with no conjugate."""
    real = imaginary = filled(0.0)
    for j in range(0, matrix.shape[2], WIDTH):
        a, b = load(matrix, (row, 0, j)), load(matrix, (row, 1, j))
        x, y = load(vector, (0, j)), load(vector, (1, j))
        real, imaginary = real + (a * x - b * y), imaginary + (a * y + b * x)
    return complex(summed(real), summed(imaginary))


@inline
def add_row(out: Floats, row: int, factor: complex, source: Floats, other: int) -> None:
    """Add `factor` times row `other` of `source` to a row of `out`."""
    x, y = factor.real, factor.imag
    for j in range(0, out.shape[2], WIDTH):
        real, imaginary = load(source, (other, 0, j)), load(source, (other, 1, j))
        store(out, (row, 0, j), fused(real, x, fused(imaginary, -y, load(out, (row, 0, j)))))
        store(out, (row, 1, j), fused(real, y, fused(imaginary, x, load(out, (row, 1, j)))))


@inline
def copy_row(out: Floats, row: int, factor: float, source: Floats) -> None:
    """Overwrite a row of `out` with `factor` times that of `source`."""
    for j in range(0, out.shape[2], WIDTH):
        store(out, (row, 0, j), load(source, (row, 0, j)) * factor)
        store(out, (row, 1, j), load(source, (row, 1, j)) * factor)


@inline
def clear_row(out: Floats, row: int) -> None:
    """Set a row to zero."""
    for j in range(0, out.shape[2], WIDTH):
        store(out, (row, 0, j), filled(0.0))
        store(out, (row, 1, j), filled(0.0))
