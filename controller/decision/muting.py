"""Chooses the antennas and the airtime for given RRHs and users, to minimise

    airtime × (the unmuted antennas' chains + the amplifiers)

Less airtime and fewer antennas both save chains, and both ask more of the amplifiers. The paper's smoothed ℓp
weights rank the antennas. They are taken at p → 0, since a chain costs the same for any power at all. A local
search then moves the length of the unmuted prefix, and the airtime.
"""

import math
from collections.abc import Callable

import numpy as np

from controller.decision.problem import Allocation, Problem
from controller.decision.radios import Duty, Radios, unmute_as_needed
from controller.decision.recovery import serve
from controller.solver.interface import WarmStart
from protocol.messages import Bools, Floats, Ints

_STEP = 1.12  # of the airtime, or of the number of antennas; a finer one ends nearer the optimum, and later
_SMOOTHING = 0.002  # the ε² of the ℓp norm, over the busiest antenna's power; less makes the ranking stickier
_COLD_STEPS = 4  # of reweighting, where there are no weights yet; fewer leave more antennas unmuted

# A move proposes a duty in place of an allocation's, so many steps away.
Move = Callable[[Problem, Allocation, Duty, int], Duty]


def metered(problem: Problem, allocation: Allocation, duty: Duty | None = None) -> Allocation:
    """Return an allocation with its duty and its whole cost. By default it has no pause and no muting."""
    radios, duty = _radios(problem), duty or Duty(np.zeros(len(problem.downlink.owner), bool))
    load = allocation.radiated / problem.downlink.limit
    chains_w = radios.chain_w.dot(unmute_as_needed(allocation.beams, radios.antennas, radios.chain_w, load))
    on_air_w = chains_w + problem.weight.dot(allocation.radiated) + allocation.waiting_w
    return allocation._replace(
        cost=float(problem.static.dot(allocation.on) + duty.airtime * on_air_w), duty=duty
    )


def resume(
    problem: Problem, on: Bools, served: Bools, start: WarmStart | None, duty: Duty
) -> Allocation | None:
    """Serve these users on an earlier duty, or else on a somewhat larger one. None if neither will do."""
    least = _least_airtime(problem, served)
    duty = duty._replace(muted=duty.muted & on[problem.downlink.owner], airtime=max(duty.airtime, least))
    for _ in range(2 if served.any() else 0):
        if found := _serve(problem, on, served, start, duty):
            return found
        if duty.airtime == 1 and not duty.muted.any():
            break
        muted = _prefix(problem, on, duty, 2).muted if duty.muted.any() else duty.muted
        duty = duty._replace(muted=muted, airtime=min(duty.airtime * _STEP**2, 1.0))
    return None


def economise(
    problem: Problem, best: Allocation, most: float = math.inf, moves: tuple[Move, ...] | None = None
) -> Allocation:
    """Take the `moves` in turn, each in ever longer strides while it saves power.

    It ends once none of them saves any, or after `most` moves that took a solve.
    """
    moves, best = MOVES if moves is None else moves, best if best.duty else metered(problem, best)
    assert best.duty
    duty, failures, tried = best.duty, 0, 0
    while best.radiated.any() and failures < len(moves) and tried < most and not problem.budget.spent:
        move, steps, solves = moves[duty.turn % len(moves)], 1, problem.budget.solves
        while best.radiated.any() and not problem.budget.spent:
            other = move(problem, best, duty, steps)
            duty = duty._replace(shares=other.shares)
            if other.airtime == duty.airtime and other.muted.tobytes() == duty.muted.tobytes():
                break
            found = _serve(problem, best.on, best.served, best.start, other, best.cost)
            if not (found and found.beats(best)):
                break
            best, duty, steps = found, other, 2 * steps
        # Where a long stride has failed, a single step may not.
        duty, failures = duty._replace(turn=duty.turn + 1), failures + 1 if steps == 1 else 0
        tried += problem.budget.solves > solves
    return best._replace(duty=duty)


def _least_airtime(problem: Problem, served: Bools) -> float:
    """A queue gains nothing by a pause: its stream stops by itself once it is empty."""
    downlink = problem.downlink
    if len(downlink.worth) and downlink.worth.dot(served):
        return 1.0
    return _radios(problem).least_airtime(downlink.target, served)


def _shorter(problem: Problem, best: Allocation, duty: Duty, steps: int) -> Duty:
    least = _least_airtime(problem, best.served)
    return duty._replace(airtime=min(max(duty.airtime / _STEP**steps, least), duty.airtime))


def _longer(problem: Problem, best: Allocation, duty: Duty, steps: int) -> Duty:
    return duty._replace(airtime=min(duty.airtime * _STEP**steps, 1.0))


def _rerank(problem: Problem, best: Allocation, duty: Duty, steps: int) -> Duty:
    """Take a step of the paper's Algorithm 3 over all antennas that are on, and keep as many as now."""
    powers = _antenna_powers(best)
    shares, start = powers / powers.max() if duty.shares is None else duty.shares, best.start
    for _ in range(_COLD_STEPS if duty.shares is None else 1):
        shares, start = _reweigh(problem, best._replace(start=start), duty.airtime, powers, shares)
    radios, owner = _radios(problem), problem.downlink.owner
    shares = np.where(best.on[owner], shares, 1.0)  # an RRH that wakes gets its chance
    if problem.sets and problem.sets.single:  # its last antenna is worth far more than the power on it
        busiest = np.maximum.reduceat(shares, radios.antennas.cumsum() - radios.antennas)[owner]
        shares = np.where((shares == busiest) & (shares > 0), 1.0, shares)
    return _prefix(problem, best.on, duty._replace(shares=shares), 0)


def _reweigh(
    problem: Problem, best: Allocation, airtime: float, powers: Floats, shares: Floats
) -> tuple[Floats, WarmStart | None]:
    """Return each antenna's power over the largest, when the `shares` so far weigh them."""
    radios, owner = _radios(problem), problem.downlink.owner
    weight = problem.weight[owner] + radios.chain_w[owner] / ((shares + _SMOOTHING) * (2 * powers.max()))
    weight *= problem.weight[owner].dot(shares) / weight.dot(shares)  # so that the start's prices still hold
    # A solver weighs RRHs. What an antenna costs above the cheapest of its RRH is taken off its channel.
    by_rrh = np.minimum.reduceat(weight, radios.antennas.cumsum() - radios.antennas)
    scale, downlink = by_rrh[owner] / weight, problem.downlink
    target = radios.on_air(downlink.target, airtime)
    downlink = downlink._replace(channel=downlink.channel * np.sqrt(scale), target=target)
    found, _ = serve(problem.on(downlink, by_rrh), best.on, best.served, best.start)
    if found and found.radiated.any():
        powers, best = _antenna_powers(found) * scale, found
    return powers / powers.max(), best.start


def _fewer(problem: Problem, best: Allocation, duty: Duty, steps: int) -> Duty:
    return _prefix(problem, best.on, duty, -steps)


def _more(problem: Problem, best: Allocation, duty: Duty, steps: int) -> Duty:
    return _prefix(problem, best.on, duty, steps)


MOVES: tuple[Move, ...] = _shorter, _rerank, _fewer, _longer, _more
PAUSING: tuple[Move, ...] = _shorter, _longer
MUTING: tuple[Move, ...] = _rerank, _fewer, _more


def _prefix(problem: Problem, on: Bools, duty: Duty, steps: int) -> Duty:
    """Return the duty with so many steps more antennas: those with the most power for what they cost."""
    if duty.shares is None:
        return duty
    owner = problem.downlink.owner
    chain_w, live = _radios(problem).chain_w[owner], on[owner]
    if problem.sets:  # an RRH in no serving set draws nothing, and is left for whoever comes
        live = live & (np.bincount(owner, duty.shares) > 0)[owner]
    now = int(np.count_nonzero(live > duty.muted))
    count = round(now * _STEP**steps)
    count = max(min(count, now + steps) if steps < 0 else max(count, now + steps), 1)
    order = np.argsort(chain_w / (duty.shares + 1e-100), kind="stable")
    muted = np.zeros(len(owner), bool)
    muted[order[live[order]][count:]] = True
    return duty._replace(muted=muted & (chain_w > 0))


def _serve(
    problem: Problem, on: Bools, served: Bools, start: WarmStart | None, duty: Duty, below: float = math.inf
) -> Allocation | None:
    """Return an allocation on just this duty. The solver is shown a downlink without the muted antennas."""
    radios, downlink = _radios(problem), problem.downlink
    downlink = downlink._replace(target=radios.on_air(downlink.target, duty.airtime))
    unmuted, sending, kept = radios.antennas, on, None
    if np.count_nonzero(duty.muted):
        unmuted = unmuted - np.bincount(downlink.owner[duty.muted], minlength=len(on))
        # An RRH with none left is off for the solver, and keeps its columns as one that is off does.
        sending, kept = on & (unmuted > 0), np.flatnonzero(~duty.muted | (unmuted == 0)[downlink.owner])
        downlink = downlink._replace(
            channel=downlink.channel.take(kept, axis=2),
            owner=downlink.owner[kept],
            limit=downlink.limit * np.where(unmuted, unmuted / radios.antennas, 1.0),
        )
        start = start.for_antennas(kept) if start else None
    chains_w = 0.0 if problem.sets else radios.chain_w.dot(unmuted * on)  # at the least
    amplifiers_w = (below - problem.static.dot(on)) / duty.airtime - chains_w
    if amplifiers_w <= 0:
        return None
    below = float(amplifiers_w + problem.static.dot(sending))
    found, _ = serve(problem.on(downlink), sending, served, start, below)
    if found and kept is not None:
        found = _spread(found._replace(on=on), kept, len(duty.muted))
    return metered(problem, found, duty) if found else None


def _spread(allocation: Allocation, kept: Ints, antennas: int) -> Allocation:
    """Return an allocation on the `kept` antennas as one on all."""
    beams, columns = np.zeros((*allocation.beams.shape[:2], antennas), complex), np.full(antennas, -1)
    beams[..., kept], columns[kept] = allocation.beams, np.arange(len(kept))
    start = allocation.start.for_antennas(columns) if allocation.start else None
    return allocation._replace(beams=beams, start=start)


def _antenna_powers(allocation: Allocation) -> Floats:
    beams = allocation.beams
    powers: Floats = (beams.real**2 + beams.imag**2).sum((0, 1)) / len(beams)
    return powers


def _radios(problem: Problem) -> Radios:
    assert problem.radios
    return problem.radios
