"""Local search over the RRHs, for a fixed set of users."""

import numpy as np

from controller.problem import Plan, Problem
from controller.recovery import serve
from controller.solver.start import MULTIPLIER
from protocol.messages import Bools, Floats


def transmit_floors(problem: Problem, served: Bools, sets: Bools) -> Floats:
    """Return a lower bound on the transmit power of each row of `sets` (S, L), with no solve.

    Interference aside, each group costs at least what its weakest user costs alone. The bound is infinite
    where some user is out of reach, or where the groups outnumber what the antennas can separate.
    """
    instance, gains, on = problem.instance, problem.gains[served], sets.T.astype(float)
    order = np.argsort(instance.group[served], kind="stable")
    gains, target, group = gains[order], instance.target[served][order], instance.group[served][order]
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    alone = target[:, None] / np.maximum((gains / problem.weight) @ on, 1e-200)
    in_reach = (np.sqrt(gains * instance.limit) @ on >= np.sqrt(target)[:, None]).all(0)
    separable = np.bincount(instance.owner) @ on > np.maximum.reduceat(target / (1 + target), firsts).sum()
    return np.where(in_reach & separable, np.maximum.reduceat(alone, firsts).sum(0), np.inf)


def leverage(problem: Problem, plan: Plan) -> Floats:
    """Return, to first order, the transmit power that each RRH saves by being on, (L,).

    Transmit power is convex in the RRHs' 1 / weight. So switching one off costs at least this much, and
    switching one on saves at most this much.
    """
    instance, users = problem.instance, len(problem.priority)
    sign = np.where(instance.group == np.arange(len(plan.beams))[:, None], 1.0, -instance.target)
    wanted = (
        sign * plan.memory[MULTIPLIER, :users] * (plan.beams @ instance.channel.T)
    ) @ instance.channel.conj()
    unconstrained = np.bincount(instance.owner, (abs(wanted) ** 2).sum(0)) / problem.weight
    return np.where(plan.on, problem.weight * plan.radiated, unconstrained)


def _neighbours(on: Bools, available: Bools, value: Floats, wide: bool) -> Bools:
    """Return the sets one drop, addition or swap away; or, if `wide`, those that swap two RRHs for one.

    A large network offers only its least useful RRHs and its most promising sleepers.
    """
    single = np.eye(len(on), dtype=bool)
    order = np.argsort(value, kind="stable")
    drops, adds = single[order[on[order]][:12]], single[order[(available & ~on)[order]][-10:]]
    if wide:
        first, second = np.triu_indices(len(drops), 1)
        return on ^ ((drops[first] | drops[second])[:, None] | adds).reshape(-1, len(on))
    return on ^ np.concatenate([drops, adds, (drops[:, None] | adds).reshape(-1, len(on))])


def descend(problem: Problem, plan: Plan, patience: int) -> Plan:
    """Move to the first cheaper neighbour, the most promising first, until `patience` in a row have failed."""
    tried = {plan.on.tobytes()}
    wide = False
    while plan.worth:
        saving = leverage(problem, plan)
        sets = _neighbours(plan.on, problem.available, saving - problem.static, wide)
        transmit = problem.weight.dot(plan.radiated)
        # 1 / transmit power is concave, so its tangent gives a bound too, and a closer one.
        gained = (sets.astype(float) - plan.on) @ saving
        estimate = transmit**2 / np.maximum(transmit + gained, 1e-3 * transmit)
        estimate = sets @ problem.static + np.maximum(estimate, transmit_floors(problem, plan.served, sets))
        order = np.argsort(estimate, kind="stable")
        better, failures = None, 0
        for on in sets[order[: np.count_nonzero(estimate < plan.cost)]]:
            if problem.budget.spent:
                return plan
            if on.tobytes() in tried:
                continue
            tried.add(on.tobytes())
            found, _ = serve(problem, on, plan.served, plan.memory, below=plan.cost)
            better, failures = (found if found and found.beats(plan) else None), failures + 1
            if better or failures == patience:
                break
        if wide and not better:
            break
        plan, wide = better or plan, not better
    return plan
