"""The second half of a step: the beams that come nearest to what the users and the RRHs want.

With γ, u, v and z a group's rows of Γ, U, V and Z, its beam w solves

    (D + Hᴴ ρ H) w = Hᴴ ρ (γ − u) + σ (v − z).

ρ includes κ for the other groups' users. D is diagonal: the price of the antenna's power, plus σ, and
infinite outside the group's serving set. With fewer users than antennas, Woodbury's identity turns this into
a K × K system in 1 / ρ + H D⁻¹ Hᴴ.
"""

from controller.solver.admm.workspace import LeastSquares, Rrhs, Users
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.products import invert, multiply, scale_columns
from protocol.messages import Floats, Ints

_UNLINKED = 1e150  # stands for that infinity


@leaf
def factorise(system: LeastSquares, users: Users, owner: Ints) -> None:
    """Invert the system for the present penalties."""
    for row in range(len(system.inverse)):
        matrix, reach = system.inverse[row], system.reach[row]
        for k in range(len(system.by_user)):
            system.penalty[k] = users.penalty[k] * (1.0 if users.member[row, k] else users.stiffness[k])
            system.slack[row, k] = -1.0 / system.penalty[k]
        for a in range(len(owner)):
            reach[a] = system.linked[row, a] / system.diagonal[owner[a]]
        if system.among_users:
            scale_columns(system.by_user, reach, system.weighted)
            multiply(system.weighted, system.by_antenna, 0.0, matrix)
            for k in range(len(matrix)):
                matrix[k, 0, k] -= system.slack[row, k]
        else:
            scale_columns(system.by_antenna, system.penalty, system.weighted)
            multiply(system.weighted, system.by_user, 0.0, matrix)
            for a in range(len(matrix)):
                matrix[a, 0, a] += system.diagonal[owner[a]] if reach[a] else _UNLINKED
        invert(matrix)


@leaf
def _fit_by_antenna(system: LeastSquares, row: int, at_user: Floats, at_rrh: Floats, beams: Floats) -> None:
    multiply(at_user, system.by_user, 1.0, at_rrh)
    multiply(at_rrh, system.inverse[row], 0.0, beams)
    scale_columns(beams, system.linked[row], beams)


@leaf
def _fit_by_user(system: LeastSquares, row: int, at_user: Floats, at_rrh: Floats, beams: Floats) -> None:
    """Start from the beams that the RRHs alone want, and correct for what the users would then miss."""
    solution = system.solution[: len(beams)]
    scale_columns(at_rrh, system.reach[row], beams)
    scale_columns(at_user, system.slack[row], at_user)
    multiply(beams, system.by_antenna, 1.0, at_user)
    multiply(at_user, system.inverse[row], 0.0, solution)
    multiply(solution, system.by_user, -1.0, at_rrh)
    scale_columns(at_rrh, system.reach[row], beams)
    for m in range(len(beams)):
        for part in range(2):
            for a in range(beams.shape[2]):
                beams[m, part, a] = -beams[m, part, a]


@leaf
def fit_beams(system: LeastSquares, users: Users, rrhs: Rrhs) -> None:
    """Update W and Y. Both sides' `wanted` are used up."""
    each = len(rrhs.beams) // len(system.inverse)
    for row in range(len(system.inverse)):
        groups = slice(row * each, (row + 1) * each)
        if system.among_users:
            _fit_by_user(system, row, users.wanted[groups], rrhs.wanted[groups], rrhs.beams[groups])
        else:
            _fit_by_antenna(system, row, users.wanted[groups], rrhs.wanted[groups], rrhs.beams[groups])
    multiply(rrhs.beams, system.by_antenna, 0.0, users.received)
