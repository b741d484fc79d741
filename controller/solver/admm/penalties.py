"""Sets the penalties for a round from the prices, so that no problem needs tuning for its own scale.

A user's price is measured as λ_k × gain_k, which has no unit. The `level` is a mean of those.
"""

import math

from controller.solver.admm.workspace import LeastSquares, Rrhs, Users
from controller.solver.downlink import Downlink
from controller.solver.linalg.jit import leaf
from protocol.messages import Floats

# λ / ρ of the users that bind. Past a half, a step throws a user's signal through zero, into another phase.
_PRICE_SHARE = 0.35
_LEAST_RRH_PENALTY = 0.07  # of the users' penalties, as an antenna sees them. More slows every step.
_NEAR = 0.25  # of its limit: an RRH that radiates less gets less penalty still
_AT_LIMIT = 2.0  # σ / μ of an RRH at its limit. With less, overloads swing from one RRH to another.
_MOST_DUAL = 1e4  # the prices of users who do not fit grow without end: stop at so many times full power
_COLD_LEVEL = 10.0  # times the antennas for each user. A level that is too high wastes less than a low one.
_MOST_FALL = 0.2  # of the level in one round
_HOTTEST = 0.3  # the share of the level at which annealing begins


@leaf
def _price_level(users: Users, count: int) -> float:
    """Return the mean of the users' prices, weighted by their roots so that idle users count for little."""
    total = weights = 0.0
    for k in range(count):
        price = users.multiplier[k] * users.gain[k]
        total, weights = total + price * math.sqrt(price), weights + math.sqrt(price)
    return total / weights if weights else 0.0


@leaf
def _bound_prices(users: Users, rrhs: Rrhs, downlink: Downlink, weight: Floats) -> float:
    """Scale all prices down alike where they are so high that only their ratios matter. Return that scale."""
    dual_value = full_power = 0.0
    for k in range(len(downlink.target)):
        dual_value += users.multiplier[k] * downlink.target[k]
    for rrh in range(len(weight)):
        full_power += weight[rrh] * downlink.limit[rrh]
    scale = min(_MOST_DUAL * full_power / dual_value, 1.0)
    for k in range(len(downlink.target)):
        users.multiplier[k] *= scale
    for rrh in range(len(weight)):
        rrhs.surcharge[rrh] *= scale
    return scale


@leaf
def _penalise_users(users: Users, count: int, level: float, hold: bool) -> None:
    """Set ρ, and the U that goes with λ. With `hold`, a dear user's penalty keeps it in its phase."""
    for k in range(count):
        usual = level / users.gain[k]
        users.penalty[k] = (max(usual, users.multiplier[k]) if hold else usual) / _PRICE_SHARE
        pull = min(users.multiplier[k] / users.penalty[k], 1.0)
        for m in range(len(users.member)):
            factor = -pull if users.member[m, k] else pull * users.aim[k] / users.stiffness[k]
            users.dual[m, 0, k] = factor * users.received[m, 0, k]
            users.dual[m, 1, k] = factor * users.received[m, 1, k]


@leaf
def _penalise_rrhs(rrhs: Rrhs, users: Users, system: LeastSquares, downlink: Downlink) -> None:
    """Set σ, and the Z that goes with μ."""
    owner, by_antenna = downlink.owner, system.by_antenna
    rrhs.penalty.fill(0.0)
    for a in range(len(owner)):
        seen = 1e-100
        for k in range(len(downlink.target)):
            linked = system.linked[downlink.group[k] % len(system.linked), a]
            seen += linked * users.penalty[k] * (by_antenna[a, 0, k] ** 2 + by_antenna[a, 1, k] ** 2)
        nearness = min(max(rrhs.radiated[owner[a]] / (_NEAR * rrhs.aim[owner[a]]), 1e-3), 1.0)
        least = _PRICE_SHARE * _LEAST_RRH_PENALTY * seen * nearness
        rrhs.penalty[owner[a]] = max(rrhs.penalty[owner[a]], _AT_LIMIT * rrhs.surcharge[owner[a]] + least)
    for a in range(len(owner)):
        factor = rrhs.surcharge[owner[a]] / rrhs.penalty[owner[a]]
        for m in range(len(rrhs.beams)):
            rrhs.dual[m, 0, a] = factor * rrhs.beams[m, 0, a]
            rrhs.dual[m, 1, a] = factor * rrhs.beams[m, 1, a]


@leaf
def _price_power(users: Users, rrhs: Rrhs, weight: Floats, count: int, diagonal: Floats) -> None:
    """Write D for each RRH: its weight, what its power costs the users through channel error, and σ."""
    for rrh in range(len(weight)):
        diagonal[rrh] = weight[rrh] + rrhs.penalty[rrh]
        for k in range(count if len(users.error) else 0):
            diagonal[rrh] += users.multiplier[k] * users.aim[k] * users.error[rrh, k]


@leaf
def first_level(users: Users, downlink: Downlink, hot_rounds: int) -> float:
    """Return the level of the start's prices, or a guess if it has none. Annealing begins below it."""
    count = len(downlink.target)
    level = _price_level(users, count) or _COLD_LEVEL * len(downlink.owner) / count
    return level * _HOTTEST if hot_rounds else level


@leaf
def cooled(level: float, hot_rounds: int) -> float:
    """Return the level after a round of annealing. The last one brings it back to that of the start."""
    return level * math.exp(-math.log(_HOTTEST) / hot_rounds)


@leaf
def next_level(level: float, users: Users, rrhs: Rrhs, downlink: Downlink, weight: Floats) -> float:
    """Return the level after an ordinary round."""
    level *= _bound_prices(users, rrhs, downlink, weight)
    return max(_price_level(users, len(downlink.target)), _MOST_FALL * level)


@leaf
def penalise(
    users: Users,
    rrhs: Rrhs,
    system: LeastSquares,
    downlink: Downlink,
    weight: Floats,
    level: float,
    hot: bool,
) -> None:
    """Set all the penalties for a round."""
    _penalise_users(users, len(downlink.target), level, not hot)
    _penalise_rrhs(rrhs, users, system, downlink)
    _price_power(users, rrhs, weight, len(downlink.target), system.diagonal)
