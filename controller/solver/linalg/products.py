"""Products and inverses of planar complex matrices with tens to hundreds of rows.

At these sizes a call of BLAS costs as much as the product, and its rounding depends on its number of threads.
"""

from controller.solver.linalg import lanes, planar
from controller.solver.linalg.jit import inline, kernel, leaf
from controller.solver.linalg.lanes import WIDTH, Lanes, filled, fused, load, store
from protocol.messages import Floats

_BLOCK = 2 * WIDTH  # columns at a time: eight independent sums keep the multipliers busy

Sums = tuple[Lanes, Lanes, Lanes, Lanes]  # of real × real, imaginary × imaginary, and the two mixed products


@leaf
def room(columns: int) -> int:
    """Return a row's length: whole blocks, and an odd number of cache lines, so that rows evict no others."""
    return (columns + _BLOCK - 1) // _BLOCK * _BLOCK + WIDTH


@kernel
def zeros(rows: int, columns: int) -> Floats:
    """Return a matrix of zeros, (rows, 2, room)."""
    return lanes.zeros((rows, 2, room(columns)))


@inline
def _add_term(sums: Sums, x: float, y: float, matrix: Floats, row: int, column: int) -> Sums:
    a, b = load(matrix, (row, 0, column)), load(matrix, (row, 1, column))
    return fused(a, x, sums[0]), fused(b, y, sums[1]), fused(a, y, sums[2]), fused(b, x, sums[3])


@inline
def _write(sums: Sums, kept: float, out: Floats, row: int, column: int) -> None:
    store(out, (row, 0, column), fused(load(out, (row, 0, column)), kept, sums[0] - sums[1]))
    store(out, (row, 1, column), fused(load(out, (row, 1, column)), kept, sums[2] + sums[3]))


@leaf
def multiply(left: Floats, right: Floats, kept: float, out: Floats) -> None:
    """Overwrite `out` with left × right + kept × out."""
    zero = filled(0.0)
    for column in range(0, right.shape[2] - WIDTH, _BLOCK):
        for row in range(len(left)):
            first = second = zero, zero, zero, zero
            for i in range(len(right)):
                x, y = left[row, 0, i], left[row, 1, i]
                first = _add_term(first, x, y, right, i, column)
                second = _add_term(second, x, y, right, i, column + WIDTH)
            _write(first, kept, out, row, column)
            _write(second, kept, out, row, column + WIDTH)


@leaf
def scale_columns(matrix: Floats, factors: Floats, out: Floats) -> None:
    """Overwrite `out`, which may be `matrix`, with matrix × diag(factors). `factors` is as long as a row."""
    for row in range(len(matrix)):
        for j in range(0, len(factors) - WIDTH, WIDTH):
            factor = load(factors, (j,))
            store(out, (row, 0, j), load(matrix, (row, 0, j)) * factor)
            store(out, (row, 1, j), load(matrix, (row, 1, j)) * factor)


@leaf
def invert(matrix: Floats) -> None:
    """Invert a Hermitian, positive definite matrix in place, by Gauss-Jordan. It needs no pivoting."""
    for pivot in range(len(matrix)):
        reciprocal = 1.0 / matrix[pivot, 0, pivot]
        matrix[pivot, 0, pivot], matrix[pivot, 1, pivot] = 1.0, 0.0
        planar.copy_row(matrix, pivot, reciprocal, matrix)
        # Adding the pivot's row puts the inverse's entry in the pivot's column, once that holds a zero.
        for row in range(len(matrix)):
            if row != pivot:
                multiple = planar.at(matrix, row, pivot)
                matrix[row, 0, pivot] = matrix[row, 1, pivot] = 0.0
                planar.add_row(matrix, row, -multiple, matrix, pivot)
