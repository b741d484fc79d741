"""What a decision works out only when asked: SINRs, why users were refused, and its method's iterations."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.decision.problem import Allocation, Iteration, Problem, flipped
from controller.decision.recovery import serve
from controller.interrupts import interruptible
from controller.solver.budget import Budget
from protocol.messages import Floats

# A user who fits alone needs at most four times the limits to join the others, were there no interference.
_MORE_POWER = 10.0
_RADIATING = 1e-3  # of all the radiated power: an iteration's RRH with less is as good as asleep


def sinr_db(problem: Problem, allocation: Allocation) -> Floats:
    """Return each user's effective SINR on the channel as given, (K,)."""
    downlink = problem.downlink
    received = abs(downlink.channel @ allocation.beams.transpose(0, 2, 1)) ** 2  # (F, K, M)
    own = downlink.group[:, None] == np.arange(downlink.groups)
    sinr = np.minimum((received * own).sum(2) / (1 + (received * ~own).sum(2)), downlink.cap)
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(np.expm1(np.log1p(sinr).mean(0))))


@interruptible
def refused_for(problem: Problem, allocation: Allocation) -> NDArray[np.str_]:
    """Return the limit that keeps each user out, with every available RRH on, and "" for the admitted."""
    free = problem.needing(serving_sets=False)
    strong = replace(free, downlink=free.downlink._replace(limit=_MORE_POWER * free.downlink.limit))
    in_reach, has_a_link = free.reachable(), problem.reachable()

    def admitting(user: int, eased: Problem) -> Allocation | None:
        return serve(replace(eased, budget=Budget()), eased.available, flipped(allocation.served, user))[0]

    def cause(user: int) -> str:
        if not in_reach[user]:
            return "power"
        if problem.fronthaul and (not has_a_link[user] or admitting(user, free)):
            return "fronthaul"
        found = admitting(user, strong)
        return "power" if found and (found.radiated > free.downlink.limit).any() else "interference"

    return np.array(["" if served else cause(user) for user, served in enumerate(allocation.served)], "U12")


def history(problem: Problem, allocation: Allocation) -> list[dict[str, Any]]:
    """Return a row for each iteration. A method that does not iterate has one, for its answer."""
    iterations = problem.history or [
        Iteration("answer", allocation.cost, allocation.served, allocation.radiated)
    ]
    return [
        {
            "iteration": number,
            "step": step,
            "objective": float(objective),
            "users": int(served.sum()),
            "radiating_rrhs": int((radiated > _RADIATING * radiated.sum()).sum()),
            "transmit_power_w": float(problem.weight @ radiated),
        }
        for number, (step, objective, served, radiated) in enumerate(iterations)
    ]
