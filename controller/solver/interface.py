"""What a solver is asked, and what it answers. Methods know solvers only through this file."""

import math
from abc import ABC, abstractmethod
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np

from controller.solver.budget import Budget, step_work
from controller.solver.downlink import Downlink
from controller.solver.status import Status
from protocol.messages import Bools, Complexes, Floats, Ints

TIGHT = 1e-3  # beams within this share of a bound are as good as optimal
_SEARCH_SOLVES = 25  # a search may take the work of so many cold solves
_FEASIBLE = Status.SOLVED, Status.ALMOST_SOLVED


class Accuracy(IntEnum):
    """What a solver's answers are for, from the roughest to the finest."""

    SCREEN = auto()  # to tell whether users fit
    TRACK = auto()  # to follow a forecast channel from report to report
    SEARCH = auto()  # to compare sets of RRHs or of users
    FINAL = auto()  # to go on air on an exact channel


class Needs(NamedTuple):
    """What `choose` picks a solver by, besides the downlink."""

    accuracy: Accuracy = Accuracy.SEARCH
    forecast: bool = False  # the targets hold margins of decibels, beside which a fine solve gains nothing
    serving_sets: bool = False  # requests will come with `links`
    bound: bool = False  # the method is defined on the relaxation
    backend: str = "native"
    seed: int = 0


class WarmStart(Protocol):
    """What a solve has learnt, for a nearby one. Each solver has its own type, and ignores the others'."""

    def follow(self, rows: Ints) -> Self:
        """Return it for other users, given the row that each had before, or −1."""

    def for_antennas(self, columns: Ints) -> Self:
        """Return it for other antennas of the same RRHs, given the column that each had before, or −1."""

    def prices(self, downlink: Downlink) -> Floats | None:
        """Return what a unit of interference at each user costs in transmit power, (F, K), if that is known.

        After a failure, the dearest users are the most to blame.
        """

    def limit_prices(self) -> Floats | None:
        """Return the multiplier of each RRH's power limit, (L,), if it is exact enough for a bound."""


class Request(NamedTuple):
    """Serve the users `served` from the RRHs `on`, for the least Σ weight × radiated power."""

    on: Bools  # (L,), at least one
    served: Bools  # (K,), at least one
    weight: Floats  # (L,)
    links: Bools | None = None  # (M, L), each group's serving set; None where it is every RRH that is on
    start: WarmStart | None = None
    gap: float | None = None  # relative; by default the solver's own
    cutoff: float = math.inf  # give up once the value is seen to exceed this
    beams: bool = False  # without, the value, the powers and the prices will do
    refine: bool = True  # without, a relaxation's beams are only the paper's: by extraction or randomisation
    starts: int = 1  # a solver whose answer depends on its start tries so many, as far as the budget allows
    # (K,), only for a solver that `allows_shortfall`. User k may then fall short of its target by
    # x_k = γ_k (interference + 1) − signal, and the value is Σ x_k² / (2 softness_k). The weights are zero.
    softness: Floats | None = None


class Factors(NamedTuple):
    """Relaxed beams: group m's covariance is Σ f fᴴ over its rows f."""

    rows: Complexes  # (r, N)
    group: Ints  # (r,)


class Solution(NamedTuple):
    """A request's answer. Only beams in hand show that a set of RRHs can serve a set of users."""

    status: Status
    value: float  # of the beams, or else of the solver's last iterate
    radiated: Floats  # (L,), likewise
    beams: Complexes | None = None  # (F, M, N); they meet every target and limit
    start: WarmStart | None = None
    iterations: int = 0
    bound: float = 0.0  # on the value, from below, whatever the status
    shortfall: Floats | None = None  # (K,), x, where the request allowed one
    violation: float = 0.0  # of a failure, if known: the users' relative misses, squared and summed
    blame: Floats | None = None  # (K,), for a failure, where the solver has a better measure than its prices
    factors: Factors | None = None  # where the solver has relaxed the beams
    nats: Floats | None = None  # (K,), ln(1 + effective SINR) under the beams, where some user has a queue

    @property
    def feasible(self) -> bool:
        """Whether the request can be met, as far as the solver can tell without being asked for beams."""
        return self.status in _FEASIBLE


class Solver(ABC):
    """Finds beams for given RRHs and users. The attributes say what methods may count on."""

    failure_is_proof = False  # its statuses CUT_OFF and INFEASIBLE rest on a bound, so a search may bisect
    tangent_is_bound = True  # its optimum is global, or so near it that no other RRHs beat the tangent there
    allows_shortfall = False  # it takes a request's `softness`
    warm_after_failure = False  # the start that a failure leaves is better than the one that it was given
    warm_across_users = True  # a start that was made for other users is better than none
    cold_iterations = 12.0  # in a typical solve with no start
    least_search_work = 2500.0  # what a search may spend, however small the network
    gap = TIGHT  # the relative accuracy of its values

    def __init__(self, needs: Needs) -> None:
        self.needs = needs

    @cached_property
    def rng(self) -> np.random.Generator:
        """Seeded, so that the same problem gets the same answer."""
        return np.random.default_rng(self.needs.seed)

    def iteration_work(self, downlink: Downlink, on: Bools, served: Bools, links: Bools | None) -> float:
        """Return the cost of one iteration, in the budget's units."""
        return step_work(int(np.count_nonzero(served)), int(downlink.mean_antennas(on)))

    def charged_share(self, downlink: Downlink) -> float:
        """Return the share of an iteration's true cost that `iteration_work` counts."""
        return 1.0

    def search_work(self, solve_work: float) -> float:
        """Return what a search may spend, given the cost of one cold solve of the whole network."""
        return max(self.least_search_work, _SEARCH_SOLVES * solve_work)

    @abstractmethod
    def solve(self, downlink: Downlink, request: Request, budget: Budget) -> Solution:
        """Answer a request, and charge the budget for it."""
