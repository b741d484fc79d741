"""The paper's channel model, set in motion by Jakes fading."""

import numpy as np

from simulator.channel.blocks import Block, Grid, Link
from simulator.channel.fading import Fading, doppler_hz, ray_delays_s
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.streams import Stream
from simulator.traffic import User

AMPLITUDES = (1.0, 0.7, 0.5)
DELAY_SPREAD_S = 100e-9  # the paper's channel is flat; this is about UMi's without a line of sight
_PEAK_GAIN = 100.0  # a sum of rays never exceeds their number, in power


def gains(site: Site) -> tuple[float, float]:
    """A user's mean power gain over all antennas, and a gain that no antenna's fading reaches."""
    return len(site.owner) * float(np.mean(np.square(AMPLITUDES))), _PEAK_GAIN


class Paper:
    """Each user hears a random third of the RRHs at each of `AMPLITUDES`, under Rayleigh fading."""

    def __init__(self, scenario: Scenario, site: Site, grid: Grid, seed: int) -> None:
        self._carrier_hz, self._site, self._grid, self._seed = scenario.channel.carrier_hz, site, grid, seed
        given_s = scenario.channel.delay_spread_s
        self._spread_s = np.full(len(site.antennas), DELAY_SPREAD_S if given_s is None else given_s)

    def link(self, user: User) -> Link:
        owner = self._site.owner
        rng = Stream.FADING.of(self._seed, user.id)
        amplitude = rng.permutation(np.resize(AMPLITUDES, len(self._site.antennas)))
        delay_s = ray_delays_s(self._spread_s, Stream.MULTIPATH.of(self._seed, user.id))
        fading = Fading(doppler_hz(user.walk.speed_mps, self._carrier_hz), delay_s[:, owner], self._grid, rng)
        return lambda start_s: Block(fading.block(start_s) * amplitude[owner], amplitude**2, None)
