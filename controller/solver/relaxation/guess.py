"""A cold start for the short cut, in the symbols of `conditions`. It ignores the power limits.

It is water-filling on one subband, with G in place of the channels. So a round takes K³ multiplications,
however many antennas there are. Each group takes the beam that is cheapest at the other groups' prices,
R_m⁻¹ Σ_{k in m} b_k h_k, where R_m is R without the group's own terms. Then b_k = λ_k A_km gives the prices.
"""

import math

from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.planar import at
from controller.solver.relaxation import conditions
from controller.solver.relaxation.conditions import Conditions
from controller.solver.relaxation.start import LEVEL, MULTIPLIER
from protocol.messages import Floats

_ROUNDS = 3  # on the paper's channels, they leave one or two Newton steps
_TURNS = 3  # of each member, in a round


@leaf
def _top_up(point: Conditions, blocks: Floats, start: Floats) -> None:
    """Write b to `point.c`. Each member in turn adds what it lacks, in phase with its fellows' parts."""
    b, columns = point.c, point.columns
    b.fill(0.0)
    for _ in range(_TURNS):
        for k in range(len(b)):
            rest = b[k] = 0j
            for i in range(len(b)):
                if columns[i].group == columns[k].group:
                    rest += at(blocks, k, i) * b[i]
            given = math.sqrt(squared(rest))
            missing = max(math.sqrt(start[LEVEL, columns[k].source]) - given, 0.0)
            size = missing / blocks[k, 0, k] if blocks[k, 0, k] > 0.0 else 0.0
            b[k] = rest * (size / given) if given > 0.0 else size + 0j


@leaf
def write_guess(point: Conditions, plain: Floats, scratch: Floats, start: Floats) -> None:
    """Write each user's multiplier and signal to `start`, from a `point` where c and y are zero."""
    gram, received, c, columns, variables, _ = point
    for _ in range(_ROUNDS):
        if not conditions.weigh(plain, columns, variables, gram):
            return
        conditions.receive(point, len(c))
        for k in range(len(c)):
            needed = squared(at(received, columns[k].group, k)) - variables[k].slack
            start[LEVEL, columns[k].source] = max(needed, variables[k].gain)
        if not conditions.leave_out_members(point, 0.0, scratch):
            return
        _top_up(point, scratch, start)
        for k in range(len(c)):
            user = columns[k].source
            start[MULTIPLIER, user] = variables[k].y = math.sqrt(squared(c[k]) / start[LEVEL, user])
            c[k] *= 1.0 + variables[k].gain
