"""Sites outside the network, whose interference reaches its users."""

import math

import numpy as np

from simulator.channel.antenna import horizon_gain
from simulator.channel.blocks import Block, Grid, Link
from simulator.channel.tr38901 import Tr38901
from simulator.schema.network import Fronthaul, Rrhs
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.streams import Stream
from simulator.traffic import User


def ring_m(scenario: Scenario) -> list[list[float]]:
    """Sites all round the area, where a grid as dense as the network would have its next ones."""
    area, count = scenario.area, int(Site.of(scenario).place.max()) + 1
    spacing_m = math.sqrt(area.width_m * area.depth_m / count)
    columns, rows = (min(max(round(side_m / spacing_m), 1), count) for side_m in (area.width_m, area.depth_m))
    return [
        [(column + 0.5) * area.width_m / columns, (row + 0.5) * area.depth_m / rows]
        for row in range(-1, rows + 1)
        for column in range(-1, columns + 1)
        if not (0 <= row < rows and 0 <= column < columns)
    ]


class Neighbours:
    """Each is as high and as strong as the network's mean site, and has the same model of the channel.

    Its beams are for its own users, so to ours it is one antenna that radiates evenly over the band.
    It has what a site's sectors together send towards the horizon, as a mean over all bearings.
    """

    def __init__(self, scenario: Scenario, site: Site, grid: Grid, seed: int) -> None:
        positions_m = scenario.neighbours.positions_m
        assert positions_m is not None
        sites = Rrhs.model_construct(
            count=len(positions_m), positions_m=positions_m, antennas=1, height_m=float(site.height_m.mean())
        )
        outside = scenario.model_copy(update={"rrhs": sites, "fronthaul": Fronthaul()})
        own_seed = int(Stream.NEIGHBOURS.of(seed).integers(2**63))
        self._model = Tr38901(outside, Site.of(outside), grid, own_seed)
        gain = 1.0 if site.azimuth_deg is None else horizon_gain(site.azimuth_deg, site.tilt_deg)
        site_w = np.bincount(site.place, site.max_power_w * gain)
        self._power_w = scenario.neighbours.load * float(site_w.mean())

    def disturb(self, link: Link, user: User) -> Link:
        """The user's link, with the interference in each of its blocks."""
        outside = self._model.link(user)

        def block(start_s: float) -> Block:
            channel = outside(start_s).channel
            gain = np.vecdot(channel, channel).real.astype(np.float64)
            return link(start_s)._replace(interference_w=self._power_w * gain)

        return block
