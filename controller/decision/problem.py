"""One decision's problem, as the methods see it, and the plans that answer it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from controller.decision.budget import Budget
from controller.solver import native
from controller.solver.dual import Instance
from controller.solver.relaxed import Relaxed, Subproblem
from protocol.messages import Bools, Complexes, Floats

GAP = 1e-4  # the relative accuracy of beams for an exact channel
TIGHT = 1e-3

Backend = Callable[[Instance, Subproblem], Relaxed]


def load_backend(name: str) -> Backend:
    """Return the solver of one of `settings.BACKENDS`. cvxpy is imported only when it is asked for."""
    if name == "native":
        return native.relax
    from controller.solver import reference

    return reference.relax


@lru_cache(maxsize=64)
def _blanks(users: int, rrhs: int) -> tuple[Floats, Complexes, Floats]:
    """Return the zeros that stand for a subproblem's unused fields. Nothing writes to them."""
    return np.zeros(users), np.zeros(users, complex), np.zeros((3, users + rrhs))


class Plan(NamedTuple):
    """RRHs, users, and beams from those RRHs that serve those users."""

    on: Bools
    served: Bools
    beams: Complexes  # (M, N)
    radiated: Floats  # (L,)
    worth: float  # the served users' summed priority
    cost: float  # transmit and static power
    memory: Floats  # to start a nearby solve from
    bound: float | None = None  # on the cost of serving these users with any RRHs
    optimal: bool = False

    def beats(self, other: "Plan") -> bool:
        """Whether this plan admits more, or as much for less."""
        if math.isclose(self.worth, other.worth, rel_tol=1e-12):
            return self.cost < other.cost * (1 - 1e-9)
        return self.worth > other.worth


@dataclass
class Warm:
    """What one period leaves for the next. Methods read it, and write it for their successor."""

    plan_on: Bools | None = None
    plan_served: Bools | None = None
    plan_memory: Floats | None = None
    weight_memory: Floats | None = None  # of the last reweighted solve; its powers give the weights
    shortfall: Floats | None = None  # likewise for admission


@dataclass
class Problem:
    """Admit the most priority, then spend the least power, with the RRHs that are `available`."""

    instance: Instance
    weight: Floats  # (L,), 1 / efficiency
    static: Floats  # (L,), the cost of being on
    priority: Floats  # (K,)
    available: Bools  # (L,)
    backend: Backend = native.relax
    p: float = 1.0
    seed: int = 0
    budget: Budget = field(default_factory=Budget)
    warm: Warm = field(default_factory=Warm)
    gap: float = GAP

    def __post_init__(self) -> None:
        self._zeros, self._no_anchor, self._no_memory = _blanks(len(self.priority), len(self.weight))
        self._antennas_each = len(self.instance.owner) / len(self.weight)

    @property
    def tight(self) -> float:
        """Beams within this share of the bound are as good as optimal."""
        return max(TIGHT, 3 * self.gap)

    @cached_property
    def rng(self) -> np.random.Generator:
        """The source of Gaussian randomisation."""
        return np.random.default_rng(self.seed)

    @cached_property
    def gains(self) -> Floats:
        """‖h_kl‖² over the noise, (K, L)."""
        firsts = np.searchsorted(self.instance.owner, np.arange(len(self.weight)))
        return np.add.reduceat(abs(self.instance.channel) ** 2, firsts, axis=1)

    def reachable(self) -> Bools:
        """Return the users that the available RRHs could serve at full power, if each were alone."""
        return np.sqrt(self.gains * self.instance.limit) @ self.available >= np.sqrt(self.instance.target)

    def relax(
        self,
        on: Bools,
        served: Bools,
        memory: Floats | None = None,
        *,
        weight: Floats | None = None,
        softness: Floats | None = None,
        penalty: tuple[Floats, Complexes] | None = None,
        gap: float | None = None,
        cutoff: float = math.inf,
        beams: bool = False,
    ) -> Relaxed:
        """Solve one `Subproblem` and charge the budget for it. By default it minimises transmit power."""
        pull, anchor = penalty or (self._zeros, self._no_anchor)
        subproblem = Subproblem(
            self.weight if weight is None else weight,
            self._zeros if softness is None else softness,
            on, served, pull, anchor,
            self._no_memory if memory is None else memory,
            gap or self.gap, cutoff, beams,
        )  # fmt: skip
        relaxed = self.backend(self.instance, subproblem)
        self.budget.charge(
            relaxed, int(np.count_nonzero(served)), int(np.count_nonzero(on) * self._antennas_each)
        )
        return relaxed

    def plan(self, on: Bools, served: Bools, beams: Complexes, radiated: Floats, memory: Floats) -> Plan:
        """Price beams that meet every constraint."""
        cost = float(self.weight.dot(radiated) + self.static.dot(on))
        return Plan(on, served, beams, radiated, float(self.priority.dot(served)), cost, memory)

    def idle(self, on: Bools) -> Plan:
        """Return the plan that serves nobody."""
        beams = np.zeros((self.instance.group.max(initial=-1) + 1, len(self.instance.owner)), complex)
        return self.plan(on, self._zeros > 0, beams, np.zeros(len(on)), self._no_memory)


def flipped(mask: Bools, *indices: int) -> Bools:
    """Return a copy of `mask` with these entries reversed."""
    changed = mask.copy()
    for index in indices:
        changed[index] = not changed[index]
    return changed
