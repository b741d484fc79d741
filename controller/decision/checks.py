"""Checks what `solve` is given, and hands it to the builder."""

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.builder import EXACT, Builder
from controller.decision.model import Network, Users
from controller.decision.problem import Problem
from controller.solver.budget import Budget
from controller.solver.downlink import divide_by_noise
from controller.solver.interface import Needs
from protocol.errors import InputError
from protocol.messages import Complexes, Floats, by_subband

_MOST_GAIN = 1e30  # summed |h|² over the noise; beyond it the solver's squares overflow
_USUAL_NEEDS = Needs()


def _matrix(name: str, value: ArrayLike, kinds: str) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a matrix of numbers; its rows differ in length") from None
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold {'' if 'c' in kinds else 'real '}numbers, not {array.dtype}")
    return array


def _normalised(channel: ArrayLike, users: Users, antennas: int) -> Complexes:
    array, shape = _matrix("channel", channel, "iufc"), (len(users.group), antennas)
    if array.shape[-2:] != shape or array.ndim > 3 or (array.ndim == 3 and not len(array)):
        if array.size or shape[0]:
            raise InputError(
                f"channel must have shape {shape}, users by antennas, "
                f"or subbands before those; not {array.shape}"
            )
        array = array.reshape(shape)
    scaled = by_subband(np.array(array, complex, order="C"))
    if not divide_by_noise(scaled, users.noise_w) < _MOST_GAIN:
        if not np.isfinite(array).all():
            raise InputError("channel holds NaN or infinity")
        raise InputError("channel is over 300 dB above noise_w; they must be in the same scale")
    return scaled


def _error(channel_error: ArrayLike | None, users: Users, rrhs: int) -> Floats:
    if channel_error is None:
        return EXACT
    error, shape = _matrix("channel_error", channel_error, "iuf"), (len(users.group), rrhs)
    if error.shape != shape:
        raise InputError(f"channel_error must have shape {shape}, users by RRHs, not {error.shape}")
    error = np.ascontiguousarray(error / users.noise_w[:, None], float)
    if not ((error >= 0) & (error < _MOST_GAIN)).all():
        raise InputError("channel_error must hold variances: finite, 0 or more, and in the scale of noise_w")
    return error


def _targets(users: Users, bandwidth_hz: float | None) -> Floats:
    """Return the linear target of each user who has one, and for the others that of their rate."""
    target = 10.0 ** (0.1 * users.sinr_db)
    if users.rate_bps is None:
        return target
    if bandwidth_hz is None:
        raise InputError("rate_bps needs the network's bandwidth_hz")
    bits = users.rate_bps / bandwidth_hz
    if ((bits < 1.5e-10) | (bits > 33.2)).any():
        raise InputError(
            "rate_bps over bandwidth_hz must need an SINR between -100 and 100 dB; are both in SI units?"
        )
    return np.where(np.isnan(bits), target, np.expm1(bits * np.log(2)))


def pose(
    network: Network,
    users: Users,
    channel: ArrayLike,
    channel_error: ArrayLike | None = None,
    needs: Needs = _USUAL_NEEDS,
    budget: Budget | None = None,
    p: float = 1.0,
) -> Problem:
    """Check a channel and return its problem."""
    for name, value, kind in (("network", network, Network), ("users", users, Users)):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a greenran.{kind.__name__}, not {type(value).__name__}")
    rrhs, scaled = len(network.antennas), _normalised(channel, users, sum(network.antennas.tolist()))
    builder = Builder(
        network, users, _targets(users, network.bandwidth_hz), len(scaled), network.bandwidth_hz
    )
    downlink = builder.downlink(scaled, _error(channel_error, users, rrhs), builder.target)
    return builder.problem(downlink, np.ones(rrhs, bool), needs, budget or Budget(), p)
