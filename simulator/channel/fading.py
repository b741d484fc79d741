"""Rayleigh fading with the Jakes autocorrelation J0(2π f_D τ), as a sum of sinusoids."""

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Floats
from simulator.schema import Scenario

LIGHT_MPS = 299_792_458.0
RAYS = 64


def doppler_hz(scenario: Scenario) -> float:
    """The largest Doppler shift."""
    return scenario.mobility.speed_kmh / 3.6 * scenario.channel.carrier_hz / LIGHT_MPS


def phasor(angle: Floats) -> NDArray[np.complex64]:
    """exp(j · angle) in single precision, which is ample for a channel and ten times as fast."""
    single = (angle - 2 * np.pi * np.rint(angle / (2 * np.pi))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(single), np.sin(single)
    return result


class Fading:
    """Unit-power fading between one user and each of N antennas.

    One ray arrives from a random direction in each of `RAYS` equal sectors of a half circle (the
    other half has the same shifts), with its own phase at each antenna. The rays' turning within
    a block is tabulated once, so a block is one matrix product.
    """

    def __init__(self, doppler_hz: float, antennas: int, offset_s: Floats, rng: np.random.Generator) -> None:
        direction = np.pi * (np.arange(RAYS) + rng.random(RAYS)) / RAYS
        self._rate = 2 * np.pi * doppler_hz * np.cos(direction)
        self._rays = phasor(2 * np.pi * rng.random((RAYS, antennas))) * RAYS**-0.5
        self._turning = phasor(offset_s[:, None] * self._rate)

    def block(self, start_s: float) -> NDArray[np.complex64]:
        """The fading (T, N) at `start_s + offset_s`."""
        return self._turning @ (phasor(self._rate * start_s)[:, None] * self._rays)
