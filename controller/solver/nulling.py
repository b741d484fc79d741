"""A⁻¹ h for a group with a serving set of its own, in the symbols of `inverse`, by a Cholesky factor of A.

Only the users who matter most get a null. The rest count on the diagonal, so the beam avoids them on average,
and the work does not grow with the network. `factor` (3, n, n) holds the columns of L below its
diagonal, real and imaginary, and then a row of 1 / L_jj. `rows` (K, 2, n) holds √λ h for the nulled users.
"""

import math

import numpy as np

from controller.solver.jit import leaf
from controller.solver.lanes import WIDTH, Lanes, below, filled, fused, load, padded, store, summed
from protocol.messages import Complexes, Floats, Ints

_NEGLIGIBLE = 0.03  # λ hᴴ D⁻¹ h. Below it, a null would hardly change the beam.
_MOST_NULLS = 1.5  # for each antenna
_SPARE_NULLS = 8


@leaf
def _choose_nulls(across: Floats, antenna: Ints, n: int, f: int, pair: Floats, weight: Floats) -> float:
    """Put each user's λ hᴴ D⁻¹ h into `weight[1]`, and return the figure above which it gets a null."""
    for k in range(0, weight.shape[1], WIDTH):
        store(weight, (1, k), filled(0.0))
    for j in range(n):
        gains, share = across[f, 2, antenna[j]], 1.0 / pair[2, j]
        for k in range(0, weight.shape[1], WIDTH):
            store(weight, (1, k), load(weight, (1, k)) + load(gains, (k,)) * share)
    for k in range(0, weight.shape[1], WIDTH):
        store(weight, (1, k), load(weight, (1, k)) * load(weight, (0, k)))
    bar = _NEGLIGIBLE if weight.shape[1] > n + _SPARE_NULLS else 0.0
    while True:
        nulls = filled(0.0)
        for k in range(0, weight.shape[1], WIDTH):
            nulls += below(bar, load(weight, (1, k)), 1.0, 0.0)
        if summed(nulls) <= _MOST_NULLS * n + _SPARE_NULLS:
            return bar
        bar *= 2.0


@leaf
def _add_product(total: tuple[Lanes, Lanes], a: Lanes, b: Lanes, row: Floats, j: int) -> tuple[Lanes, Lanes]:
    x, y = row[0, j], row[1, j]
    return fused(a, x, fused(b, y, total[0])), fused(b, x, fused(a, -y, total[1]))


@leaf
def _outer_products(rows: Floats, count: int, n: int, factor: Floats) -> None:
    """Write the lower triangle of Σ λ h hᴴ. Four columns at a time share their loads."""
    for j in range(0, n, 4):
        for i in range(j // WIDTH * WIDTH, n, WIDTH):
            first = second = third = fourth = filled(0.0), filled(0.0)
            for k in range(count):
                row, a, b = rows[k], load(rows, (k, 0, i)), load(rows, (k, 1, i))
                first, second = _add_product(first, a, b, row, j), _add_product(second, a, b, row, j + 1)
                third, fourth = _add_product(third, a, b, row, j + 2), _add_product(fourth, a, b, row, j + 3)
            for column, total in enumerate((first, second, third, fourth)):
                store(factor, (0, j + column, i), total[0])
                store(factor, (1, j + column, i), total[1])


@leaf
def factorise(
    channel: Complexes, across: Floats, antenna: Ints, n: int, f: int, pair: Floats, weight: Floats,
    rows: Floats, factor: Floats,
) -> None:  # fmt: skip
    """Factor A, for the diagonal D in `pair[2]` and the users' prices in `weight[0]`."""
    bar, nulls, room = _choose_nulls(across, antenna, n, f, pair, weight), 0, padded(n)
    for k in range(channel.shape[1]):
        if weight[1, k] > bar:
            size, weight[0, k] = math.sqrt(weight[0, k]), 0.0
            store(rows, (nulls, 0, room - WIDTH), filled(0.0))
            store(rows, (nulls, 1, room - WIDTH), filled(0.0))
            row, into = channel[f, k], rows[nulls]
            for j in range(n):
                entry = row[np.uintp(antenna[j])]
                into[0, j], into[1, j] = entry.real * size, -entry.imag * size
            nulls += 1
    _outer_products(rows, nulls, n, factor)

    for j in range(n):
        avoided, gains = filled(0.0), across[f, 2, antenna[j]]
        for k in range(0, weight.shape[1], WIDTH):
            avoided += load(gains, (k,)) * load(weight, (0, k))
        diagonal, first = pair[2, j] + summed(avoided), j // WIDTH * WIDTH
        for i in range(first, room, WIDTH):
            real, imaginary = load(factor, (0, j, i)), load(factor, (1, j, i))
            for c in range(j):
                a, b = load(factor, (0, c, i)), load(factor, (1, c, i))
                x, y = factor[0, c, j], factor[1, c, j]
                real, imaginary = real - (a * x + b * y), imaginary - (b * x - a * y)
            store(factor, (0, j, i), real)
            store(factor, (1, j, i), imaginary)
        # What is left of the pivot is at least its diagonal, whatever rounding says.
        pivot = 1.0 / math.sqrt(max(factor[0, j, j], 0.0) + diagonal)
        for i in range(first, room, WIDTH):
            store(factor, (0, j, i), load(factor, (0, j, i)) * pivot)
            store(factor, (1, j, i), load(factor, (1, j, i)) * pivot)
        for i in range(first, j + 1):
            factor[0, j, i] = factor[1, j, i] = 0.0
        factor[2, 0, j] = pivot


@leaf
def apply(factor: Floats, channel: Complexes, antenna: Ints, n: int, f: int, k: int, pair: Floats) -> float:
    """Put user k's h and A⁻¹ h into `pair`, and return hᴴ A⁻¹ h."""
    room, form = padded(n), 0.0
    store(pair, (2, room - WIDTH), filled(0.0))
    store(pair, (3, room - WIDTH), filled(0.0))
    for j in range(n):
        entry = channel[f, k, antenna[j]]
        pair[0, j] = pair[2, j] = entry.real
        pair[1, j] = pair[3, j] = -entry.imag
    for j in range(n):
        x, y = pair[2, j] * factor[2, 0, j], pair[3, j] * factor[2, 0, j]
        form += x * x + y * y
        for i in range(j // WIDTH * WIDTH, room, WIDTH):
            a, b = load(factor, (0, j, i)), load(factor, (1, j, i))
            store(pair, (2, i), load(pair, (2, i)) - (a * x - b * y))
            store(pair, (3, i), load(pair, (3, i)) - (a * y + b * x))
    for j in range(n - 1, -1, -1):
        real = imaginary = filled(0.0)
        for i in range(j // WIDTH * WIDTH, room, WIDTH):
            a, b = load(factor, (0, j, i)), load(factor, (1, j, i))
            c, d = load(pair, (2, i)), load(pair, (3, i))
            real, imaginary = real + (a * c + b * d), imaginary + (a * d - b * c)
        pivot = factor[2, 0, j]
        pair[2, j] = (pair[2, j] * pivot - summed(real)) * pivot
        pair[3, j] = (pair[3, j] * pivot - summed(imaginary)) * pivot
    return form
