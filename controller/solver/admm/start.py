"""What a descent leaves for the next one, and the part of a downlink that it works on."""

from typing import NamedTuple, Self

import numpy as np

from controller.solver.admm.workspace import Iterate
from controller.solver.downlink import Downlink
from controller.solver.interface import Request
from controller.solver.rows import carry
from protocol.messages import Bools, Complexes, Floats, Ints

_DEEP_NULLS = 12.0  # from this linear target on, a system for each group saves more steps than it costs


def needs_own_systems(target: Floats, links: Bools | None) -> bool:
    """Whether the groups cannot share one system: their serving sets differ, or their nulls are deep."""
    return bool(target.max(initial=0.0) > _DEEP_NULLS or (links is not None and (links != links[:1]).any()))


class BeamStart(NamedTuple):
    """Beams and prices. The beams hold what matters most: the phase of each user's signal."""

    beams: Complexes  # (M, N)
    beam_number: Ints  # (K,), each user's row of `beams`, counted from 1; a newcomer has 0
    multiplier: Floats  # (K,), λ
    surcharge: Floats  # (L,), μ

    def follow(self, rows: Ints) -> Self:
        return self._replace(
            beam_number=carry(self.beam_number, rows), multiplier=carry(self.multiplier, rows)
        )

    def for_antennas(self, columns: Ints) -> Self:
        return self._replace(beams=carry(self.beams, columns, axis=1))

    def prices(self, downlink: Downlink) -> Floats | None:
        return (self.multiplier * downlink.target)[None] if self.multiplier.any() else None

    def limit_prices(self) -> None:
        return None


class Part:
    """A request's users, groups and antennas as a downlink of their own, so that the others cost no time."""

    def __init__(self, whole: Downlink, request: Request) -> None:
        self._whole, self._users = whole, request.served.nonzero()[0]
        group = whole.group[self._users]
        self._groups = np.bincount(group).nonzero()[0]
        links = None if request.links is None else request.links[self._groups]
        systems = len(self._groups) if needs_own_systems(whole.target[self._users], links) else 1
        self.links = request.on[None].repeat(systems, 0) if links is None else links[:systems]
        self._used: Bools = self.links.sum(0) > 0
        self._antennas = self._used[whole.owner].nonzero()[0]
        self.downlink = whole._replace(
            channel=whole.channel.take(self._users, 1).take(self._antennas, 2),
            error=whole.error[self._users] if len(whole.error) else whole.error,
            owner=whole.owner[self._antennas],
            group=self._groups.searchsorted(group),
            groups=len(self._groups),
            target=whole.target[self._users],
            cap=whole.cap[self._users],
        )
        self._linked = self.links[:, self.downlink.owner]
        gains = abs(self.downlink.channel[0]) ** 2
        if len(self.links) > 1:
            gains *= self._linked[self.downlink.group]
        self.gains = gains.sum(1)  # (K,), over each user's serving set

    def random_beams(self, rng: np.random.Generator) -> Complexes:
        """Draw beams that give a typical user a few times its target, as far as the limits allow."""
        groups, antennas = len(self._groups), len(self._antennas)
        needed = 4 * (self.downlink.target / self.gains).mean()
        allowed = self.downlink.limit.dot(self._used) / (2 * groups * antennas)
        parts = rng.normal(0.0, min(needed, allowed) ** 0.5, (groups, 2 * antennas))
        return parts.view(complex) * self._linked

    def first_iterate(self, start: BeamStart | None, rng: np.random.Generator) -> Iterate:
        """Return a start's share of beams and prices. A group that it has no beam for gets a random one."""
        if start is None:
            return Iterate(
                self.random_beams(rng), np.zeros(len(self._users)), np.zeros(len(self._whole.limit))
            )
        number = np.zeros(len(self._groups), np.int64)
        np.maximum.at(number, self.downlink.group, start.beam_number[self._users])
        beams = start.beams.take(number - 1, 0).take(self._antennas, 1) * self._linked
        known = beams.any(1) & (number > 0)
        if not known.all():
            beams = np.where(known[:, None], beams, self.random_beams(rng))
        return Iterate(beams, start.multiplier[self._users], start.surcharge * self._used)

    def spread_beams(self, beams: Complexes) -> Complexes:
        """Return the part's beams as those of the whole, (M, N)."""
        spread = np.zeros((self._whole.groups, len(self._whole.owner)), complex)
        spread[self._groups[:, None], self._antennas] = beams
        return spread

    def start_from(self, last: Iterate) -> BeamStart:
        """Return the part's beams and prices as a start for the whole."""
        multiplier = np.zeros(len(self._whole.group))
        multiplier[self._users] = last.multiplier
        return BeamStart(self.spread_beams(last.beams), self._whole.group + 1, multiplier, last.surcharge)
