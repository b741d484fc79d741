"""A baseline for large groups, in NumPy: ADMM on successive convex approximations, with no power limits.

It follows Chen and Tao (arXiv 1611.10130): each approximation fixes the signals z, and takes five steps.
"""

import numpy as np

STARTS, MOST_APPROXIMATIONS, STEPS, SETTLED = 10, 300, 5, 1e-4


def project(received: np.ndarray, own: np.ndarray, anchor: np.ndarray, target: float) -> np.ndarray:
    """The nearest point to each row of `received`, (K, M), that meets the target linearised at `anchor`."""
    interference, power = (abs(received) ** 2 * ~own).sum(1), abs(anchor) ** 2
    rest, price = target + power - 2 * (anchor.conj() * received[own]).real, np.zeros(len(received))
    for _ in range(6):
        shrink = 1 / (1 + price * target)
        excess = target * interference * shrink**2 + rest - 2 * price * power
        price = np.maximum(price + excess / (2 * target**2 * interference * shrink**3 + 2 * power), 0)
    return np.where(own, received + (price * anchor)[:, None], received / (1 + price * target)[:, None])


def exact_power(channel: np.ndarray, own: np.ndarray, beams: np.ndarray, target: float) -> float:
    """The radiated power of `beams`, (N, M), once each is scaled to just serve its group."""
    gains, scale = abs(channel @ beams) ** 2, np.ones(beams.shape[1])
    for _ in range(200):
        scale = (own * (target * (1 + (gains * ~own) @ scale) / gains[own])[:, None]).max(0)
    return float((abs(beams) ** 2).sum(0) @ scale)


def radiated_w(channel: np.ndarray, group: np.ndarray, target: float, rng: np.random.Generator) -> float:
    """The least radiated power of several random starts, for a noise of 1 W."""
    antennas, own = channel.shape[1], group[:, None] == np.arange(group.max() + 1)
    rho = 2 / np.sqrt(antennas)
    fit = np.linalg.solve(2 * np.eye(antennas) + rho * channel.conj().T @ channel, rho * channel.conj().T)
    least = np.inf
    for _ in range(STARTS):
        beams = fit @ (own * np.sqrt(target) * np.exp(2j * np.pi * rng.random(own.shape)))
        received, dual, before = channel @ beams, np.zeros(own.shape, complex), np.inf
        for _ in range(MOST_APPROXIMATIONS):
            anchor = received[own]
            for _ in range(STEPS):
                copy = project(received - dual, own, anchor, target)
                beams = fit @ (copy + dual)
                received = channel @ beams
                dual += copy - received
            power = (abs(beams) ** 2).sum()
            if abs(before - power) < SETTLED * power and abs(copy - received).max() < 1e-2:
                break
            before = power
        least = min(least, exact_power(channel, own, beams, target))
    return least
