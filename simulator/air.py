"""What the RRHs transmit, and the SINR that it gives on the true channel."""

import numpy as np

from protocol.messages import Bools, Command, Complexes, Floats, Ints, UserId
from simulator.site import Site


class Air:
    """The beams in force for M groups. Nothing that a command claims about itself is believed.

    Attributes:
        admitted: Which of the K users present the command in force admits, (K,).
        transmit_power_w: Radiated power over efficiency, summed.
        groups_per_rrh: How many groups each RRH transmits to, (L,).
    """

    def __init__(self, site: Site, noise_w: float) -> None:
        self._site, self._noise_w = site, noise_w
        self._groups: list[int] = []
        self._admitted_ids: set[UserId] = set()
        self._held: Complexes = np.zeros((0, len(site.owner)), np.complex128)
        self._matched: tuple[object, ...] = ()
        self._cost = 1 / site.efficiency
        self.update([], np.zeros(0, np.int64), np.zeros(len(site.antennas), np.bool_))

    def load(self, command: Command, told: Bools) -> None:
        """Take a command's beams. An RRH that was not `told` keeps its old weights for groups that go on."""
        beams = command.beams.reshape(len(command.groups), len(self._site.owner))
        if np.count_nonzero(told) < len(told):
            old = dict(zip(self._groups, self._held, strict=True))
            beams, missed = beams.copy(), ~told[self._site.owner]
            for beam, group in zip(beams, command.groups, strict=True):
                beam[missed] = old[group][missed] if group in old else 0
        self._groups, self._admitted_ids, self._held = command.groups, set(command.admitted), beams

    def update(self, ids: list[UserId], group: Ints, on_air: Bools) -> None:
        """Work out what is radiated, after any change of command, users or RRHs."""
        site = self._site
        power_w = np.add.reduceat(np.abs(self._held) ** 2, site.first_antenna, axis=1) * on_air
        asked_w = power_w.sum(axis=0)
        # An amplifier gives no more than its limit.
        share = on_air * site.max_power_w / np.maximum(asked_w, site.max_power_w)
        self._beams = (self._held * np.sqrt(share)[site.owner]).T
        self.transmit_power_w = float((asked_w * share) @ self._cost)
        self.groups_per_rrh = (power_w > 0).sum(axis=0)
        if self._matched != (ids, self._groups, self._admitted_ids):
            self._matched = (ids, self._groups, self._admitted_ids)
            self.admitted = np.array([user in self._admitted_ids for user in ids], np.bool_)
            self.admitted_count = int(self.admitted.sum())
            own = (group[:, None] == np.array(self._groups)) & self.admitted[:, None]
            self._own, self._other = own.astype(np.float64), (~own).astype(np.float64)

    def sinr(self, channel: Complexes) -> Floats:
        """Linear SINR (S, K) on channels (S, K, N); 0 for a user who is not admitted."""
        instants, users, antennas = channel.shape
        received = channel.reshape(-1, antennas) @ self._beams
        power_w = (np.abs(received) ** 2).reshape(instants, users, self._beams.shape[1])
        return np.vecdot(power_w, self._own) / (np.vecdot(power_w, self._other) + self._noise_w)
