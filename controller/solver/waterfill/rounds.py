"""Beams, power and scheduling over subbands, by priced water-filling.

Group m sends the beam w_mf on subband f. With h the conjugate of a channel row, e the error variances and
p_lf the power that RRH l radiates on f, user k of group m has

    SINR_kf = |h_kfᴴ w_mf|² / I_kf,      I_kf = 1 + Σ_{j ≠ m} |h_kfᴴ w_jf|² + Σ_l e_kl p_lf

    minimise   Σ_l ω_l p_l,   with p_l the mean of p_lf over the subbands
    subject to mean_f ln(1 + min(SINR_kf, cap_k)) ≥ ln(1 + γ_k),   and p_l ≤ P_l

A user with a share φ (see `Downlink`) takes that much of its own group's part of the last sum out of I, and
into its signal. `fading` says how. A user with a queue has no such constraint: its rate R, the left side,
adds u ln(R_top / R) to the objective instead.

Let user k put a price λ_kf on its I_kf, and RRH l a price c_l = ω_l + μ_l on its power. The Lagrangian then
falls apart by group: a beam w costs the network wᴴ A w, where, over the antennas of its serving set,

    A = diag(c_l + Σ_k λ_kf e_kl) + Σ_{k outside the group} λ_kf h_kf h_kfᴴ

A round has four steps:

1. `update_groups`: each group in turn takes the cheapest beams that meet its members' targets at their
   present I, and their prices become what one more unit of I would cost. A dear subband gets no beam.
2. `meet_targets`: later groups have changed the earlier ones' I, so power control scales each group's beams
   until every target holds again. The cheapest beams so far that are within the limits are kept.
3. The rules of `stopping` compare the beams' cost with its dual estimate, Σ λ / F.
4. `_update_prices`: all λ are scaled toward that cost. c rises at each RRH that is near its limit, and
   falls back toward ω at the others.

What is known of its convergence. A fixed point meets the problem's first-order conditions. For unicast on an
exact, flat channel with no limit binding, step 1 is the fixed point of uplink-downlink duality, a standard
interference function, which by itself converges to the optimum whenever there is one. With multicast or
subbands the problem is not convex, and nothing is proved, nor is it for step 4's scaling: the answer is
local, the estimate is no bound, and a failure proves nothing. Beams that it returns meet every constraint.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg.jit import entry, inline, leaf
from controller.solver.linalg.lanes import WIDTH, load, store, zeros
from controller.solver.status import Status
from controller.solver.waterfill.group_update import update_groups
from controller.solver.waterfill.queues import open_prices, waiting_cost
from controller.solver.waterfill.start import COLD, FillingStart, recall, remember
from controller.solver.waterfill.stopping import (
    Round,
    Stopping,
    has_converged,
    is_diverging,
    is_past_cutoff,
    most_stalls,
)
from controller.solver.waterfill.targets import meet_targets
from controller.solver.waterfill.workspace import Air, Workspace, new_workspace
from protocol.messages import Bools, Complexes, Floats

_STATUSES = tuple(Status)
_MOST_SCALE = 4.0  # power control that scales a beam by more has met a nearly singular case


class Best(NamedTuple):
    """The cheapest round's answer, or where no round fits, the last one's powers and prices."""

    beams: Complexes  # (F, M, N)
    radiated: Floats  # (L,)
    start: FillingStart
    nats: Floats  # (K,), each user's R; empty where nobody has a queue


@leaf
def _add_up(air: Air, scale: Floats, scaled: bool) -> None:
    """Write `air.radiated`, with or without power control's scales."""
    for rrh in range(len(air.radiated)):
        air.radiated[rrh] = 0.0
    for m in range(len(air.spent)):
        for rrh in range(len(air.radiated)):
            air.radiated[rrh] += air.spent[m, rrh] * (scale[m] if scaled else 1.0)


@inline
def _assess(
    downlink: Downlink, served: Bools, space: Workspace, weight: Floats, on_target: bool, estimate: float
) -> Round:
    _add_up(space.air, space.control.scale, on_target)
    cost, limit = waiting_cost(downlink, served, space.rates), downlink.limit
    priced_cost = power_budget = peak_load = 0.0
    for rrh in range(len(limit)):
        radiated, price = space.air.radiated[rrh], space.prices.power[rrh]
        cost, priced_cost = cost + weight[rrh] * radiated, priced_cost + price * radiated
        power_budget += price * limit[rrh] * space.groups.transmits[rrh]
        peak_load = max(peak_load, radiated / limit[rrh])
    fits = on_target and peak_load <= 1.0
    return Round(on_target, fits, cost, priced_cost, estimate, power_budget, peak_load)


@leaf
def _keep(space: Workspace, served: Bools, weight: Floats, with_beams: bool, best: Best) -> None:
    """Make the present round the `best`."""
    remember(space, served, weight, best.start)
    for rrh in range(len(weight)):
        best.radiated[rrh] = space.air.radiated[rrh]
    for k in range(len(best.nats)):
        best.nats[k] = space.rates.nats[k] / len(best.beams)
    for m in range(best.beams.shape[1] if with_beams else 0):
        beam, antennas, size = space.air.beams[m], space.groups.antennas[m], math.sqrt(space.control.scale[m])
        for f in range(len(best.beams)):
            for j in range(space.groups.widths[m]):
                best.beams[f, m, antennas[j]] = complex(beam[0, j, f] * size, beam[1, j, f] * size)


@leaf
def _blame_silence(signal: Floats, served: Bools, prices: Floats) -> bool:
    """Whether some user receives nothing of its beam. It gets the highest price, and so is dropped first."""
    for k in range(len(served)):
        reached = not served[k]
        for f in range(len(signal)):
            reached = reached or signal[f, k] > 0.0
        if not reached:
            prices[0, k] = 1e100
            return True
    return False


@leaf
def _carry_over(interference: Floats, scale: Floats) -> bool:
    """Let the next round see the beams at their exact powers, unless those are far off. Say which."""
    for m in range(len(scale)):
        if not scale[m] < _MOST_SCALE:
            return False
    for f in range(len(interference)):
        for m in range(len(scale)):
            for k in range(0, interference.shape[2], WIDTH):
                store(interference, (f, m, k), load(interference, (f, m, k)) * scale[m])
    return True


@inline
def _update_prices(space: Workspace, weight: Floats, limit: Floats, now: Round, gap: float) -> None:
    air, prices, scale = space.air, space.prices, space.control.scale
    # Near infeasibility the prices creep, so move them toward what the beams cost, within the power budget.
    boost = min(max(math.sqrt(now.priced_cost / now.estimate), 0.7), 2.0) if now.on_target else 2.0
    boost = min(boost, now.power_budget / now.estimate)
    for f in range(len(prices.interference)):
        for k in range(0, prices.interference.shape[1], WIDTH):
            store(prices.interference, (f, k), load(prices.interference, (f, k)) * boost)
    # The price of each RRH's power moves with its load, and aims just below its limit.
    _add_up(air, scale, now.on_target and _carry_over(air.interference, scale))
    for m in range(len(scale)):
        for rrh in range(len(limit) if space.rates.share[m] else 0):  # as the queues wanted it
            air.radiated[rrh] += air.spent[m, rrh] * (1.0 - space.rates.share[m])
    for rrh in range(len(limit)):
        share = air.radiated[rrh] / (limit[rrh] * (1.0 - min(0.03, 10.0 * gap)))
        prices.power[rrh] = max(prices.power[rrh] * math.sqrt(min(max(share, 0.25), 4.0)), weight[rrh])


@inline
def _iterate(
    downlink: Downlink, weight: Floats, served: Bools, stopping: Stopping, space: Workspace, best: Best
) -> tuple[Status, float, int]:
    """Run the rounds. Return why they stopped, the cost of the `best` beams, and how many there were."""
    flat, gap = len(downlink.channel) == 1, stopping.gap
    status, cost, rounds, stalls = Status.OUT_OF_ITERATIONS, math.inf, 0, 0
    before = Round(False, False, math.inf, math.inf, 0.0, 0.0, math.inf)
    while rounds < stopping.most_rounds:
        rounds += 1
        estimate = update_groups(downlink, space, gap, rounds == 1)
        on_target = meet_targets(downlink, served, space, 0.1 * gap)
        now = _assess(downlink, served, space, weight, on_target, estimate)
        if now.fits and now.cost < cost:
            cost = now.cost
            _keep(space, served, weight, now.fits, best)

        if has_converged(now, before, rounds, stopping):
            return Status.SOLVED, cost, rounds
        diverging = is_diverging(now, before, flat, stopping)
        stalls = stalls + 1 if diverging or is_past_cutoff(now, stopping) else 0
        if stalls >= most_stalls(flat, stopping):
            status = Status.DIVERGED if diverging else Status.CUT_OFF
            break
        if not on_target and _blame_silence(space.air.signal, served, space.prices.interference):
            status = Status.NO_SIGNAL
            break
        if not 0.0 < estimate < math.inf:
            status = Status.OUT_OF_PRECISION
            break

        _update_prices(space, weight, downlink.limit, now, gap)
        before = now
    if cost < math.inf:
        return Status.ALMOST_SOLVED, cost, rounds
    _keep(space, served, weight, cost < math.inf, best)
    return status, cost, rounds


@entry
def fill_plainly(fields: Any, weight: Floats, served: Bools, links: Bools, start: Any, stopping: Any) -> Any:
    """`fill`, with plain tuples in and out. numba's handling of named ones would add 5% to a round trip."""
    downlink, rrhs = Downlink(*fields), len(weight)
    (subbands, users, antennas), space = downlink.channel.shape, new_workspace(downlink, served, links)
    recall(FillingStart(*start), downlink.group, served, weight, space)
    open_prices(downlink, space)
    learnt = zeros((4, subbands, users)), zeros((users,)), zeros((rrhs,))
    beams, radiated = np.zeros((subbands, downlink.groups, antennas), np.complex128), zeros((rrhs,))
    best = Best(
        beams, radiated, FillingStart(learnt[0], learnt[1], learnt[2], beams), zeros((len(downlink.worth),))
    )
    status, cost, rounds = _iterate(downlink, weight, served, Stopping(*stopping), space, best)
    return status.value, cost, rounds, beams, radiated, learnt, best.nats


def fill(
    downlink: Downlink, weight: Floats, served: Bools, links: Bools, start: FillingStart, stopping: Stopping
) -> tuple[Status, float, int, Complexes, Floats, FillingStart, Floats]:
    """Serve these users over `links` (M, L), of which one row may stand for all groups.

    Returns why it stopped, the cost, the rounds, and the fields of `Best`.
    """
    status, cost, rounds, beams, radiated, learnt, nats = fill_plainly(
        tuple(downlink), weight, served, links, tuple(start), tuple(stopping)
    )
    by_user = beams.take(downlink.group, axis=1) if len(downlink.fading) else COLD.beams
    return (
        _STATUSES[status],
        cost,
        rounds,
        beams,
        radiated,
        FillingStart(learnt[0], learnt[1], learnt[2], by_user),
        nats,
    )
