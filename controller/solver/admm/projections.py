"""The first half of a step: each user and each RRH moves its own copy to the nearest point that suits it."""

import math

from controller.solver.admm.workspace import Rrhs, Users
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, Lanes, below, filled, fused, least, load, most, root, store
from protocol.messages import Ints

_TINY = 1e-100  # keeps the padding, whose targets are zero, from dividing by zero
_NUDGE = 1e-30  # gives a phase to a signal that is exactly zero


@inline
def _pull(signal: Lanes, interference: Lanes, noise: Lanes, target: Lanes, give: Lanes, last: Lanes) -> Lanes:
    """Return π in [0, 1), the projection's multiplier. `signal` is an amplitude, and the others are powers.

    The nearest point divides the signal by 1 − π, and the interference's amplitudes by 1 + π g, where the
    `give` g is γ / κ. So π solves

        (1 − π) √(γ (interference / (1 + π g)² + noise)) = signal,

    whose left side is convex. The `guess` is the root where there is no noise or no interference. One Newton
    step, from there or from the `last` step's π, is enough: it becomes exact as the steps settle.
    """
    disturbance = interference + noise + _TINY
    needed = root(target * disturbance) + _TINY
    guess = most((needed - signal) / (needed + signal * give * interference / disturbance), 0.0)
    pull = most(least(last, 1.0), guess)
    shrink = 1.0 / (1.0 + pull * give)
    left = interference * shrink * shrink
    needed = root(target * (left + noise)) + _TINY
    slope = needed + (1.0 - pull) * target * give * left * shrink / needed
    return most(pull + ((1.0 - pull) * needed - signal) / slope, guess)


@leaf
def project_on_targets(users: Users) -> None:
    """Take Γ, the point nearest to Y + U that meets every target. Update U, λ and what the users want."""
    groups, dual = len(users.member), users.dual
    for k in range(0, len(users.aim) - WIDTH, WIDTH):
        signal = interference = filled(0.0)
        for m in range(groups):
            own = load(users.member, (m, k))
            real = load(users.received, (m, 0, k)) + load(dual, (m, 0, k)) + own * _NUDGE
            imaginary = load(users.received, (m, 1, k)) + load(dual, (m, 1, k))
            store(dual, (m, 0, k), real)
            store(dual, (m, 1, k), imaginary)
            power = real * real + imaginary * imaginary
            signal, interference = fused(power, own, signal), fused(power, 1.0 - own, interference)

        target, noise, penalty = load(users.aim, (k,)), load(users.noise, (k,)), load(users.penalty, (k,))
        amplitude = root(signal) + _TINY
        stiffness = load(users.stiffness, (k,))
        give = target / stiffness
        last = load(users.multiplier, (k,)) / (penalty + _TINY)
        pull = _pull(amplitude, interference, noise, target, give, last)
        shrink = 1.0 / (1.0 + pull * give)
        grow = most(root(target * (interference * shrink * shrink + noise)) / amplitude, 1.0)
        store(users.multiplier, (k,), pull * penalty)
        for m in range(groups):
            own = load(users.member, (m, k))
            factor, weight = below(own, 0.5, shrink, grow), below(own, 0.5, stiffness, 1.0) * penalty
            for part in range(2):
                point = load(dual, (m, part, k))
                store(dual, (m, part, k), point * (1.0 - factor))
                store(users.wanted, (m, part, k), point * (2.0 * factor - 1.0) * weight)


@leaf
def project_on_limits(rrhs: Rrhs, owner: Ints) -> None:
    """Take V, the point nearest to W + Z within every limit. Update Z, μ, p and what the RRHs want."""
    beams, dual, shrink = rrhs.beams, rrhs.dual, rrhs.shrink
    for rrh in range(len(shrink)):
        shrink[rrh] = rrhs.radiated[rrh] = 0.0
    for a in range(len(owner)):
        radiated = asked = 0.0
        for m in range(len(beams)):
            for part in range(2):
                dual[m, part, a] += beams[m, part, a]
                radiated, asked = radiated + beams[m, part, a] ** 2, asked + dual[m, part, a] ** 2
        rrhs.radiated[owner[a]] += radiated
        shrink[owner[a]] += asked
    for rrh in range(len(shrink)):
        shrink[rrh] = math.sqrt(rrhs.aim[rrh] / shrink[rrh]) if shrink[rrh] > rrhs.aim[rrh] else 1.0
        rrhs.surcharge[rrh] = rrhs.penalty[rrh] * (1.0 / shrink[rrh] - 1.0)
    for a in range(len(owner)):
        factor, penalty = shrink[owner[a]], rrhs.penalty[owner[a]]
        for m in range(len(beams)):
            for part in range(2):
                rrhs.wanted[m, part, a] = dual[m, part, a] * (2.0 * factor - 1.0) * penalty
                dual[m, part, a] *= 1.0 - factor


@leaf
def add_channel_error(users: Users, rrhs: Rrhs) -> None:
    """Bring each user's noise up to date with what the RRHs radiate, or may."""
    for k in range(0, len(users.noise) - WIDTH, WIDTH):
        noise = filled(1.0)
        for rrh in range(len(users.error)):
            noise = fused(load(users.error, (rrh, k)), min(rrhs.radiated[rrh], rrhs.aim[rrh]), noise)
        store(users.noise, (k,), noise)
