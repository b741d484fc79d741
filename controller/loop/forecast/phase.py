"""Turns each user's CSI to the phase of its earlier samples, on each subband.

A real radio's estimate has an arbitrary phase. That changes no SINR, but it would wreck a forecast. So the
arrival y is turned by the angle of z = Σ conj(x) y / σ², where x is what was expected and σ² its error. That
is the most likely phase, and strong and weak links fix it alike. Where one RRH sends each stream, no SINR
depends on the phase between RRHs either, so each link is turned by itself.

On a coherent channel turning would throw information away. So a user is turned only if its phase jumps: its
step from one sample to the next is not the step before.
"""

from controller.loop.forecast.access import Pair, get, get_pair, put, put_pair
from controller.loop.forecast.state import PACE, Block, Record, Workspace
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import Lanes, below, filled, root, summed
from protocol.messages import Floats

# Jumpiness is 1 − cos of the change in the step, times how well the antennas agree on it. Fading alone gives
# up to this, and an arbitrary phase about 1.
JUMPY = 0.25


@inline
def _subbands(space: Workspace) -> int:
    return int(len(space.match) - space.first_phase[-1])


@leaf
def _rotate(space: Workspace, rotation: Floats) -> None:
    subbands = _subbands(space)
    for rrh, at in enumerate(space.first_phase):
        for first in range(space.edges[rrh], space.edges[rrh + 1], subbands):
            for f in range(subbands):
                (a, b), (c, d) = get_pair(space.arrival, first + f), get_pair(rotation, at + f)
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
    subbands, whole = _subbands(space), filled(0.0)
    for f in range(len(space.match)):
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
                _add_match(space.match, space.first_phase[rrh] + f, (x, y), (p, q), counts)
                put_pair(block.steps, first + f, below(0.5, fresh, x, p), below(0.5, fresh, y, q))
                whole += (x * x + y * y + p * p + q * q) * counts
    along, size = _add_up(space.match)
    return 2.0 * along / whole, 2.0 * size / whole


@leaf
def _compare_forecast(block: Block, space: Workspace) -> None:
    """Write z."""
    subbands = _subbands(space)
    for f in range(len(space.match)):
        put_pair(space.match, f, filled(0.0), filled(0.0))
    for rrh, link in enumerate(block.links):
        variance = get(link.expected_error) * get(link.recent_power)
        weight = below(0.0, variance, 1.0 / variance, 0.0)
        for first in range(space.edges[rrh], space.edges[rrh + 1] if summed(weight) else 0, subbands):
            for f in range(subbands):
                y, x = get_pair(space.arrival, first + f), get_pair(space.expected, first + f)
                _add_match(space.match, space.first_phase[rrh] + f, y, x, weight)


@leaf
def _is_jumpy(user: Record, agreement: Lanes, best: Lanes, prior: Record) -> Lanes:
    """Add a sample to the running sums of the users who have one. The network's mean counts as two more."""
    counts = below(0.0, best, 1.0, 0.0)
    kept, jumpiness = 1.0 - counts * PACE, below(0.5, counts, best - agreement, 0.0)
    prior.jumpiness += PACE * summed(jumpiness - counts * prior.jumpiness)
    put(user.phase_weight, get(user.phase_weight) * kept + counts)
    put(user.jumpiness, get(user.jumpiness) * kept + jumpiness)
    mean = (get(user.jumpiness) + 2.0 * prior.jumpiness) / (get(user.phase_weight) + 2.0)
    return below(JUMPY, mean, 1.0, 0.0)


@leaf
def align(block: Block, space: Workspace, sounded: Lanes) -> None:
    """Turn the arrival of the users who were `sounded`, given what was `expected` of it."""
    _rotate(space, block.rotation)
    agreement, best = _compare_steps(block, space)
    put(block.user.derotated, _is_jumpy(block.user, agreement, best, space.prior))
    rotated = get(block.user.derotated) * sounded
    if not summed(rotated):
        return
    _compare_forecast(block, space)
    for f in range(len(space.match)):
        real, imaginary = get_pair(space.match, f)
        size = root(real * real + imaginary * imaginary) * rotated
        c, d = below(0.0, size, real / size, 1.0), below(0.0, size, (0.0 - imaginary) / size, 0.0)
        a, b = get_pair(block.rotation, f)
        put_pair(space.match, f, c, d)
        put_pair(block.rotation, f, a * c - b * d, a * d + b * c)
    _rotate(space, space.match)
