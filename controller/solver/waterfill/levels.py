"""One group's cheapest beams at given prices: each member in turn tops up what the others give it.

On each subband the beam is w = Σ_k b_k A⁻¹ h_k over the members, and q_k = h_kᴴ A⁻¹ h_k. Let ρ be the
amplitude that member k receives without its own term, and x the amplitude with it, both over √I_k. The term
costs (x − ρ)² I / q, so the cheapest way to the member's rate has one water level ν for all subbands:

    (1 − ρ / x) (1 + x²) = ν q / I

For a lone member ρ = 0, and that is classic water-filling. The member then asks the price λ = |b| x / √I,
which is what one more unit of I would add to the term's cost. A member with a queue stops filling at the
level u / R, if that comes before its target. All arrays here end in the padded subbands.
"""

import math

from controller.solver.downlink import LEAST_NATS, Downlink, worth_of
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import (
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
from controller.solver.waterfill.workspace import Directions, Group, PowerLoading, Users
from protocol.messages import Floats, Ints

_TINY = 1e-150
_FAINT = 1e-4  # of the target: a subband that gives a member less gets no term for it
_MOST_LEVELS = 30
_SWEEPS = 3  # over the members in each update; more leave no fewer tight cases unsolved


@leaf
def _rate(loading: PowerLoading, level: float, cap: float) -> tuple[float, float]:
    """Fill to `level`, and return Σ_f ln(1 + x²) and its derivative in ln ν."""
    rate, excess, slope, top = 0.0, 0.0, filled(0.0), math.sqrt(cap)
    for f in range(0, len(loading.rest), WIDTH):
        rest, water = load(loading.rest, (f,)), load(loading.gain, (f,)) * level
        # Newton's method on the cubic, from a bound above its root that is exact where ρ = 0.
        x = 0.5 * rest + root(0.25 * rest * rest + most(water - 1.0, 0.0) + least(root(rest), 1.0))
        x = below(water, 1.0, least(rest / (1.0 - water), x), x)
        for _ in range(3):
            value = (x - rest) * (1.0 + x * x) - water * x
            x = most(x - value / ((3.0 * x - 2.0 * rest) * x + 1.0 - water), rest)
        store(loading.amplitude, (f,), most(least(x, top), rest))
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
def water_fill(
    loading: PowerLoading,
    subbands: int,
    target: float,
    cap: float,
    level: float,
    alone: bool,
    gap: float,
    worth: float = 0.0,
) -> float:
    """Find the amplitudes that just give the effective SINR `target`, from about `level`; return theirs."""
    if subbands == 1 and not worth:
        loading.amplitude[0] = max(loading.rest[0], math.sqrt(target))
        return 0.0
    top, best = subbands * math.log1p(target), _TINY
    if not alone and _rate(loading, 0.0, cap)[0] >= top:
        return 0.0
    if not level > 0.0:
        for f in range(subbands):
            best = max(best, loading.gain[f])
        level = subbands * worth / top if worth else (1.0 + target) / best
    low, high = 0.0, math.inf
    for _ in range(_MOST_LEVELS):
        rate, slope = _rate(loading, level, cap)
        wanted, afforded = top, subbands * worth / level
        if worth and afforded < top + subbands * LEAST_NATS:
            rate, wanted, slope = rate + subbands * LEAST_NATS, afforded, slope + afforded
        if abs(rate - wanted) < min(1e-3, 0.03 * gap) * wanted:
            break
        low, high = (level, high) if rate < wanted else (low, level)
        level *= math.exp(min(max((wanted - rate) / (slope + _TINY), -2.0), 2.0))
        if not low < level < high:
            level = math.sqrt(low * high)
    return level


@inline
def _add_term(pair: Floats, n: int, f: int, real: Lanes, imaginary: Lanes, beam: Floats) -> None:
    negated = 0.0 - imaginary
    for j in range(n):
        a, b = load(pair, (2, j, f)), load(pair, (3, j, f))
        store(beam, (0, j, f), fused(a, real, fused(b, negated, load(beam, (0, j, f)))))
        store(beam, (1, j, f), fused(a, imaginary, fused(b, real, load(beam, (1, j, f)))))


@inline
def _compose(pairs: Floats, members: Ints, n: int, users: Users, beam: Floats) -> None:
    for f in range(0, beam.shape[2], WIDTH):
        for j in range(n):
            store(beam, (0, j, f), filled(0.0))
            store(beam, (1, j, f), filled(0.0))
        for i in range(len(members)):
            k = members[i]
            _add_term(pairs[i], n, f, load(users.real, (k, f)), load(users.imaginary, (k, f)), beam)


@inline
def _measure_rest(
    pair: Floats, gains: Floats, n: int, users: Users, k: int, beam: Floats, loading: PowerLoading
) -> None:
    """Write what member k receives of the other members' terms. With n = 0 there are none."""
    for f in range(0, len(gains), WIDTH):
        gain, noise = load(gains, (f,)), load(users.noise, (k, f))
        real = imaginary = filled(0.0)
        if n:
            real -= gain * load(users.real, (k, f))
            imaginary -= gain * load(users.imaginary, (k, f))
        for j in range(n):
            a, b = load(pair, (0, j, f)), load(pair, (1, j, f))
            real += a * load(beam, (0, j, f)) + b * load(beam, (1, j, f))
            imaginary += a * load(beam, (1, j, f)) - b * load(beam, (0, j, f))
        rest = root(real * real + imaginary * imaginary)
        store(loading.rest, (f,), rest / root(noise))
        store(loading.gain, (f,), gain / noise)
        store(loading.cosine, (f,), below(rest, _TINY, 1.0, real / rest))
        store(loading.sine, (f,), below(rest, _TINY, 0.0, imaginary / rest))


@inline
def _top_up(
    gain: Lanes, loading: PowerLoading, target: float, users: Users, k: int, f: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Set member k's coefficient b and its price. Return |b|, and the change in b, real and imaginary."""
    x, deviation = load(loading.amplitude, (f,)), root(load(users.noise, (k, f)))
    length = most(x - load(loading.rest, (f,)), 0.0) * deviation / gain
    length = below(gain, _TINY, 0.0, below(x * x, _FAINT * target, 0.0, length))
    real, imaginary = length * load(loading.cosine, (f,)), length * load(loading.sine, (f,))
    change = real - load(users.real, (k, f)), imaginary - load(users.imaginary, (k, f))
    store(users.real, (k, f), real)
    store(users.imaginary, (k, f), imaginary)
    store(users.price, (k, f), length * x / deviation)
    return length, change[0], change[1]


@leaf
def fill_members(
    downlink: Downlink,
    group: Group,
    directions: Directions,
    users: Users,
    loading: PowerLoading,
    beam: Floats,
    gap: float,
) -> None:
    """Write the group's `beam` (2, n, F), and its members' coefficients, levels and asking prices."""
    pairs, gains, members, n = directions.pairs, directions.gains, group.members, len(group.antennas)
    alone, subbands = len(members) == 1, len(downlink.channel)
    if not alone:
        _compose(pairs, members, n, users, beam)
    for _ in range(1 if alone else _SWEEPS):
        moved = whole = filled(0.0)
        for i in range(len(members)):
            k = members[i]
            target, cap, worth = downlink.target[k], downlink.cap[k], worth_of(downlink, k)
            _measure_rest(pairs[i], gains[i], 0 if alone else n, users, k, beam, loading)
            users.level[k] = water_fill(loading, subbands, target, cap, users.level[k], alone, gap, worth)
            for f in range(0, beam.shape[2], WIDTH):
                gain = load(gains, (i, f))
                length, a, b = _top_up(gain, loading, 0.0 if worth else target, users, k, f)
                if not alone:
                    _add_term(pairs[i], n, f, a, b, beam)
                moved += (a * a + b * b) * gain
                whole += length * length * gain
        if summed(moved) <= 0.01 * gap * summed(whole):
            break
    # Afresh, so that a subband with no term is exactly zero.
    _compose(pairs, members, n, users, beam)
