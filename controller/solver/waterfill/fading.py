"""The signal of a member who is served in part from its channel's statistics, in the symbols of `rounds`.

Its signal is wᴴ R w, with R = h hᴴ + δ φ diag(e), which is no square of one amplitude. But for any z it is at
least |gᴴ w|², where g = R z / √(zᴴ R z), and equal to that at w = z. So the member takes g for its channel,
with z its group's last beam, and the rounds then run a power iteration toward the best direction.

A little of a seed is mixed into z, or a beam could never return to an RRH or a subband that it has left. The
seed turns from subband to subband, so that an RRH's antennas fade apart even where the channel is flat.
"""

import math

import numpy as np

from controller.solver.downlink import FADING_GAIN, Downlink
from controller.solver.linalg.dense import squared
from controller.solver.linalg.jit import leaf
from controller.solver.waterfill.workspace import Group
from protocol.messages import Complexes, Floats

_SEED = 0.1  # its amplitude beside the beam's: more moves between RRHs sooner, and wastes its square
_TURNS = np.exp(2j * np.pi * 7 / 16 * np.arange(16))


@leaf
def _receive(downlink: Downlink, k: int, f: int, group: Group, z: Complexes) -> tuple[complex, float]:
    """Return hᴴ z, and 1 / √(zᴴ R z) or 0. `z` is over the group's antennas."""
    amplitude, scattered = 0j, 0.0
    for j, a in enumerate(group.antennas):
        amplitude += downlink.channel[f, k, a] * z[j]
        scattered += downlink.error[k, downlink.owner[a]] * squared(z[j])
    power = squared(amplitude) + FADING_GAIN * downlink.fading[k] * scattered
    return amplitude, 1.0 / math.sqrt(power) if power > 1e-290 else 0.0


@leaf
def _write_seed(downlink: Downlink, k: int, f: int, group: Group, cost: Floats, seed: Complexes) -> None:
    """Aim along h, and at the RRHs whose mean gain is cheapest by A's diagonal, `cost`."""
    best, share = 1e-290, FADING_GAIN * downlink.fading[k]
    for j, a in enumerate(group.antennas):
        best = max(best, downlink.error[k, downlink.owner[a]] / cost[j])
    for j, a in enumerate(group.antennas):
        error = downlink.error[k, downlink.owner[a]]
        size = math.sqrt(share * error) * (error / (cost[j] * best)) ** 2
        turn = _TURNS[(f + group.row) * a % len(_TURNS)]
        seed[j] = (downlink.channel[f, k, a].conjugate() + size * turn) * (1.0 / cost[j])


@leaf
def linearise(
    downlink: Downlink, k: int, f: int, group: Group, beam: Floats, cost: Floats, rows: Complexes
) -> None:
    """Write conj(g) into `rows[1]` as member k's row of the channel on subband f. `rows` is (2, N)."""
    z, seed = rows[0], rows[1]
    for j in range(len(group.antennas)):
        z[j] = complex(beam[0, j, f], beam[1, j, f])
    _write_seed(downlink, k, f, group, cost, seed)
    of_beam, of_seed = _receive(downlink, k, f, group, z)[1], _SEED * _receive(downlink, k, f, group, seed)[1]
    for j in range(len(group.antennas)):
        z[j] = z[j] * of_beam + seed[j] * of_seed
    amplitude, scale = _receive(downlink, k, f, group, z)
    row, share = seed, FADING_GAIN * downlink.fading[k]
    for j, a in enumerate(group.antennas):
        scattered = share * downlink.error[k, downlink.owner[a]] * z[j]
        row[a] = (downlink.channel[f, k, a] * amplitude.conjugate() + scattered.conjugate()) * scale
