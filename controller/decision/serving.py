"""Serving sets: which RRHs carry each group's stream, as `links` (M, L)."""

from dataclasses import dataclass, field

import numpy as np

from controller.solver.downlink import Fronthaul
from protocol.messages import Bools, Floats, Ints

_INCUMBENCY = 1.5  # a link in use counts as this much stronger, so that sets do not follow the fading
_FIRST_LINK = 1e3  # added to the value of a group's first link: every group has one before any has two
_LOCAL_SHARE = 0.5  # of a typical user's gain: where small sets hold less, they would refuse most users
_ROUNDING = 1 + 1e-9


@dataclass
class ServingSets:
    """Chooses serving sets from the links' gains, within each link's capacity.

    Attributes:
        gains: (K, L), in any scale.
        antennas: (L,).
        group: (K,), in 0..M-1.
        fronthaul: None where no link can be full.
        widest: The antennas that each user brings to its group's set, strongest first; 0 for all.
        most_shared: Up to so many antennas on, all serve every group. Sharing one solve is then the quicker.
        single: Each group has one RRH.
        former: The RRHs that served each user before, (K, L). They are preferred.
        held: Keep the `former` sets for as long as they can stand.
        work: What choosing has cost, in the budget's units, and has not been charged yet.
    """

    gains: Floats
    antennas: Ints
    group: Ints
    fronthaul: Fronthaul | None
    widest: int = 0
    most_shared: int = 0
    single: bool = False
    former: Bools | None = None
    held: bool = False
    work: float = 0.0
    _chosen: dict[bytes, Bools] = field(default_factory=dict, init=False)

    def links(self, on: Bools, served: Bools) -> Bools:
        """Return the serving sets for these RRHs and users. A group that finds no room has an empty one."""
        if self.fronthaul is None:  # then no group's set depends on another's
            served = np.ones_like(served)
        key = on.tobytes() + served.tobytes()
        if key not in self._chosen:
            kept = self._kept(on, served) if self.held else None
            self._chosen[key] = self._choose(on, served) if kept is None else kept
        return self._chosen[key]

    def prefer(self, on: Bools, served: Bools, links: Bools) -> None:
        """From now on give these `links` for these RRHs and users."""
        if self.fronthaul:
            self._chosen[on.tobytes() + served.tobytes()] = links

    def _fits(self, links: Bools, served: Bools) -> bool:
        """Whether no link is overloaded."""
        if self.fronthaul is None:
            return True
        return bool(
            (self.fronthaul.streams(self.group, served) @ links <= self.fronthaul.capacity * _ROUNDING).all()
        )

    def _by_group(self, rows: Bools, served: Bools) -> Bools:
        members = (self.group == np.arange(self.group.max() + 1)[:, None]) & served
        return members.astype(np.float32) @ rows.astype(np.float32) > 0

    def _kept(self, on: Bools, served: Bools) -> Bools | None:
        if self.former is None or not (self.former & on)[served].any(1).all():
            return None
        links = self._by_group(self.former & on, served)
        return links if self._fits(links, served) and not (self.single and links.sum(1).max() > 1) else None

    def _choose(self, on: Bools, served: Bools) -> Bools:
        gains = (self.gains + 1e-300 + 1e-280 * self.single) * on
        if self.fronthaul:
            gains *= self.fronthaul.can_carry()
        if self.former is not None:
            gains *= np.where(self.former, _INCUMBENCY, 1.0)
        near = gains > 0
        self.work += 1 + gains.size / 1000
        if self.single:
            links = self._strongest(gains, served)
            return links if self._fits(links, served) else self._ration(gains, links, on, served)
        if self.widest and self.antennas.dot(on) > self.most_shared:
            order, strongest = np.argsort(-gains, axis=1, kind="stable"), np.empty_like(near)
            before = np.cumsum(self.antennas[order], axis=1) - self.antennas[order]
            np.put_along_axis(strongest, order, before < self.widest, 1)
            local = np.median((gains * strongest).sum(1) / (gains.sum(1) + 1e-300)) > _LOCAL_SHARE
            if local and self.antennas.max() <= 2 * self.widest:
                near &= strongest
        links = self._by_group(near, served)
        return links if self._fits(links, served) else self._ration(gains, links, on, served)

    def _strongest(self, gains: Floats, served: Bools) -> Bools:
        """Give each group the RRH from which its members would together need the least power."""
        need = np.zeros((self.group.max() + 1, gains.shape[1]))
        np.add.at(need, self.group[served], 1.0 / (gains[served] + 1e-290))
        links: Bools = need.argmin(1)[:, None] == np.arange(gains.shape[1])
        return links & self._by_group(gains > 0, served)

    def _ration(self, gains: Floats, wanted: Bools, on: Bools, served: Bools) -> Bools:
        """Give out capacity link by link, each time where it most raises the members' summed log gain."""
        assert self.fronthaul
        shares = gains / np.maximum(gains.sum(1, keepdims=True), 1e-300)
        streams, room = self.fronthaul.streams(self.group, served), self.fronthaul.capacity * _ROUNDING
        members = [np.flatnonzero((self.group == m) & served) for m in range(len(wanted))]
        links, have = np.zeros_like(wanted), np.full(len(gains), 1e-9)
        value = np.zeros(wanted.shape)
        for m, rows in enumerate(members):
            if len(rows):
                value[m] = (_FIRST_LINK + np.log(shares[rows] + 1e-9).mean(0)) * (on & (streams[m] <= room))
        while True:
            m, rrh = divmod(int(value.argmax()), len(on))
            if value[m, rrh] <= 0:
                return links
            rows, self.work = members[m], self.work + 0.4 + value.size / 50_000
            links[m, rrh], room[rrh] = True, room[rrh] - streams[m]
            have[rows] += shares[rows, rrh]
            open_links = wanted[m] & ~links[m] & (streams[m] <= room) & (not self.single)
            value[m] = np.log1p(shares[rows] / have[rows, None]).sum(0) * open_links
            value[:, rrh] *= streams <= room[rrh]
