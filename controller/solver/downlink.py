"""The data of a problem, as every solver and kernel takes it."""

import math
from typing import NamedTuple

import numpy as np

from controller.solver.linalg.jit import brief, inline
from protocol.messages import Bools, Complexes, Floats, Ints

# Rayleigh fading carries as much as a steady signal of 0.56 of its mean power, and less beside a steady one.
FADING_GAIN = 0.5
NO_FADING: Floats = np.zeros(0)
NO_QUEUES: Floats = np.zeros(0)
LEAST_NATS = 0.01  # is added to a queue's rate, so that a user out of reach costs no more than a finite sum


class Downlink(NamedTuple):
    """L RRHs with N antennas in all, and K users in M groups, on F subbands. A flat channel is F = 1.

    Channels are divided by each user's noise amplitude, so that every noise is 1. Arrays must be writable and
    C-contiguous, or numba compiles anew for them.

    What reaches a user of its own stream through the channel's error is no interference: its receiver has
    pilots of its own. But that part fades, so it counts as noise unless subbands average the fading out. Then
    a share φ of it counts as signal instead, discounted by `FADING_GAIN`. With φ = 1 and no channel, a user
    is served from its mean gains alone.

    A user with a queue is alone in its group, and has a `worth` u. It takes any rate R up to its target's,
    R_top, and u ln(R_top / R) is added to the power that is minimised. That is proportional fairness.
    """

    channel: Complexes  # (F, K, N), y = H x
    error: Floats  # (K, L), error variance per antenna; (0, L) where the channel is exact
    owner: Ints  # (N,), each antenna's RRH
    group: Ints  # (K,), in 0..M-1
    groups: int  # M
    target: Floats  # (K,), linear effective SINR
    limit: Floats  # (L,), watts
    cap: Floats  # (K,), the most SINR that counts on a subband; infinite where F = 1
    fading: Floats = NO_FADING  # (K,), φ, or empty where it is 0 for all
    worth: Floats = NO_QUEUES  # (K,), u in watts, and 0 for a target; or empty where nobody has a queue

    def mean_antennas(self, on: Bools) -> float:
        """Return how many antennas the RRHs `on` would have, if all RRHs had as many."""
        return int(np.count_nonzero(on)) * (len(self.owner) / len(on))


class Fronthaul(NamedTuple):
    """The links to the RRHs, in bit/s. Each carries the stream of every group whose beam its RRH sends."""

    rate: Floats  # (K,), each user's
    capacity: Floats  # (L,)

    def can_carry(self) -> Bools:
        """Return whether each link has room for each user's stream alone, (K, L)."""
        return self.rate[:, None] <= self.capacity * (1 + 1e-9)

    def streams(self, group: Ints, served: Bools) -> Floats:
        """Return each group's rate, (M,): that of its most demanding served member."""
        streams = np.zeros(group.max(initial=-1) + 1)
        np.maximum.at(streams, group, self.rate * served)
        return streams


@inline
def worth_of(downlink: Downlink, k: int) -> float:
    return downlink.worth[k] if len(downlink.worth) else 0.0


@brief
def divide_by_noise(channel: Complexes, noise_w: Floats) -> float:
    """Divide each user's rows of `channel` (F, K, N) by its noise amplitude, and return the summed |h|²."""
    total = 0.0
    for k in range(len(noise_w)):
        scale = 1.0 / math.sqrt(noise_w[k])
        for f in range(len(channel)):
            for a in range(channel.shape[2]):
                real, imaginary = channel[f, k, a].real * scale, channel[f, k, a].imag * scale
                channel[f, k, a] = complex(real, imaginary)
                total += real * real + imaginary * imaginary
    return total
