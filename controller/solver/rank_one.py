"""A short cut past the interior-point method, from the memory of a nearby solve.

It guesses that the optimum has rank one, and takes Newton steps on its `conditions`. The answer stands only
with the same proof as any other: beams in hand, and a feasible dual point within the gap of their cost.
"""

import math

import numpy as np

from controller.solver import conditions
from controller.solver.beams import control_power
from controller.solver.conditions import GAIN, GROUP, SCALE, SLACK, SOURCE, VALUE, VARIABLE, WEIGHT, weight_of
from controller.solver.core import LIMIT_TOLERANCE
from controller.solver.dense import eliminate, squared
from controller.solver.dual import Instance
from controller.solver.jit import entry, leaf
from controller.solver.lanes import aligned, padded
from controller.solver.planar import add_row, at, dot, zeros
from controller.solver.start import LEVEL, MULTIPLIER, SPARE
from protocol.messages import Bools, Complexes, Floats, Ints

_MOST_COLUMNS = 40  # beyond this the interior-point method, on BLAS, is about as quick
_MOST_STEPS, _MOST_MISS = 10, 10.0  # it gives up past either; the second is a slack's, as a share
_WATCHED_LOAD = 0.8  # an RRH that was below this share of its limit gets no μ
_DUAL_ROOM, _LIMIT_ROOM = 0.4, 0.3  # the shares of the gap that are spent on staying inside each
_LEAST_KEPT = 0.2  # of a multiplier in one step, unless its constraint is let go


@leaf
def _enrol(
    instance: Instance, on: Bools, served: Bools, memory: Floats, headroom: float, columns: Ints,
    figures: Floats, leaders: Ints,
) -> tuple[int, int, int, int]:  # fmt: skip
    """Fill in the columns, gains and y. Return how many users, columns, variables and groups there are."""
    users = groups = 0
    for m in range(len(leaders)):
        leaders[m], groups = -1, max(groups, instance.group[m] + 1)
    for k in range(len(served)):
        if served[k]:
            m, gain = instance.group[k], instance.target[k]
            columns[GROUP, users], columns[VARIABLE, users], columns[SOURCE, users] = m, users, k
            figures[GAIN, users], figures[VALUE, users] = gain, memory[MULTIPLIER, k]
            if leaders[m] < 0 or gain * memory[MULTIPLIER, k] > weight_of(columns, figures, leaders[m]):
                leaders[m] = users
            users += 1
    count, size, last = users, users, -1
    for a in range(len(instance.owner)):
        rrh = instance.owner[a]
        if on[rrh] and memory[LEVEL, len(served) + rrh] > _WATCHED_LOAD * instance.limit[rrh]:
            size, last = size + (rrh != last), rrh
            columns[GROUP, count], columns[VARIABLE, count], columns[SOURCE, count] = -1, size - 1, a
            figures[GAIN, size - 1] = -instance.limit[rrh] * (1.0 - headroom)
            figures[VALUE, size - 1] = memory[MULTIPLIER, len(served) + rrh]
            count += 1
    return users, count, size, groups


@leaf
def _multiply_out(
    instance: Instance, weight: Floats, on: Bools, columns: Ints, users: int, scaled: Floats, plain: Floats
) -> None:
    """Write D⁻¹ E to `scaled`, and Eᴴ D⁻¹ E to `plain`, with D at y = 0."""
    for a in range(len(scaled)):
        share = 1.0 / weight[instance.owner[a]] if on[instance.owner[a]] else 0.0
        for k in range(users):
            gain = instance.channel[columns[SOURCE, k], a]
            scaled[a, 0, k], scaled[a, 1, k] = gain.real * share, -gain.imag * share
        for e in range(users, len(plain)):
            scaled[a, 0, e] = share if columns[SOURCE, e] == a else 0.0
        for k in range(users if share else 0):
            add_row(plain, k, instance.channel[columns[SOURCE, k], a], scaled, a)
    for e in range(users, len(plain)):
        add_row(plain, e, 1.0 + 0j, scaled, columns[SOURCE, e])


@leaf
def _recall(
    gram: Floats, columns: Ints, figures: Floats, leaders: Ints, memory: Floats, c: Complexes
) -> None:
    """Write the c that gives each user its former signal, in phase with what its fellows send it."""
    for sweep in range(3):
        for k in range(len(c)):
            m, rest = columns[GROUP, k], 0j
            for i in range(len(c) if sweep > 0 and leaders[m] != k else 0):
                rest += at(gram, k, i) * c[i] if i != k and columns[GROUP, i] == m else 0j
            signal = max(memory[LEVEL, columns[SOURCE, k]], figures[GAIN, k])
            size = figures[VALUE, k] * (1.0 + figures[GAIN, k]) * math.sqrt(signal)
            if sweep > 0 or leaders[m] == k:
                c[k] = rest * (size / math.sqrt(squared(rest))) if squared(rest) > 0.0 else size + 0j


@leaf
def _measure(
    heard: Floats, columns: Ints, figures: Floats, users: int, size: int, headroom: float
) -> tuple[float, float, float]:
    """Return the dual objective, its fall for a unit of stretch, and the largest miss of a constraint."""
    objective = fall = miss = 0.0
    for v in range(size):
        gain, y, slack = figures[GAIN, v], figures[VALUE, v], figures[SLACK, v]
        signal = squared(at(heard, columns[GROUP, v], v)) if v < users else -gain
        objective += y * gain if v < users else y * gain / (1.0 - headroom)
        fall += y * (1.0 + gain) * signal if v < users else 0.0
        miss = max(miss, (abs(slack) if y > 0.0 else -slack) / signal)
    return objective, fall, miss


@leaf
def _move(system: Floats, c: Complexes, figures: Floats) -> None:
    """Take the step that solves `system`."""
    last, first = len(system), 2 * len(c)
    for k in range(len(c)):
        c[k] += complex(system[2 * k, last], system[2 * k + 1, last])
    for v in range(last - first):
        y = figures[VALUE, v]
        figures[VALUE, v] = max(y + system[first + v, last], _LEAST_KEPT * y) if figures[SCALE, v] else 0.0


@leaf
def _steer(
    scaled: Floats, heard: Floats, columns: Ints, count: int, figures: Floats, c: Complexes, scratch: Floats,
    beams: Complexes,
) -> None:  # fmt: skip
    """Write the beams: D⁻¹ times each group's own channels, less what R's other terms take away."""
    for m in range(len(beams)):
        for e in range(count):
            factor = -weight_of(columns, figures, e) * at(heard, m, e).conjugate()
            factor += c[e] if columns[GROUP, e] == m else 0j
            scratch[0, 0, e], scratch[0, 1, e] = factor.real, factor.imag
        for a in range(len(scaled)):
            beams[m, a] = dot(scaled, a, scratch[0])


@leaf
def _remember(
    instance: Instance, heard: Floats, columns: Ints, count: int, figures: Floats, radiated: Floats,
    memory: Floats,
) -> None:  # fmt: skip
    """Write the memory that a later solve can start from."""
    users = len(instance.target)
    for rrh in range(len(radiated)):
        memory[LEVEL, users + rrh] = radiated[rrh]
        memory[SPARE, users + rrh] = instance.limit[rrh] - radiated[rrh]
    for e in range(count):
        m, source = columns[GROUP, e], columns[SOURCE, e]
        place = source if m >= 0 else users + instance.owner[source]
        memory[MULTIPLIER, place] = figures[VALUE, columns[VARIABLE, e]]
        if m >= 0:
            memory[LEVEL, place], memory[SPARE, place] = squared(at(heard, m, e)), max(figures[SLACK, e], 0.0)


@entry
def settle(
    channel: Complexes, error: Floats, owner: Ints, group: Ints, target: Floats, limit: Floats, cap: Floats,
    weight: Floats, on: Bools, served: Bools, memory: Floats, gap: float,
) -> tuple[int, float, float, Floats, Complexes, Floats]:  # fmt: skip
    """Minimise Σ weight × radiated power on a `Band` that is flat and exact.

    Returns the steps, the bound, the cost, the memory, the beams (M, N) and each RRH's radiated power.
    Where it fails, the cost is infinite and the rest means nothing.
    """
    instance, most = Instance(channel[0], error, owner, group, target, limit), len(served) + len(owner)
    columns, figures = np.empty((SOURCE + 1, most), np.int64), np.empty((WEIGHT + 1, most))
    leaders, headroom = np.empty(len(served), np.int64), _LIMIT_ROOM * gap
    users, count, size, groups = _enrol(instance, on, served, memory, headroom, columns, figures, leaders)
    learnt, beams = np.zeros(memory.shape), np.empty((groups, len(owner)), np.complex128)
    if count > _MOST_COLUMNS:
        return 0, 0.0, math.inf, learnt, beams, limit
    scaled, plain, gram = zeros(len(owner), count), zeros(count, count), zeros(count, count)
    heard, scratch, c = zeros(groups, count), zeros(users, count), np.zeros(users, np.complex128)
    unknowns = 2 * users + size
    system = aligned(unknowns * padded(unknowns + 1)).reshape((unknowns, padded(unknowns + 1)))
    _multiply_out(instance, weight, on, columns, users, scaled, plain)

    steps = 0
    while conditions.weigh(plain, columns, figures, gram):
        if steps == 0:
            _recall(gram, columns, figures, leaders, memory, c)
        conditions.receive(gram, columns, c, size, figures, heard)
        bound, fall, miss = _measure(heard, columns, figures, users, size, headroom)
        if miss <= gap and conditions.is_bound(gram, columns, users, figures, scratch):
            _steer(scaled, heard, columns, count, figures, c, scratch, beams)
            radiated, cost = control_power(instance, served, beams), 0.0
            for rrh in range(len(limit)):
                fits = radiated[rrh] <= limit[rrh] * (1.0 + LIMIT_TOLERANCE)
                cost += weight[rrh] * radiated[rrh] if fits else math.inf
            if cost * (1.0 - gap) <= bound:
                _remember(instance, heard, columns, count, figures, radiated, learnt)
                return steps, bound, cost, learnt, beams, radiated
        # Converged without a proof: the rank is above one, or a limit that is not watched is broken.
        if (miss < 1e-4 * gap and steps > 1) or steps == _MOST_STEPS or not (miss < _MOST_MISS and bound > 0):
            break
        steps, stretch = steps + 1, 1.0 + _DUAL_ROOM * gap * bound / fall
        conditions.linearise_beams(gram, heard, columns, c, figures, leaders, stretch, system)
        conditions.linearise_constraints(gram, heard, columns, figures, leaders, scratch, system)
        eliminate(system)
        _move(system, c, figures)
    return steps, 0.0, math.inf, learnt, beams, limit
