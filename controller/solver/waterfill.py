"""Beams, power and scheduling over subbands, by priced water-filling.

Each group in turn takes its cheapest beams at the prices that the other users put on interference, and then
sets its own members' prices. After each round of the groups, power control makes the beams exact, and an RRH
near its limit raises the price of its power. This is a fixed point with no bound: failing proves nothing.
"""

import math

import numpy as np

from controller.solver import inverse, levels, power, transfer, turn
from controller.solver.band import PARTS, SUMMARY
from controller.solver.interior import SOLVED, UNDECIDED
from controller.solver.jit import entry, kernel, leaf
from controller.solver.lanes import WIDTH, aligned, aligned_zeros, load, padded, store
from controller.solver.start import MULTIPLIER
from protocol.messages import Bools, Complexes, Floats, Ints

_MOST_SCALE = 4.0  # power control that scales a beam by more has met a nearly singular case
# Give up once the prices have passed what full power could pay in so many rounds running. Subbands need more
# rounds, to be shared out. Twice the patience solves under 1% more of a tracked flat channel's cases.
_HOPELESS, _DOUBTS, _DOUBTS_OVER_SUBBANDS = 1.1, 2, 5
# A tracked flat channel is also doubted while the most overloaded RRH gains load although its price rises.
# That halves the rounds that fail, and loses 0.15% of the cases that more rounds would solve.
_DOUBTS_IN_TRACKING = 3


@kernel
def _room(shape: tuple[int, int, int, int]) -> Floats:
    return aligned(shape[0] * shape[1] * shape[2] * shape[3]).reshape(shape)


@kernel
def _zeros(shape: tuple[int, int, int, int]) -> Floats:
    return aligned_zeros(shape[0] * shape[1] * shape[2] * shape[3]).reshape(shape)


@leaf
def _add_up(spent: Floats, scale: Floats, scaled: bool, radiated: Floats) -> None:
    for rrh in range(len(radiated)):
        radiated[rrh] = 0.0
    for m in range(len(spent)):
        for rrh in range(len(radiated)):
            radiated[rrh] += spent[m, rrh] * (scale[m] if scaled else 1.0)


@leaf
def _carry_over(heard: Floats, scale: Floats) -> bool:
    """Let the next round hear the beams at their exact powers, unless those are far off. Say which."""
    for m in range(len(scale)):
        if not scale[m] < _MOST_SCALE:
            return False
    for f in range(len(heard)):
        for m in range(len(scale)):
            for k in range(0, heard.shape[2], WIDTH):
                store(heard, (f, m, k), load(heard, (f, m, k)) * scale[m])
    return True


@leaf
def _price_limits(radiated: Floats, limit: Floats, weight: Floats, gap: float, power_price: Floats) -> None:
    """Move the price of each RRH's power with its load, aiming just below its limit."""
    for rrh in range(len(limit)):
        share = radiated[rrh] / (limit[rrh] * (1.0 - min(0.03, 10.0 * gap)))
        power_price[rrh] = max(power_price[rrh] * math.sqrt(min(max(share, 0.25), 4.0)), weight[rrh])


@leaf
def _has_deaf_user(signal: Floats, served: Bools, prices: Floats) -> bool:
    """Whether some user hears nothing of its beam. It gets the highest price, and so is dropped first."""
    for k in range(len(served)):
        heard = not served[k]
        for f in range(len(signal)):
            heard = heard or signal[f, k] > 0.0
        if not heard:
            prices[0, k] = 1e100
            return True
    return False


@entry
def fill(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, target: Floats, limit: Floats, cap: Floats,
    weight: Floats, served: Bools, links: Bools, memory: Floats, gap: float, cutoff: float,
    least_rounds: int, most_rounds: int,
) -> tuple[int, float, int, Floats, Complexes, Floats]:  # fmt: skip
    """Serve these users of a `Band` over `links` (M, L), for the least Σ weight × radiated power.

    One row of `links` stands for all groups.
    It stops once the beams cost within `gap` of what the prices say. With `least_rounds` above 1, their cost
    must also have stopped falling; otherwise the gap widens with each round. Returns the status, the cost,
    the rounds, the memory, the beams (F, M, N) and each RRH's radiated power.
    """
    (subbands, users, antennas), rrhs, groups = channel.shape, len(limit), 0
    for k in range(users):
        groups = max(groups, group[k] + 1)
    members, antenna = np.zeros((groups, users + 1), np.int64), np.zeros((groups, antennas + 1), np.int64)
    used, neediest = np.zeros(rrhs), np.zeros(groups, np.int64)
    on_air, largest, n_most, shared = transfer.enrol(served, group, links, owner, members, antenna, used)

    # A⁻¹ is walked across its rows. Were they a power of two long, they would all evict each other from the
    # cache, and 512 antennas would take eight times as long. So a row is an odd number of cache lines.
    f_room, k_room, n_room = padded(subbands), padded(users), padded(n_most) | WIDTH
    f_kept, n_own, k_own = (subbands, 0, 0) if shared else (0, n_room, users)
    kept, factor = _room((f_kept, 2, n_most, n_room)), _room((1, 3, n_own, n_room))[0]
    rows = _room((1, k_own, 2, n_room))[0]
    state, level = np.zeros((PARTS, users, f_room)), np.zeros(users)
    prices, swing = np.zeros((subbands, k_room)), np.zeros((subbands, k_room))
    across, by_user = _room((subbands, 3 - shared, antennas, k_room)), np.zeros((rrhs + 1, k_room))
    pairs, former = _zeros((f_kept, largest, 4, n_room)), np.zeros((subbands, largest))
    own_pairs = _zeros((1, largest, 4, n_room))[0]
    weights, caps = np.zeros((2, k_room)), np.zeros(k_room)
    terms, forms = _zeros((largest, 4, n_most, f_room)), np.zeros((largest, f_room))
    pouring, drafts = np.zeros((levels.SCRATCH_ROWS, f_room)), _room((groups, 2, n_most, f_room))
    signal, heard = np.zeros((subbands, k_room)), np.zeros((subbands, groups, k_room))
    coupling, scaling = np.zeros((groups, k_room)), np.zeros((power.SCRATCH_ROWS, k_room))
    system, spent = np.zeros((groups, padded(groups + 1))), np.zeros((groups, rrhs))
    scale, step, power_price, drawn = np.zeros(groups), np.zeros(groups), np.zeros(rrhs), np.zeros(rrhs)
    beams, radiated = np.zeros((subbands, groups, antennas), np.complex128), np.zeros(rrhs)
    learnt = np.zeros((SUMMARY + PARTS * subbands, users + rrhs))
    transfer.lay_out(channel, error, owner, group, cap, used, across, by_user, caps)
    transfer.recall(memory, served, group, min(-(-on_air // n_most), subbands), state, prices, level)
    for rrh in range(rrhs):
        surcharge = memory[MULTIPLIER, users + rrh] if len(memory) > SUMMARY else 0.0
        power_price[rrh] = weight[rrh] + surcharge * used[rrh]

    status, best, before, doubts, rounds = UNDECIDED, math.inf, math.inf, 0, 0
    hasty, load_before = subbands == 1 and least_rounds < 2, math.inf
    patience = _DOUBTS_IN_TRACKING if hasty else _DOUBTS if subbands == 1 else _DOUBTS_OVER_SUBBANDS
    while rounds < most_rounds:
        # Each group takes its turn. `worth` is what the prices say that the beams cost.
        turns, worth = 0, 0.0
        for m in range(groups):
            own, size = members[m], members[m, users]
            near, n, beam = antenna[m], antenna[m, antennas], drafts[m]
            if size == 0:
                continue
            turn.expect(heard, prices, own, size, rounds == 0, state)
            if shared:
                turn.weigh_shared(
                    channel, by_user, owner, near, n, own, size, power_price, prices, kept, pairs, former,
                    own_pairs, weights, terms, forms, turns == 0,
                )  # fmt: skip
            else:
                turn.weigh_apart(
                    channel, across, by_user, owner, near, n, own, size, power_price, prices, factor,
                    rows, own_pairs[0], weights, terms, forms,
                )  # fmt: skip
            levels.balance(
                terms, forms, own, size, n, subbands, target, cap, state, level, pouring, beam, gap
            )
            step[m], turns = turn.reprice(own, size, state, prices, swing, step[m]), turns + 1
            turn.listen(across, by_user, owner, near, n, beam, m, signal, heard, spent)
            for f in range(subbands):
                for i in range(size):
                    worth += prices[f, own[i]] / subbands
            if m + 1 < groups:
                inverse.reprice(kept, n, own, size, pairs, former, prices)
        rounds += 1

        # Make the beams exact, and keep them if they are the best so far.
        exact = power.meet_targets(
            signal, heard, group, served, target, caps, 0.1 * gap, coupling, scaling, system, neediest, scale
        )
        _add_up(spent, scale, exact, drawn)
        cost, priced, purse, peak_load = 0.0, 0.0, 0.0, 0.0
        for rrh in range(rrhs):
            cost, priced = cost + weight[rrh] * drawn[rrh], priced + power_price[rrh] * drawn[rrh]
            purse += power_price[rrh] * limit[rrh] * used[rrh]
            peak_load = max(peak_load, drawn[rrh] / limit[rrh])
        fits = exact and peak_load <= 1.0
        if fits and cost < best:
            status, best = SOLVED, cost
            transfer.remember(state, prices, level, served, target, weight, power_price, drawn, learnt)
            transfer.write_beams(drafts, antenna, scale, beams)
            _add_up(spent, scale, exact, radiated)

        # Stop where the beams cost what the prices say, or where the prices are beyond hope.
        steady = least_rounds < 2 or (rounds >= least_rounds and abs(before - cost) <= gap * cost)
        if fits and steady and abs(priced - worth) <= gap * priced * (rounds if least_rounds < 2 else 1):
            break
        affordable = (0.5 if peak_load > load_before > 1.0 else 1.0) if hasty else _HOPELESS
        doubted = (worth > affordable * purse and not fits) or worth + cost - priced > 1.5 * cutoff
        before, load_before, doubts = cost, peak_load, (doubts + 1) * doubted
        if doubts >= patience:
            break
        if (not exact and _has_deaf_user(signal, served, prices)) or not 0.0 < worth < math.inf:
            break

        # Near the limit the prices creep, so move them toward what the beams cost, and within the purse.
        boost = min(min(max(math.sqrt(priced / worth), 0.7), 2.0) if exact else 2.0, purse / worth)
        for f in range(subbands):
            for k in range(0, k_room, WIDTH):
                store(prices, (f, k), load(prices, (f, k)) * boost)
        _add_up(spent, scale, exact and _carry_over(heard, scale), drawn)
        _price_limits(drawn, limit, weight, gap, power_price)
    if status != SOLVED:
        transfer.remember(state, prices, level, served, target, weight, power_price, drawn, learnt)
    return status, best, rounds, learnt, beams, radiated
