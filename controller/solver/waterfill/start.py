"""What one water-filling leaves for the next."""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg.jit import inline, leaf
from controller.solver.rows import carry
from controller.solver.waterfill.workspace import Workspace, group_of
from protocol.messages import Bools, Complexes, Floats, Ints

PRICE, NOISE, REAL, IMAGINARY = range(4)  # as in `workspace.Users`, but that the price is the one in force
_BLIND_REUSE = 3  # a user whose channel is unknown cannot be nulled, and starts on one subband in so many
_TAKEN = 1e3  # the interference that a new user expects on a subband that is not its own


class FillingStart(NamedTuple):
    """Water-filling's `WarmStart`. It is zero for a user who was not served."""

    by_subband: Floats  # (4, F, K), by the names above
    level: Floats  # (K,), ν
    surcharge: Floats  # (L,), c − ω
    beams: Complexes  # (F, K, N), those of each user's group; empty unless some user has a φ

    def follow(self, rows: Ints) -> "FillingStart":
        by_subband, level = carry(self.by_subband, rows, axis=2), carry(self.level, rows)
        beams = carry(self.beams, rows, axis=1) if len(self.beams) else self.beams
        return FillingStart(by_subband, level, self.surcharge, beams)

    def for_antennas(self, columns: Ints) -> "FillingStart":
        return self._replace(beams=carry(self.beams, columns, axis=2)) if len(self.beams) else self

    def prices(self, downlink: Downlink) -> Floats:
        prices: Floats = self.by_subband[PRICE]
        return prices

    def limit_prices(self) -> None:
        """The surcharges are too rough to rule a set of RRHs out."""


COLD = FillingStart(np.zeros((4, 0, 0)), np.zeros(0), np.zeros(0), np.zeros((0, 0, 0), complex))


@leaf
def _recall_beams(start: FillingStart, space: Workspace) -> None:
    """Give each group the beam that its members last had, which is where `fading` starts from."""
    for m in range(len(space.air.beams)):
        group, beam = group_of(space.groups, m), space.air.beams[m]
        for j, a in enumerate(group.antennas):
            for f in range(len(space.air.signal)):
                entry = 0j
                for k in group.members:
                    entry = start.beams[f, k, a] if len(start.beams) and entry == 0j else entry
                beam[0, j, f], beam[1, j, f] = entry.real, entry.imag


@inline
def recall(start: FillingStart, group: Ints, served: Bools, weight: Floats, space: Workspace) -> None:
    """Start each served user where it left off, and a new one on only its group's share of the subbands.

    Subbands that are alike would otherwise stay alike, and never be shared out.
    """
    users, prices, before, warm = space.users, space.prices, start.by_subband, len(start.level) > 0
    subbands = len(prices.interference)
    reuse = min(-(-space.groups.on_air // space.groups.widest), subbands)
    if len(space.by_user.gain):
        _recall_beams(start, space)
    for k in range(len(served)):
        for f in range(users.noise.shape[1]):
            period = min(_BLIND_REUSE, subbands) if space.by_user.fading[k] > 0.5 else reuse
            users.noise[k, f] = _TAKEN if (f + group[k]) % period else 1.0
        if warm and served[k] and before[NOISE, 0, k] > 0.0:
            users.level[k] = start.level[k]
            for f in range(subbands):
                prices.interference[f, k] = users.price[k, f] = before[PRICE, f, k]
                users.noise[k, f] = before[NOISE, f, k]
                users.real[k, f], users.imaginary[k, f] = before[REAL, f, k], before[IMAGINARY, f, k]
    for rrh in range(len(weight)):
        prices.power[rrh] = weight[rrh] + (
            start.surcharge[rrh] if warm and space.groups.transmits[rrh] else 0.0
        )


@inline
def remember(space: Workspace, served: Bools, weight: Floats, start: FillingStart) -> None:
    """Overwrite `start` with the workspace's present state."""
    users, prices, after = space.users, space.prices, start.by_subband
    for k in range(len(served)):
        start.level[k] = users.level[k]
        for f in range(len(prices.interference) if served[k] else 0):
            after[PRICE, f, k], after[NOISE, f, k] = prices.interference[f, k], users.noise[k, f]
            after[REAL, f, k], after[IMAGINARY, f, k] = users.real[k, f], users.imaginary[k, f]
    for rrh in range(len(weight)):
        start.surcharge[rrh] = prices.power[rrh] - weight[rrh]
