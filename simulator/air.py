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
        self._by_rrh = np.eye(len(site.antennas))[site.owner.repeat(2)]  # sums real and imaginary parts
        self._cost = 1 / site.efficiency
        self.update([], np.zeros(0, np.int64), np.zeros(len(site.antennas), np.bool_))

    def load(self, command: Command, told: Bools) -> None:
        """Take a command's beams. An RRH that was not `told` keeps its old weights for groups that go on."""
        beams = np.ascontiguousarray(command.beams, np.complex128).reshape(
            len(command.groups), len(self._site.owner)
        )
        if np.count_nonzero(told) < len(told):
            old = dict(zip(self._groups, self._held, strict=True))
            beams, missed = beams.copy(), ~told[self._site.owner]
            for beam, group in zip(beams, command.groups, strict=True):
                beam[missed] = old[group][missed] if group in old else 0
        self._groups, self._admitted_ids, self._held = command.groups, set(command.admitted), beams

    def update(self, ids: list[UserId], group: Ints, on_air: Bools) -> None:
        """Work out what is radiated, after any change of command, users or RRHs."""
        site = self._site
        beams = self._held * on_air[site.owner]
        power_w = np.square(beams.view(np.float64)) @ self._by_rrh
        radiated_w = np.add.reduce(power_w)
        if np.count_nonzero(radiated_w > site.max_power_w):  # an amplifier gives no more than its limit
            share = site.max_power_w / np.maximum(radiated_w, site.max_power_w)
            beams *= np.sqrt(share)[site.owner]
            radiated_w *= share
        self._beams = beams.T
        self.transmit_power_w = float(radiated_w.dot(self._cost))
        self.groups_per_rrh = np.add.reduce(np.sign(power_w))
        if self._matched != (ids, self._groups, self._admitted_ids):
            self._matched = (ids, self._groups, self._admitted_ids)
            self.admitted = np.array([user in self._admitted_ids for user in ids], np.bool_)
            self.admitted_count = int(self.admitted.sum())
            own = (group[:, None] == np.array(self._groups)) & self.admitted[:, None]
            self._own = own.repeat(2, axis=1).astype(np.float64)
            self._other = 1 - self._own

    def sinr(self, channel: Complexes) -> Floats:
        """Linear SINR (S, K) on channels (S, K, N); 0 for a user who is not admitted."""
        instants, users, antennas = channel.shape
        received = channel.reshape(-1, antennas).dot(self._beams)
        power_w = np.square(received.view(np.float64)).reshape(instants, users, self._own.shape[1])
        return np.vecdot(power_w, self._own) / (np.vecdot(power_w, self._other) + self._noise_w)
