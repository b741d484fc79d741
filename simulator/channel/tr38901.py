"""Channels in an environment of 3GPP TR 38.901: path loss, line of sight, shadowing and Rician fading."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from protocol.messages import Bools, Floats
from simulator.channel.antenna import PEAK_DBI, element_gain_db
from simulator.channel.blocks import Block, Grid, Link
from simulator.channel.environments import ENVIRONMENTS
from simulator.channel.fading import LIGHT_MPS, RAYS, Fading, doppler_hz, phasor, ray_delays_s
from simulator.channel.multipath import direct_share, scattered_spread_s
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.streams import Stream
from simulator.traffic import User

_RRH_BLOCKS = 72  # worked out at once: more share the calls' cost, and more are wasted when a user leaves


def peak_gain(scenario: Scenario, site: Site) -> float:
    """A power gain that no link exceeds: the nearest user's, and 30 dB for shadowing and fading."""
    keys, heights_m = scenario.channel, (site.height_m, scenario.users.height_m)
    los_db, _ = ENVIRONMENTS[keys.model].path_loss_db(np.zeros(1), keys.carrier_hz, *heights_m)
    antenna_db = 0.0 if site.azimuth_deg is None else PEAK_DBI
    return float(10 ** ((30 + antenna_db - los_db.min()) / 10))


class GaussianFields:
    """Independent standard normal fields over the plane, with correlation exp(−distance / length)."""

    WAVES = 48  # summed in each field: more would come nearer to a normal one, and take longer

    def __init__(self, length_m: Floats, rng: np.random.Generator) -> None:
        shape = (len(length_m), self.WAVES)
        # That correlation's spectrum has the radial distribution 1 − 1 / sqrt(1 + (k · length)²).
        quantile = (np.arange(self.WAVES) + rng.random(shape)) / self.WAVES
        wavenumber = np.sqrt((1 - quantile) ** -2 - 1) / length_m[:, None]
        direction = rng.uniform(0, 2 * np.pi, shape)
        self._waves = (wavenumber * [np.cos(direction), np.sin(direction)]).reshape(2, -1)
        self._phase = rng.uniform(0, 2 * np.pi, shape).ravel()
        self._amplitude = np.full(self.WAVES, np.sqrt(2 / self.WAVES))

    def at(self, position_m: Floats) -> Floats:
        """The fields' values (P, F) at positions (P, 2)."""
        waves = np.cos(position_m @ self._waves + self._phase, dtype=np.float32)
        return waves.reshape(len(position_m), -1, self.WAVES) @ self._amplitude


class _Ends(NamedTuple):
    """A user's way through one block, and its large-scale values at the block's two ends."""

    position_m: Floats  # (R, 2), at the reports
    gain: Floats  # (L,), the mean of both ends
    scattered: NDArray[np.float32]  # (2, N), the amplitude of the fading
    ray: NDArray[np.float32]  # (2, N), that of the direct ray
    phase: Floats  # (2, N), the direct ray's


class Tr38901:
    """Shadowing and line of sight belong to the place, so users who are close together see much the same.

    The RRHs of one site share them, and a user's K-factor and delays too.
    """

    def __init__(self, scenario: Scenario, site: Site, grid: Grid, seed: int) -> None:
        assert site.position_m is not None
        self._scenario, self._site, self._grid, self._seed = scenario, site, grid, seed
        self._rrh_m = site.position_m
        rng = Stream.SHADOWING.of(seed)
        _, self._first_rrh = np.unique(site.place, return_index=True)  # of each site
        self._environment = environment = ENVIRONMENTS[scenario.channel.model]
        lengths_m = [environment.los.shadowing_m, environment.nlos.shadowing_m, environment.los_state_m]
        self._fields = GaussianFields(np.repeat(lengths_m, len(self._first_rrh)), rng)
        self._array_direction = rng.uniform(0, 2 * np.pi, len(site.antennas))
        if site.azimuth_deg is not None:  # a sector's elements stand in a row across its bearing
            np.copyto(self._array_direction, -np.radians(site.azimuth_deg), where=~np.isnan(site.azimuth_deg))
        self._element = np.arange(len(site.owner)) - site.first_antenna[site.owner]
        fraction = grid.offset_s / grid.block_s
        self._blend = np.stack([1 - fraction, fraction], axis=1)
        self._report_offset_s = np.arange(grid.reports + 1) * grid.interval_s

    def large_scale(self, position_m: Floats) -> tuple[Floats, Bools, Floats]:
        """At positions (P, 2): power gain (P, L), line of sight (P, L), and the direct ray's phase (P, N)."""
        scenario, environment, site, owner = self._scenario, self._environment, self._site, self._site.owner
        carrier_hz = scenario.channel.carrier_hz
        rrh_m, user_m = site.height_m, scenario.users.height_m
        east, north = (position_m[:, None, :] - self._rrh_m).transpose(2, 0, 1)
        ground_m = np.hypot(east, north)
        los_db, nlos_db = environment.path_loss_db(ground_m, carrier_hz, rrh_m, user_m)
        fields = self._fields.at(position_m).reshape(len(position_m), 3, -1)
        in_sight = ndtr(fields[:, 2]) <= environment.los_probability(ground_m[:, self._first_rrh])
        fields, in_sight = fields[:, :, site.place], in_sight[:, site.place]
        loss_db = np.where(
            in_sight,
            los_db + environment.los.shadowing_db * fields[:, 0],
            nlos_db + environment.nlos.shadowing_db * fields[:, 1],
        )
        if site.azimuth_deg is not None:
            loss_db -= element_gain_db(east, north, user_m - rrh_m, site.azimuth_deg, site.tilt_deg)
        # Each RRH is a line of elements half a wavelength apart.
        distance_m = np.maximum(np.hypot(ground_m, rrh_m - user_m), 1e-3)
        cosine = (east * np.cos(self._array_direction) + north * np.sin(self._array_direction)) / distance_m
        wavelengths = distance_m[:, owner] * (carrier_hz / LIGHT_MPS) - self._element * cosine[:, owner] / 2
        return 10 ** (-loss_db / 10), in_sight, -2 * np.pi * wavelengths

    def link(self, user: User) -> Link:
        """The user's channel. Large-scale values are exact at a block's two ends and blended between."""
        blend, single = self._blend, self._blend.astype(np.float32)
        share, delay_s = self._multipath(user)
        shift_hz = doppler_hz(user.walk.speed_mps, self._scenario.channel.carrier_hz)
        fading = Fading(shift_hz, delay_s, self._grid, Stream.FADING.of(self._seed, user.id))

        ends: dict[float, _Ends] = {}

        def block(start_s: float) -> Block:
            if start_s not in ends:
                ends.update(self._ends(user, share, start_s))
            position_m, gain, scattered, ray, phase = ends.pop(start_s)
            channel = fading.block(start_s)
            channel *= single @ scattered
            (seen,) = (ray[0] + ray[1]).nonzero()
            channel[:, :, seen] += (single @ ray[:, seen]) * phasor(blend @ phase[:, seen])
            return Block(channel, gain, position_m)

        return block

    def _ends(self, user: User, share: Floats, start_s: float) -> dict[float, _Ends]:
        """The large-scale values of the block that starts then and of the next few, by their starts."""
        block_s, count = self._grid.block_s, max(1, _RRH_BLOCKS // len(self._rrh_m))
        starts_s = [start_s, *((round(start_s / block_s) + ahead) * block_s for ahead in range(1, count))]
        times_s = np.add.outer(starts_s, self._report_offset_s)
        position_m = user.walk.position_m(times_s.ravel()).reshape(count, -1, 2)
        gain, in_sight, phase = (
            values.reshape(count, 2, -1) for values in self.large_scale(position_m[:, [0, -1]].reshape(-1, 2))
        )
        direct = in_sight * share
        scattered, ray = np.sqrt([gain * (1 - direct), gain * direct], dtype=np.float32).take(
            self._site.owner, axis=3
        )
        ends = zip(position_m[:, :-1], (gain[:, 0] + gain[:, 1]) / 2, scattered, ray, phase, strict=True)
        return dict(zip(starts_s, map(_Ends._make, ends), strict=True))

    def _multipath(self, user: User) -> tuple[Floats, Floats]:
        """The direct ray's share of the power in line of sight (L,), and the other rays' delays (RAYS, N)."""
        keys, owner, place = self._scenario.channel, self._site.owner, self._site.place
        rng = Stream.MULTIPATH.of(self._seed, user.id)
        k_draw = rng.standard_normal(len(self._first_rrh))
        if keys.tones == 1:  # delays would not show
            return direct_share(keys, k_draw)[place], np.zeros((RAYS, len(owner)))
        _, (in_sight,), _ = self.large_scale(user.walk.start_m[None])
        spread_s = scattered_spread_s(keys, in_sight[self._first_rrh], k_draw, rng)
        return direct_share(keys, k_draw)[place], ray_delays_s(spread_s, rng)[:, place[owner]]
