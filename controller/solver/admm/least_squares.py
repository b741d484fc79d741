"""The second half of a step: the beams that come nearest to what the users and the RRHs want.

With γ, u, v and z a group's rows of Γ, U, V and Z, its beam w solves

    (D + Hᴴ ρ H) w = Hᴴ ρ (γ − u) + σ (v − z).

ρ includes κ for the other groups' users. D is diagonal: the price of the antenna's power, plus σ. Only the
antennas of the group's serving set take part. With fewer users than those, Woodbury's identity turns this
into a K × K system in 1 / ρ + H D⁻¹ Hᴴ.
"""

from controller.solver.admm.workspace import LeastSquares, Rrhs, Users
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.products import invert, multiply, scale_columns
from protocol.messages import Floats, Ints


@leaf
def factorise(system: LeastSquares, users: Users, owner: Ints) -> None:
    """Invert the system for the present penalties."""
    sets = system.sets
    for row in range(len(system.inverse)):
        own, reach = row % len(sets.widths), system.reach[row]
        antennas, by_user = sets.antennas[own, : sets.widths[own]], sets.by_user[own]
        by_antenna = sets.by_antenna[own, : len(antennas)]
        for k in range(len(by_user)):
            system.penalty[k] = users.penalty[k] * (1.0 if users.member[row, k] else users.stiffness[k])
            system.slack[row, k] = -1.0 / system.penalty[k]
        if system.among_users:
            matrix = system.inverse[row]
            for j in range(len(antennas)):
                reach[j] = 1.0 / system.diagonal[owner[antennas[j]]]
            scale_columns(by_user, reach, system.weighted)
            multiply(system.weighted, by_antenna, 0.0, matrix)
            for k in range(len(matrix)):
                matrix[k, 0, k] -= system.slack[row, k]
        else:
            matrix = system.inverse[row, : len(antennas)]
            scale_columns(by_antenna, system.penalty, system.weighted)
            multiply(system.weighted[: len(antennas)], by_user, 0.0, matrix)
            for j in range(len(antennas)):
                matrix[j, 0, j] += system.diagonal[owner[antennas[j]]]
        invert(matrix)


@leaf
def _fit(system: LeastSquares, row: int, at_user: Floats, at_rrh: Floats, beams: Floats) -> None:
    """Solve one system for some groups. `at_rrh` and `beams` have the columns of their serving set."""
    own = row % len(system.sets.widths)
    width, by_user = system.sets.widths[own], system.sets.by_user[own]
    if not system.among_users:
        multiply(at_user, by_user, 1.0, at_rrh)
        multiply(at_rrh, system.inverse[row, :width], 0.0, beams)
        return
    # Start from the beams that the RRHs alone want, and correct for what the users would then miss.
    solution = system.solution[: len(beams)]
    scale_columns(at_rrh, system.reach[row], beams)
    scale_columns(at_user, system.slack[row], at_user)
    multiply(beams, system.sets.by_antenna[own, :width], 1.0, at_user)
    multiply(at_user, system.inverse[row], 0.0, solution)
    multiply(solution, by_user, -1.0, at_rrh)
    scale_columns(at_rrh, system.reach[row], beams)
    for m in range(len(beams)):
        for part in range(2):
            for j in range(beams.shape[2]):
                beams[m, part, j] = -beams[m, part, j]


@leaf
def _fit_within_set(system: LeastSquares, m: int, users: Users, rrhs: Rrhs) -> None:
    """Update one group's rows of W and Y. Outside its serving set, its beam stays zero."""
    sets = system.sets
    antennas = sets.antennas[m, : sets.widths[m]]
    for part in range(2):
        for j in range(len(antennas)):
            sets.wanted[0, part, j] = rrhs.wanted[m, part, antennas[j]]
    _fit(system, m, users.wanted[m : m + 1], sets.wanted, sets.beam)
    for part in range(2):
        for j in range(len(antennas)):
            rrhs.beams[m, part, antennas[j]] = sets.beam[0, part, j]
    multiply(sets.beam, sets.by_antenna[m, : len(antennas)], 0.0, users.received[m : m + 1])


@leaf
def fit_beams(system: LeastSquares, users: Users, rrhs: Rrhs) -> None:
    """Update W and Y. Both sides' `wanted` are used up."""
    if len(system.sets.widths) > 1:
        for m in range(len(rrhs.beams)):
            _fit_within_set(system, m, users, rrhs)
        return
    each = len(rrhs.beams) // len(system.inverse)
    for row in range(len(system.inverse)):
        groups = slice(row * each, (row + 1) * each)
        _fit(system, row, users.wanted[groups], rrhs.wanted[groups], rrhs.beams[groups])
    multiply(rrhs.beams, system.by_antenna, 0.0, users.received)
