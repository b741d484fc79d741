"""Runs the paper's three experiments."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from controller.decision.checks import pose
from controller.decision.decide import solve
from controller.decision.methods import exhaustive
from controller.decision.methods.reweighted import reweight_power
from controller.decision.model import Network, Users
from controller.decision.problem import Problem
from greenran.paper.draws import Draws
from greenran.processes.blas import one_blas_thread
from greenran.processes.workers import run_tasks
from protocol.messages import Complexes, Floats

POWER_METHODS = ("all-on", "linf", "reweighted", "reweighted-0.5", "exhaustive", "auto", "exact")
ADMISSION_METHODS = ("mdr", "reweighted", "reweighted-0.5", "exhaustive", "auto", "exact")
QUANTITIES = ("active_rrhs", "static_power_w", "transmit_power_w", "network_power_w", "admitted")

Means = dict[str, dict[str, Floats]]  # by quantity and method, one mean for each target


@dataclass(frozen=True)
class _Case:
    network: Network
    users: list[Users]  # one for each target
    channel: Complexes
    method: str  # `reweighted-0.5` is `reweighted` with p = 0.5
    backend: str


@one_blas_thread()
def _decide(case: _Case) -> Floats:
    """Return `QUANTITIES` for each target."""
    method, p = ("reweighted", 0.5) if case.method == "reweighted-0.5" else (case.method, 1.0)
    decisions = [solve(case.network, users, case.channel, method, case.backend, p=p) for users in case.users]
    on, transmit_w, network_w, admitted = np.transpose(
        [(d.power_on.sum(), d.transmit_power_w, d.network_power_w, d.admitted.sum()) for d in decisions]
    )
    return np.transpose([on, network_w - transmit_w, transmit_w, network_w, admitted])


def compare(
    draws: Draws,
    targets_db: Sequence[float],
    methods: Sequence[str],
    backend: str,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Means:
    """Decide every draw at every target with every method, and average over the draws."""
    if "exhaustive" in methods:
        exhaustive.check_size(len(draws.network.antennas), len(draws.group))
    users = [Users(draws.group, target_db, 1.0) for target_db in targets_db]
    cases = [
        _Case(draws.network, users, channel, method, backend)
        for channel in draws.channels
        for method in methods
    ]
    values = np.empty((len(cases), len(users), len(QUANTITIES)))
    with closing(run_tasks(_decide, cases, workers, scheduler)) as outcomes:
        for done, (index, outcome) in enumerate(outcomes, 1):
            if isinstance(outcome, Exception):
                raise outcome
            values[index] = outcome
            progress(done, len(cases))
    means = values.reshape(len(draws.channels), len(methods), *values.shape[1:]).mean(0)
    return {name: dict(zip(methods, means[:, :, at], strict=True)) for at, name in enumerate(QUANTITIES)}


def convergence(draws: Draws, target_db: float, seed: int) -> list[tuple[list[float], list[float]]]:
    """Return Algorithm 3's objectives on each draw with p = 1, from equal and from random weights."""
    rng, rrhs = np.random.default_rng(seed), len(draws.network.antennas)
    everyone = np.ones(len(draws.group), bool)
    problems = [
        pose(draws.network, Users(draws.group, target_db, 1.0), channel) for channel in draws.channels
    ]

    def objectives(problem: Problem, weight: Floats) -> list[float]:
        return [iteration.objective for iteration in reweight_power(problem, everyone, weight)[1]]

    return [
        (objectives(problem, np.ones(rrhs)), objectives(problem, 1 - rng.random(rrhs)))
        for problem in problems
    ]
