"""The users who are present, with their true channels."""

import numpy as np

from protocol.messages import Complexes, Floats, UserId
from simulator.channel.blocks import Grid, Link
from simulator.channel.paper import Paper
from simulator.channel.recorded import Recorded
from simulator.channel.umi import Umi
from simulator.schema import Scenario
from simulator.site import Site
from simulator.traffic import User


class Population:
    """K users in order of arrival.

    Attributes:
        ids: The users' ids. The list is replaced, never changed, so a report may keep it.
        group: (K,).
        gain: Mean power gain per antenna, (K, L).
    """

    def __init__(self, scenario: Scenario, site: Site, seed: int) -> None:
        self.grid = Grid.of(scenario.timing, len(site.owner))
        self._model: Umi | Paper | Recorded
        if scenario.channel.model == "recorded":
            self._model = Recorded(scenario, site, self.grid)
        else:
            self._model = (Umi if scenario.channel.model == "umi" else Paper)(scenario, site, self.grid, seed)
        self.ids: list[UserId] = []
        self.group = np.zeros(0, np.int64)
        self.gain = np.zeros((0, len(site.antennas)))
        self._links: list[Link] = []
        self._channel = np.zeros((len(self.grid.offset_s), 0, len(site.owner)), np.complex128)
        self._position_m = np.zeros((self.grid.reports, 0, 2))
        self._placed = site.position_m is not None
        self._block = self._report = 0

    def add(self, user: User) -> None:
        self.ids = [*self.ids, user.id]
        self.group = np.append(self.group, user.group)
        self._links.append(self._model.link(user))
        self.gain = np.pad(self.gain, ((0, 1), (0, 0)))
        self._channel = np.pad(self._channel, ((0, 0), (0, 1), (0, 0)))
        self._position_m = np.pad(self._position_m, ((0, 0), (0, 1), (0, 0)))
        self._compute(len(self.ids) - 1)

    def remove(self, row: int) -> None:
        self.ids = self.ids[:row] + self.ids[row + 1 :]
        self.group = np.delete(self.group, row)
        del self._links[row]
        self.gain = np.delete(self.gain, row, axis=0)
        self._channel = np.delete(self._channel, row, axis=1)
        self._position_m = np.delete(self._position_m, row, axis=1)

    def move_to(self, seq: int) -> None:
        """Enter the interval that starts with report `seq`."""
        block, self._report = divmod(seq, self.grid.reports)
        if block != self._block:
            self._block = block
            for row in range(len(self.ids)):
                self._compute(row)

    @property
    def channel(self) -> Complexes:
        """The channel (1 + S, K, N) at this interval's report and at its metering instants."""
        instants = 1 + self.grid.samples
        return self._channel[self._report * instants : (self._report + 1) * instants]

    @property
    def position_m(self) -> Floats | None:
        """Positions (K, 2) at this interval's report, where the channel has a geometry."""
        return self._position_m[self._report].copy() if self._placed else None

    def _compute(self, row: int) -> None:
        self._channel[:, row], self.gain[row], position_m = self._links[row](self._block * self.grid.block_s)
        if position_m is None:
            self._placed = False
        else:
            self._position_m[:, row] = position_m
