"""The problem over subbands, and what a water-filling remembers of it."""

import math
from typing import NamedTuple

import numpy as np

from controller.solver.jit import entry
from protocol.messages import Complexes, Floats, Ints


class Band(NamedTuple):
    """A network and its users on F subbands, noise-normalised. A flat channel is F = 1."""

    channel: Complexes  # (F, K, N), y = H x
    error: Floats  # (K, L), error variance per antenna; (0, L) where the channel is exact
    owner: Ints  # (N,), each antenna's RRH
    group: Ints  # (K,), in 0..M-1
    target: Floats  # (K,), linear effective SINR
    limit: Floats  # (L,), watts
    cap: Floats  # (K,), the most SINR that counts on a subband; infinite where F = 1


# A water-filling's memory is (SUMMARY + PARTS × F, K + L). Its first rows are those of `start`, but that a
# user's LEVEL over subbands is its water level. Then come F rows for each of these, zero for the RRHs.
SUMMARY, PARTS = 3, 4
PRICE = 0  # λ: what a watt of interference at this user costs the network
NOISE = 1  # I: the user's noise and interference
REAL, IMAGINARY = 2, 3  # c: the user's coefficient in its group's beam


@entry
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


@entry
def can_fill_a_link(target: Floats, group: Ints, capacity: Floats, bandwidth_hz: float) -> bool:
    """Return whether all the groups' streams together exceed some link's `capacity` (L,), in bit/s."""
    streams, total = np.zeros(len(target)), 0.0
    for k in range(len(target)):
        rate = bandwidth_hz * math.log1p(target[k]) / math.log(2.0)
        total, streams[group[k]] = total + max(rate - streams[group[k]], 0.0), max(rate, streams[group[k]])
    thinnest = math.inf
    for rrh in range(len(capacity)):
        thinnest = min(thinnest, capacity[rrh])
    return total > thinnest
