"""Local search over the RRHs, for a fixed set of users."""

import itertools

import numpy as np

from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import burdens, serve
from protocol.messages import Bools, Floats, Ints

# A move switches some RRHs off and wakes some others.
Moves = tuple[tuple[int, int], ...]
NEAR: Moves = ((1, 0), (0, 1), (1, 1))
SWAPS: Moves = ((1, 1),)
WIDE: Moves = ((2, 1),)
FAR: Moves = ((3, 2), (2, 2))
_OFFERED = 10  # active RRHs that a move may pick from, and as many sleepers. More take longer to rank.


def transmit_floors(problem: Problem, served: Bools, sets: Bools) -> Floats:
    """Return a lower bound on the transmit power of each row of `sets` (S, L), with no solve.

    Interference aside, each group costs at least what its weakest user costs alone. The bound is infinite
    where some user is out of reach, or where the groups outnumber what the antennas can separate.
    """
    downlink, gains, on = problem.downlink, problem.peak_gains[served], sets.T.astype(float)
    order = np.argsort(downlink.group[served], kind="stable")
    gains, target, group = gains[order], downlink.target[served][order], downlink.group[served][order]
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    alone = target[:, None] / np.maximum((gains / problem.weight) @ on, 1e-200)
    in_reach = (np.sqrt(gains * downlink.limit) @ on >= np.sqrt(target)[:, None]).all(0)
    separable = np.bincount(downlink.owner) @ on > np.maximum.reduceat(target / (1 + target), firsts).sum()
    separable |= len(downlink.channel) > 1  # groups can take turns
    if problem.fronthaul:
        streams = problem.fronthaul.streams(downlink.group, served)
        room = np.minimum(problem.fronthaul.capacity, streams.sum())
        separable &= room @ on >= streams.sum() * (1 - 1e-9)
    return np.where(in_reach & separable, np.maximum.reduceat(alone, firsts).sum(0), np.inf)


def _surcharges(problem: Problem, allocation: Allocation, wanted: Floats) -> Floats:
    """Return μ, the price that keeps each RRH within its limit; for a sleeper, if it were woken, (L,).

    Where the solver does not give them, the limits are ignored.
    """
    limit_prices = allocation.start.limit_prices() if allocation.start else None
    if limit_prices is None:
        return np.zeros(len(wanted))
    woken = np.maximum(np.sqrt(wanted / problem.downlink.limit) - problem.weight, 0.0)
    return np.where(allocation.on, limit_prices, woken)


def _demand(problem: Problem, allocation: Allocation) -> Floats:
    """Return, to first order, the transmit power that each RRH would save if its watt cost 1, (L,)."""
    downlink, prices = problem.downlink, problem.prices(allocation.start)[:, None]
    received = allocation.beams @ downlink.channel.transpose(0, 2, 1)  # (F, M, K)
    own, powers = downlink.group == np.arange(problem.downlink.groups)[:, None], abs(received) ** 2
    signal = (powers * own).sum(1, keepdims=True)
    sinr = signal / (1 + (powers * ~own).sum(1, keepdims=True))
    wanted = (np.where(own, prices / np.maximum(sinr, 1e-100), -prices) * received) @ downlink.channel.conj()
    return problem.by_rrh(wanted).mean(0).sum(0)


def _choices(rrhs: Ints, count: int, size: int) -> Bools:
    """Return every choice of `count` of `rrhs`, as rows of `size` flags."""
    picks = np.array(list(itertools.combinations(rrhs.tolist(), count)), np.int64)
    return np.eye(size, dtype=bool)[picks.reshape(len(picks), count)].max(1, initial=False)


def _neighbours(on: Bools, available: Bools, value: Floats, moves: Moves) -> Bools:
    """Return the sets that `moves` lead to. A large network offers its worst RRHs and best sleepers."""
    order, size = np.argsort(value, kind="stable"), len(on)
    active, sleeping = order[on[order]][:_OFFERED], order[(available & ~on)[order]][-_OFFERED:]
    changes = [_choices(active, off, size)[:, None] | _choices(sleeping, woken, size) for off, woken in moves]
    return on ^ np.concatenate([change.reshape(-1, size) for change in changes])


def _promising(problem: Problem, allocation: Allocation, moves: Moves) -> Bools:
    """Return the neighbours that no bound rules out, the lowest bound first.

    With the power limits priced, transmit power is convex in the RRHs' 1 / price. So switching one off costs
    at least its `saving`, and switching one on saves at most that.
    """
    wanted = _demand(problem, allocation)
    surcharge = _surcharges(problem, allocation, wanted)
    price, limit_cost = problem.weight + surcharge, surcharge * problem.downlink.limit
    saving, transmit = (
        np.where(allocation.on, price * allocation.radiated, wanted / price),
        price.dot(allocation.radiated),
    )
    sets = _neighbours(allocation.on, problem.available, saving + limit_cost - problem.static, moves)
    # 1 / transmit power is concave, so its tangent gives a bound too, and a closer one.
    gained = (sets.astype(float) - allocation.on) @ saving
    estimate = transmit**2 / np.maximum(transmit + gained, 1e-3 * transmit) - sets @ limit_cost
    static, floors = sets @ problem.static, transmit_floors(problem, allocation.served, sets)
    estimate = static + np.maximum(estimate, floors)
    # About a local optimum the tangent only ranks the sets: other phases may be far cheaper.
    bound = estimate if problem.solver.tangent_is_bound else static + floors
    order = np.argsort(estimate, kind="stable")
    return sets[order[bound[order] < allocation.cost]]


def shed(problem: Problem, allocation: Allocation) -> Allocation:
    """Switch RRHs off many at a time, and fewer after each failure."""
    count, needed = int(np.count_nonzero(allocation.on)) // 3, np.zeros_like(allocation.on)
    while allocation.admitted_priority and count and not problem.budget.spent:
        leaving = _most_spare(problem, allocation, allocation.on & ~needed, count)
        if not leaving:
            break
        found, solution = serve(
            problem,
            flipped(allocation.on, *leaving),
            allocation.served,
            allocation.start,
            below=allocation.cost,
        )
        if found and found.beats(allocation):
            allocation, count = (
                problem.record("sleep", found),
                min(count, int(np.count_nonzero(found.on)) // 3),
            )
            continue
        # The trouble is local: keep the RRH that did most for the user who is now worst off.
        prices = problem.prices(allocation.start).mean(0)
        worst = burdens(problem, allocation.served, solution)
        worst /= prices + 0.1 * prices.mean()
        needed[leaving[int(problem.gains[worst.argmax(), leaving].argmax())]] = True
        count = (2 * count + 1) // 3
    return allocation


def _most_spare(problem: Problem, allocation: Allocation, candidates: Bools, count: int) -> list[int]:
    """Return the `count` RRHs that the groups would miss least, for the static power that they save.

    A group's cost is taken to grow as one over the share of its beam that is left.
    """
    powers = problem.by_rrh(allocation.beams).sum(0)
    shares = powers / np.maximum(powers.sum(1, keepdims=True), 1e-300)
    costs = np.bincount(problem.downlink.group, problem.prices(allocation.start).mean(0), len(shares))
    costs += 0.2 * costs.mean()
    left, leaving, candidates = np.ones(len(shares)), list[int](), candidates & (problem.static > 0)
    for _ in range(min(count, int(candidates.sum()))):
        loss = costs @ (1 / np.maximum(left[:, None] - shares, 1e-3) - 1 / left[:, None])
        leaving.append(int(np.where(candidates, loss / np.maximum(problem.static, 1e-100), np.inf).argmin()))
        left, candidates = np.maximum(left - shares[:, leaving[-1]], 1e-3), flipped(candidates, leaving[-1])
    return leaving


def descend(
    problem: Problem,
    allocation: Allocation,
    patience: int,
    rings: tuple[Moves, ...] = (NEAR, WIDE),
    least_saving: float = 0.0,
) -> Allocation:
    """Move to the first cheaper neighbour; after `patience` failures in a row, look in the next ring out.

    A neighbour that cannot save more than the share `least_saving` is not solved to the end.
    """
    tried, ring = {allocation.on.tobytes()}, 0
    while allocation.admitted_priority and ring < len(rings) and not problem.budget.spent:
        untried = (on for on in _promising(problem, allocation, rings[ring]) if on.tobytes() not in tried)
        ring += 1
        for on in itertools.islice(untried, patience):
            tried.add(on.tobytes())
            found, _ = serve(
                problem, on, allocation.served, allocation.start, below=allocation.cost * (1 - least_saving)
            )
            if found and found.beats(allocation):
                allocation, ring = problem.record("swap", found), 0
            if ring == 0 or problem.budget.spent:
                break
    return allocation
