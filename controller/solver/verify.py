"""The last check on every decision, from its beams alone and in arithmetic that the solver does not share."""

import math
from typing import Any

import numpy as np

from controller.solver.downlink import FADING_GAIN, Downlink, Fronthaul
from controller.solver.linalg.jit import entry, kernel
from protocol.errors import RunError
from protocol.messages import Bools, Complexes, Floats

TOLERANCE = 1e-6  # relative, on targets and limits


@kernel
def _antennas_used(beams: Complexes) -> Bools:
    """Return which antennas carry each group's beam on any subband, (M, N)."""
    used = np.zeros(beams.shape[1:], np.bool_)
    for f in range(len(beams)):
        for m in range(beams.shape[1]):
            for a in range(beams.shape[2]):
                used[m, a] |= beams[f, m, a] != 0
    return used


@kernel
def _add_error(downlink: Downlink, beams: Complexes, signal: Floats, interference: Floats) -> None:
    """Add what each user receives through its channel's error, on average."""
    groups, rrhs = beams.shape[1], len(downlink.limit)
    for f in range(len(beams)):
        radiated = np.zeros((groups + 1, rrhs))  # for each group, and then for all
        for m in range(groups):
            for a in range(beams.shape[2]):
                watts = beams[f, m, a].real ** 2 + beams[f, m, a].imag ** 2
                radiated[m, downlink.owner[a]] += watts
                radiated[groups, downlink.owner[a]] += watts
        for k, m in enumerate(downlink.group):
            for rrh in range(rrhs):
                faded = downlink.fading[k] * radiated[m, rrh]
                signal[f, k] += downlink.error[k, rrh] * FADING_GAIN * faded
                interference[f, k] += downlink.error[k, rrh] * (radiated[groups, rrh] - faded)


@kernel
def _effective_sinr(downlink: Downlink, on: Bools, beams: Complexes, used: Bools) -> Floats:
    channel, group, (subbands, users, antennas) = downlink.channel, downlink.group, downlink.channel.shape
    # The users come last in these, so that the loops over them vectorise.
    column, received = np.empty((antennas, 2, users)), np.empty((2, users))
    signal, interference, total = np.zeros((subbands, users)), np.zeros((subbands, users)), np.zeros(users)
    for f in range(subbands):
        for a in range(antennas):
            for k in range(users if on[downlink.owner[a]] else 0):
                column[a, 0, k], column[a, 1, k] = channel[f, k, a].real, channel[f, k, a].imag
        for m in range(len(used)):
            for k in range(users):
                received[0, k] = received[1, k] = 0.0
            for a in range(antennas):
                x, y = beams[f, m, a].real, beams[f, m, a].imag
                for k in range(users if used[m, a] else 0):
                    received[0, k] += column[a, 0, k] * x - column[a, 1, k] * y
                    received[1, k] += column[a, 0, k] * y + column[a, 1, k] * x
            for k in range(users):
                if m == group[k]:
                    signal[f, k] = received[0, k] ** 2 + received[1, k] ** 2
                else:
                    interference[f, k] += received[0, k] ** 2 + received[1, k] ** 2
    if len(downlink.fading):
        _add_error(downlink, beams, signal, interference)
    for k in range(users):
        for f in range(subbands):
            sinr = signal[f, k] / (1.0 + interference[f, k])
            sinr = downlink.cap[k] if sinr > downlink.cap[k] else sinr
            total[k] += math.log1p(sinr)
        total[k] = math.expm1(total[k] / subbands)
    return total


@entry
def _meets_targets_and_limits(fields: Any, on: Bools, served: Bools, beams: Complexes) -> bool:
    downlink, used, radiated = Downlink(*fields), _antennas_used(beams), np.zeros(len(on))
    for m in range(len(used)):
        for a in range(len(downlink.owner)):
            for f in range(len(beams) if used[m, a] else 0):
                watts = beams[f, m, a].real ** 2 + beams[f, m, a].imag ** 2
                radiated[downlink.owner[a]] += watts / len(beams)
            if used[m, a] and not on[downlink.owner[a]]:
                return False
    for rrh in range(len(on)):
        if not radiated[rrh] <= downlink.limit[rrh] * (1 + TOLERANCE):
            return False
    sinr = _effective_sinr(downlink, on, beams, used)
    for k in range(len(served)):
        if served[k] and not sinr[k] >= downlink.target[k] * (1 - TOLERANCE):
            return False
    return True


def is_valid(
    downlink: Downlink, fronthaul: Fronthaul | None, on: Bools, served: Bools, beams: Complexes
) -> bool:
    """Return whether `beams` (F, M, N) use only RRHs `on`, and meet every target, power limit and capacity.

    The channel is taken as exact, unless some user is served from its statistics.
    """
    if fronthaul:
        firsts = downlink.owner.searchsorted(np.arange(len(on)))
        carried = fronthaul.streams(downlink.group, served) @ np.logical_or.reduceat(
            beams.any(0), firsts, axis=1
        )
        if (carried > fronthaul.capacity * (1 + TOLERANCE)).any():
            return False
    return _meets_targets_and_limits(tuple(downlink), on, served, beams)  # as in `waterfill.rounds.fill`


def verify(
    downlink: Downlink, fronthaul: Fronthaul | None, on: Bools, served: Bools, beams: Complexes
) -> None:
    """Raise RunError unless the beams are valid."""
    if not is_valid(downlink, fronthaul, on, served, beams):
        raise RunError(
            "the beams failed verification: either the solver has a fault, "
            "or the channel's gains span more than can be resolved"
        )
