"""One decision from one channel, with no memory of any other."""

import math
import numbers
import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.budget import Budget
from controller.decision.methods import RELAXING, Method, load_method, on_these_rrhs
from controller.decision.model import Decision, Network, Users
from controller.decision.posing import pose
from controller.decision.problem import GAP, TIGHT, Plan, Problem, load_backend
from controller.decision.recovery import repair, serve
from controller.settings import BACKENDS, METHODS
from protocol.errors import InputError, RunError
from protocol.messages import Bools

_POLISH_ROUNDS, _POLISH_WORK = (2, 60), 200  # for the beams of a decision that water-filling has found


def check_flat(method: str, backend: str, subbands: int) -> None:
    """Refuse subbands for what needs the relaxation."""
    if subbands > 1 and (method in RELAXING or backend != "native"):
        what = f"method {method!r}" if method in RELAXING else f"backend {backend!r}"
        instead = "auto, reweighted or all-on" if method in RELAXING else "native"
        raise InputError(f"{what} needs a flat channel, and this one has {subbands} subbands: use {instead}")


def run(method: Method, problem: Problem) -> Plan:
    """Return a method's plan, verified. With no user or no RRH there is nothing to decide."""
    if not len(problem.priority) or not np.count_nonzero(problem.available):
        return problem.idle(np.zeros_like(problem.available))._replace(bound=0.0, optimal=True)
    plan = method(problem)
    if problem.rounds:
        plan = _as_if_flat(method, problem, plan)
    if not problem.holds(plan.on, plan.served, plan.beams):
        raise RunError(
            "the beams failed verification: the channel's gains span more than doubles can resolve"
        )
    return plan


def _as_if_flat(method: Method, problem: Problem, plan: Plan) -> Plan:
    """Subbands that are all alike are a flat channel, where the relaxation may do better."""
    band, subbands = problem.band, len(problem.band.channel)
    if (
        subbands == 1
        or problem.sets
        or (band.target > band.cap).any()
        or (band.channel != band.channel[0]).any()
    ):
        return plan
    flat = method(replace(problem, band=band._replace(channel=band.channel[:1]), rounds=None, gap=GAP))
    return (
        flat._replace(beams=flat.beams.repeat(subbands, 0), memory=plan.memory) if flat.beats(plan) else plan
    )


def polish(problem: Problem, plan: Plan) -> Plan:
    """Give a plan from water-filling the accuracy of an exact channel."""
    if not problem.rounds or not plan.worth or problem.budget.late:
        return plan
    budget = Budget(max(_POLISH_WORK, 0.1 * problem.budget.work))
    if problem.round_work(plan.on, plan.served) > 10 * _POLISH_WORK:  # too large to be worth it
        return plan
    found, _ = serve(
        replace(problem, rounds=_POLISH_ROUNDS, gap=TIGHT, budget=budget), plan.on, plan.served, plan.memory
    )
    return found._replace(bound=plan.bound) if found and found.beats(plan) else plan


def within_fronthaul(name: str) -> Method:
    """Return a method. One that needs the relaxation ignores the fronthaul, and is then made to fit it."""
    method = load_method(name)

    def decide(problem: Problem) -> Plan:
        if not problem.rounds:
            return method(problem)
        free = method(replace(problem, rounds=None, sets=None, gap=GAP))
        sleepers = np.flatnonzero(problem.available & ~free.on)
        order = sleepers[np.argsort(-(free.served @ problem.gains)[sleepers], kind="stable")]
        plan = repair(problem, free.on, free.served & problem.reachable(), order)
        return plan._replace(bound=free.bound if (plan.served == free.served).all() else None)

    return decide if name in RELAXING else method


def _held_on(name: str, on: Bools) -> Method:
    """Return the method that keeps the RRHs `on`, and decides only admission and beams."""
    method = {"auto": on_these_rrhs, "reweighted": load_method("all-on"), "linf": load_method("all-on")}.get(
        name, within_fronthaul(name)
    )

    def decide(problem: Problem) -> Plan:
        plan, paid = method(replace(problem, static=0 * problem.static)), float(problem.static.dot(on))
        return plan._replace(on=on, cost=plan.cost + paid, bound=None, optimal=False)

    return decide


def _flags(power_on: ArrayLike, count: int) -> Bools:
    flags = np.asarray(power_on, object)
    if flags.shape != (count,) or not all(flag in (0, 1) for flag in flags):
        raise InputError(f"power_on must be {count} booleans, one for each RRH")
    return flags.astype(bool)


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
    options = {"backend": load_backend(backend), "p": float(p), "seed": seed, "budget": budget}
    problem = pose(network, users, channel, channel_error, **options)
    check_flat(method, backend, len(problem.band.channel))
    if power_on is None:
        decide = within_fronthaul(method)
    else:
        problem.available = _flags(power_on, len(problem.available))
        decide = _held_on(method, problem.available)
    plan = run(lambda asked: polish(asked, decide(asked)), problem)
    on = plan.on if power_on is None else problem.available
    transmit_w = float(problem.weight.dot(plan.radiated))
    network_w = plan.cost if power_on is None else transmit_w + float(problem.static.dot(on))
    beams = plan.beams if np.ndim(channel) == 3 else plan.beams[0]
    return Decision(on, plan.served, beams, transmit_w, network_w, plan.bound, plan.optimal)
