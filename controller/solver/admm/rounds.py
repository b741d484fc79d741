"""One descent, from one start to a local optimum.

With W the beams, p_l what RRH l radiates, and Y = W Hᵀ what the users receive, the problem is

    minimise    Σ ω_l p_l
    subject to  |Y_mk|² ≥ γ_k (Σ_{j≠m} |Y_jk|² + 1 + Σ_l e_kl p_l)   for user k of group m; multiplier λ_k
                p_l ≤ P_l                                            multiplier μ_l

ADMM gives the users a copy Γ of Y and the RRHs a copy V of W, with scaled duals U and Z, and penalties ρ_k
and σ_l on their disagreement. A step costs about M N (2 K + N) multiplications:

1. `projections`: Γ is the point nearest to Y + U that meets every target, and U keeps the difference. That
   set is not convex, but each user's nearest point is a root in one variable. V and Z follow likewise.
2. `least_squares`: W is the cheapest compromise with Γ − U and V − Z.

A null's multiplier is γ_k λ_k, so deep nulls need a higher penalty, κ_k ρ_k, than the user's own signal. Each
group then has its own system of equations, as it does with serving sets. Otherwise κ is 1.

A round is a number of steps at fixed penalties. Between rounds the `penalties` follow the multipliers, and
`assessment` makes the beams exact by power control. The cheapest beams of any round are kept.

The local optima differ in the phases at which the users receive their signals. Poor ones have a few very dear
users, and an optimum where some λ_k passes ρ_k / 2 is unstable. So `hot` rounds anneal: their penalties start
low and alike, and rise until a good optimum holds the beams.

Nothing guarantees convergence, but every fixed point meets the optimality conditions.
"""

import math
from typing import NamedTuple

from controller.solver.admm import penalties
from controller.solver.admm.assessment import assess, new_exact_beams, write_exact_beams
from controller.solver.admm.least_squares import factorise, fit_beams
from controller.solver.admm.projections import add_channel_error, project_on_limits, project_on_targets
from controller.solver.admm.stopping import Progress, Stopping, advance, verdict
from controller.solver.admm.workspace import Iterate, new_least_squares, new_rrhs, new_users, read_iterate
from controller.solver.downlink import Downlink
from controller.solver.linalg.jit import entry
from controller.solver.linalg.products import multiply
from controller.solver.status import Status
from protocol.messages import Bools, Complexes, Floats


class Schedule(NamedTuple):
    """How a descent steps."""

    steps: int  # in a round
    spare: float  # the share by which it aims inside each target and limit, so as to cross and not creep up
    hot_rounds: int = 0


class Descent(NamedTuple):
    """Where a descent has ended."""

    status: Status
    progress: Progress
    beams: Complexes  # (M, N), the cheapest; zeros where `progress.cost` is infinite
    last: Iterate


@entry
def descend(
    downlink: Downlink, weight: Floats, links: Bools, start: Iterate, schedule: Schedule, stopping: Stopping
) -> Descent:
    """Serve every user of a flat downlink over `links`: (M, L), or one row for one system for all groups.

    Every antenna must be in some serving set, and the start's beams must be zero outside theirs.
    """
    users = new_users(downlink, weight, links, start, schedule.spare)
    rrhs = new_rrhs(downlink, start, schedule.spare)
    system, exact = new_least_squares(downlink, links), new_exact_beams(downlink)
    level, owner = penalties.first_level(users, downlink, schedule.hot_rounds), downlink.owner

    multiply(rrhs.beams, system.by_antenna, 0.0, users.received)
    now = assess(users, rrhs, downlink, weight, exact)
    status, progress = Status.OUT_OF_ITERATIONS, Progress(0, 0, now.cost, math.inf, math.inf)
    while True:
        if now.cost == progress.cost < math.inf:
            write_exact_beams(rrhs, exact)
        if status != Status.OUT_OF_ITERATIONS or progress.rounds == stopping.most_rounds:
            return Descent(status, progress, exact.beams, read_iterate(downlink, users, rrhs))

        hot = progress.rounds < schedule.hot_rounds
        penalties.penalise(users, rrhs, system, downlink, weight, level, hot)
        factorise(system, users, owner)
        for _ in range(schedule.steps):
            project_on_limits(rrhs, owner)
            add_channel_error(users, rrhs)
            project_on_targets(users)
            fit_beams(system, users, rrhs)

        now = assess(users, rrhs, downlink, weight, exact)
        progress = advance(progress, now, stopping.gap, hot)
        if hot:
            level = penalties.cooled(level, schedule.hot_rounds)
        else:
            status = verdict(progress, now, stopping)
            level = penalties.next_level(level, users, rrhs, downlink, weight)
