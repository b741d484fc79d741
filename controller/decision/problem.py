"""One decision's problem, as the methods see it, and the plans that answer it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from controller.decision.budget import Budget, round_work, step_work
from controller.decision.serving import ServingSets
from controller.solver import native
from controller.solver.band import PRICE, SUMMARY, Band
from controller.solver.dual import Instance
from controller.solver.interior import SOLVED, UNDECIDED
from controller.solver.jit import brief
from controller.solver.rank_one import settle
from controller.solver.relaxed import Relaxed, Subproblem
from controller.solver.start import MULTIPLIER
from controller.solver.verify import is_valid
from controller.solver.waterfill import fill
from protocol.errors import RunError
from protocol.messages import Bools, Complexes, Floats, Ints, by_subband

GAP = 1e-4  # the relative accuracy of beams for an exact channel
TIGHT = 1e-3
FILLING_GAP = 1e-2  # of a water-filling that only compares sets of RRHs or users

UNLIMITED: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)  # rates and capacities, where no link has a limit

_LEAST_ROUNDS = 4  # allowed when the budget is spent
_ROOMY, _GUESSING_ROUNDS = 2, 2  # with so many antennas a user, so many rounds come near the optimum
_SETTLING_SHARE = 0.25  # what a step of the short cut costs, in interior-point steps
_NO_FACTORS, _NO_GROUPS = np.zeros((0, 0), complex), np.zeros(0, np.int64)

Backend = Callable[[Instance, Subproblem], Relaxed]


def load_backend(name: str) -> Backend:
    """Return the solver of one of `settings.BACKENDS`. cvxpy is imported only when it is asked for."""
    if name == "native":
        return native.relax
    backend: Backend = load_lazily("controller.solver.reference").relax
    return backend


def load_lazily(module: str) -> ModuleType:
    """Import a module that may need cvxpy and SCS. A broken install of those can raise anything."""
    try:
        return import_module(module)
    except Exception as error:
        raise RunError(
            f"cvxpy or SCS cannot be loaded; reinstall them. {type(error).__name__}: {error}"
        ) from error


@lru_cache(maxsize=64)
def _blanks(users: int, rrhs: int) -> tuple[Floats, Complexes, Floats]:
    """Return the zeros that stand for a subproblem's unused fields. Nothing writes to them."""
    return np.zeros(users), np.zeros(users, complex), np.zeros((3, users + rrhs))


@lru_cache(maxsize=64)
def _in_order(groups: int) -> Ints:
    return np.arange(groups)


class Plan(NamedTuple):
    """RRHs, users, and beams from those RRHs that serve those users."""

    on: Bools
    served: Bools
    beams: Complexes  # (F, M, N)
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
    refused: bool = False  # the last plan turned away somebody who is still there


@dataclass
class Problem:
    """Admit the most priority, then spend the least power, with the RRHs that are `available`.

    A flat channel is solved through its relaxation by `backend`, unless the problem has `rounds` of
    water-filling. Subbands and serving sets need those.
    """

    band: Band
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
    rounds: tuple[int, int] | None = None  # the least and the most in one solve
    sets: ServingSets | None = None  # None where every RRH that is on serves every group

    def __post_init__(self) -> None:
        self._zeros, self._no_anchor, self._no_memory = _blanks(len(self.priority), len(self.weight))
        self._antennas_each = len(self.band.owner) / len(self.weight)
        self.groups = max([-1, *self.band.group.tolist()]) + 1

    @property
    def instance(self) -> Instance:
        """A flat channel's problem, as the relaxation takes it."""
        band = self.band
        return Instance(band.channel[0], band.error, band.owner, band.group, band.target, band.limit)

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
        """‖h_kl‖² over the noise, (K, L), as the mean over the subbands."""
        return self._gains_by_subband.mean(0)

    @cached_property
    def peak_gains(self) -> Floats:
        """Likewise on each link's best subband: no scheduling gets more out of it."""
        return self._gains_by_subband.max(0)

    @cached_property
    def _gains_by_subband(self) -> Floats:
        return self.by_rrh(self.band.channel)

    def by_rrh(self, array: Complexes) -> Floats:
        """Sum |entry|² over each RRH's antennas, on the last axis of a channel or of beams."""
        return link_gains(array, np.searchsorted(self.band.owner, np.arange(len(self.weight))))

    def everyone(self) -> Bools:
        """Return a new mask of all the users."""
        return np.logical_not(self._zeros)

    def reachable(self) -> Bools:
        """Return the users that the available RRHs could serve at full power, if each were alone."""
        band, sets = self.band, self.sets
        amplitudes = np.sqrt(self.peak_gains * band.limit)
        if sets and sets.capacity is not None:
            amplitudes *= sets.rate[:, None] <= sets.capacity * (1 + 1e-9)
        return (amplitudes @ self.available >= np.sqrt(band.target)) & (band.target <= band.cap)

    def prices(self, memory: Floats) -> Floats:
        """Return what a unit of interference at each user costs in transmit power, (F, K)."""
        subbands, users, _ = self.band.channel.shape
        if len(memory) == SUMMARY:
            return memory[None, MULTIPLIER, :users] * self.band.target
        return memory[SUMMARY + PRICE * subbands :][:subbands, :users]

    def links(self, on: Bools, served: Bools) -> Bools:
        """Return the serving sets, (M, L), or one row where all groups have the same."""
        if not self.sets:
            return on[None]
        links = self.sets.links(on, served)
        self.budget.work, self.sets.work = self.budget.work + self.sets.work, 0.0
        return links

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
        weight = self.weight if weight is None else weight
        if self.rounds:
            return self._fill(on, served, memory, weight, gap, cutoff)
        users, antennas = count(served), int(count(on) * self._antennas_each)
        work, gap = step_work(users, antennas), gap or self.gap
        memory = memory if memory is None or len(memory) == SUMMARY else self._no_memory
        plain = softness is None and penalty is None and cutoff == math.inf and not len(self.band.error)
        if plain and self.backend is native.relax:
            if memory is None and antennas >= _ROOMY * users:
                memory = self._first_guess(on, served, weight)
            if memory is not None and (relaxed := self._settle(on, served, memory, weight, gap, work)):
                return relaxed
        pull, anchor = penalty or (self._zeros, self._no_anchor)
        softness = self._zeros if softness is None else softness
        start = self._no_memory if memory is None else memory
        relaxed = self.backend(
            self.instance, Subproblem(weight, softness, on, served, pull, anchor, start, gap, cutoff, beams)
        )
        self.budget.charge(relaxed.steps, work, relaxed.status == UNDECIDED)
        return relaxed

    def _first_guess(self, on: Bools, served: Bools, weight: Floats) -> Floats:
        """Return the memory of a brief water-filling. It halves the steps, and tells which limits bind."""
        answer = fill(
            *self.band, weight, served, on[None], self._no_memory, TIGHT, math.inf,
            _GUESSING_ROUNDS, _GUESSING_ROUNDS,
        )  # fmt: skip
        self.budget.work += _GUESSING_ROUNDS * self.round_work(on, served)
        return answer[3][:SUMMARY]

    def _settle(
        self, on: Bools, served: Bools, memory: Floats, weight: Floats, gap: float, work: float
    ) -> Relaxed | None:
        """Answer by the short cut to beams of rank one, or return None."""
        steps, bound, cost, learnt, beams, radiated = settle(*self.band, weight, on, served, memory, gap)
        if cost == math.inf:
            self.budget.work += steps * _SETTLING_SHARE * work
            return None
        self.budget.charge(steps, _SETTLING_SHARE * work, False)
        return Relaxed(SOLVED, bound, cost, steps, learnt, beams, _in_order(len(beams)), beams, radiated)

    def _fill(
        self,
        on: Bools,
        served: Bools,
        memory: Floats | None,
        weight: Floats,
        gap: float | None,
        cutoff: float,
    ) -> Relaxed:
        """Answer by water-filling, which gives beams but neither a bound nor factors."""
        assert self.rounds
        links, (least, most), budget = self.links(on, served), self.rounds, self.budget
        work = self.round_work(on, served)
        if budget.work + most * work > budget.most_work:
            allowed = max(_LEAST_ROUNDS, (budget.most_work - budget.work) / work)
            most = max(1, int(min(allowed, (budget.overdraft - budget.work) / work)))
        status, cost, rounds, learnt, beams, radiated = fill(
            *self.band, weight, served, links, self._no_memory if memory is None else memory,
            max(gap or 0.0, self.gap), cutoff, least, most,
        )  # fmt: skip
        budget.charge(rounds, work, False)
        beams = beams if status == SOLVED else _NO_FACTORS
        return Relaxed(status, 0.0, cost, rounds, learnt, _NO_FACTORS, _NO_GROUPS, beams, radiated)

    def round_work(self, on: Bools, served: Bools) -> float:
        """Return the cost of one round of water-filling."""
        subbands, users = len(self.band.channel), count(served)
        if not self.sets:
            width = count(on) * self._antennas_each
            return round_work(subbands, users, self.groups, (width, width * width), True)
        widths = self.sets.links(on, served) @ self.sets.antennas
        moments = float(widths.sum()) / self.groups, float(widths @ widths) / self.groups
        return round_work(subbands, users, self.groups, moments, widths.min() == on.dot(self.sets.antennas))

    def plan(self, on: Bools, served: Bools, beams: Complexes, radiated: Floats, memory: Floats) -> Plan:
        """Price beams that meet every constraint. The relaxation's have no subband axis yet."""
        worth, cost = totals(self.priority, served, self.weight, radiated, self.static, on)
        return Plan(on, served, by_subband(beams), radiated, worth, cost, memory)

    def holds(self, on: Bools, served: Bools, beams: Complexes) -> bool:
        """Whether these beams pass verification."""
        channel, _, owner, group, target, limit, cap = self.band
        sets = self.sets
        fronthaul = (sets.rate, sets.capacity) if sets and sets.capacity is not None else UNLIMITED
        return is_valid(channel, owner, group, target, limit, cap, *fronthaul, on, served, beams)

    def idle(self, on: Bools) -> Plan:
        """Return the plan that serves nobody."""
        beams = np.zeros((len(self.band.channel), self.groups, len(self.band.owner)), complex)
        return self.plan(on, self._zeros > 0, beams, np.zeros(len(on)), self._no_memory)


@brief
def network_power(weight: Floats, radiated: Floats, static: Floats, on: Bools) -> float:
    """Return the transmit power, plus the static power of the RRHs `on`."""
    total = 0.0
    for rrh in range(len(on)):
        total += weight[rrh] * radiated[rrh] + static[rrh] * on[rrh]
    return total


@brief
def totals(
    priority: Floats, served: Bools, weight: Floats, radiated: Floats, static: Floats, on: Bools
) -> tuple[float, float]:
    """Return a plan's worth and its cost."""
    worth = 0.0
    for k in range(len(served)):
        worth += priority[k] * served[k]
    return worth, network_power(weight, radiated, static, on)


def count(mask: Bools) -> int:
    """Return how many entries are true, in a third of NumPy's time."""
    return mask.tobytes().count(1)


def link_gains(array: Complexes, firsts: Ints) -> Floats:
    """Sum |entry|² over each RRH's antennas, which start at `firsts` on the last axis."""
    return np.add.reduceat(array.real**2 + array.imag**2, firsts, axis=-1)


def flipped(mask: Bools, *indices: int) -> Bools:
    """Return a copy of `mask` with these entries reversed."""
    changed = mask.copy()
    for index in indices:
        changed[index] = not changed[index]
    return changed
