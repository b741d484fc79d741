"""Rayleigh fading as a sum of rays.

Its autocorrelation is Jakes' J0(2π f_D Δt) over time, and 1 / (1 + j 2π Δf σ) over frequency: that of an
exponential power delay profile with delay spread σ.
"""

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Floats
from simulator.channel.blocks import Grid

LIGHT_MPS = 299_792_458.0
RAYS = 64  # more would come nearer to Rayleigh's distribution, in proportionally more time


def doppler_hz(speed_mps: float, carrier_hz: float) -> float:
    """The largest Doppler shift."""
    return speed_mps * carrier_hz / LIGHT_MPS


def phasor(angle: Floats) -> NDArray[np.complex64]:
    """exp(j · angle) in single precision, which is ample for a channel and ten times as fast."""
    single = (angle - 2 * np.pi * np.rint(angle / (2 * np.pi))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(single), np.sin(single)
    return result


def ray_delays_s(spread_s: Floats, rng: np.random.Generator) -> Floats:
    """Delays (RAYS, L) of equally strong rays on links with these spreads (L,).

    One ray lies in each of `RAYS` equally likely stretches of the profile, so that each link has its spread.
    """
    stretch = rng.permuted(np.arange(RAYS)[:, None].repeat(len(spread_s), axis=1), axis=0)
    return -spread_s * np.log1p(-(stretch + rng.random(stretch.shape)) / RAYS)


class Fading:
    """Unit-power fading between one user and each of N antennas.

    One ray arrives from a random direction in each of `RAYS` equal sectors of a half circle (the
    other half has the same shifts), with its own phase at each antenna. The rays' turning within
    a block is tabulated once, so a block is one matrix product for each tone.

    Args:
        delay_s: Each ray's delay at each antenna, (RAYS, N).
    """

    def __init__(self, doppler_hz: float, delay_s: Floats, grid: Grid, rng: np.random.Generator) -> None:
        direction = np.pi * (np.arange(RAYS) + rng.random(RAYS)) / RAYS
        self._rate = 2 * np.pi * doppler_hz * np.cos(direction)
        turns = rng.random(delay_s.shape) - grid.tone_hz[:, None, None] * delay_s
        self._rays = phasor(2 * np.pi * turns) * RAYS**-0.5
        self._turning = phasor(grid.offset_s[:, None] * self._rate)

    def block(self, start_s: float) -> NDArray[np.complex64]:
        """The fading (tones, T, N) on the grid of the block that starts then."""
        return self._turning @ (phasor(self._rate * start_s)[:, None] * self._rays)
