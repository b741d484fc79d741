"""A⁻¹ on one subband and one serving set, where wᴴ A w is what a beam w costs the network.

    A = diag(c_l + Σ_k λ_k e_kl) + Σ_k λ_k h_k h_kᴴ

c is the price of an RRH's power, λ that of interference at a user, e the channel's error variance, and h the
conjugate of a channel row. A⁻¹ is built and kept by rank-one updates, so groups with one serving set share
it. `inverse` (F, 2, n, n) holds its columns, and `pair` (4, n) holds h and A⁻¹ h: each real, then imaginary.
"""

from controller.solver.band import PRICE
from controller.solver.jit import leaf
from controller.solver.lanes import WIDTH, filled, load, store, summed
from protocol.messages import Complexes, Floats, Ints

_NEGLIGIBLE = 0.02  # a user who weighs less than this beside the diagonal is avoided, but gets no null
_SPARE_NULLS = 8  # users with a null, beyond the serving set's antennas


@leaf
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


@leaf
def add_user(
    inverse: Floats, channel: Complexes, antenna: Ints, n: int, f: int, k: int, pair: Floats, price: float
) -> None:
    """Add `price` h hᴴ to A, by Sherman and Morrison. A negative price takes the user out again."""
    scale = price / max(1.0 + price * apply(inverse, channel, antenna, n, f, k, pair), 1e-14)
    for i in range(0, n, WIDTH):
        real, imaginary = load(pair, (2, i)) * scale, load(pair, (3, i)) * scale
        for j in range(n):
            a, b = pair[2, j], pair[3, j]
            store(inverse, (f, 0, j, i), load(inverse, (f, 0, j, i)) - (real * a + imaginary * b))
            store(inverse, (f, 1, j, i), load(inverse, (f, 1, j, i)) - (imaginary * a - real * b))


@leaf
def build(
    inverse: Floats, channel: Complexes, antenna: Ints, n: int, f: int, pair: Floats, owner: Ints,
    power_price: Floats, error: Floats, state: Floats, weight: Floats, may_skip: bool,
) -> None:  # fmt: skip
    """Build A⁻¹ for the users with a positive price in `weight[0]`. `weight` (2, K) is overwritten.

    `state` has everyone's price, for the error. With `may_skip`, only the users who matter most get a null
    and the rest count on the diagonal, so that the work does not grow with the network.
    """
    users, diagonal = channel.shape[1], 0.0
    for j in range(n):
        rrh = owner[antenna[j]]
        if j == 0 or rrh != owner[antenna[j - 1]]:
            diagonal = power_price[rrh]
            for k in range(len(error)):
                diagonal += state[PRICE, k, f] * error[k, rrh]
        pair[2, j] = diagonal

    if may_skip and users > n + _SPARE_NULLS:
        for j in range(n):
            pair[3, j] = 1.0 / pair[2, j]
        for k in range(users):
            strength = 0.0
            for j in range(n):
                entry = channel[f, k, antenna[j]]
                strength += (entry.real * entry.real + entry.imag * entry.imag) * pair[3, j]
            weight[1, k] = strength * weight[0, k]
        bar, nulls = 0.5 * _NEGLIGIBLE, users
        while nulls > 2 * n + _SPARE_NULLS or bar < _NEGLIGIBLE:
            bar, nulls = 2.0 * bar, 0
            for k in range(users):
                nulls += weight[1, k] > bar
        for k in range(users):
            if weight[1, k] <= bar:
                for j in range(n):
                    entry = channel[f, k, antenna[j]]
                    pair[2, j] += (entry.real * entry.real + entry.imag * entry.imag) * weight[0, k]
                weight[0, k] = 0.0

    for j in range(n):
        for i in range(0, n, WIDTH):
            store(inverse, (f, 0, j, i), filled(0.0))
            store(inverse, (f, 1, j, i), filled(0.0))
        inverse[f, 0, j, j] = 1.0 / pair[2, j]
    for k in range(users):
        if weight[0, k] > 0.0:
            add_user(inverse, channel, antenna, n, f, k, pair, weight[0, k])
