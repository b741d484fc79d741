"""The users who are present, with their true channels."""

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Complexes, Floats, UserId
from simulator.channel.blocks import Block, Grid, Link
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
        gain: Mean power gain per antenna, (K, L). It too is replaced, never changed.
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
        self._ahead: list[Block] = []  # the next block of the first few users
        self._channel = np.zeros((len(self.grid.offset_s), 0, len(site.owner)), np.complex128)
        self._position_m = np.zeros((self.grid.reports, 0, 2))
        self._placed = site.position_m is not None
        self._block = self._report = 0

    def add(self, user: User) -> None:
        self.ids = [*self.ids, user.id]
        self.group = np.append(self.group, user.group)
        self._links.append(self._model.link(user))
        self.gain = _with_room(self.gain, axis=0)
        self._channel = _with_room(self._channel, axis=1)
        self._position_m = _with_room(self._position_m, axis=1)
        self._store(len(self.ids) - 1, self._links[-1](self._block * self.grid.block_s))

    def remove(self, row: int) -> None:
        self.ids = self.ids[:row] + self.ids[row + 1 :]
        self.group = np.delete(self.group, row)
        del self._links[row], self._ahead[row : row + 1]
        self.gain = np.delete(self.gain, row, axis=0)
        self._channel = np.delete(self._channel, row, axis=1)
        self._position_m = np.delete(self._position_m, row, axis=1)

    def move_to(self, seq: int) -> None:
        """Enter the interval that starts with report `seq`."""
        block, self._report = divmod(seq, self.grid.reports)
        if block != self._block:
            self._work_ahead(len(self._links))
            self.gain = np.empty_like(self.gain)
            for row, computed in enumerate(self._ahead):
                self._store(row, computed)
            self._block, self._ahead = block, []
        else:
            # A share at each report: all users at once would make a real-time run stumble.
            self._work_ahead(len(self._links) * (self._report + 1) // self.grid.reports)

    @property
    def channel(self) -> Complexes:
        """The channel (1 + S, K, N) at this interval's report and at its metering instants."""
        instants = 1 + self.grid.samples
        return self._channel[self._report * instants : (self._report + 1) * instants]

    @property
    def position_m(self) -> Floats | None:
        """Positions (K, 2) at this interval's report, where the channel has a geometry."""
        return self._position_m[self._report].copy() if self._placed else None

    def _work_ahead(self, users: int) -> None:
        for link in self._links[len(self._ahead) : users]:
            self._ahead.append(link((self._block + 1) * self.grid.block_s))

    def _store(self, row: int, block: Block) -> None:
        self._channel[:, row], self.gain[row], position_m = block
        if position_m is None:
            self._placed = False
        else:
            self._position_m[:, row] = position_m


def _with_room(array: NDArray, axis: int) -> NDArray:
    """A copy with one more place along `axis`."""
    shape = [1 if each == axis else size for each, size in enumerate(array.shape)]
    return np.concatenate([array, np.zeros(shape, array.dtype)], axis)
