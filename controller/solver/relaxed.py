"""What a backend is asked, and what it answers."""

from typing import NamedTuple

from controller.solver.band import Band
from controller.solver.dual import Instance
from controller.solver.start import LEVEL, MULTIPLIER
from protocol.messages import Bools, Complexes, Floats, Ints


class Subproblem(NamedTuple):
    """Minimise Σ weight_l p_l + Σ x_k² / (2 softness_k) over the relaxed beams of the RRHs `on`.

    p_l is RRH l's radiated power, at most its limit, and x_k is how far served user k falls short:
    γ_k (interference + 1) − signal. Either every softness is zero, which forbids any shortfall, or every
    weight is. `pull` and `anchor` add the rank penalty of successive convex approximation.
    """

    weight: Floats  # (L,)
    softness: Floats  # (K,)
    on: Bools  # (L,)
    served: Bools  # (K,), at least one
    pull: Floats  # (K,)
    anchor: Complexes  # (K,)
    memory: Floats  # (3, K + L), from an earlier answer, or zeros
    gap: float  # relative
    cutoff: float  # give up once the value is proved to exceed this
    want_beams: bool


class Relaxed(NamedTuple):
    """A subproblem's answer. Only beams in hand show that a set of RRHs can serve a set of users."""

    status: int  # `interior.SOLVED`, `CUT_OFF`, `INFEASIBLE` or `UNDECIDED`
    bound: float  # a lower bound on the value, whatever the status
    value: float
    steps: int
    memory: Floats
    factors: Complexes  # (r, N); see `beams`
    factor_group: Ints  # (r,)
    beams: Complexes  # (M, N), or (F, M, N) from water-filling; no rows where none were found
    radiated: Floats  # (L,), by `beams`

    def multipliers(self, instance: Instance | Band) -> Floats:
        """Return λ, (K,). γ_k λ_k is user k's share of the bound, or of the blame for infeasibility."""
        return self.memory[MULTIPLIER, : len(instance.target)]

    def powers(self, instance: Instance | Band) -> Floats:
        """Return each RRH's radiated power in the relaxation, (L,)."""
        return self.memory[LEVEL, len(instance.target) :]
