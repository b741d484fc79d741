"""A sleep policy: keep on each user's two strongest RRHs, and let the rest sleep.

From this folder: greenran demo --method nearest:policy
"""

import numpy as np

RRHS_PER_USER = 2


def policy(network, users, channel):
    """Return the RRHs wanted on, bool (L,), for a (K, N) or (F, K, N) channel. greenran finds the beams."""
    antennas = np.asarray(network.antennas)
    antenna_gain = (np.abs(np.array(channel, ndmin=3)) ** 2).mean(axis=0)
    gain = np.add.reduceat(antenna_gain, np.cumsum(antennas) - antennas, axis=1)  # (K, L)
    strongest = np.argsort(-gain * network.max_power_w, axis=1)[:, :RRHS_PER_USER]

    power_on = np.zeros(len(antennas), dtype=bool)
    power_on[strongest] = True
    return power_on
