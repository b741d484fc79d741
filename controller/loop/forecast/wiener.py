"""The linear forecast of least mean square error, from samples at any times.

With R_ij = J0(ω(t_i − t_j)) + η δ_ij and r_i = J0(ω(t − t_i)), the channel at t is expected to be wᵀx, where
R w = r, and a share 1 − rᵀw of its power is missed. `calibration` steers η to make that the true error.
Where the link has taps, they first carry its samples on by whole steps, and this bridges only what is left.
"""

from controller.loop.forecast.access import entries, get, get_pair, put, put_pair
from controller.loop.forecast.doppler import LEAST_NOISE, correlation
from controller.loop.forecast.state import ORDER, Block, Record, Workspace
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.lanes import Lanes, below, filled, least, most, root, summed

_OVERREACH = 0.03  # of a step: this much beyond the last is extrapolated


@leaf
def factorise(link: Record, doppler: Lanes, scratch: Record) -> None:
    """Factor R for the link's samples. An empty slot is given so much noise that it gets no weight."""
    floor = most(get(link.stated_error) / (get(link.recent_power) + 1e-290), LEAST_NOISE)
    noise = least(most(get(link.noise), floor), 1e3)
    put(link.noise, noise)
    put(link.doppler, doppler)
    for i in range(ORDER):
        for j in range(i + 1):
            if j < i:
                value = correlation(doppler * (get(link.time_s[j]) - get(link.time_s[i])), scratch)
            else:
                value = 1.0 + noise / (get(link.count[i]) + 1e-30)
            for n in range(j):
                value -= get(link.factor[i, n]) * get(link.factor[j, n])
            if j < i:
                put(link.factor[i, j], value * get(link.factor[j, j]))
            else:
                put(link.factor[i, i], 1.0 / root(most(value, 0.1 * LEAST_NOISE)))


@leaf
def _solve(link: Record, ahead_s: Lanes, scratch: Record) -> Lanes:
    """Write w for `ahead_s` after the newest sample, and return the share that it misses."""
    missed, newest_s = filled(1.0), get(link.time_s[0])
    for i in range(ORDER):
        value = correlation(get(link.doppler) * (ahead_s + (newest_s - get(link.time_s[i]))), scratch)
        for n in range(i):
            value -= get(link.factor[i, n]) * get(scratch.weights[n, 0])
        value *= get(link.factor[i, i])
        put_pair(scratch.weights, i, value, filled(0.0))
        missed -= value * value
    for i in range(ORDER - 1, -1, -1):
        value = get(scratch.weights[i, 0])
        for n in range(i + 1, ORDER):
            value -= get(link.factor[n, i]) * get(scratch.weights[n, 0])
        put(scratch.weights[i, 0], value * get(link.factor[i, i]))
    return most(missed, 0.0)


@leaf
def _unroll(link: Record, where: Lanes, scratch: Record) -> Lanes:
    """The first weight is that of a predicted sample: spread it over those that the taps predict it from.

    Returns its square, by which the taps' residual enters the error.
    """
    a, b = get_pair(scratch.weights, 0)
    for i in range(ORDER):
        c, d = get_pair(link.taps, i)
        x, y = get_pair(scratch.weights, i + 1) if i + 1 < ORDER else (filled(0.0), filled(0.0))
        real, imaginary = get_pair(scratch.weights, i)
        real = below(0.5, where, x + a * c - b * d, real)
        imaginary = below(0.5, where, y + a * d + b * c, imaginary)
        put_pair(scratch.weights, i, real, imaginary)
    return (a * a + b * b) * where


@leaf
def predict(block: Block, space: Workspace, rrh: int, ahead_s: Lanes) -> Lanes:
    """Write the link's `expected` sample, `ahead_s` after its newest. Return its error's share of power."""
    link, scratch = block.links[rrh], space.scratch
    step_s, noise, steps, reach = get(link.step_s), get(link.noise), filled(0.0), filled(0.0)
    for step in range(ORDER // 2):
        steps += below(step_s * (step + _OVERREACH), ahead_s, below(0.0, step_s, 1.0, 0.0), 0.0)
    missed = _solve(link, ahead_s - steps * step_s, scratch)
    for step in range(ORDER // 2):
        where = below(float(step), steps, 1.0, 0.0)
        if summed(where):
            reach += _unroll(link, where, scratch)
    for e in entries(space, rrh):
        real = imaginary = filled(0.0)
        for i in range(ORDER):
            (a, b), (c, d) = get_pair(block.history[i], e), get_pair(scratch.weights, i)
            real, imaginary = real + (a * c - b * d), imaginary + (a * d + b * c)
        put_pair(space.expected, e, real, imaginary)
    stepped = most(reach * get(link.residual) + most(missed - noise, 0.0), noise)
    return below(0.5, steps, stepped, missed + noise)


@leaf
def hold(block: Block, space: Workspace, rrh: int, ahead_s: Lanes, where: Lanes) -> Lanes:
    """As `predict`, but expect the newest sample again, in the lanes `where` is 1."""
    for e in entries(space, rrh):
        (a, b), (c, d) = get_pair(block.history[0], e), get_pair(space.expected, e)
        put_pair(space.expected, e, below(0.5, where, a, c), below(0.5, where, b, d))
    angle = get(block.user.doppler) * ahead_s
    moved = below(angle, 2.0, 2.0 - 2.0 * correlation(least(angle, 2.0), space.scratch), 1.0)
    return moved + get(block.links[rrh].noise)
