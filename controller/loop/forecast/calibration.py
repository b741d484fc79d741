"""Compares each new sample with what was expected of it.

A link's innovation is that squared error, over the claimed one. It steers the noise η of Jakes' model, which
keeps the claims honest. A sample whose very strength is far from the expected one is wild: a packet with
the wrong gain, say. It is dropped. If the next is wild too, the channel has changed, and starts afresh.
"""

from controller.loop.forecast.access import distance, energy, entries, get, put
from controller.loop.forecast.samples import forget
from controller.loop.forecast.state import Block, Workspace
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.lanes import Lanes, below, filled, least, most, root, summed

_STEP = 0.1  # a larger one follows a change sooner, and is noisier
_WILD = 20.0  # an innovation; a smaller one drops true samples, and a larger one lets more wild ones in


@leaf
def _drop_wild(block: Block, sounded: Lanes, wild: Lanes) -> Lanes:
    """Return the users whose samples are still to be taken in."""
    again = wild * get(block.user.wild)
    put(block.user.wild, below(0.5, sounded, wild - again, get(block.user.wild)))
    if summed(wild):
        for link in block.links:
            put(link.fresh, get(link.fresh) * (1.0 - wild + again))
            forget(link, again * get(link.fresh))
    return sounded - wild + again


@leaf
def calibrate(block: Block, space: Workspace, sounded: Lanes, drops: bool) -> Lanes:
    """Judge the arrival of the users who were `sounded`. Return those whose samples stand, if it `drops`."""
    excess = weights = jumped = allowed = filled(0.0)
    for rrh, link in enumerate(block.links):
        counts = below(2.5, get(link.run), get(link.fresh), 0.0)  # the first two go to measure the speed
        if summed(counts):
            link_entries, claim = entries(space, rrh), get(link.expected_error)
            power, miss = (
                get(link.recent_power) * float(len(link_entries)),
                distance(space.arrival, space.expected, link_entries),
            )
            jump = root(energy(space.arrival, link_entries)) - root(energy(space.expected, link_entries))
            jumped, allowed = (
                jumped + counts * jump * jump,
                allowed + counts * power * (_WILD * claim + 1.0 / _WILD),
            )
            # Taps know their own error, and a mere guess says nothing of η.
            foreseen = below(0.0, get(link.step_s), 0.0, counts * most(1.0 - claim + get(link.noise), 0.0))
            excess += foreseen * foreseen * (least(miss / (claim * power + 1e-290), _WILD) - 1.0)
            weights += foreseen * foreseen
    wild = below(allowed, jumped, 1.0 * drops, 0.0)
    step = most(1.0 / most(get(block.user.samples) - 1.0, 2.0), _STEP) * (
        1.0 - wild * (1.0 - get(block.user.wild))
    )
    for link in block.links:
        steered = least(get(link.noise) * (1.0 + step * excess / (weights + 0.5)), 1.0)
        put(link.noise, below(0.0, get(link.step_s), least(get(link.noise), get(link.residual)), steered))
    return _drop_wild(block, sounded, wild)
