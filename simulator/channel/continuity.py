"""How a recording's snapshots follow one another: smoothly, smoothly but for their phase, or not at all.

A radio's estimate has a phase of its own for each user and packet, and a timing offset makes that differ
from tone to tone. Neither changes any SINR, but a curve through such snapshots fades between them.
"""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from protocol.messages import Complexes, Floats

_LEAST_LIKENESS = 0.5  # below this, neighbouring snapshots say little about the time between them
_LEAST_POWER_KEPT = 0.95  # halfway between snapshots; independent phases keep 0.64


class Continuity(Enum):
    COHERENT = auto()  # each snapshot resembles the one before it, phase included
    PHASE_JUMPS = auto()  # it does so once it is turned
    INDEPENDENT = auto()


def continuity(h: Complexes) -> Continuity:
    """Judge snapshots (T, tones, K, N) by their typical user. One user's jumps are enough to count."""
    users = [snapshots for snapshots in np.moveaxis(h, 2, 0) if snapshots[1:].any()]
    if not users:
        return Continuity.INDEPENDENT
    coherent = np.median([_correlation(snapshots) for snapshots in users]) > _LEAST_LIKENESS
    alike = [snapshots for snapshots in users if _is_alike_but_for_phase(snapshots)]
    if not coherent:
        return Continuity.PHASE_JUMPS if 2 * len(alike) >= len(users) else Continuity.INDEPENDENT
    return Continuity.PHASE_JUMPS if any(map(_fades_between, alike)) else Continuity.COHERENT


def aligned(snapshots: Complexes) -> Complexes:
    """One user's snapshots (T, tones, N), with each tone turned to match the snapshot before it."""
    steps = np.angle(np.vecdot(snapshots[:-1], snapshots[1:]))
    turns = np.concatenate([np.zeros((1, snapshots.shape[1])), steps.cumsum(axis=0)])
    return snapshots * np.exp(-1j * turns)[..., None]


def curve(time_s: Floats, snapshots: Complexes, measured: bool) -> Callable[[Floats], Complexes]:
    """A piecewise cubic through one user's snapshots (T, tones, N).

    A spline is the more exact on a model's samples. On `measured` ones it would take the noise between two
    close packets for a steep slope, and swing far out in the next long gap. There, each slope is that of
    the line through both neighbours, which keeps the curve near its snapshots.
    """
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    if not measured:
        return CubicSpline(time_s, snapshots)
    slopes = np.gradient(snapshots, axis=0) / np.gradient(time_s)[:, None, None]
    return CubicHermiteSpline(time_s, snapshots, slopes)


def _correlation(snapshots: Complexes) -> float:
    return float(abs(np.vdot(snapshots[:-1], snapshots[1:])) / _power(snapshots[1:]))


def _is_alike_but_for_phase(snapshots: Complexes) -> bool:
    """Whether neighbours point the same way, well beyond what Rayleigh draws do by chance.

    Each antenna is first scaled to the same power: a near RRH alone would make any two draws look alike.
    """
    power = np.square(np.abs(snapshots)).mean(axis=(0, 1))
    even = snapshots[..., power > 0] / np.sqrt(power[power > 0])
    pairs, antennas = len(even) - 1, even.shape[2]
    likeness = np.abs(np.vecdot(even[:-1], even[1:])).sum() / max(_power(even[:-1]), _power(even[1:]))
    chance = math.exp(math.lgamma(antennas + 0.5) - math.lgamma(antennas + 1)) * math.sqrt(math.pi) / 2
    luck = 1 / math.sqrt(pairs * antennas)  # a short recording can be alike by accident
    return bool((likeness - chance) / (1 - chance) > _LEAST_LIKENESS + luck)


def _fades_between(snapshots: Complexes) -> bool:
    """Whether a cubic through the snapshots loses power halfway that it keeps once they are aligned."""

    def halfway_power(h: Complexes) -> float:
        return _power((9 * (h[1:-2] + h[2:-1]) - h[:-3] - h[3:]) / 16)

    return halfway_power(snapshots) < _LEAST_POWER_KEPT * halfway_power(aligned(snapshots))


def _power(values: Complexes) -> float:
    return float(np.vdot(values, values).real)
