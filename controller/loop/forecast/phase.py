"""Turns each user's CSI to the phase of its earlier samples, on each subband.

A real radio's estimate has an arbitrary phase. That changes no SINR, but it would wreck a forecast. So the
arrival y is turned by the angle of z = Σ conj(x) y / σ², where x is what was expected and σ² its error. That
is the most likely phase, and strong and weak links fix it alike.

On a coherent channel turning would throw information away, so it takes one of two kinds of evidence. Either
the phase jumps: its step from one sample to the next is not the step before, which needs no forecast to see.
Or one angle explains far more of a forecast's error than it would by chance.
"""

from controller.loop.forecast.access import Pair, get, get_pair, put, put_pair
from controller.loop.forecast.state import Block, Record, Workspace
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import Lanes, below, filled, least, most, root, summed
from protocol.messages import Floats

# Jumpiness is 1 − cos of the change in the step, times how well the antennas agree on it. Fading alone gives
# up to 0.4, so a user needs more where the network's phases are steady than where they are not.
_JUMPY_AMONG_STEADY, _JUMPY, _STILL = 0.5, 0.06, 0.002
FIRST_JUMPINESS = 0.3  # a network starts by turning: a missed jump does far more harm than a needless turn
# The error that the angle explains, over what each other dimension holds. By chance it is about 1, and up
# to 20 where one path dominates.
_BEYOND_DOUBT, _MOST_COUNTED = 60.0, 150.0
_SUDDEN = 0.65  # the cosine of an angle that is corrected at once, if it is beyond doubt
_POOR_FORECAST = 0.3  # the share of error from which the last sample becomes the better guide
_KEPT = 0.95  # of a user's running sums, at each sample
_PRIOR_SAMPLES, _PRIOR_STEP = 2.0, 0.03  # what the network's figures count for beside those, and their pace


@leaf
def _rotate(space: Workspace, rotation: Floats) -> None:
    subbands = len(rotation)
    for first in range(0, len(space.arrival), subbands):
        for f in range(subbands):
            (a, b), (c, d) = get_pair(space.arrival, first + f), get_pair(rotation, f)
            put_pair(space.arrival, first + f, a * c - b * d, a * d + b * c)


@inline
def _add_match(match: Floats, f: int, y: Pair, x: Pair, weight: Lanes) -> None:
    """Add conj(x) y, times `weight`, to a subband's sum."""
    (a, b), (c, d), (real, imaginary) = y, x, get_pair(match, f)
    put_pair(match, f, real + (a * c + b * d) * weight, imaginary + (b * c - a * d) * weight)


@leaf
def _add_up(match: Floats) -> tuple[Lanes, Lanes]:
    """Return the sums of the real parts, and of the sizes."""
    along = size = filled(0.0)
    for f in range(len(match)):
        real, imaginary = get_pair(match, f)
        along, size = along + real, size + root(real * real + imaginary * imaginary)
    return along, size


@leaf
def _compare_steps(block: Block, space: Workspace) -> tuple[Lanes, Lanes]:
    """Return how well the antennas' steps agree with their last ones: as they are, and if turned at best."""
    subbands, whole = len(space.match), filled(0.0)
    for f in range(subbands):
        put_pair(space.match, f, whole, whole)
    for rrh, link in enumerate(block.links):
        fresh = get(link.fresh)
        scale = 1.0 / (get(link.recent_power) + 10.0 * get(link.stated_error) + 1e-150)
        counts = below(2.5, get(link.run), fresh, 0.0)
        for first in range(space.edges[rrh], space.edges[rrh + 1] if summed(fresh) else 0, subbands):
            for f in range(subbands):
                (a, b), (c, d) = get_pair(space.arrival, first + f), get_pair(block.history[0], first + f)
                x, y = (a * c + b * d) * scale, (b * c - a * d) * scale
                p, q = get_pair(block.steps, first + f)
                _add_match(space.match, f, (x, y), (p, q), counts)
                put_pair(block.steps, first + f, below(0.5, fresh, x, p), below(0.5, fresh, y, q))
                whole += (x * x + y * y + p * p + q * q) * counts
    along, size = _add_up(space.match)
    return 2.0 * along / whole, 2.0 * size / whole


@leaf
def _compare_forecast(block: Block, space: Workspace) -> tuple[Lanes, Lanes]:
    """Write z. Return the cosine of its angle, and how much error that explains."""
    subbands, misfit, dimensions = len(space.match), filled(0.0), filled(0.0)
    for f in range(subbands):
        put_pair(space.match, f, misfit, misfit)
    for rrh, link in enumerate(block.links):
        variance = get(link.expected_error) * get(link.recent_power)
        weight, counts = below(0.0, variance, 1.0 / variance, 0.0), below(0.0, variance, 2.0, 0.0)
        poor = least(most(2.0 * (get(link.expected_error) - _POOR_FORECAST), 0.0), 1.0)
        poor = below(1.5, get(link.run), poor, 0.0)
        for first in range(space.edges[rrh], space.edges[rrh + 1] if summed(counts) else 0, subbands):
            for f in range(subbands):
                (c, d), (p, q) = get_pair(space.expected, first + f), get_pair(block.history[0], first + f)
                a, b = get_pair(space.arrival, first + f)
                c, d = c + p * poor, d + q * poor
                _add_match(space.match, f, (a, b), (c, d), weight)
                misfit += ((a - c) * (a - c) + (b - d) * (b - d)) * weight
                dimensions += counts
    along, size = _add_up(space.match)
    gain = 2.0 * (size - along)
    unexplained = most(misfit - gain, 0.0) + 1e-6 * dimensions
    return along / size, gain * (dimensions * (1.0 / subbands) - 1.0) / unexplained


@leaf
def _judge(user: Record, agreement: Lanes, best: Lanes, explained: Lanes, prior: Record) -> None:
    """Add a sample to the running sums of the users who have one, and mark those who are to be turned."""
    counts = below(0.0, best, 1.0, 0.0)
    kept, jumpiness = 1.0 - counts * (1.0 - _KEPT), below(0.5, counts, best - agreement, 0.0)
    prior.jumpiness += _PRIOR_STEP * summed(jumpiness - counts * prior.jumpiness)
    prior.agreement += _PRIOR_STEP * summed(below(0.5, counts, agreement - prior.agreement, 0.0))
    put(user.phase_weight, get(user.phase_weight) * kept + counts)
    put(user.jumpiness, get(user.jumpiness) * kept + jumpiness)
    put(user.explained, get(user.explained) * kept + least(explained, _MOST_COUNTED) * counts)

    weight = get(user.phase_weight) + _PRIOR_SAMPLES
    jumpiness = (get(user.jumpiness) + _PRIOR_SAMPLES * prior.jumpiness) / weight
    steady = prior.agreement > 0.3 * prior.jumpiness
    jitters = below(
        _BEYOND_DOUBT * weight, get(user.explained), _STILL, _JUMPY_AMONG_STEADY if steady else _JUMPY
    )
    put(user.derotated, below(jitters, jumpiness, 1.0, 0.0))


@leaf
def align(block: Block, space: Workspace, sounded: Lanes) -> None:
    """Turn the arrival of the users who were `sounded`, given what was `expected` of it."""
    _rotate(space, block.rotation)
    agreement, best = _compare_steps(block, space)
    cosine, explained = _compare_forecast(block, space)
    explained = most(explained, 0.0)
    _judge(block.user, agreement, best, explained, space.prior)
    sudden = below(cosine, _SUDDEN, below(_BEYOND_DOUBT, explained, 1.0, 0.0), 0.0)
    rotated = most(get(block.user.derotated), sudden) * sounded
    if not summed(rotated):
        return
    for f in range(len(space.match)):
        real, imaginary = get_pair(space.match, f)
        size = root(real * real + imaginary * imaginary) * rotated
        c, d = below(0.0, size, real / size, 1.0), below(0.0, size, (0.0 - imaginary) / size, 0.0)
        a, b = get_pair(block.rotation, f)
        put_pair(space.match, f, c, d)
        put_pair(block.rotation, f, a * c - b * d, a * d + b * c)
    _rotate(space, space.match)
