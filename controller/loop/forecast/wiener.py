"""The linear forecast of least mean square error, from samples at any times.

With R_ij = J0(ω(t_i − t_j)) + η δ_ij and r_i = J0(ω(t − t_i)), the channel at t is expected to be wᵀx, where
R w = r, and a share 1 − rᵀw of its power is missed. `calibration` steers η to make that the true error.
Where the link has taps, they first carry its samples on by whole steps, and this bridges only what is left.
"""

from controller.loop.forecast.doppler import LEAST_NOISE, correlation
from controller.loop.forecast.state import ORDER, Block, Record, Room, get, get_pair, put, put_pair
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.lanes import Lanes, below, filled, least, load, most, root, store, summed

_FURTHEST = 4  # steps that the taps are trusted for
_OVERREACH = 0.03  # of a step: this much beyond the last is extrapolated


@leaf
def factorise(link: Record, doppler: Lanes, work: Record) -> None:
    """Factor R for the link's samples. An empty slot is given so much noise that it gets no weight."""
    floor = most(get(link.stated_error) / (get(link.recent_power) + 1e-290), LEAST_NOISE)
    noise = least(most(get(link.noise), floor), 1e3)
    put(link.noise, noise)
    put(link.doppler, doppler)
    for i in range(ORDER):
        for j in range(i + 1):
            if j < i:
                value = correlation(doppler * (load(link.time_s, (j, 0)) - load(link.time_s, (i, 0))), work)
            else:
                value = 1.0 + noise / (load(link.count, (i, 0)) + 1e-30)
            for n in range(j):
                value -= load(link.factor, (i, n, 0)) * load(link.factor, (j, n, 0))
            if j < i:
                store(link.factor, (i, j, 0), value * load(link.factor, (j, j, 0)))
            else:
                store(link.factor, (i, i, 0), 1.0 / root(most(value, 0.1 * LEAST_NOISE)))


@leaf
def _solve(link: Record, ahead_s: Lanes, work: Record) -> Lanes:
    """Write w for `ahead_s` after the newest sample, and return the share that it misses."""
    missed, newest_s = filled(1.0), load(link.time_s, (0, 0))
    for i in range(ORDER):
        value = correlation(get(link.doppler) * (ahead_s + (newest_s - load(link.time_s, (i, 0)))), work)
        for n in range(i):
            value -= load(link.factor, (i, n, 0)) * load(work.weights, (n, 0, 0))
        value *= load(link.factor, (i, i, 0))
        put_pair(work.weights, i, value, filled(0.0))
        missed -= value * value
    for i in range(ORDER - 1, -1, -1):
        value = load(work.weights, (i, 0, 0))
        for n in range(i + 1, ORDER):
            value -= load(link.factor, (n, i, 0)) * load(work.weights, (n, 0, 0))
        store(work.weights, (i, 0, 0), value * load(link.factor, (i, i, 0)))
    return most(missed, 0.0)


@leaf
def _unroll(link: Record, where: Lanes, work: Record) -> Lanes:
    """The first weight is that of a predicted sample: spread it over those that the taps predict it from.

    Returns its square, by which the taps' residual enters the error.
    """
    a, b = get_pair(work.weights, 0)
    for i in range(ORDER):
        c, d = get_pair(link.taps, i)
        x, y = get_pair(work.weights, i + 1) if i + 1 < ORDER else (filled(0.0), filled(0.0))
        real, imaginary = get_pair(work.weights, i)
        real, imaginary = (
            below(0.5, where, x + a * c - b * d, real),
            below(0.5, where, y + a * d + b * c, imaginary),
        )
        put_pair(work.weights, i, real, imaginary)
    return (a * a + b * b) * where


@leaf
def predict(block: Block, room: Room, rrh: int, ahead_s: Lanes) -> Lanes:
    """Write the link's `expected` sample, `ahead_s` after its newest. Return its error's share of power."""
    link, work = block.links[rrh], room.work
    step_s, noise, steps, reach = get(link.step_s), get(link.noise), filled(0.0), filled(0.0)
    for step in range(_FURTHEST):
        steps += below(step_s * (step + _OVERREACH), ahead_s, below(0.0, step_s, 1.0, 0.0), 0.0)
    missed = _solve(link, ahead_s - steps * step_s, work)
    for step in range(_FURTHEST):
        where = below(float(step), steps, 1.0, 0.0)
        if summed(where):
            reach += _unroll(link, where, work)
    for e in range(room.edges[rrh], room.edges[rrh + 1]):
        real = imaginary = filled(0.0)
        for i in range(ORDER):
            (a, b), (c, d) = get_pair(block.history[i], e), get_pair(work.weights, i)
            real, imaginary = real + (a * c - b * d), imaginary + (a * d + b * c)
        put_pair(room.expected, e, real, imaginary)
    stepped = most(reach * get(link.residual) * get(block.user.flattery) + most(missed - noise, 0.0), noise)
    return below(0.5, steps, stepped, missed + noise)


@leaf
def hold(block: Block, room: Room, rrh: int, ahead_s: Lanes, where: Lanes) -> Lanes:
    """As `predict`, but expect the newest sample again, in the lanes `where` is 1."""
    for e in range(room.edges[rrh], room.edges[rrh + 1]):
        (a, b), (c, d) = get_pair(block.history[0], e), get_pair(room.expected, e)
        put_pair(room.expected, e, below(0.5, where, a, c), below(0.5, where, b, d))
    angle = get(block.user.doppler) * ahead_s
    moved = below(angle, 2.0, 2.0 - 2.0 * correlation(least(angle, 2.0), room.work), 1.0)
    return moved + get(block.links[rrh].noise)
