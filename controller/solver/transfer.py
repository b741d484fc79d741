"""Moves a water-filling's problem into its working arrays, and its answer out of them."""

import math

from controller.solver.band import NOISE, PARTS, PRICE, SUMMARY
from controller.solver.jit import leaf
from controller.solver.start import LEVEL, MULTIPLIER
from protocol.messages import Bools, Complexes, Floats, Ints

_TAKEN = 1e3  # the interference that a new user expects on a subband that is not its own


@leaf
def enrol(
    served: Bools, group: Ints, links: Bools, owner: Ints, members: Ints, antenna: Ints, used: Floats
) -> tuple[int, int, int, bool]:
    """List each group's `members` and `antenna`, each row with its count last, and mark the RRHs `used`.

    Returns the groups on air, the most members and antennas, and whether all have one serving set.
    """
    users, antennas, largest, widest, shared, first = len(served), len(owner), 1, 1, True, -1
    on_air = 0
    for k in range(users):
        if served[k]:
            size = members[group[k], users]
            members[group[k], size], members[group[k], users], largest = k, size + 1, max(largest, size + 1)
    for m in range(len(members)):
        if members[m, users]:
            n, row, on_air = 0, min(m, len(links) - 1), on_air + 1
            first = row if first < 0 else first
            for a in range(antennas):
                if links[row, owner[a]]:
                    antenna[m, n], used[owner[a]], n = a, 1.0, n + 1
                shared = shared and links[row, owner[a]] == links[first, owner[a]]
            antenna[m, antennas], widest = n, max(widest, n)
    return on_air, largest, widest, shared


@leaf
def lay_out(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, cap: Floats, used: Floats,
    across: Floats, by_user: Floats, caps: Floats,
) -> None:  # fmt: skip
    """Copy what concerns the users into arrays that end in them. `by_user` has the errors, then the group.

    `across` (F, ·, N, K) has the channel's real and imaginary parts and, where there is room, its |h|².
    """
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
                if across.shape[1] > 2:
                    across[f, 2, a, k] = entry.real * entry.real + entry.imag * entry.imag


@leaf
def recall(
    memory: Floats, served: Bools, group: Ints, reuse: int, state: Floats, prices: Floats, level: Floats
) -> None:
    """Start each served user from the memory, or else on one in every `reuse` subbands.

    Subbands that are alike would otherwise stay alike, and never be shared out.
    """
    subbands = len(prices)
    for k in range(len(served)):
        known = served[k] and len(memory) > SUMMARY and memory[SUMMARY + NOISE * subbands, k] > 0.0
        level[k] = memory[LEVEL, k] if known else 0.0
        for f in range(state.shape[2]):
            state[NOISE, k, f] = _TAKEN if (f + group[k]) % reuse else 1.0
        for f in range(subbands if known else 0):
            for part in range(PARTS):
                state[part, k, f] = memory[SUMMARY + part * subbands + f, k]
            prices[f, k] = state[PRICE, k, f]


@leaf
def remember(
    state: Floats, prices: Floats, level: Floats, served: Bools, target: Floats, weight: Floats,
    power_price: Floats, radiated: Floats, memory: Floats,
) -> None:  # fmt: skip
    """Write the memory that a later water-filling can start from."""
    users, subbands = len(served), len(prices)
    for k in range(users):
        memory[MULTIPLIER, k] = 0.0
        memory[LEVEL, k] = level[k] if subbands > 1 else target[k] * state[NOISE, k, 0] * served[k]
        for f in range(subbands if served[k] else 0):
            memory[MULTIPLIER, k] += prices[f, k] / (subbands * target[k])
            for part in range(PARTS):
                memory[SUMMARY + part * subbands + f, k] = (
                    prices[f, k] if part == PRICE else state[part, k, f]
                )
    for rrh in range(len(radiated)):
        memory[MULTIPLIER, users + rrh] = power_price[rrh] - weight[rrh]
        memory[LEVEL, users + rrh] = radiated[rrh]


@leaf
def write_beams(drafts: Floats, antenna: Ints, scale: Floats, beams: Complexes) -> None:
    """Write `beams` (F, M, N) from the `drafts` (M, 2, n, F), each group's power times its `scale`."""
    for m in range(len(drafts)):
        size = math.sqrt(scale[m])
        for f in range(len(beams)):
            for j in range(antenna[m, beams.shape[2]]):
                beams[f, m, antenna[m, j]] = complex(drafts[m, 0, j, f] * size, drafts[m, 1, j, f] * size)
