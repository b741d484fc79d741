"""The parts of one group's turn in a round of water-filling, but for `levels`.

`prices` (F, K) are the users' prices in force, and `state` (PARTS, K, F) is in the terms of `band`. `heard`
(F, M, K) is what disturbs each user of each group's beam. A last axis is padded.
"""

import numpy as np

from controller.solver import inverse, nulling
from controller.solver.band import NOISE, PRICE
from controller.solver.jit import inline, leaf
from controller.solver.lanes import WIDTH, below, filled, load, store
from protocol.messages import Complexes, Floats, Ints

# How far a group's price moves toward a new split among its members. Undamped, the split swings between them
# where groups are about as many as antennas, and three quarters of such cases fail.
_FIRST_STEP, _MOST_STEP, _LEAST_STEP, _AFTER_A_SWING, _OTHERWISE = 0.5, 0.7, 0.03, 0.6, 1.1


@leaf
def expect(heard: Floats, prices: Floats, members: Ints, size: int, first: bool, state: Floats) -> None:
    """Set the members' interference.

    In the first round some groups have no beam yet, so a member with a price expects what it had before.
    """
    for i in range(size):
        k, known = members[i], False
        for f in range(len(heard) if first else 0):
            known = known or prices[f, k] > 0.0
        for f in range(0 if known else len(heard)):
            noise = 1.0
            for m in range(heard.shape[1]):
                noise += heard[f, m, k]
            state[NOISE, k, f] = max(noise, state[NOISE, k, f]) if first else noise


@leaf
def _outside(prices: Floats, f: int, members: Ints, size: int, weight: Floats) -> None:
    """Put the prices of all users but the members into `weight[0]`."""
    for k in range(0, prices.shape[1], WIDTH):
        store(weight, (0, k), load(prices, (f, k)))
    for i in range(size):
        weight[0, members[i]] = 0.0


@inline
def _keep(pair: Floats, n: int, f: int, term: Floats) -> None:
    for j in range(n):
        for part in range(4):
            term[part, j, np.uintp(f)] = pair[part, j]


@leaf
def weigh_shared(
    channel: Complexes, by_user: Floats, owner: Ints, antenna: Ints, n: int, members: Ints, size: int,
    power_price: Floats, prices: Floats, kept: Floats, pairs: Floats, before: Floats, own: Floats,
    weight: Floats, terms: Floats, forms: Floats, first: bool,
) -> None:  # fmt: skip
    """Write the members' `terms` and `forms` for the A of all other users, where groups share one set.

    The `first` group builds A⁻¹ in `kept`. `pairs[f]` and `before` are left with the members' pairs and
    prices in that A⁻¹. `own` is room to work in.
    """
    for f in range(len(channel)):
        if first:
            inverse.price_power(antenna, n, f, owner, power_price, by_user, prices, own[0])
            _outside(prices, f, members, size, weight)
            inverse.build(kept, channel, antenna, n, f, own[0], weight)
        for i in range(size):
            inverse.apply(kept, channel, antenna, n, f, members[i], pairs[f, i])
            before[f, i] = 0.0 if first else prices[f, members[i]]
            for part in range(4):
                for j in range(0, n, WIDTH):
                    store(own, (i, part, j), load(pairs, (f, i, part, j)))
        for i in range(size):
            if before[f, i] > 0.0:
                inverse.shift(own, int(np.intp(0)), size, n, i, -before[f, i])
        for i in range(size):
            forms[i, f] = inverse.inner(own, i, i, n)[0]
            _keep(own[i], n, f, terms[i])


@leaf
def weigh_apart(
    channel: Complexes, across: Floats, by_user: Floats, owner: Ints, antenna: Ints, n: int, members: Ints,
    size: int, power_price: Floats, prices: Floats, factor: Floats, rows: Floats, pair: Floats,
    weight: Floats, terms: Floats, forms: Floats,
) -> None:  # fmt: skip
    """As `weigh_shared`, for a group with a serving set of its own."""
    for f in range(len(channel)):
        inverse.price_power(antenna, n, f, owner, power_price, by_user, prices, pair)
        _outside(prices, f, members, size, weight)
        nulling.factorise(channel, across, antenna, n, f, pair, weight, rows, factor)
        for i in range(size):
            forms[i, f] = nulling.apply(factor, channel, antenna, n, f, members[i], pair)
            _keep(pair, n, f, terms[i])


@leaf
def reprice(members: Ints, size: int, state: Floats, prices: Floats, swing: Floats, step: float) -> float:
    """Put the group's new price in force, but move its split among the members by only a step.

    `swing` (F, K) holds the change that was last asked for. Returns the step; the first is given as 0.
    """
    agreement = 0.0
    for f in range(len(prices)):
        before = now = 0.0
        for i in range(size):
            before, now = before + prices[f, members[i]], now + state[PRICE, members[i], f]
        for i in range(size):
            k = members[i]
            change = state[PRICE, k, f] - prices[f, k] * now / before if before > 0.0 and size > 1 else 0.0
            agreement, swing[f, k] = agreement + change * swing[f, k], change
    factor = _AFTER_A_SWING if agreement < 0.0 else _OTHERWISE
    step = min(max(step * factor, _LEAST_STEP), _MOST_STEP) if step else _FIRST_STEP
    for f in range(len(prices)):
        for i in range(size):
            prices[f, members[i]] = state[PRICE, members[i], f] - (1.0 - step) * swing[f, members[i]]
    return step


@leaf
def listen(
    across: Floats, by_user: Floats, owner: Ints, antenna: Ints, n: int, beam: Floats, m: int,
    signal: Floats, heard: Floats, spent: Floats,
) -> None:  # fmt: skip
    """Write what every user receives of group m's beam, and what each RRH spends on it."""
    subbands, rrhs = len(heard), spent.shape[1]
    for rrh in range(rrhs):
        spent[m, rrh] = 0.0
    for f in range(subbands):
        for j in range(n):
            watts = beam[0, j, f] * beam[0, j, f] + beam[1, j, f] * beam[1, j, f]
            spent[m, owner[antenna[j]]] += watts / subbands
        for k in range(0, heard.shape[2], WIDTH):
            real = imaginary = stray = filled(0.0)
            for j in range(n):
                at = np.uintp(antenna[j])
                a, b = load(across, (f, 0, at, k)), load(across, (f, 1, at, k))
                x, y = beam[0, j, f], beam[1, j, f]
                real += a * x - b * y
                imaginary += a * y + b * x
                stray += load(by_user, (owner[at], k)) * (x * x + y * y)
            received, apart = real * real + imaginary * imaginary, load(by_user, (rrhs, k)) - float(m)
            store(heard, (f, m, k), below(apart * apart, 0.5, stray, received + stray))
            store(signal, (f, k), below(apart * apart, 0.5, received, load(signal, (f, k))))
