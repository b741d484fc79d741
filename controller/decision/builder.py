"""The one builder of problems, for `solve` and for the control loop."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.decision.model import Network, Users
from controller.decision.problem import Problem
from controller.decision.radios import Radios
from controller.decision.serving import ServingSets
from controller.solver.budget import Budget, step_work
from controller.solver.choose import choose, has_large_groups
from controller.solver.downlink import NO_FADING, Downlink, Fronthaul
from controller.solver.interface import Needs
from protocol.messages import MAX_SINR_DB, Bools, Complexes, Floats, Ints, ReportedRrhs, ReportedUsers

EXACT: Floats = np.zeros((0, 0))  # the error of a channel that has none


class _Audience(NamedTuple):
    """All that a builder reads of its users."""

    group: Ints
    priority: Floats
    max_sinr_db: Floats


class Builder:
    """RRHs and users in the solver's terms. Given a channel, it states their problem.

    Attributes:
        owner: Each antenna's RRH, (N,).
        group: Each user's row of the beams, (K,).
        target: The linear targets, (K,).
        weight: 1 / efficiency, (L,).
        fronthaul: None where no link can be full.
        radios: None where no RRH has chain power.
    """

    def __init__(
        self,
        rrhs: Network | ReportedRrhs,
        users: Users | ReportedUsers | _Audience,
        target: Floats,
        subbands: int,
        bandwidth_hz: float | None,
    ) -> None:
        self.rrhs, self.priority, self.target, self.subbands = rrhs, users.priority, target, subbands
        self.owner, self.weight = np.arange(len(rrhs.antennas)).repeat(rrhs.antennas), 1.0 / rrhs.efficiency
        ids = np.array(sorted(set(users.group.tolist())), np.int64)
        self.group, self.groups = ids.searchsorted(users.group), len(ids)
        self.max_sinr_db = (
            np.full(len(target), MAX_SINR_DB) if users.max_sinr_db is None else users.max_sinr_db
        )
        self.cap = 10.0 ** (0.1 * self.max_sinr_db) if subbands > 1 else np.full(len(target), np.inf)
        self._bandwidth_hz = bandwidth_hz
        self.limit, self.fronthaul = rrhs.max_power_w.copy(), None  # a caller may change its own later
        if rrhs.fronthaul_bps is not None and bandwidth_hz:
            fronthaul = Fronthaul(np.log1p(target) * (bandwidth_hz / np.log(2)), rrhs.fronthaul_bps.copy())
            if fronthaul.streams(self.group, target > 0).sum() > fronthaul.capacity.min():
                self.fronthaul = fronthaul
        self.radios = None
        if rrhs.chain_power_w is not None and rrhs.chain_power_w.any():
            most_sinr = 10.0 ** (0.1 * self.max_sinr_db)
            self.radios = Radios(rrhs.chain_power_w.copy(), rrhs.antennas.copy(), target, most_sinr)

    @cached_property
    def step_work(self) -> float:
        """The cost of a Newton step on the whole network."""
        return step_work(len(self.group), len(self.owner))

    @cached_property
    def is_crowd(self) -> bool:
        """Whether the groups are large, and on one subband."""
        return self.subbands == 1 and has_large_groups(self.group)

    @cached_property
    def full_load_w(self) -> float:
        """What a mean RRH draws at full load, above its sleep."""
        chains_w = self.radios.all_chains_w if self.radios else 0.0
        return float((self.rrhs.static_power_w + chains_w + self.weight * self.limit).mean())

    def for_users(self, group: Ints, target: Floats, max_sinr_db: Floats) -> "Builder":
        """Return the builder for other users, all of one priority, under the same RRHs."""
        users = _Audience(group, np.ones(len(group)), max_sinr_db)
        return Builder(self.rrhs, users, target, self.subbands, self._bandwidth_hz)

    def downlink(
        self, channel: Complexes, error: Floats, target: Floats, fading: Floats = NO_FADING
    ) -> Downlink:
        """Return the downlink on a `channel` (F, K, N) and an `error` (K, L) that are over the noise."""
        return Downlink(
            channel, error, self.owner, self.group, self.groups, target, self.limit, self.cap, fading
        )

    def problem(
        self,
        downlink: Downlink,
        available: Bools,
        needs: Needs,
        budget: Budget,
        p: float,
        gains: Floats | None = None,
    ) -> Problem:
        """Return the problem on one of its downlinks, with its solver and any serving sets.

        Those follow the `gains` (K, L) of each antenna, and by default the channel's.
        """
        if self.fronthaul:
            needs = needs._replace(serving_sets=True)
        solver, static = choose(downlink, needs), self.rrhs.static_power_w
        problem = Problem(downlink, self.weight, static, self.priority, available, solver, budget, p)
        problem.radios = self.radios
        if needs.serving_sets:
            gains = problem.gains if gains is None else gains * self.rrhs.antennas
            problem.sets = ServingSets(gains, self.rrhs.antennas, self.group, self.fronthaul)
        return problem
