"""One group's cheapest beams at given prices: each member in turn tops up what the others give it.

On each subband the beam is w = Σ_k c_k A⁻¹ h_k over the members, and q_k = h_kᴴ A⁻¹ h_k. Let ρ be the
amplitude that member k receives without its own term, and x the amplitude with it, both over √I_k. The term
costs (x − ρ)² I / q, so the cheapest way to the member's rate has one water level ν for all subbands:

    (1 − ρ / x) (1 + x²) = ν q / I

For a lone member ρ = 0, and that is classic water-filling. All arrays here end in the padded subbands.
"""

import math

from controller.solver.band import IMAGINARY, NOISE, PRICE, REAL
from controller.solver.jit import inline, leaf
from controller.solver.lanes import (
    WIDTH,
    Lanes,
    below,
    filled,
    fused,
    lane,
    least,
    load,
    most,
    root,
    store,
    summed,
)
from protocol.messages import Floats, Ints

# The rows of `scratch`.
_REST, _GAIN, _AMPLITUDE, _COSINE, _SINE = range(5)
SCRATCH_ROWS = 5

_TINY = 1e-150
_FAINT = 1e-4  # of the target: a subband that gives a member less gets no term for it
_MOST_LEVELS = 30
_SWEEPS = 3  # over the members in each turn; more leave no fewer tight cases unsolved


@leaf
def _rate(scratch: Floats, level: float, cap: float) -> tuple[float, float]:
    """Fill to `level`, and return Σ_f ln(1 + x²) and its derivative in ln ν."""
    rate, excess, slope, top = 0.0, 0.0, filled(0.0), math.sqrt(cap)
    for f in range(0, scratch.shape[1], WIDTH):
        rest, water = load(scratch, (_REST, f)), load(scratch, (_GAIN, f)) * level
        # Newton's method on the cubic, from a bound above its root that is exact where ρ = 0.
        x = 0.5 * rest + root(0.25 * rest * rest + most(water - 1.0, 0.0) + least(root(rest), 1.0))
        x = below(water, 1.0, least(rest / (1.0 - water), x), x)
        for _ in range(3):
            value = (x - rest) * (1.0 + x * x) - water * x
            x = most(x - value / ((3.0 * x - 2.0 * rest) * x + 1.0 - water), rest)
        store(scratch, (_AMPLITUDE, f), most(least(x, top), rest))
        sinr = least(x * x, cap)
        rise = (
            2.0 * water * x * sinr / ((1.0 + sinr) * (rest * (1.0 + sinr) + 2.0 * (x - rest) * sinr) + _TINY)
        )
        slope += below(x, top, rise, 0.0)
        # One logarithm serves many subbands. The product is kept less 1, for the sake of low targets.
        for at in range(WIDTH):
            excess += lane(sinr, at) * (1.0 + excess)
        if excess > 1e200:
            rate, excess = rate + math.log(excess), 0.0
    return rate + math.log1p(excess), summed(slope)


@leaf
def _pour(
    scratch: Floats, subbands: int, target: float, cap: float, level: float, alone: bool, gap: float
) -> float:
    """Find the amplitudes that just give the effective SINR `target`, from about `level`; return theirs."""
    if subbands == 1:
        scratch[_AMPLITUDE, 0] = max(scratch[_REST, 0], math.sqrt(target))
        return 0.0
    wanted, best = subbands * math.log1p(target), _TINY
    if not alone and _rate(scratch, 0.0, cap)[0] >= wanted:
        return 0.0
    if not level > 0.0:
        for f in range(subbands):
            best = max(best, scratch[_GAIN, f])
        level = (1.0 + target) / best
    low, high = 0.0, math.inf
    for _ in range(_MOST_LEVELS):
        rate, slope = _rate(scratch, level, cap)
        if abs(rate - wanted) < min(1e-3, 0.03 * gap) * wanted:
            break
        low, high = (level, high) if rate < wanted else (low, level)
        level *= math.exp(min(max((wanted - rate) / (slope + _TINY), -2.0), 2.0))
        if not low < level < high:
            level = math.sqrt(low * high)
    return level


@inline
def _add_term(terms: Floats, i: int, n: int, f: int, real: Lanes, imaginary: Lanes, beam: Floats) -> None:
    negated = 0.0 - imaginary
    for j in range(n):
        a, b = load(terms, (i, 2, j, f)), load(terms, (i, 3, j, f))
        store(beam, (0, j, f), fused(a, real, fused(b, negated, load(beam, (0, j, f)))))
        store(beam, (1, j, f), fused(a, imaginary, fused(b, real, load(beam, (1, j, f)))))


@inline
def _compose(terms: Floats, members: Ints, size: int, n: int, state: Floats, beam: Floats) -> None:
    for f in range(0, beam.shape[2], WIDTH):
        for j in range(n):
            store(beam, (0, j, f), filled(0.0))
            store(beam, (1, j, f), filled(0.0))
        for i in range(size):
            k = members[i]
            _add_term(terms, i, n, f, load(state, (REAL, k, f)), load(state, (IMAGINARY, k, f)), beam)


@leaf
def balance(
    terms: Floats, forms: Floats, members: Ints, size: int, n: int, subbands: int, target: Floats,
    cap: Floats, state: Floats, level: Floats, scratch: Floats, beam: Floats, gap: float,
) -> None:  # fmt: skip
    """Write the group's `beam` (2, n, F), and its members' `state` (PARTS, K, F) and `level` (K,).

    `terms` (size, 4, n, F) holds each member's h and A⁻¹ h, and `forms` (size, F) its q.
    """
    alone = size == 1
    if not alone:
        _compose(terms, members, size, n, state, beam)
    for _ in range(1 if alone else _SWEEPS):
        moved = whole = filled(0.0)
        for i in range(size):
            k = members[i]
            for f in range(0, beam.shape[2], WIDTH):
                form, noise = load(forms, (i, f)), load(state, (NOISE, k, f))
                real = imaginary = filled(0.0)
                if not alone:
                    real -= form * load(state, (REAL, k, f))
                    imaginary -= form * load(state, (IMAGINARY, k, f))
                    for j in range(n):
                        a, b = load(terms, (i, 0, j, f)), load(terms, (i, 1, j, f))
                        real += a * load(beam, (0, j, f)) + b * load(beam, (1, j, f))
                        imaginary += a * load(beam, (1, j, f)) - b * load(beam, (0, j, f))
                rest = root(real * real + imaginary * imaginary)
                store(scratch, (_REST, f), rest / root(noise))
                store(scratch, (_GAIN, f), form / noise)
                store(scratch, (_COSINE, f), below(rest, _TINY, 1.0, real / rest))
                store(scratch, (_SINE, f), below(rest, _TINY, 0.0, imaginary / rest))

            level[k] = _pour(scratch, subbands, target[k], cap[k], level[k], alone, gap)

            for f in range(0, beam.shape[2], WIDTH):
                form, deviation = load(forms, (i, f)), root(load(state, (NOISE, k, f)))
                x = load(scratch, (_AMPLITUDE, f))
                length = most(x - load(scratch, (_REST, f)), 0.0) * deviation / form
                length = below(form, _TINY, 0.0, below(x * x, _FAINT * target[k], 0.0, length))
                real, imaginary = length * load(scratch, (_COSINE, f)), length * load(scratch, (_SINE, f))
                a, b = real - load(state, (REAL, k, f)), imaginary - load(state, (IMAGINARY, k, f))
                if not alone:
                    _add_term(terms, i, n, f, a, b, beam)
                store(state, (REAL, k, f), real)
                store(state, (IMAGINARY, k, f), imaginary)
                store(state, (PRICE, k, f), length * x / deviation)
                moved += (a * a + b * b) * form
                whole += length * length * form
        if summed(moved) <= 0.01 * gap * summed(whole):
            break
    # Afresh, so that a subband with no term is exactly zero.
    _compose(terms, members, size, n, state, beam)
