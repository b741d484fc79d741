"""The users who are present, with their demands and their true channels."""

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Floats, UserId
from simulator.channel.blocks import Block, Grid, Link
from simulator.channel.paper import Paper
from simulator.channel.recorded import Recorded
from simulator.channel.tr38901 import Tr38901
from simulator.demand import Demand, Demands
from simulator.neighbours import Neighbours
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.traffic import User

# Of each user's coefficients at a time: enough to share a call's cost, and few enough to stay in cache.
_GATHERED = 1200


class Population:
    """K users in order of arrival. Every attribute is replaced, never changed, so a report may keep it.

    Attributes:
        ids, group, sinr_db, rate_bps, priority, traffic: (K,).
        has_target: False for a bursty user, (K,).
        gain: Mean power gain per antenna, (K, L).
        subband: The subband of each tone, a frequency at which the true channel is known.
    """

    def __init__(self, scenario: Scenario, site: Site, seed: int) -> None:
        self.grid = Grid.of(scenario, len(site.owner))
        self._model: Tr38901 | Paper | Recorded
        tones = scenario.channel.tones
        if scenario.channel.model == "recorded":
            self._model = Recorded(scenario, site, self.grid)
            tones = self._model.tones
        else:
            model = Tr38901 if scenario.channel.has_geometry else Paper
            self._model = model(scenario, site, self.grid, seed)
        self._neighbours = Neighbours(scenario, site, self.grid, seed) if scenario.neighbours.load else None
        self._thermal_w = scenario.noise_w
        self.subband = np.arange(tones) * scenario.channel.subbands // tones
        self._site, self._seed, self._demands, self._dtype = site, seed, Demands(scenario), scenario.form
        self.ids: list[UserId] = []
        self._groups: list[int] = []
        self._asked: list[Demand] = []
        self._links: list[Link] = []
        self._blocks: list[Block] = []
        self._ahead: list[Block] = []  # the next block of the first few users
        self._gathered = range(0)  # the reports of this block for which `_channel` holds all users
        self._placed = site.position_m is not None
        self._block = self._report = 0
        self._gather_users()

    def add(self, user: User) -> None:
        self.ids = [*self.ids, user.id]
        self._groups.append(user.group)
        self._asked.append(self._demands.of(self._seed, user.id))
        link = self._model.link(user)
        self._links.append(link if self._neighbours is None else self._neighbours.disturb(link, user))
        self._blocks.append(self._links[-1](self._block * self.grid.block_s))
        self._gather_users()

    def remove(self, row: int) -> None:
        self.ids = self.ids[:row] + self.ids[row + 1 :]
        del self._groups[row], self._asked[row], self._links[row], self._blocks[row]
        del self._ahead[row : row + 1]
        self._gather_users()

    def move_to(self, seq: int) -> None:
        """Enter the interval that starts with report `seq`."""
        block, self._report = divmod(seq, self.grid.reports)
        if block != self._block:
            self._compute_ahead(len(self._links))
            self._block, self._blocks, self._ahead = block, self._ahead, []
            self._gather_blocks()

    def work_ahead(self) -> None:
        """Compute this interval's share of the next block: all at once would make a real-time run stumble."""
        self._compute_ahead(len(self._links) * (self._report + 1) // self.grid.reports)

    @property
    def channel(self) -> NDArray[np.complexfloating]:
        """The channel (tones, 1 + S, K, N) at this interval's report and at its metering instants."""
        instants = 1 + self.grid.samples
        if self._report not in self._gathered:
            self._gather_channel(instants)
        first = (self._report - self._gathered.start) * instants
        return self._channel[:, first : first + instants]

    def noise_w(self, instants: slice) -> Floats | float:
        """Noise and outside interference at some instants of `channel`: (tones, S, K), or one for all."""
        if self._neighbours is None or not self.ids:
            return self._thermal_w
        first = self._report * (1 + self.grid.samples)
        span = slice(first + instants.start, first + instants.stop)
        parts = [block.interference_w[:, span] for block in self._blocks if block.interference_w is not None]
        return self._thermal_w + np.stack(parts, axis=2)

    @property
    def measured_noise_w(self) -> Floats:
        """What each user measures at this interval's report, as a mean over the band, (K,)."""
        noise_w = self.noise_w(slice(0, 1))
        return (
            noise_w.mean(axis=(0, 1)) if isinstance(noise_w, np.ndarray) else np.full(len(self.ids), noise_w)
        )

    @property
    def position_m(self) -> Floats | None:
        """Positions (K, 2) at this interval's report, where the channel has a geometry."""
        return self._position_m[:, self._report] if self._placed else None

    def sampled_s(self, report_s: float) -> float:
        """The time of the channel at a report: its own, or that of a capture's latest packet."""
        return self._model.sampled_s(report_s) if isinstance(self._model, Recorded) else report_s

    @property
    def notes(self) -> list[str]:
        """How a recording is played."""
        return self._model.notes if isinstance(self._model, Recorded) else []

    def _compute_ahead(self, users: int) -> None:
        for link in self._links[len(self._ahead) : users]:
            self._ahead.append(link((self._block + 1) * self.grid.block_s))

    def _gather_users(self) -> None:
        self.group = np.array(self._groups, np.int64)
        numbers = [demand[:3] for demand in self._asked]
        self.sinr_db, self.rate_bps, self.priority = np.array(numbers).reshape(-1, 3).T.copy()
        self.traffic, self.has_target = [demand.traffic for demand in self._asked], self.rate_bps > 0
        self._gather_blocks()

    def _gather_channel(self, instants: int) -> None:
        tones, antennas = len(self.subband), len(self._site.owner)
        reports = max(1, _GATHERED // (tones * instants * antennas))
        self._gathered = range(self._report, min(self._report + reports, self.grid.reports))
        span = slice(self._gathered.start * instants, self._gathered.stop * instants)
        parts = [block.channel[:, span] for block in self._blocks] or [np.zeros((1, 1, 0), np.complex64)]
        shape = (tones, len(self._gathered) * instants, len(self.ids), antennas)
        self._channel = np.concatenate(parts, axis=2, dtype=self._dtype).reshape(shape)

    def _gather_blocks(self) -> None:
        self._gathered = range(0)
        self.gain = np.array([block.gain for block in self._blocks]).reshape(-1, len(self._site.antennas))
        places = [block.position_m for block in self._blocks]
        self._placed &= all(place is not None for place in places)
        self._position_m = np.array(places if self._placed else []).reshape(-1, self.grid.reports, 2)
