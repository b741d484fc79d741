"""The compiled solve of one subproblem, from the downlink to its bound and beams."""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg import blocks
from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import entry, kernel, leaf
from controller.solver.relaxation.beams import LIMIT_TOLERANCE, control_power, leading_directions, peak_load
from controller.solver.relaxation.dual import Dual, Subproblem, reduce
from controller.solver.relaxation.interior import follow_path
from controller.solver.relaxation.newton import Iterate
from controller.solver.relaxation.start import LEVEL, MULTIPLIER, SPARE, WATCHED_LOAD, cold_start, warm_start
from controller.solver.status import Status
from protocol.messages import Complexes, Floats, Ints

_COLD_DEMAND = 0.05  # a cold start drops all the limits if the users, each alone, need less than this share
_ATTEMPTS, _TRIAL_STEPS, _LAST_STEPS = 4, 15, 100  # the last attempt is cold and watches every limit
_FINEST_GAP = 1e-9


@kernel
def _factors(downlink: Downlink, dual: Dual, iterate: Iterate, wanted: bool) -> tuple[Complexes, Ints]:
    """Return the rows of (W X^½)ᵀ over all the downlink's antennas, and each row's group, if `wanted`."""
    edges, point = dual.edges, iterate.point
    definite, x_root, _ = blocks.cholesky(edges, iterate.x)
    factors = np.zeros((edges[-1] if definite and wanted else 0, len(downlink.owner)), np.complex128)
    factor_group = np.empty(len(factors), np.int64)
    if len(factors):
        t = blocks.product(edges, blocks.adjoint(edges, point.root), point.root)
        left = blocks.product(edges, blocks.adjoint(edges, x_root), blocks.product(edges, iterate.whiten, t))
        conjugates = np.dot(blocks.apply(edges, left, point.woodbury), dual.basis)
        for k in range(len(dual.block)):
            for i in range(edges[dual.block[k]], edges[dual.block[k] + 1]):
                factor_group[i] = downlink.group[dual.source[k]]
        for a in range(len(dual.antenna)):
            share = 1.0 / point.cost[a]
            for i in range(len(factors)):
                factors[i, dual.antenna[a]] = conjugates[i, a].conjugate() * share
    return factors, factor_group


@kernel
def _remember(
    downlink: Downlink, dual: Dual, iterate: Iterate, factors: Complexes, factor_group: Ints
) -> Floats:
    """Return the `start` for a later solve."""
    _, users, antennas = downlink.channel.shape
    start = np.zeros((3, users + len(downlink.limit)))
    for i in range(len(factors)):
        for a in range(antennas):
            start[LEVEL, users + downlink.owner[a]] += squared(factors[i, a])
        for k in range(len(dual.block)):
            if downlink.group[dual.source[k]] == factor_group[i]:
                total = 0j
                for a in range(antennas):
                    total += downlink.channel[0, dual.source[k], a] * factors[i, a]
                start[LEVEL, dual.source[k]] += squared(total)
    for rrh in range(len(downlink.limit)):
        start[SPARE, users + rrh] = downlink.limit[rrh] - start[LEVEL, users + rrh]
    for i in range(len(dual.gain)):
        start[MULTIPLIER, dual.source[i]], start[SPARE, dual.source[i]] = iterate.point.y[i], iterate.z[i]
    return start


class Survey(NamedTuple):
    """What a subproblem shows before any step."""

    unreachable: int  # a user whom full power could not serve even alone, or −1
    proof: float  # a bound above this shows infeasibility
    floor: float  # scales the gap of a soft problem, whose value may be zero
    warm: bool  # the start knows some served user
    limits_matter: bool  # every power limit must be watched from the outset


@leaf
def _survey(downlink: Downlink, asked: Subproblem, start: Floats) -> Survey:
    on, limit, target = asked.on, downlink.limit, downlink.target
    full_cost, full_radiated, lowest_limit = 0.0, 0.0, np.inf
    for rrh in range(len(on)):
        if on[rrh]:
            full_cost, full_radiated = full_cost + asked.weight[rrh] * limit[rrh], full_radiated + limit[rrh]
            lowest_limit = min(lowest_limit, limit[rrh])
    proof, floor, soft, warm, demand = full_cost * (1.0 + 1e-9), np.inf, False, False, 0.0
    for k in range(len(target)):
        if asked.served[k]:
            gain = 0.0
            for a in range(len(downlink.owner)):
                gain += squared(downlink.channel[0, k, a]) if on[downlink.owner[a]] else 0.0
            alone, soft = target[k] / max(gain, 1e-200), asked.softness[k] > 0.0
            if not soft and alone > full_radiated:
                return Survey(k, proof, floor, False, False)
            warm, demand = not soft and (warm or start[MULTIPLIER, k] > 0.0), demand + alone
            proof = np.inf if soft else proof
            floor = min(floor, 1e-4 * target[k] ** 2 / asked.softness[k]) if soft else 0.0
    heavy = not warm and demand > _COLD_DEMAND * lowest_limit
    return Survey(-1, proof, floor, warm, soft or heavy or len(downlink.error) > 0)


@entry
def solve_subproblem(
    downlink: Downlink, asked: Subproblem, start: Floats
) -> tuple[Status, float, float, int, Floats, Complexes, Ints, Complexes, Floats]:
    """Follow the central path, watching only the power limits that may bind, and more if another is broken.

    Returns the status, the bound, the value, the steps, the next start, the factors and their groups, and the
    beams (M, N) with their radiated powers. The beams have no rows where none were found.
    """
    users, limit, survey = len(asked.served), downlink.limit, _survey(downlink, asked, start)
    factors = beams = np.zeros((0, len(downlink.owner)), np.complex128)
    factor_group, radiated, learnt = np.zeros(0, np.int64), np.zeros(len(limit)), np.zeros(start.shape)
    status, bound, value, steps, found = Status.INFEASIBLE, 0.0, np.inf, 0, False
    watched, watch_all, warm = np.zeros(len(limit), np.bool_), survey.limits_matter, survey.warm
    if survey.unreachable >= 0:
        learnt[MULTIPLIER, survey.unreachable], bound = 1.0, np.inf
    for attempt in range(_ATTEMPTS if survey.unreachable < 0 else 0):
        for rrh in range(len(limit)):
            watched[rrh] |= watch_all or (warm and start[LEVEL, users + rrh] > WATCHED_LOAD * limit[rrh])
        dual = reduce(downlink, asked, watched)
        started, iterate = warm_start(dual, start) if warm else cold_start(dual)
        most_steps = _LAST_STEPS if watch_all and not warm else _TRIAL_STEPS
        status, value, gap, overloaded = Status.OUT_OF_PRECISION, np.inf, asked.gap, False
        while started:
            outcome, iterate, reached, primal, taken = follow_path(
                dual, iterate, gap, survey.floor, min(asked.cutoff, survey.proof), most_steps
            )
            bound, steps = max(bound, reached), steps + taken
            if status == Status.SOLVED and outcome != Status.SOLVED and outcome != Status.CUT_OFF:
                break  # a finer gap has failed, and the coarser answer stands
            status, value = outcome, primal
            factors, factor_group = _factors(downlink, dual, iterate, status != Status.CUT_OFF)
            learnt = _remember(downlink, dual, iterate, factors, factor_group)
            overloaded = status == Status.SOLVED and peak_load(learnt[LEVEL, users:], limit) > 1.0 + 2.0 * gap
            if status != Status.SOLVED or overloaded or not asked.want_beams:
                break
            beams = leading_directions(downlink, asked.served, factors, factor_group)
            radiated = control_power(downlink, asked.served, beams)
            found = peak_load(radiated, limit) <= 1.0 + LIMIT_TOLERANCE
            # At a power limit, beams of rank one overshoot it by about the gap: close that further.
            if found or gap <= _FINEST_GAP or peak_load(radiated, limit) > 1.0 + 300.0 * gap:
                break
            gap *= 0.03
        status = Status.OUT_OF_PRECISION if overloaded else status
        if status == Status.SOLVED or status == Status.CUT_OFF or most_steps == _LAST_STEPS:
            break
        warm = overloaded and attempt < _ATTEMPTS - 2 and peak_load(learnt[LEVEL, users:], limit) < 2.0
        start, watch_all = learnt, not warm
    status = Status.INFEASIBLE if status == Status.CUT_OFF and bound > survey.proof else status
    return status, bound, value, steps, learnt, factors, factor_group, beams[: len(beams) * found], radiated
