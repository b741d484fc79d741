"""A short cut past the interior-point method, from where a nearby solve ended, or from a `guess`.

It assumes that the optimum has rank one, and takes Newton steps on its `conditions`. The answer stands only
with the same proof as any other: beams in hand, and a feasible dual point within the gap of their cost.
"""

import math

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg.dense import eliminate, squared
from controller.solver.linalg.jit import entry, leaf
from controller.solver.linalg.lanes import empty, padded
from controller.solver.linalg.planar import add_row, at, dot, zeros
from controller.solver.relaxation import conditions
from controller.solver.relaxation.beams import LIMIT_TOLERANCE, control_power, peak_load
from controller.solver.relaxation.conditions import COLUMN, VARIABLE, Conditions, Records, weight_of
from controller.solver.relaxation.guess import write_guess
from controller.solver.relaxation.start import LEVEL, MULTIPLIER, SPARE, WATCHED_LOAD
from protocol.messages import Bools, Complexes, Floats, Ints

MOST_COLUMNS = 40  # beyond this the interior-point method, on BLAS, is about as quick
_MOST_STEPS, _MOST_MISS = 10, 10.0  # it gives up past either; the second is a slack's, as a share
_DUAL_ROOM, _LIMIT_ROOM = 0.4, 0.3  # the shares of the gap that are spent on staying inside each
_LEAST_KEPT = 0.2  # of a multiplier in one step, unless its constraint is let go


@leaf
def _list_columns(
    downlink: Downlink,
    on: Bools,
    served: Bools,
    start: Floats,
    headroom: float,
    tables: tuple[Records, Records, Ints],
) -> tuple[int, int, int]:
    """Fill in the columns, variables and leaders. Return the count of users, columns and variables."""
    (columns, variables, leaders), users = tables, 0
    leaders.fill(-1)
    for k in range(len(served)):
        if served[k]:
            m, gain = downlink.group[k], downlink.target[k]
            columns[users].group, columns[users].variable, columns[users].source = m, users, k
            variables[users].gain, variables[users].y = gain, start[MULTIPLIER, k]
            if leaders[m] < 0 or gain * start[MULTIPLIER, k] > weight_of(columns, variables, leaders[m]):
                leaders[m] = users
            users += 1
    count, size, last = users, users, -1
    for a in range(len(downlink.owner)):
        rrh = downlink.owner[a]
        if on[rrh] and start[LEVEL, len(served) + rrh] > WATCHED_LOAD * downlink.limit[rrh]:
            size, last = size + (rrh != last), rrh
            columns[count].group, columns[count].variable, columns[count].source = -1, size - 1, a
            variables[size - 1].gain = -downlink.limit[rrh] * (1.0 - headroom)
            variables[size - 1].y = start[MULTIPLIER, len(served) + rrh]
            count += 1
    return users, count, size


@leaf
def _multiply_out(
    downlink: Downlink, weight: Floats, on: Bools, columns: Records, users: int, scaled: Floats, plain: Floats
) -> None:
    """Write D⁻¹ E to `scaled`, and Eᴴ D⁻¹ E to `plain`, with D at y = 0."""
    for a in range(len(scaled)):
        share = 1.0 / weight[downlink.owner[a]] if on[downlink.owner[a]] else 0.0
        for k in range(users):
            gain = downlink.channel[0, columns[k].source, a]
            scaled[a, 0, k], scaled[a, 1, k] = gain.real * share, -gain.imag * share
        for e in range(users, len(plain)):
            scaled[a, 0, e] = share if columns[e].source == a else 0.0
        for k in range(users if share else 0):
            add_row(plain, k, downlink.channel[0, columns[k].source, a], scaled, a)
    for e in range(users, len(plain)):
        add_row(plain, e, 1.0 + 0j, scaled, columns[e].source)


@leaf
def _recall(point: Conditions, start: Floats) -> None:
    """Write the c that gives each user its former signal, in phase with what its fellows send it."""
    gram, _, c, columns, variables, leaders = point
    for sweep in range(3):
        for k in range(len(c)):
            m, rest = columns[k].group, 0j
            for i in range(len(c) if sweep > 0 and leaders[m] != k else 0):
                rest += at(gram, k, i) * c[i] if i != k and columns[i].group == m else 0j
            signal = max(start[LEVEL, columns[k].source], variables[k].gain)
            size = variables[k].y * (1.0 + variables[k].gain) * math.sqrt(signal)
            if sweep > 0 or leaders[m] == k:
                c[k] = rest * (size / math.sqrt(squared(rest))) if squared(rest) > 0.0 else size + 0j


@leaf
def _measure(point: Conditions, size: int, headroom: float) -> tuple[float, float, float]:
    """Return the dual objective, its fall for a unit of stretch, and the largest miss of a constraint."""
    received, columns, variables, users = point.received, point.columns, point.variables, len(point.c)
    objective = fall = miss = 0.0
    for v in range(size):
        gain, y, slack = variables[v].gain, variables[v].y, variables[v].slack
        signal = squared(at(received, columns[v].group, v)) if v < users else -gain
        objective += y * gain if v < users else y * gain / (1.0 - headroom)
        fall += y * (1.0 + gain) * signal if v < users else 0.0
        miss = max(miss, (abs(slack) if y > 0.0 else -slack) / signal)
    return objective, fall, miss


@leaf
def _move(system: Floats, c: Complexes, variables: Records) -> None:
    """Take the step that solves `system`."""
    last, first = len(system), 2 * len(c)
    for k in range(len(c)):
        c[k] += complex(system[2 * k, last], system[2 * k + 1, last])
    for v in range(last - first):
        y = variables[v].y
        variables[v].y = max(y + system[first + v, last], _LEAST_KEPT * y) if variables[v].scale else 0.0


@leaf
def _steer(point: Conditions, scaled: Floats, scratch: Floats, beams: Complexes) -> None:
    """Write the beams: D⁻¹ times each group's own channels, less what R's other terms take away."""
    gram, received, c, columns, variables, _ = point
    for m in range(len(beams)):
        for e in range(len(gram)):
            factor = -weight_of(columns, variables, e) * at(received, m, e).conjugate()
            factor += c[e] if columns[e].group == m else 0j
            scratch[0, 0, e], scratch[0, 1, e] = factor.real, factor.imag
        for a in range(len(scaled)):
            beams[m, a] = dot(scaled, a, scratch[0])


@leaf
def _remember(downlink: Downlink, point: Conditions, radiated: Floats, start: Floats) -> None:
    """Write the `start` for a later solve."""
    received, columns, variables, users = point.received, point.columns, point.variables, len(downlink.target)
    for rrh in range(len(radiated)):
        start[LEVEL, users + rrh] = radiated[rrh]
        start[SPARE, users + rrh] = downlink.limit[rrh] - radiated[rrh]
    for e in range(len(point.gram)):
        m, source = columns[e].group, columns[e].source
        place = source if m >= 0 else users + downlink.owner[source]
        start[MULTIPLIER, place] = variables[columns[e].variable].y
        if m >= 0:
            start[LEVEL, place] = squared(at(received, m, e))
            start[SPARE, place] = max(variables[e].slack, 0.0)


@entry
def settle(
    downlink: Downlink, weight: Floats, on: Bools, served: Bools, start: Floats, gap: float
) -> tuple[int, float, float, Floats, Complexes, Floats]:
    """Minimise Σ weight × radiated power on a flat, exact channel. Where `start` is all zeros, guess one.

    Returns the steps, the bound, the cost, the next start, the beams (M, N) and each RRH's radiated power.
    Where it fails, the cost is infinite and the rest means nothing.
    """
    antennas, groups, headroom = len(downlink.owner), downlink.groups, _LIMIT_ROOM * gap
    columns, variables = np.empty(len(served) + antennas, COLUMN), np.empty(len(served) + antennas, VARIABLE)
    leaders = np.empty(groups, np.int64)
    users, count, size = _list_columns(downlink, on, served, start, headroom, (columns, variables, leaders))
    learnt, beams = np.zeros(start.shape), np.empty((groups, antennas), np.complex128)
    if count > MOST_COLUMNS:
        return 0, 0.0, math.inf, learnt, beams, weight
    scaled, plain, scratch = zeros(antennas, count), zeros(count, count), zeros(users, count)
    c, system = np.zeros(users, np.complex128), empty((2 * users + size, padded(2 * users + size + 1)))
    point = Conditions(zeros(count, count), zeros(groups, count), c, columns, variables, leaders)
    _multiply_out(downlink, weight, on, columns, users, scaled, plain)
    if not start.any():
        start = np.zeros(start.shape)  # the caller's is not written to
        write_guess(point, plain, scratch, start)
        _list_columns(downlink, on, served, start, headroom, (columns, variables, leaders))

    steps = 0
    while conditions.weigh(plain, columns, variables, point.gram):
        if steps == 0:
            _recall(point, start)
        conditions.receive(point, size)
        bound, fall, miss = _measure(point, size, headroom)
        if miss <= gap and conditions.is_bound(point, scratch):
            _steer(point, scaled, scratch, beams)
            radiated, cost = control_power(downlink, served, beams), 0.0
            for rrh in range(len(weight)):
                cost += weight[rrh] * radiated[rrh]
            if cost * (1.0 - gap) <= bound and peak_load(radiated, downlink.limit) <= 1.0 + LIMIT_TOLERANCE:
                _remember(downlink, point, radiated, learnt)
                return steps, min(bound, cost), cost, learnt, beams, radiated  # either may be rounded
        # Converged without a proof: the rank is above one, or a limit that is not watched is broken.
        if (miss < 1e-4 * gap and steps > 1) or steps == _MOST_STEPS or not (miss < _MOST_MISS and bound > 0):
            break
        steps += 1
        conditions.linearise_beams(point, 1.0 + _DUAL_ROOM * gap * bound / fall, system)
        conditions.linearise_constraints(point, scratch, system)
        eliminate(system)
        _move(system, c, variables)
    return steps, 0.0, math.inf, learnt, beams, weight
