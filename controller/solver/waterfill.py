"""Beams, power and scheduling over subbands, by priced water-filling.

Each group in turn takes its cheapest beams at the prices that the other users put on interference, and then
sets its own members' prices. After each round of the groups, power control makes the beams exact, and an RRH
near its limit raises the price of its power. This is a fixed point with no bound: failing proves nothing.
"""

import math

import numpy as np

from controller.solver import inverse, levels, power
from controller.solver.band import NOISE, PARTS, PRICE, SUMMARY
from controller.solver.interior import SOLVED, UNDECIDED
from controller.solver.jit import entry, leaf
from controller.solver.lanes import WIDTH, below, filled, load, padded, store
from controller.solver.start import LEVEL, MULTIPLIER
from protocol.messages import Bools, Complexes, Floats, Ints

_SWEEPS = 3  # over a group's members in each turn; more leave no fewer tight cases unsolved
# How far a group's price moves toward a new split among its members. Undamped, the split swings between them
# where groups are about as many as antennas, and three quarters of such cases fail.
_FIRST_STEP, _MOST_STEP, _LEAST_STEP, _AFTER_A_SWING, _OTHERWISE = 0.5, 0.7, 0.03, 0.6, 1.1
_MOST_SCALE = 4.0  # power control that scales a beam by more has met a nearly singular case
# Give up once the prices have been this many times what full power could pay, for this many rounds.
_HOPELESS, _DOUBTS = 1.3, 3


@leaf
def _serving_antennas(links: Bools, served: Bools, group: Ints, owner: Ints, antenna: Ints) -> int:
    """List each group's antennas in `antenna` (M, N + 1), with their count last; return the largest count."""
    widest = 1
    for k in range(len(served)):
        m = group[k]
        if served[k] and antenna[m, len(owner)] == 0:
            n = 0
            for a in range(len(owner)):
                if links[m, owner[a]]:
                    antenna[m, n], n = a, n + 1
            antenna[m, len(owner)], widest = n, max(widest, n)
    return widest


@leaf
def _expect(heard: Floats, members: Ints, size: int, first: bool, state: Floats, swing: Floats) -> None:
    """Set the members' interference, and note their prices in `swing[0]`.

    In the first round some groups have no beam yet, so a member with a price expects what it had before.
    """
    for i in range(size):
        k, known = members[i], False
        for f in range(len(heard)):
            swing[0, k, f], known = state[PRICE, k, f], known or state[PRICE, k, f] > 0.0
        for f in range(0 if first and known else len(heard)):
            noise = 1.0
            for m in range(heard.shape[1]):
                noise += heard[f, m, k]
            state[NOISE, k, f] = max(noise, state[NOISE, k, f]) if first else noise


@leaf
def _damp(members: Ints, size: int, subbands: int, state: Floats, swing: Floats, step: float) -> float:
    """Keep the group's new price, but move its split by only a step. Return that step; give 0 for the first."""
    agreement = 0.0
    for f in range(subbands):
        before = now = 0.0
        for i in range(size):
            before, now = before + swing[0, members[i], f], now + state[PRICE, members[i], f]
        for i in range(size):
            k = members[i]
            change = state[PRICE, k, f] - swing[0, k, f] * now / before if before > 0.0 else 0.0
            agreement, swing[1, k, f] = agreement + change * swing[1, k, f], change
    factor = _AFTER_A_SWING if agreement < 0.0 else _OTHERWISE
    step = min(max(step * factor, _LEAST_STEP), _MOST_STEP) if step else _FIRST_STEP
    for i in range(size):
        for f in range(subbands):
            state[PRICE, members[i], f] -= (1.0 - step) * swing[1, members[i], f]
    return step


@leaf
def _weigh_members(
    channel: Complexes, error: Floats, owner: Ints, antenna: Ints, n: int, members: Ints, size: int,
    power_price: Floats, state: Floats, kept: Floats, pair: Floats, weight: Floats, terms: Floats,
    forms: Floats, inherited: bool, bequeathed: bool,
) -> None:  # fmt: skip
    """Write the members' `terms` and `forms`, with A⁻¹ for all other users left in `kept`.

    It is `inherited` where the last group had the same serving set, and `bequeathed` where the next has.
    """
    for f in range(len(channel)):
        if inherited:
            for i in range(size):
                if state[PRICE, members[i], f] > 0.0:
                    inverse.add_user(
                        kept, channel, antenna, n, f, members[i], pair, -state[PRICE, members[i], f]
                    )
        else:
            for k in range(channel.shape[1]):
                weight[0, k] = state[PRICE, k, f]
            for i in range(size):
                weight[0, members[i]] = 0.0
            inverse.build(
                kept, channel, antenna, n, f, pair, owner, power_price, error, state, weight, not bequeathed
            )
        for i in range(size):
            forms[i, f] = inverse.apply(kept, channel, antenna, n, f, members[i], pair)
            for part in range(4):
                for j in range(n):
                    terms[i, part, j, f] = pair[part, j]


@leaf
def _listen(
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
                a, b = load(across, (f, 0, antenna[j], k)), load(across, (f, 1, antenna[j], k))
                x, y = beam[0, j, f], beam[1, j, f]
                real += a * x - b * y
                imaginary += a * y + b * x
                stray += load(by_user, (owner[antenna[j]], k)) * (x * x + y * y)
            received, apart = real * real + imaginary * imaginary, load(by_user, (rrhs, k)) - float(m)
            store(heard, (f, m, k), below(apart * apart, 0.5, stray, received + stray))
            store(signal, (f, k), below(apart * apart, 0.5, received, load(signal, (f, k))))


@leaf
def _lay_out(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, cap: Floats, used: Floats,
    across: Floats, by_user: Floats, caps: Floats,
) -> None:  # fmt: skip
    """Copy what concerns the users into arrays that end in them. `by_user` has the errors, then the group."""
    subbands, users, antennas = channel.shape
    for k in range(users):
        by_user[len(used), k], caps[k] = group[k], cap[k]
        for rrh in range(len(used) if len(error) else 0):
            by_user[rrh, k] = error[k, rrh]
    for f in range(subbands):
        for a in range(antennas):
            for k in range(across.shape[3] if used[owner[a]] else 0):
                entry = channel[f, k, a] if k < users else 0j
                across[f, 0, a, k], across[f, 1, a, k] = entry.real, entry.imag


@leaf
def _recall(memory: Floats, served: Bools, group: Ints, subbands: int, state: Floats, level: Floats) -> None:
    for k in range(len(served)):
        known = served[k] and len(memory) > SUMMARY and memory[SUMMARY + NOISE * subbands, k] > 0.0
        level[k] = memory[LEVEL, k] if known else 0.0
        for f in range(state.shape[2]):
            # Subbands that are alike would otherwise stay alike, and never be shared out.
            state[NOISE, k, f] = 1.0 + 0.03 * ((f + group[k]) % 3 if subbands > 1 else 0)
        for part in range(PARTS if known else 0):
            for f in range(subbands):
                state[part, k, f] = memory[SUMMARY + part * subbands + f, k]


@leaf
def _remember(
    state: Floats, level: Floats, served: Bools, target: Floats, weight: Floats, power_price: Floats,
    radiated: Floats, memory: Floats,
) -> None:  # fmt: skip
    users, subbands = len(served), (len(memory) - SUMMARY) // PARTS
    for k in range(users):
        memory[MULTIPLIER, k], memory[LEVEL, k] = 0.0, level[k]
        for f in range(subbands if served[k] else 0):
            memory[MULTIPLIER, k] += state[PRICE, k, f] / (subbands * target[k])
            for part in range(PARTS):
                memory[SUMMARY + part * subbands + f, k] = state[part, k, f]
    for rrh in range(len(radiated)):
        memory[MULTIPLIER, users + rrh] = power_price[rrh] - weight[rrh]
        memory[LEVEL, users + rrh] = radiated[rrh]


@leaf
def _enrol(
    served: Bools, group: Ints, links: Bools, members: Ints, order: Ints, used: Floats
) -> tuple[int, int]:
    """List each group's members, with their count last, the groups on air, and the RRHs that they use.

    Returns the count of those groups, and the most members.
    """
    users, turns, largest = len(served), 0, 1
    for k in range(users):
        if served[k]:
            size = members[group[k], users]
            members[group[k], size], members[group[k], users], largest = k, size + 1, max(largest, size + 1)
    for m in range(len(links)):
        if members[m, users]:
            order[turns], turns = m, turns + 1
            for rrh in range(len(used)):
                used[rrh] = max(used[rrh], 1.0 * links[m, rrh])
    return turns, largest


@leaf
def _add_up(spent: Floats, scale: Floats, scaled: bool, radiated: Floats) -> None:
    for rrh in range(len(radiated)):
        radiated[rrh] = 0.0
    for m in range(len(spent)):
        for rrh in range(len(radiated)):
            radiated[rrh] += spent[m, rrh] * (scale[m] if scaled else 1.0)


@leaf
def _write_beams(drafts: Floats, antenna: Ints, scale: Floats, beams: Complexes) -> None:
    for m in range(len(drafts)):
        amplitude = math.sqrt(scale[m])
        for f in range(len(beams)):
            for j in range(antenna[m, beams.shape[2]]):
                beams[f, m, antenna[m, j]] = complex(
                    drafts[m, 0, j, f] * amplitude, drafts[m, 1, j, f] * amplitude
                )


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


@entry
def fill(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, target: Floats, limit: Floats, cap: Floats,
    weight: Floats, served: Bools, links: Bools, memory: Floats, gap: float, cutoff: float,
    least_rounds: int, most_rounds: int,
) -> tuple[int, float, int, Floats, Complexes, Floats]:  # fmt: skip
    """Serve these users of a `Band` over `links` (M, L), for the least Σ weight × radiated power.

    It stops once beams are within `gap` of what the prices say. With `least_rounds` above 1, their cost must
    also have stopped falling. Returns the status, the cost, the rounds, the memory, the beams (F, M, N) and
    each RRH's radiated power.
    """
    (subbands, users, antennas), (groups, rrhs) = channel.shape, links.shape
    antenna, members = np.zeros((groups, antennas + 1), np.int64), np.zeros((groups, users + 1), np.int64)
    order, neediest, used = np.zeros(groups, np.int64), np.zeros(groups, np.int64), np.zeros(rrhs)
    widest = _serving_antennas(links, served, group, owner, antenna)
    turns, largest = _enrol(served, group, links, members, order, used)

    f_room, k_room, n_room = padded(subbands), padded(users), padded(widest)
    state, swing, level = np.zeros((PARTS, users, f_room)), np.zeros((2, users, f_room)), np.zeros(users)
    across, by_user = np.empty((subbands, 2, antennas, k_room)), np.zeros((rrhs + 1, k_room))
    kept, pair, weights = np.empty((subbands, 2, widest, n_room)), np.zeros((4, n_room)), np.zeros((2, users))
    terms, forms = np.zeros((largest, 4, widest, f_room)), np.zeros((largest, f_room))
    pouring, drafts = np.zeros((levels.SCRATCH_ROWS, f_room)), np.zeros((groups, 2, widest, f_room))
    signal, heard, caps = np.zeros((subbands, k_room)), np.zeros((subbands, groups, k_room)), np.zeros(k_room)
    coupling, scaling = np.zeros((groups, k_room)), np.zeros((power.SCRATCH_ROWS, k_room))
    system, spent = np.zeros((groups, padded(groups + 1))), np.zeros((groups, rrhs))
    scale, step, power_price, drawn = np.zeros(groups), np.zeros(groups), np.zeros(rrhs), np.zeros(rrhs)
    beams, radiated = np.zeros((subbands, groups, antennas), np.complex128), np.zeros(rrhs)
    learnt = np.zeros((SUMMARY + PARTS * subbands, users + rrhs))
    _lay_out(channel, error, owner, group, cap, used, across, by_user, caps)
    _recall(memory, served, group, subbands, state, level)
    for rrh in range(rrhs):
        surcharge = memory[MULTIPLIER, users + rrh] if len(memory) > SUMMARY else 0.0
        power_price[rrh] = weight[rrh] + surcharge * used[rrh]

    status, best, before, doubts, rounds = UNDECIDED, math.inf, math.inf, 0, 0
    while rounds < most_rounds:
        # Each group takes its turn.
        inherited, worth = False, 0.0
        for turn in range(turns):
            m, bequeathed = order[turn], turn + 1 < turns
            n, size, own, near, beam = (
                antenna[m, antennas],
                members[m, users],
                members[m],
                antenna[m],
                drafts[m],
            )
            for rrh in range(rrhs):
                bequeathed = bequeathed and links[m, rrh] == links[order[turn + 1], rrh]
            _expect(heard, own, size, rounds == 0, state, swing)
            _weigh_members(
                channel, error, owner, near, n, own, size, power_price, state, kept, pair, weights, terms, forms,
                inherited, bequeathed,
            )  # fmt: skip
            levels.balance(
                terms,
                forms,
                own,
                size,
                n,
                subbands,
                target,
                cap,
                state,
                level,
                pouring,
                beam,
                _SWEEPS,
                0.01 * gap,
            )
            if size > 1:
                step[m] = _damp(own, size, subbands, state, swing, step[m])
            _listen(across, by_user, owner, near, n, beam, m, signal, heard, spent)
            for f in range(subbands):
                for i in range(size):
                    worth += state[PRICE, own[i], f] / subbands
                    if bequeathed and state[PRICE, own[i], f] > 0.0:
                        inverse.add_user(kept, channel, near, n, f, own[i], pair, state[PRICE, own[i], f])
            inherited = bequeathed
        rounds += 1

        # Make the beams exact, and keep them if they are the best so far.
        exact = power.meet_targets(
            signal, heard, group, served, target, caps, 0.1 * gap, coupling, scaling, system, neediest, scale
        )
        _add_up(spent, scale, exact, drawn)
        cost, priced, purse, fits = 0.0, 0.0, 0.0, exact
        for rrh in range(rrhs):
            cost, priced = cost + weight[rrh] * drawn[rrh], priced + power_price[rrh] * drawn[rrh]
            purse, fits = purse + power_price[rrh] * limit[rrh] * used[rrh], fits and drawn[rrh] <= limit[rrh]
        if fits and cost < best:
            status, best = SOLVED, cost
            _remember(state, level, served, target, weight, power_price, drawn, learnt)
            _add_up(spent, scale, exact, radiated)
            _write_beams(drafts, antenna, scale, beams)

        # Stop where the beams cost what the prices say, or where the prices are beyond hope.
        steady = least_rounds < 2 or (rounds >= least_rounds and abs(before - cost) <= gap * cost)
        if fits and steady and abs(priced - worth) <= gap * priced:
            break
        doubted = worth > _HOPELESS * purse or worth + cost - priced > _HOPELESS * cutoff
        before, doubts = cost, (doubts + 1) * doubted
        if doubts >= _DOUBTS or not worth < 1e3 * purse:
            break

        # Price each RRH's power by its load, aiming just below its limit.
        _add_up(spent, scale, exact and _carry_over(heard, scale), drawn)
        for rrh in range(rrhs):
            load_share = drawn[rrh] / (limit[rrh] * (1.0 - min(0.03, 10.0 * gap)))
            power_price[rrh] = max(power_price[rrh] * math.sqrt(min(max(load_share, 0.25), 4.0)), weight[rrh])
    if status != SOLVED:
        _remember(state, level, served, target, weight, power_price, drawn, learnt)
    return status, best, rounds, learnt, beams, radiated
