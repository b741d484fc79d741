"""Decides one drop by one method, and judges the answer on the drop's channel."""

import copy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from controller.decision.decide import solve
from controller.decision.model import Decision, Network, Users
from controller.loop.planning.policies import load_policy
from controller.settings import Settings
from greenran.processes.blas import one_blas_thread
from greenran.report.summary import SUMMARY_VERSION
from greenran.run.drops import drop_of
from protocol.errors import InputError
from protocol.messages import Bools, Complexes, by_subband
from protocol.quantities import power_limit_w
from simulator.scenario import Scenario

# What compares only between decisions that serve the same users.
COSTS = ("network_power_w", "transmit_power_w", "active_rrhs")

_TOLERANCE = 1e-4  # relative, on targets and limits: about what a general convex solver reaches
_ROUNDING = 1e-12  # of the strongest: a beam's entry with less power was meant as zero, and wakes no RRH


@one_blas_thread()
def decide_drop(
    scenario: Scenario, seed: int, settings: Settings, function: Callable[..., Any] | None
) -> dict[str, Any]:
    """The summary of one drop. A user's `function` stands for the method that `settings` names."""
    drop = network, users, channel = drop_of(scenario, seed)
    ours = partial(solve, *drop, backend=settings.backend, p=settings.p, seed=settings.seed)
    function, notes, started = function or load_policy(settings), list(scenario.warnings), time.perf_counter()
    answer = ours(settings.method) if function is None else function(*copy.deepcopy(drop))
    if not isinstance(answer, Decision) and np.ndim(answer) == 1:
        answer = ours(power_on=answer)
    latency_s = time.perf_counter() - started

    if isinstance(answer, Decision):
        beams, held_on = _checked(answer.beams, users, channel), answer.power_on
    else:
        beams, held_on = _checked(answer, users, channel), np.zeros(len(network.antennas), bool)
        power_w = (abs(beams) ** 2).sum(0)
        beams *= power_w > _ROUNDING * power_w.max(initial=0)
    metrics = _judge(network, users, by_subband(channel), beams, held_on, notes)
    if not len(users.group):
        notes.append("The drop has no users. Give the study its groups.")
    return {
        "version": SUMMARY_VERSION,
        "scenario": scenario.name,
        "seed": seed,
        "notes": notes,
        "metrics": metrics | {"latency_s": latency_s},
        "scenario_keys": scenario.model_dump(exclude_none=True, exclude={"controller"}),
    }


def _checked(answer: Any, users: Users, channel: Complexes) -> Complexes:
    """The answer as beams, (F, M, N). None says that the method found none."""
    shape = (*channel.shape[:-2], len(np.unique(users.group)), channel.shape[-1])
    beams = np.zeros(shape) if answer is None else np.asarray(answer)
    if beams.shape != shape or beams.dtype.kind not in "iufc":
        raise InputError(
            f"on a drop, a method must return beams of shape {shape}, a boolean for each RRH, a Decision or "
            f"None; not {beams.dtype} of shape {beams.shape}"
        )
    if not np.isfinite(beams).all():
        raise InputError("the method's beams hold NaN or infinity; return None where it finds no beams")
    return by_subband(beams.astype(np.complex128))


def _judge(
    network: Network, users: Users, channel: Complexes, beams: Complexes, held_on: Bools, notes: list[str]
) -> dict[str, float]:
    """An RRH is on if it radiates or is `held_on`. Beams that break a limit serve nobody."""
    member = users.group[:, None] == np.unique(users.group)  # (K, M)
    received = abs(channel @ beams.swapaxes(1, 2)) ** 2
    sinr = (received * member).sum(2) / ((received * ~member).sum(2) + users.noise_w)
    if len(channel) > 1:
        sinr = np.minimum(sinr, 10 ** (users.max_sinr_db / 10))
    target = 10 ** (users.sinr_db / 10)
    served = np.expm1(np.log1p(sinr).mean(0)) >= target * (1 - _TOLERANCE)

    owns = np.eye(len(network.antennas)).repeat(network.antennas, axis=0)  # (N, L)
    power_w = (abs(beams) ** 2).mean(0)  # (M, N)
    radiated_w, chains = power_w.sum(0) @ owns, power_w.any(0) @ owns
    chain_w = np.zeros(len(chains)) if network.chain_power_w is None else network.chain_power_w
    limit_w = power_limit_w(network.max_power_w, chain_w, chains / network.antennas)
    broken = {"an RRH's power limit": radiated_w > limit_w * (1 + _TOLERANCE)}
    if network.fronthaul_bps is not None and network.bandwidth_hz:
        stream_bps = network.bandwidth_hz * np.log2(1 + (member.T * target * served).max(1, initial=0))
        carried_bps = stream_bps @ (power_w @ owns > 0)
        broken["a fronthaul link's capacity"] = carried_bps > network.fronthaul_bps * (1 + _TOLERANCE)
    for limit, by_rrh in broken.items():
        if by_rrh.any():
            served[:] = False
            notes.append(f"The beams exceed {limit}, so they count as serving nobody.")

    on, transmit_w = held_on | (chains > 0), float((radiated_w / network.efficiency).sum())
    return {
        "network_power_w": transmit_w + float(network.static_power_w @ on + chain_w @ chains),
        "transmit_power_w": transmit_w,
        "active_rrhs": int(on.sum()),
        "users": len(served),
        "served_share": float(served.mean()) if len(served) else 1.0,
        "all_served": int(served.all()),
    }
