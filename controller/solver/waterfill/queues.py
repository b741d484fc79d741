"""What a round does besides for users with queues, in the symbols of `rounds`.

Such a user has no target to meet. So its beam is not scaled up, and gives way where an RRH is overloaded.
"""

import math

from controller.solver.downlink import LEAST_NATS, Downlink
from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import leaf
from controller.solver.waterfill.workspace import Air, Rates, Workspace, group_of
from protocol.messages import Bools, Floats


@leaf
def open_prices(downlink: Downlink, space: Workspace) -> None:
    """Give each new user with a queue the prices that it would ask if it were alone.

    With none, the first beams would drown it. It would then leave those subbands, and never ask for a null.
    """
    prices, users, subbands = space.prices, space.users, len(downlink.channel)
    for m in range(downlink.groups if len(downlink.worth) else 0):
        group = group_of(space.groups, m)
        for k in group.members:
            level = downlink.worth[k] / math.log1p(downlink.target[k])
            for f in range(0 if users.level[k] or not level else subbands):
                gain = 1e-300
                for a in group.antennas:
                    gain += squared(downlink.channel[f, k, a]) / prices.power[downlink.owner[a]]
                asked = min(downlink.target[k] / gain, level)
                prices.interference[f, k] = asked if users.noise[k, f] == 1.0 else 0.0


@leaf
def give_way(downlink: Downlink, air: Air, scale: Floats, rates: Rates) -> bool:
    """Lower the `share` of each queue's beam until the RRHs are within their limits. Return whether any fell.

    The other groups keep their `scale`.
    """
    fell = False
    for rrh in range(len(downlink.limit) if len(downlink.worth) else 0):
        room, wanted = downlink.limit[rrh], 0.0
        for m in range(downlink.groups):
            room -= air.spent[m, rrh] * scale[m] * (not rates.share[m])
            wanted += air.spent[m, rrh] * rates.share[m]
        for m in range(downlink.groups if wanted > room else 0):
            if rates.share[m] and air.spent[m, rrh]:
                rates.share[m], fell = rates.share[m] * max(0.999 * room / wanted, 1e-3), True
    return fell


@leaf
def waiting_cost(downlink: Downlink, served: Bools, rates: Rates) -> float:
    """Return Σ u ln(R_top / R) over the users with queues."""
    cost = 0.0
    for k in range(len(downlink.worth)):
        if served[k] and downlink.worth[k]:
            top, nats = math.log1p(downlink.target[k]), rates.nats[k] / len(downlink.channel)
            cost += downlink.worth[k] * math.log((top + LEAST_NATS) / (min(nats, top) + LEAST_NATS))
    return cost
