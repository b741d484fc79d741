"""Branch and bound, over the users and then over the RRHs."""

import heapq
import itertools
import math

import numpy as np

from controller.decision.methods import auto
from controller.decision.methods.sleep_search import transmit_floors
from controller.decision.problem import Allocation, Problem, flipped
from controller.decision.recovery import serve
from controller.solver.choose import has_large_groups
from controller.solver.interface import TIGHT, WarmStart
from controller.solver.status import Status
from protocol.messages import Bools

_PRUNE = 1 - TIGHT / 4  # a branch that cannot beat this share of the best cost is not worth opening
_ROUNDING = 1 - 1e-12  # keeps a bound that is exact from exceeding the cost by a rounding error


def _best_user_sets(problem: Problem, best: Allocation) -> tuple[list[Allocation], bool]:
    """Return an all-on allocation for each servable set with the most priority, and whether that is all.

    Depth first, one user at a time: a set that the relaxation cannot serve has no servable superset.
    """
    order = np.argsort(
        (problem.gains @ problem.available) / problem.downlink.target / problem.priority, kind="stable"
    )
    order = order[problem.reachable()[order]]
    to_come = np.append(np.cumsum(problem.priority[order][::-1])[::-1], 0.0)
    allocations, most_priority = [], best.admitted_priority
    unproved = 0.0  # the most priority of a set that has neither been served nor been ruled out
    stack = [(0, np.zeros_like(best.served))]
    while stack:
        depth, served = stack.pop()
        so_far = float(problem.priority.dot(served))
        if so_far + to_come[depth] < most_priority * (1 - 1e-12):
            continue
        if problem.budget.spent:
            unproved = math.inf
            break
        if depth == len(order):
            if allocation := serve(problem, problem.available, served)[0]:
                allocations.append(allocation)
                most_priority = max(most_priority, so_far)
            else:
                unproved = max(unproved, so_far)
            continue
        stack.append((depth + 1, served))
        wider = flipped(served, order[depth])
        if (
            not (wider & ~best.served).any()
            or problem.solve(problem.available, wider, gap=1e-3).status != Status.INFEASIBLE
        ):
            stack.append((depth + 1, wider))
    most = [
        allocation
        for allocation in allocations
        if allocation.admitted_priority >= most_priority * (1 - 1e-12)
    ]
    return sorted(most, key=lambda allocation: allocation.cost), unproved < most_priority * (
        1 - 1e-12
    ) or not unproved


def _best_rrhs(problem: Problem, served: Bools, best: Allocation) -> tuple[Allocation, float]:
    """Return the better of `best` and the cheapest allocation for `served`, and a lower bound on the latter.

    Best first. An undecided RRH pays its static power in proportion to its load, which is never too much.
    """
    static, limit = problem.static, problem.downlink.limit
    ticket, lowest = itertools.count(), math.inf
    free = problem.available & (static > 0)
    # A node: its bound, a tie-breaker, the RRHs fixed on, those undecided, and where to start its solve.
    nodes: list[tuple[float, int, Bools, Bools, WarmStart | None]] = [
        (0.0, 0, problem.available & ~free, free, None)
    ]
    # The root is opened whatever the budget, so that the bound says something.
    while nodes and nodes[0][0] < best.cost * _PRUNE and not (nodes[0][0] and problem.budget.spent):
        bound, _, fixed, free, start = heapq.heappop(nodes)
        paid = float(static.dot(fixed))
        floor = transmit_floors(problem, served, (fixed | free)[None])[0]
        affordable = free & (paid + static + floor < best.cost)
        if (free & ~affordable).any():
            lowest = min(lowest, paid + static[free & ~affordable].min() + floor)
        free, bound = affordable, max(bound, paid + floor)
        if bound >= best.cost or not (fixed | free).any():
            lowest = min(lowest, max(bound, best.cost))
            continue
        if not free.any():
            allocation, leaf = serve(problem, fixed, served, start, below=best.cost)
            best = problem.record("branch", allocation) if allocation and allocation.beats(best) else best
            if leaf and leaf.status != Status.INFEASIBLE:
                lowest = min(lowest, max(bound, paid + leaf.bound))
            continue
        weight = problem.weight + free * static / limit
        solution = problem.solve(
            fixed | free, served, start, weight=weight, gap=1e-3, cutoff=best.cost - paid
        )
        bound = max(bound, paid + solution.bound)
        if solution.status == Status.CUT_OFF:
            lowest = min(lowest, bound)
        elif solution.status != Status.INFEASIBLE:
            load = solution.radiated / limit
            rrh = int(np.argmax(np.where(free, static * np.sqrt(load) * (1.001 - np.minimum(load, 1)), -1)))
            start, rest = solution.start if solution.feasible else None, flipped(free, rrh)
            heapq.heappush(nodes, (bound, next(ticket), fixed, rest, start))
            heapq.heappush(nodes, (bound, next(ticket), flipped(fixed, rrh), rest, start))
    return best, min(lowest, nodes[0][0]) if nodes else lowest


def decide(problem: Problem) -> Allocation:
    """Start from `auto`'s answer and prove or improve it. If the budget ends first, the bound is looser."""
    # The relaxation gives a crowd its bounds, but finds it poor allocations.
    best = auto.decide(problem.needing(bound=False) if has_large_groups(problem.downlink.group) else problem)
    proved, rivals = True, list[Allocation]()
    if (problem.reachable() & ~best.served).any():
        rivals, proved = _best_user_sets(problem, best)
        best = rivals[0] if rivals and rivals[0].beats(best) else best
    if not best.admitted_priority:
        return best._replace(bound=0.0, optimal=proved)
    bounds: dict[bytes, float] = {}
    for served in [best.served, *(rival.served for rival in rivals)]:
        if bounds and problem.budget.spent and served is not best.served:
            proved = False
        elif served.tobytes() not in bounds:
            best, bounds[served.tobytes()] = _best_rrhs(problem, served, best)
    optimal = proved and min(bounds.values()) >= best.cost * (1 - TIGHT)
    return best._replace(
        bound=float(min(bounds[best.served.tobytes()], best.cost)) * _ROUNDING, optimal=bool(optimal)
    )
