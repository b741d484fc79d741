"""One decision from one channel, with no memory of any other."""

import math
import numbers
import time
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.checks import pose
from controller.decision.methods import RELAXING, Method, load_method, on_these_rrhs
from controller.decision.methods.work import most_work
from controller.decision.model import Decision, Network, Users
from controller.decision.muting import MUTING, economise, metered, resume
from controller.decision.problem import Allocation, Problem
from controller.decision.radios import Radios
from controller.decision.recovery import repair, serve
from controller.interrupts import interruptible
from controller.settings import BACKENDS, METHODS
from controller.solver import precompile
from controller.solver.budget import Budget
from controller.solver.interface import TIGHT, Accuracy, Needs
from controller.solver.verify import verify
from protocol.errors import InputError
from protocol.messages import Bools

_POLISH_WORK = 200  # the least that `polish` may spend; more brings larger networks to full accuracy
_SPARSE = ("reweighted", "linf")  # with no RRHs to choose among, these are `all-on`


def check_flat(method: str, backend: str, subbands: int) -> None:
    """Refuse subbands for what needs the relaxation."""
    if subbands > 1 and (method in RELAXING or backend != "native"):
        what = f"method {method!r}" if method in RELAXING else f"backend {backend!r}"
        instead = "auto, reweighted or all-on" if method in RELAXING else "native"
        raise InputError(f"{what} needs a flat channel, and this one has {subbands} subbands: use {instead}")


def run(method: Method, problem: Problem) -> Allocation:
    """Return a method's allocation, verified. With no user or no RRH there is nothing to decide."""
    if not len(problem.priority) or not np.count_nonzero(problem.available):
        return problem.idle(np.zeros_like(problem.available))._replace(bound=0.0, optimal=True)
    allocation = _as_if_flat(method, problem, method(problem))
    verify(problem.downlink, problem.fronthaul, allocation.on, allocation.served, allocation.beams)
    return allocation


def _as_if_flat(method: Method, problem: Problem, allocation: Allocation) -> Allocation:
    """Subbands that are all alike are a flat channel, whose solver may do better.

    It doubles the time for such a channel. In an overload it can admit a user more, or save 8% of the power.
    """
    downlink, subbands = problem.downlink, len(problem.downlink.channel)
    if (
        subbands == 1
        or problem.sets
        or (downlink.target > downlink.cap).any()
        or (downlink.channel != downlink.channel[0]).any()
    ):
        return allocation
    one = replace(problem, downlink=downlink._replace(channel=downlink.channel[:1]), history=[])
    flat = method(one.needing(forecast=False, accuracy=Accuracy.FINAL))
    return (
        flat._replace(beams=flat.beams.repeat(subbands, 0), start=allocation.start)
        if flat.beats(allocation)
        else allocation
    )


def polish(problem: Problem, allocation: Allocation) -> Allocation:
    """Give an allocation from a rough solver the accuracy of an exact channel."""
    if problem.solver.gap <= TIGHT or not allocation.admitted_priority or problem.budget.late:
        return allocation
    budget = Budget(max(_POLISH_WORK, 0.1 * problem.budget.work))
    if (
        problem.iteration_work(allocation.on, allocation.served) > 10 * _POLISH_WORK
    ):  # too large to be worth it
        return allocation
    found, _ = serve(
        replace(problem, budget=budget).needing(accuracy=Accuracy.FINAL),
        allocation.on,
        allocation.served,
        allocation.start,
    )
    return found._replace(bound=allocation.bound) if found and found.beats(allocation) else allocation


def within_fronthaul(name: str) -> Method:
    """Return a method. One that needs the relaxation ignores the fronthaul, and is then made to fit it."""
    method = load_method(name)

    def decide(problem: Problem) -> Allocation:
        if not problem.sets:
            return method(problem)
        free = method(problem.needing(bound=True, serving_sets=False, accuracy=Accuracy.FINAL))
        sleepers = np.flatnonzero(problem.available & ~free.on)
        order = sleepers[np.argsort(-(free.served @ problem.gains)[sleepers], kind="stable")]
        allocation = repair(problem, free.on, free.served & problem.reachable(), order)
        return allocation._replace(bound=free.bound if (allocation.served == free.served).all() else None)

    return decide if name in RELAXING else method


def _verified(method: Method, problem: Problem) -> Allocation:
    return run(lambda asked: polish(asked, method(asked)), problem)


def _held_on(name: str, problem: Problem) -> Allocation:
    """Keep the available RRHs on, and decide only admission and beams."""
    method = on_these_rrhs if name == "auto" else within_fronthaul("all-on" if name in _SPARSE else name)
    on, allocation = problem.available, _verified(method, replace(problem, static=0 * problem.static))
    return allocation._replace(
        on=on, cost=allocation.cost + float(problem.static.dot(on)), bound=None, optimal=False
    )


def _with_chains(decide: Method, problem: Problem, radios: Radios, mutes: bool, held: bool) -> Allocation:
    """Decide with chains counted as static power, and then mute.

    An RRH that is on will pay for one chain at least, and for all at most. Unless the RRHs are `held`, both
    are tried. The first cheapens every choice, so its bound holds.
    """
    found: list[tuple[Allocation, Problem]] = []
    chooses, bound, optimal = mutes and not held, None, False
    for chains_w in (radios.chain_w, radios.all_chains_w) if chooses else (radios.all_chains_w,):
        own = replace(problem, budget=replace(problem.budget), history=[])
        plain = decide(replace(own, static=problem.static + chains_w))
        if chooses and not found:
            bound, optimal = plain.bound, plain.optimal
        own.budget.most_work += own.budget.work  # the method may have used it all
        found.append((_muted(own, plain, held) if mutes else metered(own, plain), own))
    best, own = found[-1] if found[-1][0].beats(found[0][0]) else found[0]
    problem.history = own.history
    binding = radios.binding(problem.downlink, best.beams, 1.0)
    verify(binding, problem.fronthaul, best.on, best.served, best.beams)
    if bound is None or (best.served != found[0][0].served).any():
        return best._replace(bound=None, optimal=False)
    return best._replace(bound=bound, optimal=optimal and best.cost <= bound * (1 + TIGHT))


def _muted(problem: Problem, plain: Allocation, held: bool) -> Allocation:
    """Mute antennas. An RRH that is left with none sleeps, unless it is `held` on."""
    best = economise(problem, plain, moves=MUTING)
    if (duty := best.duty) and duty.muted.any():
        on = best.on if held else best.on & (best.radiated > 0)
        best = metered(problem, best._replace(on=on), duty)
        fine = resume(problem.needing(accuracy=Accuracy.FINAL), on, best.served, best.start, duty)
        best = fine if fine and fine.beats(best) else best
    return problem.record("mute", best) if problem.history else best


def _flags(power_on: ArrayLike, rrhs: int) -> Bools:
    flags = np.asarray(power_on, object)
    if flags.shape != (rrhs,) or not all(flag in (0, 1) for flag in flags):
        raise InputError(f"power_on must be {rrhs} booleans, one for each RRH")
    return flags.astype(bool)


@interruptible
def solve(
    network: Network,
    users: Users,
    channel: ArrayLike,
    method: str = "auto",
    backend: str = "native",
    *,
    p: float = 1.0,
    seed: int = 0,
    time_limit_s: float | None = None,
    power_on: ArrayLike | None = None,
    channel_error: ArrayLike | None = None,
) -> Decision:
    """Admit the most priority, then use the least network power, and verify the result from its beams.

    Args:
        network: L RRHs with N antennas in all.
        users: K users in M groups.
        channel: (K, N), with y = H x: user k receives `channel[k] @ beam`, with no conjugate. Or (F, K, N),
            for F equal subbands.
        method: `auto`, `exact`, `reweighted`, `all-on`, `linf`, `mdr` or `exhaustive`.
        backend: `native` (compiled) or `scs` (cvxpy with SCS, the reference).
        p: The exponent of the smoothed ℓp norm, in (0, 1].
        seed: Seeds the Gaussian randomisation.
        time_limit_s: Stop looking for a better decision after this long. A solve that has begun is
            finished, and so is the search for a first verified decision.
        power_on: (L,). Hold these RRHs on and the others off, and decide only admission and beams.
        channel_error: (K, L), the variance of each channel entry's error. It counts as interference.

    Raises:
        InputError: An argument is wrong. An overloaded or empty network is no error.
    """
    for name, value, known in (("method", method, METHODS), ("backend", backend, BACKENDS)):
        if value not in known:
            raise InputError(f"{name} must be one of {', '.join(known)}; not {value!r:.40}")
    if not (isinstance(p, (float, numbers.Real)) and 0 < p <= 1):
        raise InputError(f"p must be in (0, 1], not {p!r:.40}")
    if not (isinstance(seed, (int, np.integer)) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r:.40}")
    budget = Budget()
    if time_limit_s is not None:
        if not (isinstance(time_limit_s, numbers.Real) and 0 <= float(time_limit_s) <= math.inf):
            raise InputError(f"time_limit_s must be 0 or more, or None, not {time_limit_s!r:.40}")
        budget = Budget(clock=time.perf_counter, deadline_s=time.perf_counter() + time_limit_s)
    needs = Needs(bound=method in RELAXING, backend=backend, seed=seed)
    problem = pose(network, users, channel, channel_error, needs, budget, float(p))
    check_flat(method, backend, len(problem.downlink.channel))
    precompile.start_for(problem.solver)
    if method not in RELAXING and len(problem.priority):
        budget.most_work = most_work(problem)
    held = power_on is not None
    if power_on is not None:
        problem.available = _flags(power_on, len(problem.available))
    decide: Method = partial(_held_on, method) if held else partial(_verified, within_fronthaul(method))
    if problem.radios:
        allocation = _with_chains(decide, problem, problem.radios, method != "all-on", held)
    else:
        allocation = decide(problem)
    return Decision._of(problem, allocation, np.ndim(channel) == 3)
