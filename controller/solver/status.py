"""Why a solve stopped."""

from enum import IntEnum


class Status(IntEnum):
    """The first two are feasible. Of the others, only INFEASIBLE proves that the users cannot be served."""

    SOLVED = 0  # to within the gap
    ALMOST_SOLVED = 1  # it has beams that serve everyone, but stopped before the gap closed
    CUT_OFF = 2  # the value would pass the cut-off; that is proved where the solver has a bound
    INFEASIBLE = 3  # the bound has passed what full power on every RRH would cost
    DIVERGED = 4  # the prices have passed that cost, which is a sign and no proof
    NO_SIGNAL = 5  # some user receives nothing of its group's beam
    NO_BEAMS = 6  # the relaxation is solved, but no beams within the limits were found from it
    OUT_OF_ITERATIONS = 7
    OUT_OF_PRECISION = 8
