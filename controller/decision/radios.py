"""RRHs whose antennas draw power for transmitting at all, and how much of them is in use."""

from typing import NamedTuple

import numpy as np

from controller.solver.downlink import Downlink
from controller.solver.linalg.jit import entry, leaf
from protocol.messages import Bools, Complexes, Floats, Ints
from protocol.quantities import power_limit_w, unmuted_antennas

_TOKEN = 1e-12  # of another beam entry of its RRH: enough to leave an antenna unmuted, and to move no SINR
_MOST_NATS = 50.0  # beyond any modulation: it only keeps a refused user's target finite


class Duty(NamedTuple):
    """Which antennas transmit, and for how much of the time. It is also where the next search starts."""

    muted: Bools  # (N,), among the RRHs that are on
    airtime: float = 1.0
    shares: Floats | None = None  # (N,), the last reweighted solve's powers, over the largest
    turn: int = 0  # counts the moves that have been tried


class Radios(NamedTuple):
    """What muting and airtime need to know besides the downlink."""

    chain_w: Floats  # (L,), of each antenna that radiates
    antennas: Ints  # (L,)
    promised: Floats  # (K,), the linear targets, with no margin and no pause
    most_sinr: Floats  # (K,), of the highest modulation. Even on a flat channel, no pause asks for more.

    @property
    def all_chains_w(self) -> Floats:
        """What each RRH's chains draw with none muted, (L,)."""
        return self.chain_w * self.antennas

    def on_air(self, target: Floats, airtime: float) -> Floats:
        """Return the targets that give the promised rates in this airtime, with the margins of `target`."""
        if airtime == 1:
            return target
        return np.expm1(np.minimum(np.log1p(self.promised) / airtime, _MOST_NATS)) * (target / self.promised)

    def least_airtime(self, target: Floats, served: Bools) -> float:
        """Return the airtime at which the first of those targets reaches its user's highest modulation."""
        airtimes = np.log1p(self.promised) / np.log1p(self.most_sinr * self.promised / target)
        return min(float(airtimes.max(where=served, initial=0.0)), 1.0)

    def binding(self, downlink: Downlink, beams: Complexes, airtime: float) -> Downlink:
        """Return the targets and limits that these beams must be verified against."""
        share = unmuted_antennas(beams, self.antennas.cumsum() - self.antennas) / self.antennas
        limit = power_limit_w(downlink.limit, self.chain_w, share)
        return downlink._replace(target=self.on_air(downlink.target, airtime), limit=limit)


@leaf
def _first_entry(beams: Complexes, antenna: int) -> tuple[int, int]:
    """Return the subband and the group of an antenna's first entry that is not zero, or −1 for both."""
    for f in range(beams.shape[0]):
        for m in range(beams.shape[1]):
            if beams[f, m, antenna] != 0:
                return f, m
    return -1, -1


@entry
def unmute_as_needed(beams: Complexes, antennas: Ints, chain_w: Floats, load: Floats) -> Ints:
    """Return how many antennas each RRH's chain power is paid for, given the share `load` of its limit.

    An antenna that no user hears gets no beam, and so would mute itself. If its RRH needs its part of the
    limit, it is given a token entry in `beams`.
    """
    counts, first = np.zeros(len(antennas), np.int64), 0
    for rrh in range(len(antennas)):
        last, f, m, token = first + antennas[rrh], 0, 0, 0j
        for a in range(first, last if chain_w[rrh] > 0.0 and load[rrh] > 0.0 else first):
            at = _first_entry(beams, a)
            if at[0] >= 0:
                counts[rrh] += 1
                if _TOKEN * abs(beams[at[0], at[1], a]) > abs(token):
                    f, m, token = at[0], at[1], _TOKEN * beams[at[0], at[1], a]
        for a in range(first, last if counts[rrh] else first):
            if load[rrh] * antennas[rrh] > counts[rrh] * (1 + 1e-7) and _first_entry(beams, a)[0] < 0:
                beams[f, m, a] = token
                counts[rrh] += 1
        first = last
    return counts
