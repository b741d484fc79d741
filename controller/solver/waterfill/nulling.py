"""A⁻¹ h for a group with a serving set of its own, in the symbols of `rounds`, by a Cholesky factor of A.

Only the users who matter most get a null. The rest count on the diagonal, so the beam avoids them on average,
and the work does not grow with the network. All is for one subband: `channel` is (K, N), and `gain` (N, K).
"""

import math

import numpy as np

from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, Lanes, below, filled, fused, load, store, summed
from controller.solver.waterfill.workspace import Cholesky, Matrix
from protocol.messages import Complexes, Floats, Ints

_NEGLIGIBLE = 0.03  # a user's strength. Below it, a null would hardly change the beam.
_MOST_NULLS = 1.5  # for each antenna
_SPARE_NULLS = 8


@inline
def _clear_padding(vector: Floats, n: int) -> None:
    """Zero the last lanes of a complex `vector` (2, n), if the antennas do not fill them."""
    if n % WIDTH:
        store(vector, (0, n // WIDTH * WIDTH), filled(0.0))
        store(vector, (1, n // WIDTH * WIDTH), filled(0.0))


@leaf
def _weigh_users(gain: Floats, antennas: Ints, matrix: Matrix, strength: Floats) -> float:
    """Write each user's `strength`, and return the figure above which it gets a null."""
    users, n = len(strength), len(antennas)
    for k in range(0, users, WIDTH):
        store(strength, (k,), filled(0.0))
    for j in range(n):
        gains, share = gain[antennas[j]], 1.0 / matrix.diagonal[j]
        for k in range(0, users, WIDTH):
            store(strength, (k,), load(strength, (k,)) + load(gains, (k,)) * share)
    for k in range(0, users, WIDTH):
        store(strength, (k,), load(strength, (k,)) * load(matrix.outside, (k,)))
    bar = _NEGLIGIBLE if users > n + _SPARE_NULLS else 0.0
    while True:
        nulls = filled(0.0)
        for k in range(0, users, WIDTH):
            nulls += below(bar, load(strength, (k,)), 1.0, 0.0)
        if summed(nulls) <= _MOST_NULLS * n + _SPARE_NULLS:
            return bar
        bar *= 2.0


@leaf
def _choose_nulls(
    cholesky: Cholesky, channel: Complexes, gain: Floats, antennas: Ints, matrix: Matrix
) -> int:
    """Move the strongest users from `matrix.outside` into `cholesky.nulled`, and return how many."""
    bar, nulls = _weigh_users(gain, antennas, matrix, cholesky.strength), 0
    for k in range(len(channel)):
        if cholesky.strength[k] > bar:
            size, matrix.outside[k] = math.sqrt(matrix.outside[k]), 0.0
            row, into = channel[k], cholesky.nulled[nulls]
            _clear_padding(into, len(antennas))
            for j in range(len(antennas)):
                entry = row[np.uintp(antennas[j])]
                into[0, j], into[1, j] = entry.real * size, -entry.imag * size
            nulls += 1
    return nulls


@leaf
def _add_product(total: tuple[Lanes, Lanes], a: Lanes, b: Lanes, row: Floats, j: int) -> tuple[Lanes, Lanes]:
    x, y = row[0, j], row[1, j]
    return fused(a, x, fused(b, y, total[0])), fused(b, x, fused(a, -y, total[1]))


@leaf
def _outer_products(rows: Floats, count: int, n: int, lower: Floats) -> None:
    """Write the lower triangle of Σ λ h hᴴ. Four columns at a time share their loads."""
    for j in range(0, n, 4):
        for i in range(j // WIDTH * WIDTH, n, WIDTH):
            first = second = third = fourth = filled(0.0), filled(0.0)
            for k in range(count):
                row, a, b = rows[k], load(rows, (k, 0, i)), load(rows, (k, 1, i))
                first, second = _add_product(first, a, b, row, j), _add_product(second, a, b, row, j + 1)
                third, fourth = _add_product(third, a, b, row, j + 2), _add_product(fourth, a, b, row, j + 3)
            for column, total in enumerate((first, second, third, fourth)):
                store(lower, (0, j + column, i), total[0])
                store(lower, (1, j + column, i), total[1])


@leaf
def factorise(cholesky: Cholesky, channel: Complexes, gain: Floats, antennas: Ints, matrix: Matrix) -> None:
    """Factor A."""
    lower, n = cholesky.lower, len(antennas)
    _outer_products(cholesky.nulled, _choose_nulls(cholesky, channel, gain, antennas, matrix), n, lower)
    for j in range(n):
        avoided, gains = filled(0.0), gain[antennas[j]]
        for k in range(0, len(gains), WIDTH):
            avoided += load(gains, (k,)) * load(matrix.outside, (k,))
        diagonal, first = matrix.diagonal[j] + summed(avoided), j // WIDTH * WIDTH
        for i in range(first, n, WIDTH):
            real, imaginary = load(lower, (0, j, i)), load(lower, (1, j, i))
            for c in range(j):
                a, b = load(lower, (0, c, i)), load(lower, (1, c, i))
                x, y = lower[0, c, j], lower[1, c, j]
                real, imaginary = real - (a * x + b * y), imaginary - (b * x - a * y)
            store(lower, (0, j, i), real)
            store(lower, (1, j, i), imaginary)
        # What is left of the pivot is at least its diagonal, whatever rounding says.
        pivot = cholesky.pivots[j] = 1.0 / math.sqrt(max(lower[0, j, j], 0.0) + diagonal)
        for i in range(first, n, WIDTH):
            store(lower, (0, j, i), load(lower, (0, j, i)) * pivot)
            store(lower, (1, j, i), load(lower, (1, j, i)) * pivot)
        for i in range(first, j + 1):
            lower[0, j, i] = lower[1, j, i] = 0.0


@leaf
def apply(cholesky: Cholesky, row: Complexes, antennas: Ints, pair: Floats) -> float:
    """Put the h of a channel `row` and A⁻¹ h into `pair`, and return hᴴ A⁻¹ h."""
    lower, pivots, n, form = cholesky.lower, cholesky.pivots, len(antennas), 0.0
    _clear_padding(pair[2:], n)
    for j in range(n):
        entry = row[np.uintp(antennas[j])]
        pair[0, j] = pair[2, j] = entry.real
        pair[1, j] = pair[3, j] = -entry.imag
    for j in range(n):
        x, y = pair[2, j] * pivots[j], pair[3, j] * pivots[j]
        form += x * x + y * y
        for i in range(j // WIDTH * WIDTH, n, WIDTH):
            a, b = load(lower, (0, j, i)), load(lower, (1, j, i))
            store(pair, (2, i), load(pair, (2, i)) - (a * x - b * y))
            store(pair, (3, i), load(pair, (3, i)) - (a * y + b * x))
    for j in range(n - 1, -1, -1):
        real = imaginary = filled(0.0)
        for i in range(j // WIDTH * WIDTH, n, WIDTH):
            a, b = load(lower, (0, j, i)), load(lower, (1, j, i))
            c, d = load(pair, (2, i)), load(pair, (3, i))
            real, imaginary = real + (a * c + b * d), imaginary + (a * d - b * c)
        pair[2, j] = (pair[2, j] * pivots[j] - summed(real)) * pivots[j]
        pair[3, j] = (pair[3, j] * pivots[j] - summed(imaginary)) * pivots[j]
    return form
