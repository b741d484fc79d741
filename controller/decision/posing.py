"""Checks what `solve` is given, and states it as a `Problem`."""

import numpy as np
from numpy.typing import ArrayLike

from controller.decision.model import Network, Users
from controller.decision.problem import FILLING_GAP, Problem
from controller.decision.serving import ServingSets
from controller.solver.band import Band, can_fill_a_link, divide_by_noise
from controller.solver.jit import entry
from protocol.errors import InputError
from protocol.messages import Bools, Complexes, Floats, Ints, by_subband

SEARCH_ROUNDS = (2, 40)  # of water-filling; past 40, hardly one more set of RRHs in a hundred is solved
_MOST_GAIN = 1e30  # summed |h|² over the noise; beyond it the solver's squares overflow


def ranks(group: Ints) -> Ints:
    """Return each group id's place among the distinct ids, which is its row of the beams."""
    return np.array(sorted(set(group.tolist())), np.int64).searchsorted(group)


@entry
def _spell_out(
    antennas: Ints, efficiency: Floats, sinr_db: Floats
) -> tuple[Ints, Floats, Bools, Floats, Floats]:
    """Return each antenna's RRH, the RRHs' weights, all of them on, the linear targets, and no caps."""
    weight, on, total = np.empty(len(antennas)), np.empty(len(antennas), np.bool_), 0
    for rrh in range(len(antennas)):
        weight[rrh], on[rrh], total = 1.0 / efficiency[rrh], True, total + antennas[rrh]
    owner, rrh, end = np.empty(total, np.int64), -1, 0
    for a in range(total):
        while a >= end:
            rrh, end = rrh + 1, end + antennas[rrh + 1]
        owner[a] = rrh
    target, cap = np.empty(len(sinr_db)), np.empty(len(sinr_db))
    for k in range(len(sinr_db)):
        target[k], cap[k] = 10.0 ** (0.1 * sinr_db[k]), np.inf
    return owner, weight, on, target, cap


def rates(target: Floats, bandwidth_hz: float) -> Floats:
    """Return the rates, in bit/s, of these linear effective SINRs."""
    return np.log1p(target) * (bandwidth_hz / np.log(2))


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
        return np.empty((0, rrhs))
    error, shape = _matrix("channel_error", channel_error, "iuf"), (len(users.group), rrhs)
    if error.shape != shape:
        raise InputError(f"channel_error must have shape {shape}, users by RRHs, not {error.shape}")
    error = np.ascontiguousarray(error / users.noise_w[:, None], float)
    if not ((error >= 0) & (error < _MOST_GAIN)).all():
        raise InputError("channel_error must hold variances: finite, 0 or more, and in the scale of noise_w")
    return error


def _targets(users: Users, target: Floats, bandwidth_hz: float | None) -> Floats:
    """Return the linear `target` of each user who has one, and for the others that of their rate."""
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
    **options: object,
) -> Problem:
    """Check a channel and return its problem. `options` are further fields of `Problem`."""
    for name, value, kind in (("network", network, Network), ("users", users, Users)):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a greenran.{kind.__name__}, not {type(value).__name__}")
    owner, weight, available, target, cap = _spell_out(network.antennas, network.efficiency, users.sinr_db)
    scaled, target = _normalised(channel, users, len(owner)), _targets(users, target, network.bandwidth_hz)
    cap = 10.0 ** (0.1 * users.max_sinr_db) if len(scaled) > 1 else cap
    group, error = ranks(users.group), _error(channel_error, users, len(weight))
    band = Band(scaled, error, owner, group, target, network.max_power_w, cap)
    problem = Problem(band, weight, network.static_power_w, users.priority, available, **options)  # type: ignore[arg-type]
    capacity, bandwidth_hz = network.fronthaul_bps, network.bandwidth_hz
    if capacity is not None and bandwidth_hz and can_fill_a_link(target, group, capacity, bandwidth_hz):
        problem.sets = ServingSets(
            problem.gains, network.antennas, group, 0, rates(target, bandwidth_hz), capacity
        )
    if problem.sets or len(scaled) > 1:
        problem.rounds, problem.gap = SEARCH_ROUNDS, FILLING_GAP
    return problem
