"""The compiled solve of one subproblem, from the instance to its bound and beams."""

import numpy as np

from controller.solver import blocks
from controller.solver.beams import control_power, leading_directions
from controller.solver.dense import squared
from controller.solver.dual import Dual, Instance, reduce
from controller.solver.interior import CUT_OFF, INFEASIBLE, SOLVED, UNDECIDED, follow_path
from controller.solver.jit import entry, kernel
from controller.solver.newton import Iterate
from controller.solver.start import LEVEL, MULTIPLIER, SPARE, cold_start, warm_start
from protocol.messages import Bools, Complexes, Floats, Ints

LIMIT_TOLERANCE = 1e-7  # relative; a tenth of what a verified decision allows
_WATCHED_LOAD = 0.7  # a warm start drops the limit of an RRH that was below this share of it
_WARM_STEPS, _COLD_STEPS = 20, 100
_FINEST_GAP = 1e-9


@kernel
def _factors(instance: Instance, dual: Dual, iterate: Iterate) -> tuple[Complexes, Ints]:
    """Return the rows of (W X^½)ᵀ over all the instance's antennas, and each row's group."""
    edges, point = dual.edges, iterate.point
    definite, x_root, _ = blocks.cholesky(edges, iterate.x)
    factors = np.zeros((edges[-1] if definite else 0, instance.channel.shape[1]), np.complex128)
    factor_group = np.empty(len(factors), np.int64)
    if len(factors):
        t = blocks.product(edges, blocks.adjoint(edges, point.root), point.root)
        left = blocks.product(edges, blocks.adjoint(edges, x_root), blocks.product(edges, iterate.whiten, t))
        conjugates = np.dot(blocks.apply(edges, left, point.woodbury), dual.basis)
        for k in range(len(dual.block)):
            for i in range(edges[dual.block[k]], edges[dual.block[k] + 1]):
                factor_group[i] = instance.group[dual.source[k]]
        for a in range(len(dual.antenna)):
            share = 1.0 / point.cost[a]
            for i in range(len(factors)):
                factors[i, dual.antenna[a]] = conjugates[i, a].conjugate() * share
    return factors, factor_group


@kernel
def _remember(
    instance: Instance, dual: Dual, iterate: Iterate, factors: Complexes, factor_group: Ints
) -> Floats:
    """Return the memory that a later solve can start from."""
    users, antennas = instance.channel.shape
    memory = np.zeros((3, users + len(instance.limit)))
    for i in range(len(factors)):
        for a in range(antennas):
            memory[LEVEL, users + instance.owner[a]] += squared(factors[i, a])
        for k in range(len(dual.block)):
            if instance.group[dual.source[k]] == factor_group[i]:
                total = 0j
                for a in range(antennas):
                    total += instance.channel[dual.source[k], a] * factors[i, a]
                memory[LEVEL, dual.source[k]] += squared(total)
    for rrh in range(len(instance.limit)):
        memory[SPARE, users + rrh] = instance.limit[rrh] - memory[LEVEL, users + rrh]
    for i in range(len(dual.gain)):
        memory[MULTIPLIER, dual.source[i]], memory[SPARE, dual.source[i]] = iterate.point.y[i], iterate.z[i]
    return memory


@kernel
def _load(instance: Instance, radiated: Floats) -> float:
    """Return the largest share of its limit that any RRH radiates."""
    load = 0.0
    for rrh in range(len(radiated)):
        load = max(load, radiated[rrh] / instance.limit[rrh])
    return load


@entry
def solve_subproblem(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, target: Floats, limit: Floats,
    weight: Floats, softness: Floats, on: Bools, served: Bools, pull: Floats, anchor: Complexes,
    memory: Floats, gap: float, cutoff: float, want_beams: bool,
) -> tuple[int, float, float, int, Floats, Complexes, Ints, Complexes, Floats]:  # fmt: skip
    """Solve the subproblem of `dual`, warm if `memory` knows any served user.

    The first six arguments are an `Instance`'s fields, which Python passes faster one by one.
    Returns the status, the bound, the primal value, the Newton steps, the new memory, the primal's
    factors and their groups, and, where rank-one beams meet every constraint, those beams and each RRH's
    radiated power; otherwise these last two are empty.
    """
    instance, users = Instance(channel, error, owner, group, target, limit), len(served)
    factors = beams = np.zeros((0, channel.shape[1]), np.complex128)
    factor_group, radiated = np.zeros(0, np.int64), np.zeros(0)
    warm, full_power, floor, relaxed = False, 0.0, 0.0, False
    for rrh in range(len(on)):
        full_power += weight[rrh] * limit[rrh] if on[rrh] else 0.0
    for k in range(users):
        if served[k]:
            warm, reach = warm or memory[MULTIPLIER, k] > 0.0, 0.0
            relaxed = relaxed or softness[k] > 0.0 or pull[k] > 0.0
            for a in range(len(owner)):
                reach += squared(channel[k, a]) if on[owner[a]] else 0.0
            if softness[k] > 0.0:
                least = 1e-4 * target[k] ** 2 / softness[k]
                floor = min(floor, least) if floor else least
            elif reach < 1e-100:
                blame = np.zeros(memory.shape)
                blame[MULTIPLIER, k] = 1.0
                return INFEASIBLE, np.inf, np.inf, 0, blame, factors, factor_group, beams, radiated
    proof = np.inf if relaxed else full_power * (1.0 + 1e-9)
    warm = warm and floor == 0.0

    bound, steps = 0.0, 0
    watched, watch_all = on.copy(), not warm or len(error) > 0
    while True:
        for rrh in range(len(on)):
            watched[rrh] = watch_all or memory[LEVEL, users + rrh] > _WATCHED_LOAD * limit[rrh]
        dual = reduce(instance, weight, softness, on, watched, served, pull, anchor)
        started, iterate = warm_start(dual, memory) if warm else cold_start(dual)
        status, primal, finer, learnt = UNDECIDED, np.inf, gap, np.zeros(memory.shape)
        most_steps = _WARM_STEPS if warm else _COLD_STEPS
        while started:
            outcome, iterate, reached, value, taken = follow_path(
                dual, iterate, finer, floor, min(cutoff, proof), most_steps
            )
            bound, steps = max(bound, reached), steps + taken
            if outcome == UNDECIDED and status == SOLVED:
                break
            status, primal = outcome, value
            if status == CUT_OFF:
                learnt = _remember(instance, dual, iterate, factors[:0], factor_group)
                status = INFEASIBLE if bound > proof else CUT_OFF
                return status, bound, primal, steps, learnt, factors[:0], factor_group[:0], beams, radiated
            factors, factor_group = _factors(instance, dual, iterate)
            learnt = _remember(instance, dual, iterate, factors, factor_group)
            if status == SOLVED and _load(instance, learnt[LEVEL, users:]) > 1.0 + 2.0 * finer:
                status = UNDECIDED  # an unwatched RRH is over its limit
            if status != SOLVED or not want_beams:
                break
            # At a power limit the beams may overshoot by about the gap: close it further.
            candidate = leading_directions(instance, served, factors, factor_group)
            powers = control_power(instance, served, candidate)
            if _load(instance, powers) <= 1.0 + LIMIT_TOLERANCE:
                beams, radiated = candidate, powers
                break
            if finer <= _FINEST_GAP or _load(instance, powers) > 1.0 + 300.0 * finer:
                break
            finer *= 0.03
        if status == SOLVED or not warm:
            return status, bound, primal, steps, learnt, factors, factor_group, beams, radiated
        warm, watch_all = False, True
