"""The compiled solve of one subproblem, from the instance to its bound and beams."""

import numpy as np

from controller.solver import blocks
from controller.solver.beams import control_power, leading_directions
from controller.solver.dense import squared
from controller.solver.dual import Dual, Instance, reduce
from controller.solver.interior import CUT_OFF, INFEASIBLE, SOLVED, UNDECIDED, follow_path
from controller.solver.jit import entry, kernel, leaf
from controller.solver.newton import Iterate
from controller.solver.start import LEVEL, MULTIPLIER, SPARE, cold_start, warm_start
from protocol.messages import Bools, Complexes, Floats, Ints

LIMIT_TOLERANCE = 1e-7  # relative; a tenth of what a verified decision allows
_WATCHED_LOAD = 0.7  # a warm start drops the limit of an RRH that was below this share of it
_COLD_DEMAND = 0.05  # a cold start drops all the limits if the users, each alone, need less than this share
_TRIAL_STEPS, _LAST_STEPS = 15, 100  # the last attempt is cold and watches every limit
_FINEST_GAP = 1e-9


@kernel
def _factors(instance: Instance, dual: Dual, iterate: Iterate, wanted: bool) -> tuple[Complexes, Ints]:
    """Return the rows of (W X^½)ᵀ over all the instance's antennas, and each row's group, if `wanted`."""
    edges, point = dual.edges, iterate.point
    definite, x_root, _ = blocks.cholesky(edges, iterate.x)
    factors = np.zeros((edges[-1] if definite and wanted else 0, instance.channel.shape[1]), np.complex128)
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


@leaf
def _load(instance: Instance, radiated: Floats) -> float:
    """Return the largest share of its limit that any RRH radiates."""
    load = 0.0
    for rrh in range(len(radiated)):
        load = max(load, radiated[rrh] / instance.limit[rrh])
    return load


@kernel
def _least_powers(instance: Instance, on: Bools, served: Bools) -> Floats:
    """Return what each served user would need radiated if it were alone: γ / ‖h‖²."""
    least = np.zeros(len(served))
    for k in range(len(served)):
        gain = 0.0
        for a in range(len(instance.owner)):
            gain += squared(instance.channel[k, a]) if on[instance.owner[a]] else 0.0
        least[k] = instance.target[k] / max(gain, 1e-200) if served[k] else 0.0
    return least


@entry
def solve_subproblem(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, target: Floats, limit: Floats,
    weight: Floats, softness: Floats, on: Bools, served: Bools, pull: Floats, anchor: Complexes,
    memory: Floats, gap: float, cutoff: float, want_beams: bool,
) -> tuple[int, float, float, int, Floats, Complexes, Ints, Complexes, Floats]:  # fmt: skip
    """Take an `Instance` and a `Subproblem`, and return a `Relaxed`, field by field, which is faster."""
    instance, users = Instance(channel, error, owner, group, target, limit), len(served)
    factors = no_rows = np.zeros((0, len(owner)), np.complex128)
    factor_group, no_powers, learnt = np.zeros(0, np.int64), np.zeros(0), np.zeros(memory.shape)
    least, full_power, full_radiated, lowest_limit = _least_powers(instance, on, served), 0.0, 0.0, np.inf
    for rrh in range(len(on)):
        if on[rrh]:
            full_power, full_radiated = full_power + weight[rrh] * limit[rrh], full_radiated + limit[rrh]
            lowest_limit = min(lowest_limit, limit[rrh])
    # A bound above `proof` shows infeasibility. A soft problem's value may be zero: `floor` scales its gap.
    proof, floor, soft, warm, demand = full_power * (1.0 + 1e-9), np.inf, False, False, 0.0
    for k in range(users):
        if served[k]:
            soft, warm, demand = softness[k] > 0.0, warm or memory[MULTIPLIER, k] > 0.0, demand + least[k]
            proof = np.inf if soft or pull[k] > 0.0 else proof
            floor = min(floor, 1e-4 * target[k] ** 2 / softness[k]) if soft else 0.0
            if not soft and least[k] > full_radiated:
                learnt[MULTIPLIER, k] = 1.0
                return INFEASIBLE, np.inf, np.inf, 0, learnt, no_rows, factor_group, no_rows, no_powers
    warm = warm and not soft

    # Watch only the power limits that may bind, and more if one of the others is broken.
    watch_all = soft or len(error) > 0 or (not warm and demand > _COLD_DEMAND * lowest_limit)
    watched, bound, steps, attempts = np.zeros(len(on), np.bool_), 0.0, 0, 0
    while True:
        for rrh in range(len(on)):
            watched[rrh] |= watch_all or (warm and memory[LEVEL, users + rrh] > _WATCHED_LOAD * limit[rrh])
        dual = reduce(instance, weight, softness, on, watched, served, pull, anchor)
        started, iterate = warm_start(dual, memory) if warm else cold_start(dual)
        most_steps = _LAST_STEPS if watch_all and not warm else _TRIAL_STEPS
        status, primal, finer, overloaded = UNDECIDED, np.inf, gap, False
        while started:
            outcome, iterate, reached, value, taken = follow_path(
                dual, iterate, finer, floor, min(cutoff, proof), most_steps
            )
            bound, steps = max(bound, reached), steps + taken
            if outcome == UNDECIDED and status == SOLVED:
                break
            status, primal = outcome, value
            factors, factor_group = _factors(instance, dual, iterate, status != CUT_OFF)
            learnt = _remember(instance, dual, iterate, factors, factor_group)
            if status == CUT_OFF:
                status = INFEASIBLE if bound > proof else CUT_OFF
                return status, bound, primal, steps, learnt, factors, factor_group, no_rows, no_powers
            overloaded = status == SOLVED and _load(instance, learnt[LEVEL, users:]) > 1.0 + 2.0 * finer
            if status != SOLVED or overloaded or not want_beams:
                break
            beams = leading_directions(instance, served, factors, factor_group)
            radiated = control_power(instance, served, beams)
            if _load(instance, radiated) <= 1.0 + LIMIT_TOLERANCE:
                return status, bound, primal, steps, learnt, factors, factor_group, beams, radiated
            # At a power limit, beams of rank one overshoot it by about the gap: close that further.
            if finer <= _FINEST_GAP or _load(instance, radiated) > 1.0 + 300.0 * finer:
                break
            finer *= 0.03
        if (status == SOLVED and not overloaded) or most_steps == _LAST_STEPS:
            status = UNDECIDED if overloaded else status
            return status, bound, primal, steps, learnt, factors, factor_group, no_rows, no_powers
        attempts += 1
        warm = overloaded and attempts < 3 and _load(instance, learnt[LEVEL, users:]) < 2.0
        memory, watch_all = learnt, not warm
