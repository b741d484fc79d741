"""The optimality conditions of beams of rank one, and Newton's step on them, in the symbols of `dual`.

The columns e are the served users' channels and then the watched antennas, and G = Eᴴ R⁻¹ E. Group m's beam
is R⁻¹ Σ_{k in m} c_k h_k, so column e receives A_em = Σ_{k in m} G_ek c_k of it. At the optimum

    c_k = λ_k (1 + γ_k) A_km,      and each of y = (λ, μ) is zero or has no slack in its constraint.

The complex matrices are `planar`. A group's leader is its member with the largest λ γ.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, filled, store
from controller.solver.linalg.planar import add_row, at, clear_row, copy_row
from protocol.messages import Complexes, Floats, Ints

_COLUMN = [
    ("group", np.int64),  # −1 for an antenna
    ("variable", np.int64),  # its place in y
    ("source", np.int64),  # the user or the antenna in the downlink
    ("weight", float),  # what a sweep multiplies it by
]
_VARIABLE = [
    ("gain", float),  # γ or −P
    ("y", float),
    ("slack", float),
    ("scale", float),  # what makes the slack a share; zero where the step lets the constraint go
]
COLUMN, VARIABLE = np.dtype((np.record, _COLUMN)), np.dtype((np.record, _VARIABLE))
Records = Any

_MOST_CANCELLED = 1e5


class Conditions(NamedTuple):
    """The conditions at one point."""

    gram: Floats  # G
    received: Floats  # Aᴴ
    c: Complexes  # by served user
    columns: Records  # of COLUMN
    variables: Records  # of VARIABLE. A user has the same place in both.
    leaders: Ints  # by group, its leader's column


@leaf
def _sweep(gram: Floats, count: int, columns: Records) -> bool:
    """Add the first columns to R with their weights, and update G. False if R ceases to be definite."""
    for f in range(count):
        weight = columns[f].weight
        rest = 1.0 + weight * gram[f, 0, f]
        if not rest > 0.0:
            return False
        if weight != 0.0:
            copy_row(gram, f, 1.0 / rest, gram)
            for e in range(count):
                if e != f and squared(at(gram, e, f)) != 0.0:
                    add_row(gram, e, -weight * at(gram, e, f), gram, f)
    return True


@leaf
def leave_out_members(point: Conditions, extra: float, blocks: Floats) -> bool:
    """Write each group's block of G for R less its members' λ (γ + `extra`) h hᴴ, if that stays definite."""
    gram, columns, variables, users = point.gram, point.columns, point.variables, len(point.c)
    for k in range(users):
        columns[k].weight = -variables[k].y * (extra + variables[k].gain)
        clear_row(blocks, k)
        for i in range(users):
            if columns[i].group == columns[k].group:
                blocks[k, 0, i], blocks[k, 1, i] = gram[k, 0, i], gram[k, 1, i]
    return _sweep(blocks, users, columns)


@inline
def is_bound(point: Conditions, scratch: Floats) -> bool:
    """Whether y is feasible in the dual: R stays definite without each group's λ (1 + γ) h hᴴ."""
    return leave_out_members(point, 1.0, scratch)


@inline
def weight_of(columns: Records, variables: Records, e: int) -> float:
    """Return what multiplies column e in R."""
    return variables[columns[e].variable].y * (variables[e].gain if columns[e].group >= 0 else 1.0)


@leaf
def weigh(plain: Floats, columns: Records, variables: Records, gram: Floats) -> bool:
    """Write G at y, from `plain`, which is G at zero. False where too many digits would cancel."""
    for e in range(len(gram)):
        columns[e].weight = weight_of(columns, variables, e)
        copy_row(gram, e, 1.0, plain)
        if not columns[e].weight * plain[e, 0, e] < _MOST_CANCELLED:
            return False
    return _sweep(gram, len(gram), columns)


@inline
def _sign(columns: Records, variables: Records, e: int, m: int) -> float:
    """Return the coefficient of |A_em|² in the slack of column e's constraint."""
    return 1.0 if columns[e].group == m else -variables[e].gain if columns[e].group >= 0 else -1.0


@leaf
def receive(point: Conditions, size: int) -> None:
    """Write `received`, and the slack of all `size` constraints."""
    gram, received, c, columns, variables, _ = point
    for m in range(len(received)):
        clear_row(received, m)
    for k in range(len(c)):
        add_row(received, columns[k].group, c[k].conjugate(), gram, k)
    for v in range(size):
        variables[v].slack = -variables[v].gain
    for e in range(len(gram)):
        total = 0.0
        for m in range(len(received)):
            total += _sign(columns, variables, e, m) * squared(at(received, m, e))
        variables[columns[e].variable].slack += total


@leaf
def linearise_beams(point: Conditions, stretch: float, system: Floats) -> None:
    """Clear `system`, and write Newton's rows for c = `stretch` λ (1 + γ) A.

    The unknowns are (Re c_1, Im c_1, …, y), and the right side follows them. A group's phase is free, so its
    leader's c stays real.
    """
    gram, received, c, columns, variables, leaders = point
    users, last = len(c), len(system)
    for row in range(last):
        for j in range(0, system.shape[1], WIDTH):
            store(system, (row, j), filled(0.0))
    for k in range(users):
        m, row = columns[k].group, 2 * k
        own, unit = at(received, m, k).conjugate(), (1.0 + variables[k].gain) * stretch
        scale = gram[k, 0, k] / math.sqrt(squared(own))
        pull = variables[k].y * unit * scale
        for f in range(len(gram)):
            gain, v = variables[f].gain if f < users else 1.0, 2 * users + columns[f].variable
            slope = pull * gain * at(gram, k, f) * at(received, m, f).conjugate()
            slope -= unit * scale * own if f == k else 0j
            system[row, v] += slope.real
            system[row + 1, v] += slope.imag
            if columns[f].group == m:
                slope = (scale if f == k else 0.0) - pull * at(gram, k, f)
                system[row, 2 * f], system[row, 2 * f + 1] = slope.real, -slope.imag
                system[row + 1, 2 * f], system[row + 1, 2 * f + 1] = slope.imag, slope.real
        error = pull * own - scale * c[k]
        system[row, last], system[row + 1, last] = error.real, error.imag
        for j in range(last + 1 if leaders[m] == k else 0):
            system[row + 1, j] = 1.0 if j == row + 1 else 0.0


@leaf
def linearise_constraints(point: Conditions, scratch: Floats, system: Floats) -> None:
    """Write the other rows. Each sends a slack or its y to zero: whichever is the smaller, as a share."""
    gram, received, _, columns, variables, leaders = point
    users, last = len(scratch), len(system)
    spare_row, first = users - 1, 2 * users
    for e in range(len(gram)):
        v, m = columns[e].variable, columns[e].group
        row, gain = first + v, variables[v].gain
        if m >= 0 or columns[e - 1].variable != v:  # an RRH's first antenna speaks for it
            scale = 1.0 / squared(at(received, m, e)) if m >= 0 else -1.0 / gain
            share = variables[v].y * gram[e, 0, e] * (1.0 + gain if m >= 0 else 1.0)
            let_go = share < variables[v].slack * scale and not (m >= 0 and leaders[m] == e)
            variables[v].scale = 0.0 if let_go else scale
            system[row, last] = -variables[v].y if let_go else -variables[v].slack * scale
        if variables[v].scale == 0.0:
            system[row, row] = 1.0
            continue
        clear_row(scratch, spare_row)
        for m in range(len(received)):
            factor = _sign(columns, variables, e, m) * at(received, m, e).conjugate()
            add_row(scratch, spare_row, factor, received, m)
        for f in range(len(gram)):
            slope, gain = 2.0 * variables[v].scale * at(gram, e, f), variables[f].gain if f < users else 1.0
            overlap = at(scratch, spare_row, f).conjugate()
            system[row, first + columns[f].variable] -= gain * (slope * overlap).real
            if f < users:
                slope *= _sign(columns, variables, e, columns[f].group) * at(received, columns[f].group, e)
                system[row, 2 * f] += slope.real
                system[row, 2 * f + 1] -= slope.imag
