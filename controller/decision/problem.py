"""One decision's problem, as the methods see it, and the allocations that answer it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from controller.decision.radios import Duty, Radios
from controller.decision.serving import ServingSets
from controller.solver.budget import Budget
from controller.solver.choose import choose, is_crowd
from controller.solver.downlink import FADING_GAIN, Downlink, Fronthaul
from controller.solver.interface import Request, Solution, Solver, WarmStart
from controller.solver.verify import is_valid
from protocol.messages import Bools, Complexes, Floats, Ints


class Allocation(NamedTuple):
    """RRHs, users, and beams from those RRHs that serve those users."""

    on: Bools
    served: Bools
    beams: Complexes  # (F, M, N)
    radiated: Floats  # (L,)
    admitted_priority: float  # summed
    cost: float  # transmit and static power
    start: WarmStart | None
    bound: float | None = None  # on the cost of serving these users with any RRHs
    optimal: bool = False
    duty: Duty | None = None  # with one, `radiated` is while on air, and `cost` is a mean that has the chains
    nats: Floats | None = None  # (K,), as in `Solution`. With them, `cost` includes the queues' waiting.
    waiting_w: float = 0.0  # that part

    def beats(self, other: "Allocation") -> bool:
        """Whether this allocation admits more, or as much for less."""
        if math.isclose(self.admitted_priority, other.admitted_priority, rel_tol=1e-12):
            return self.cost < other.cost * (1 - 1e-9)
        return self.admitted_priority > other.admitted_priority


class Iteration(NamedTuple):
    """Where one iteration of a method has left it."""

    step: str
    objective: float  # what that step minimises
    served: Bools
    radiated: Floats


@dataclass(slots=True)
class Warm:
    """What one period leaves for the next. Methods read it, and write it for their successor."""

    start: WarmStart | None = None  # this and the next two are the last allocation's
    on: Bools | None = None
    served: Bools | None = None
    refused: bool = False  # the last allocation turned away somebody who is still there
    reweighted_start: WarmStart | None = None  # of the last reweighted solve
    reweighted_radiated: Floats | None = None  # its powers, which give the weights
    shortfall: Floats | None = None  # likewise for admission


@dataclass
class Problem:
    """Admit the most priority, then spend the least power, with the RRHs that are `available`."""

    downlink: Downlink
    weight: Floats  # (L,), 1 / efficiency
    static: Floats  # (L,), the cost of being on
    priority: Floats  # (K,)
    available: Bools  # (L,)
    solver: Solver
    budget: Budget
    p: float = 1.0
    sets: ServingSets | None = None  # None where every RRH that is on serves every group
    radios: Radios | None = None  # None without chain power. Only `muting` reads it: methods see `static`.
    warm: Warm = field(default_factory=Warm)
    history: list[Iteration] = field(default_factory=list)

    def needing(self, **needs: Any) -> "Problem":
        """Return the problem with the solver for these other `Needs`."""
        solver = choose(self.downlink, self.solver.needs._replace(**needs))
        return replace(self, solver=solver, sets=self.sets if solver.needs.serving_sets else None)

    def on(self, downlink: Downlink, weight: Floats | None = None) -> "Problem":
        """Return the problem on another downlink of the same users, with nothing else changed."""
        same = self.static, self.priority, self.available, self.solver, self.budget, self.p, self.sets
        return Problem(
            downlink, self.weight if weight is None else weight, *same, self.radios, self.warm, self.history
        )

    def with_targets(self, target: Floats) -> "Problem":
        return self.on(self.downlink._replace(target=target))

    @property
    def fronthaul(self) -> Fronthaul | None:
        return self.sets.fronthaul if self.sets else None

    @property
    def is_crowd(self) -> bool:
        """Whether the groups are so large that searches move users in batches, and restart from new beams."""
        return is_crowd(self.downlink, self.solver.needs)

    @cached_property
    def gains(self) -> Floats:
        """‖h_kl‖² over the noise, (K, L), as the mean over the subbands."""
        return self._gains_by_subband.mean(0)

    @cached_property
    def peak_gains(self) -> Floats:
        """Likewise on each link's best subband: no scheduling gets more out of it."""
        return self._gains_by_subband.max(0)

    @cached_property
    def _gains_by_subband(self) -> Floats:
        downlink, gains = self.downlink, self.by_rrh(self.downlink.channel)
        if len(downlink.fading):
            gains += FADING_GAIN * downlink.fading[:, None] * downlink.error * np.bincount(downlink.owner)
        return gains

    def by_rrh(self, array: Complexes) -> Floats:
        """Sum |entry|² over each RRH's antennas, on the last axis of a channel or of beams."""
        return link_gains(array, np.searchsorted(self.downlink.owner, np.arange(len(self.weight))))

    def everyone(self) -> Bools:
        """Return a new mask of all the users."""
        return np.ones(len(self.priority), bool)

    def reachable(self) -> Bools:
        """Return the users that the available RRHs could serve at full power, if each were alone."""
        target, amplitudes = self.downlink.target, np.sqrt(self.peak_gains * self.downlink.limit)
        if self.fronthaul:
            amplitudes *= self.fronthaul.can_carry()
        return (amplitudes @ self.available >= np.sqrt(target)) & (target <= self.downlink.cap)

    def prices(self, start: WarmStart | None) -> Floats:
        """Return what a unit of interference at each user costs in transmit power, (F, K).

        Where the solver has not said, it is what the user would cost alone.
        """
        prices = start.prices(self.downlink) if start else None
        if prices is None:
            gains = self.gains @ (self.available / self.weight)
            prices = self.downlink.target[None] / np.maximum(gains, 1e-100)
        return prices

    def links(self, on: Bools, served: Bools) -> Bools | None:
        """Return the serving sets, (M, L), or None where every RRH that is on serves every group."""
        if not self.sets:
            return None
        links = self.sets.links(on, served)
        self.budget.work, self.sets.work = self.budget.work + self.sets.work, 0.0
        return links

    def iteration_work(self, on: Bools, served: Bools) -> float:
        """Return the cost of one of the solver's iterations, in the budget's units."""
        return self.solver.iteration_work(self.downlink, on, served, self.links(on, served))

    def solve(
        self,
        on: Bools,
        served: Bools,
        start: WarmStart | None = None,
        *,
        weight: Floats | None = None,
        **more: Any,
    ) -> Solution:
        """Have the solver answer one `Request`, of which `more` are the other fields."""
        weight = self.weight if weight is None else weight
        request = Request(on, served, weight, self.links(on, served), start, **more)
        return self.solver.solve(self.downlink, request, self.budget)

    def holds(self, on: Bools, served: Bools, beams: Complexes) -> bool:
        """Whether these beams pass verification."""
        return is_valid(self.downlink, self.fronthaul, on, served, beams)

    def idle(self, on: Bools) -> Allocation:
        """Return the allocation that serves nobody."""
        subbands, users, antennas = self.downlink.channel.shape
        beams = np.zeros((subbands, self.downlink.groups, antennas), complex)
        cost = float(self.static.dot(on))
        return Allocation(on, np.zeros(users, bool), beams, np.zeros(len(on)), 0.0, cost, None)

    def record(self, step: str, allocation: Allocation) -> Allocation:
        """Add an allocation to the history, and return it."""
        self.history.append(Iteration(step, allocation.cost, allocation.served, allocation.radiated))
        return allocation


def link_gains(array: Complexes, firsts: Ints) -> Floats:
    """Sum |entry|² over each RRH's antennas, which start at `firsts` on the last axis."""
    return np.add.reduceat(array.real**2 + array.imag**2, firsts, axis=-1)


def flipped(mask: Bools, *indices: int) -> Bools:
    """Return a copy of `mask` with these entries reversed."""
    changed = mask.copy()
    for index in indices:
        changed[index] = not changed[index]
    return changed
