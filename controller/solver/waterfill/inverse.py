"""A⁻¹ h where all groups have one serving set, in the symbols of `rounds`.

The groups then share one A⁻¹ on each subband, which holds every user's price, and keep it by rank-one
updates. Each takes its own members' prices out of the few vectors that it needs.
"""

import numpy as np

from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, filled, fused, load, store, summed
from controller.solver.waterfill.workspace import Group, Inverse, Matrix
from protocol.messages import Complexes, Floats, Ints


@inline
def _apply(columns: Floats, row: Complexes, antennas: Ints, pair: Floats) -> float:
    """Put the h of a channel `row` and A⁻¹ h into `pair`, and return hᴴ A⁻¹ h."""
    n = len(antennas)
    for j in range(n):
        entry = row[np.uintp(antennas[j])]
        pair[0, j], pair[1, j] = entry.real, -entry.imag
    form = filled(0.0)
    for i in range(0, n, WIDTH):
        real = imaginary = filled(0.0)
        for j in range(n):
            a, b = load(columns, (0, j, i)), load(columns, (1, j, i))
            real += a * pair[0, j] - b * pair[1, j]
            imaginary += a * pair[1, j] + b * pair[0, j]
        store(pair, (2, i), real)
        store(pair, (3, i), imaginary)
        form += real * load(pair, (0, i)) + imaginary * load(pair, (1, i))
    return summed(form)


@inline
def _subtract(columns: Floats, n: int, pair: Floats, scale: float) -> None:
    """Take `scale` u uᴴ off A⁻¹, where u is the A⁻¹ h in `pair`."""
    for i in range(0, n, WIDTH):
        real, imaginary = load(pair, (2, i)) * -scale, load(pair, (3, i)) * -scale
        for j in range(n):
            a, b = pair[2, j], pair[3, j]
            store(columns, (0, j, i), fused(real, a, fused(imaginary, b, load(columns, (0, j, i)))))
            store(columns, (1, j, i), fused(imaginary, a, fused(real, -b, load(columns, (1, j, i)))))


@inline
def inner(pairs: Floats, left: int, right: int, n: int) -> tuple[float, float]:
    """Return hᴴ A⁻¹ h between two of `pairs` (size, 4, n), real and imaginary."""
    real = imaginary = filled(0.0)
    for i in range(0, n, WIDTH):
        a, b = load(pairs, (left, 0, i)), load(pairs, (left, 1, i))
        c, d = load(pairs, (right, 2, i)), load(pairs, (right, 3, i))
        real, imaginary = real + (a * c + b * d), imaginary + (a * d - b * c)
    return summed(real), summed(imaginary)


@inline
def _shift(pairs: Floats, first: int, size: int, n: int, member: int, change: float) -> float:
    """Bring `pairs` from `first` on up to date with a change in one member's price, by Sherman and Morrison.

    Returns the scale of the term that A⁻¹ loses.
    """
    shrink = 1.0 / max(1.0 + change * inner(pairs, member, member, n)[0], 1e-14)
    for other in range(first, size):
        if other != member:
            x, y = inner(pairs, member, other, n)
            x, y = x * change * shrink, y * change * shrink
            for i in range(0, n, WIDTH):
                a, b = load(pairs, (member, 2, i)), load(pairs, (member, 3, i))
                store(pairs, (other, 2, i), load(pairs, (other, 2, i)) - (a * x - b * y))
                store(pairs, (other, 3, i), load(pairs, (other, 3, i)) - (a * y + b * x))
    for i in range(0, n if member >= first else 0, WIDTH):
        store(pairs, (member, 2, i), load(pairs, (member, 2, i)) * shrink)
        store(pairs, (member, 3, i), load(pairs, (member, 3, i)) * shrink)
    return change * shrink


@leaf
def build(inverse: Inverse, f: int, channel: Complexes, antennas: Ints, matrix: Matrix) -> None:
    """Build one subband's A⁻¹ afresh, one user at a time. `channel` is that subband's, (K, N)."""
    columns, pair, n = inverse.columns[f], inverse.own_pairs[0], len(antennas)
    for j in range(n):
        for i in range(0, n, WIDTH):
            store(columns, (0, j, i), filled(0.0))
            store(columns, (1, j, i), filled(0.0))
        columns[0, j, j] = 1.0 / matrix.diagonal[j]
    for k in range(len(channel)):
        price = matrix.outside[k]
        if price > 0.0:
            form = _apply(columns, channel[k], antennas, pair)
            _subtract(columns, n, pair, price / (1.0 + price * form))


@leaf
def find_pairs(inverse: Inverse, f: int, channel: Complexes, group: Group) -> None:
    """Write the members' pairs on one subband: in the shared A⁻¹, and with `inverse.prices` taken out."""
    pairs, own, size, n = inverse.pairs[f], inverse.own_pairs, len(group.members), len(group.antennas)
    for i in range(size):
        _apply(inverse.columns[f], channel[group.members[i]], group.antennas, pairs[i])
        for part in range(4):
            for j in range(0, n, WIDTH):
                store(own, (i, part, j), load(pairs, (i, part, j)))
    for i in range(size):
        if inverse.prices[f, i] > 0.0:
            _shift(own, int(np.intp(0)), size, n, i, -inverse.prices[f, i])  # a literal 0 would compile anew


@leaf
def reprice(inverse: Inverse, group: Group, prices: Floats) -> None:
    """Bring A⁻¹ up to date with the members' new `prices` (F, K)."""
    size, n = len(group.members), len(group.antennas)
    for f in range(len(prices)):
        for i in range(size):
            change = prices[f, group.members[i]] - inverse.prices[f, i]
            if change:
                scale = _shift(inverse.pairs[f], i + 1, size, n, i, change)
                _subtract(inverse.columns[f], n, inverse.pairs[f, i], scale)
