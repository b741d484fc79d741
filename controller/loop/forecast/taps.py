"""A link's own one-step predictor, fitted by least squares while its samples come evenly.

It starts from Jakes' correlation and then assumes no model. Its taps are complex, so they follow the shift of
a strong path: in line of sight, or on a few ray-traced paths, they miss a half to a quarter as much power.
"""

from controller.loop.forecast.access import entries, get, get_pair, put, put_pair
from controller.loop.forecast.doppler import LEAST_NOISE, correlation
from controller.loop.forecast.state import ORDER, PAIRS, SPAN, Block, Record, Workspace
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.lanes import Lanes, below, filled, fused, most, root, summed

_KEPT = 0.995  # of the moments, at each sample
_MODEL_SAMPLES = 3.0  # what Jakes' correlation counts for beside a link's own samples
_JITTER = 0.1  # of a step: samples that are further off the beat are uneven, or come at a new rate


@leaf
def _even_step_s(link: Record) -> Lanes:
    """Return the time between the link's samples, or 0 where they are uneven or too few."""
    newest_s, off_s = get(link.time_s[0]), filled(0.0)
    step_s = (newest_s - get(link.time_s[ORDER])) * (1.0 / ORDER)
    for i in range(1, ORDER):
        late_s = newest_s - get(link.time_s[i]) - step_s * float(i)
        off_s = most(off_s, most(late_s, 0.0 - late_s))
    for i in range(SPAN):
        count = get(link.count[i])
        step_s = below(0.5, count, below(count, 1.5, step_s, 0.0), 0.0)
    return below(off_s, _JITTER * step_s, step_s, 0.0)


@leaf
def time_samples(link: Record) -> Lanes:
    """Bring the link's step up to date. Return 1 where its samples are not spaced as they were."""
    fresh, before_s, learnt_s = get(link.fresh), get(link.step_s), get(link.learnt_step_s)
    step_s = below(0.5, fresh, _even_step_s(link), before_s)
    new_rate = below(_JITTER * step_s, most(step_s - learnt_s, learnt_s - step_s), fresh, 0.0)
    new_rate = below(0.0, step_s, new_rate, 0.0)
    for at in range(PAIRS if summed(new_rate) else 0):
        real, imaginary = get_pair(link.moments, at)
        put_pair(link.moments, at, real * (1.0 - new_rate), imaginary * (1.0 - new_rate))
    put(link.step_s, step_s)
    put(link.learnt_step_s, below(0.5, new_rate, step_s, learnt_s))
    return below(0.0, before_s * step_s, new_rate, fresh)


@leaf
def learn(block: Block, space: Workspace, rrh: int, weight: float) -> None:
    """Add the products of the link's samples to its moments, where they are even, as `weight` samples."""
    link, history, at = block.links[rrh], block.history, 0
    counts = below(0.0, get(link.step_s), get(link.fresh) * weight, 0.0)
    kept = 1.0 - counts * (1.0 - _KEPT)
    for i in range(SPAN):
        for j in range(i + 1):
            real = imaginary = filled(0.0)
            for e in entries(space, rrh):
                (p, q), (x, y) = get_pair(history[i], e), get_pair(history[j], e)
                real, imaginary = fused(p, x, fused(q, y, real)), fused(p, y, imaginary) - q * x
            a, b = get_pair(link.moments, at)
            put_pair(link.moments, at, a * kept + real * counts, b * kept + imaginary * counts)
            at += 1


@leaf
def _factorise(link: Record, width: float, scratch: Record) -> None:
    """Factor the link's moments plus the model's, with the newest sample last and the diagonal inverted."""
    own = get(link.moments[0, 0])
    model = most(get(link.recent_power), 1e-290) * (_MODEL_SAMPLES * width)
    noise = most(get(link.noise), LEAST_NOISE)
    put(scratch.vector[0], model * (1.0 + noise))
    for lag in range(1, SPAN):
        angle = get(link.doppler) * get(link.step_s) * float(lag)
        put(scratch.vector[lag], model * correlation(angle, scratch))
    scale = 1.0 / (own + get(scratch.vector[0]))
    for i in range(SPAN):
        for j in range(i + 1):
            row, column = ((i + 1, j + 1) if i < ORDER else (j + 1, 0)) if j < ORDER else (0, 0)
            real, imaginary = get_pair(link.moments, row * (row + 1) // 2 + column)
            real = (real + get(scratch.vector[row - column])) * scale
            imaginary *= scale * (-1.0 if i == ORDER else 1.0)
            for n in range(j):
                (a, b), (c, d) = get_pair(scratch.square[i], n), get_pair(scratch.square[j], n)
                real, imaginary = real - (a * c + b * d), imaginary - (b * c - a * d)
            if j < i:
                pivot = get(scratch.square[j, j, 0])
                put_pair(scratch.square[i], j, real * pivot, imaginary * pivot)
            else:
                put(scratch.square[i, i, 0], 1.0 / root(most(real, 0.0) + 1e-9))


@leaf
def fit(link: Record, width: float, scratch: Record) -> None:
    """Solve the normal equations for the link's taps and their residual. It has `width` entries."""
    _factorise(link, width, scratch)
    residual = filled(1.0)
    for i in range(ORDER - 1, -1, -1):
        real, imaginary = get_pair(scratch.square[ORDER], i)
        residual, imaginary = residual - (real * real + imaginary * imaginary), 0.0 - imaginary
        for n in range(i + 1, ORDER):
            (a, b), (c, d) = get_pair(scratch.square[n], i), get_pair(link.taps, n)
            real, imaginary = real - (a * c + b * d), imaginary - (a * d - b * c)
        pivot = get(scratch.square[i, i, 0])
        put_pair(link.taps, i, real * pivot, imaginary * pivot)
    put(link.residual, most(residual, 0.0))
