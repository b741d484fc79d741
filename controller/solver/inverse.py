"""A⁻¹ on one subband and one serving set, where wᴴ A w is what a beam w costs the network.

    A = diag(c_l + Σ_k λ_k e_kl) + Σ_k λ_k h_k h_kᴴ

c is the price of an RRH's power, λ that of interference at a user, e the channel's error variance, and h the
conjugate of a channel row. Where all groups have one serving set, they share A⁻¹ and keep it by rank-one
updates. `inverse` (F, 2, n, n) holds its columns, and a `pair` (4, n) holds h and A⁻¹ h, each real and then
imaginary.
"""

from controller.solver.jit import inline, leaf
from controller.solver.lanes import WIDTH, filled, fused, load, store, summed
from protocol.messages import Complexes, Floats, Ints


@inline
def apply(inverse: Floats, channel: Complexes, antenna: Ints, n: int, f: int, k: int, pair: Floats) -> float:
    """Put user k's h and A⁻¹ h into `pair`, and return hᴴ A⁻¹ h."""
    for j in range(n):
        entry = channel[f, k, antenna[j]]
        pair[0, j], pair[1, j] = entry.real, -entry.imag
    form = filled(0.0)
    for i in range(0, n, WIDTH):
        real = imaginary = filled(0.0)
        for j in range(n):
            a, b = load(inverse, (f, 0, j, i)), load(inverse, (f, 1, j, i))
            real += a * pair[0, j] - b * pair[1, j]
            imaginary += a * pair[1, j] + b * pair[0, j]
        store(pair, (2, i), real)
        store(pair, (3, i), imaginary)
        form += real * load(pair, (0, i)) + imaginary * load(pair, (1, i))
    return summed(form)


@inline
def _subtract(inverse: Floats, n: int, f: int, pair: Floats, scale: float) -> None:
    """Take `scale` u uᴴ off A⁻¹, where u is the A⁻¹ h in `pair`."""
    for i in range(0, n, WIDTH):
        real, imaginary = load(pair, (2, i)) * -scale, load(pair, (3, i)) * -scale
        for j in range(n):
            a, b = pair[2, j], pair[3, j]
            store(inverse, (f, 0, j, i), fused(real, a, fused(imaginary, b, load(inverse, (f, 0, j, i)))))
            store(inverse, (f, 1, j, i), fused(imaginary, a, fused(real, -b, load(inverse, (f, 1, j, i)))))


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
def shift(pairs: Floats, first: int, size: int, n: int, member: int, change: float) -> float:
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
def reprice(
    inverse: Floats, n: int, members: Ints, size: int, pairs: Floats, before: Floats, prices: Floats
) -> None:
    """Bring A⁻¹ up to date with the members' prices. `pairs` (F, size, 4, n) hold for those `before`."""
    for f in range(len(inverse)):
        for i in range(size):
            change = prices[f, members[i]] - before[f, i]
            if change:
                _subtract(inverse, n, f, pairs[f, i], shift(pairs[f], i + 1, size, n, i, change))


@leaf
def price_power(
    antenna: Ints,
    n: int,
    f: int,
    owner: Ints,
    power_price: Floats,
    by_user: Floats,
    prices: Floats,
    pair: Floats,
) -> None:
    """Put A's diagonal term into `pair[2]`. `by_user` holds the errors (L, K), and `prices` is (F, K)."""
    diagonal = 0.0
    for j in range(n):
        rrh = owner[antenna[j]]
        if j == 0 or rrh != owner[antenna[j - 1]]:
            stray = filled(0.0)
            for k in range(0, prices.shape[1], WIDTH):
                stray += load(prices, (f, k)) * load(by_user, (rrh, k))
            diagonal = power_price[rrh] + summed(stray)
        pair[2, j] = diagonal


@leaf
def build(
    inverse: Floats, channel: Complexes, antenna: Ints, n: int, f: int, pair: Floats, weight: Floats
) -> None:
    """Build A⁻¹, for the diagonal in `pair[2]` and the users' prices in `weight[0]`."""
    for j in range(n):
        for i in range(0, n, WIDTH):
            store(inverse, (f, 0, j, i), filled(0.0))
            store(inverse, (f, 1, j, i), filled(0.0))
        inverse[f, 0, j, j] = 1.0 / pair[2, j]
    for k in range(channel.shape[1]):
        if weight[0, k] > 0.0:
            form = apply(inverse, channel, antenna, n, f, k, pair)
            _subtract(inverse, n, f, pair, weight[0, k] / (1.0 + weight[0, k] * form))
