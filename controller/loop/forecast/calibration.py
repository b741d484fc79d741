"""Keeps the claimed errors honest, by how far each sample falls from what was expected of it.

A link's innovation is that squared error, over the claimed one. Where the forecast came from Jakes'
correlation, it steers the noise η. Where it came from taps, whose residual is too optimistic while they have
few samples, it steers a factor on that residual. A user's links move together, which is quick, and each also
moves slowly by itself.
"""

from controller.loop.forecast.access import distance, entries, get, put
from controller.loop.forecast.state import Block, Workspace
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.lanes import Lanes, below, filled, least, most, summed

_USER_STEP, _MOST_USER_INNOVATION = 0.1, 50.0  # larger steps follow a change sooner, and are noisier
_LINK_STEP, _MOST_LINK_INNOVATION = 0.04, 6.0
_LEAST_OPTIMISM, _MOST_OPTIMISM = 0.7, 4.0
# A claim goes by a link's recent power, which itself fades, so even a true one is passed on average.
_TOLERATED = 1.5


@leaf
def _innovation(block: Block, space: Workspace, rrh: int) -> Lanes:
    link, link_entries = block.links[rrh], entries(space, rrh)
    missed = distance(space.arrival, space.expected, link_entries)
    claimed = get(link.expected_error) * get(link.recent_power) * float(len(link_entries))
    return least(missed / (claimed + 1e-290), _MOST_USER_INNOVATION)


@leaf
def calibrate(block: Block, space: Workspace) -> None:
    """Compare the arrival with what was `expected`. The first two samples go to measure the speed instead."""
    user = block.user
    modelled = modelled_weight = learnt = learnt_weight = filled(0.0)
    for rrh, link in enumerate(block.links):
        counts = below(2.5, get(link.run), get(link.fresh), 0.0)
        if not summed(counts):
            continue
        innovation, noise = _innovation(block, space, rrh), get(link.noise)
        by_taps = below(0.0, get(link.step_s), counts, 0.0)
        foreseen = most(1.0 - get(link.expected_error) + noise, 0.0)  # a mere guess says nothing of η
        weight = (counts - by_taps) * foreseen * foreseen
        modelled, modelled_weight = modelled + weight * innovation, modelled_weight + weight
        learnt, learnt_weight = learnt + by_taps * innovation, learnt_weight + by_taps
        noise *= 1.0 + _LINK_STEP * weight * (least(innovation, _MOST_LINK_INNOVATION) - 1.0)
        put(link.noise, below(0.5, by_taps, least(noise, get(link.residual) * get(user.optimism)), noise))

    step = most(1.0 / most(get(user.samples) - 1.0, 2.0), _USER_STEP)
    factor = 1.0 + step * (modelled - modelled_weight) / (modelled_weight + 0.5)
    for link in block.links:
        put(link.noise, below(0.0, get(link.step_s), get(link.noise), least(get(link.noise) * factor, 1.0)))
    factor = 1.0 + _USER_STEP * (learnt / _TOLERATED - learnt_weight) / (learnt_weight + 0.5)
    put(user.optimism, least(most(get(user.optimism) * factor, _LEAST_OPTIMISM), _MOST_OPTIMISM))
