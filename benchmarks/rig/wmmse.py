"""The textbook WMMSE algorithm in NumPy, as a rival for the beams of users with queues.

It minimises what water-filling does: Σ ω p + Σ u ln(R_top / R), within each RRH's limit. Each iteration sets
the receivers, the weights and the beams in turn. A weight is u / R on a subband below the cap. Above the cap
it is lowered in proportion, and the limits' multipliers follow each RRH's load.
"""

from collections.abc import Iterator

import numpy as np

from controller.solver.downlink import LEAST_NATS, Downlink
from protocol.messages import Complexes, Floats


def _received(downlink: Downlink, beams: Complexes) -> tuple[Complexes, Floats]:
    """Each user's own amplitude, and its noise and interference, (F, K)."""
    amplitudes = downlink.channel @ beams.swapaxes(1, 2)
    own = np.diagonal(amplitudes, axis1=1, axis2=2)
    return own, 1 + (abs(amplitudes) ** 2).sum(2) - abs(own) ** 2


def _radiated(downlink: Downlink, beams: Complexes) -> Floats:
    return np.bincount(downlink.owner, (abs(beams) ** 2).sum(1).mean(0))


def objective(downlink: Downlink, weight: Floats, beams: Complexes) -> float:
    """The cost of these beams, once they are scaled to fit the limits."""
    beams = beams / np.sqrt(max((_radiated(downlink, beams) / downlink.limit).max(), 1))
    own, noise = _received(downlink, beams)
    nats = np.log1p(np.minimum(abs(own) ** 2 / noise, downlink.target)).mean(0)
    lost = np.log((np.log1p(downlink.target) + LEAST_NATS) / (nats + LEAST_NATS))
    return float(weight @ _radiated(downlink, beams) + downlink.worth @ lost)


def iterates(downlink: Downlink, weight: Floats) -> Iterator[Complexes]:
    """Yield the beams of each iteration, from regularised zero-forcing at full power."""
    h, cap, price = downlink.channel, downlink.target, weight.copy()
    beams = np.linalg.solve(h @ h.conj().swapaxes(1, 2) + np.eye(h.shape[1]), h).conj()
    beams /= np.sqrt((_radiated(downlink, beams) / downlink.limit).max())
    held = np.ones(h.shape[:2])
    while True:
        own, noise = _received(downlink, beams)
        sinr = abs(own) ** 2 / noise
        receiver = own / (noise + abs(own) ** 2)
        held = np.minimum(held * np.sqrt(cap / (sinr + 1e-300)), 1.0)
        level = downlink.worth / (np.log1p(np.minimum(sinr, cap)).mean(0) + LEAST_NATS)
        mse_weight = held * level * (1 + sinr)
        matrix = (h.conj().swapaxes(1, 2) * (mse_weight * abs(receiver) ** 2)[:, None]) @ h
        wanted = h.conj().swapaxes(1, 2) * (mse_weight * receiver)[:, None]
        beams = np.linalg.solve(matrix + np.diag(price[downlink.owner]), wanted).swapaxes(1, 2)
        price = np.maximum(price * np.sqrt(_radiated(downlink, beams) / downlink.limit), weight)
        yield beams
