"""The compiled linear predictor of each link, a user and an RRH.

`history` is (K, ORDER + 1, N), newest first. A link's `moments` are the running sums of conj(x_i) x_j over
its antennas, for the samples x_0 to x_ORDER; its `depth` is how many evenly spaced samples it has. The taps
are complex, so that they follow the Doppler shift of a strong path.
"""

import numpy as np

from controller.solver.jit import entry
from protocol.messages import Complexes, Floats, Ints

ORDER = 4
FURTHEST = 4  # report intervals; nothing is predicted further
_FORGET = 0.98  # per report
_POOLED_REPORTS = 3.0  # what the network's average counts for beside a link's own samples


@entry
def learn(
    history: Complexes, edges: Ints, depth: Ints, power: Floats, moments: Complexes, pooled: Floats
) -> None:
    """Add each full window to its link's moments, and to the `pooled` ones, where users weigh alike."""
    for i in range(ORDER + 1):
        for j in range(ORDER + 1):
            pooled[i, j] *= _FORGET
    for k in range(len(depth)):
        total = 1e-300
        for rrh in range(len(edges) - 1):
            total += power[k, rrh] * (edges[rrh + 1] - edges[rrh]) * (depth[k, rrh] > ORDER)
        for rrh in range(len(edges) - 1):
            for i in range(ORDER + 1 if depth[k, rrh] > ORDER else 0):
                for j in range(i + 1):
                    product = 0j
                    for a in range(edges[rrh], edges[rrh + 1]):
                        product += history[k, i, a].conjugate() * history[k, j, a]
                    moments[k, rrh, i, j] = _FORGET * moments[k, rrh, i, j] + product
                    pooled[i, j] += product.real / total


@entry
def predict(
    history: Complexes, edges: Ints, depth: Ints, power: Floats, moments: Complexes, pooled: Floats,
    ahead: Floats, enabled: bool,
) -> tuple[Complexes, Floats, Floats]:  # fmt: skip
    """Return the channel `ahead` (L,) intervals on, (K, N), and two (2, K, L) arrays.

    They are the error of one step as a share of the link's power, and the factor by which the taps amplify
    estimation error: first for the order that the link has samples for, then for the full order. Unless
    `enabled`, the forecast is the newest sample.
    """
    channel = np.empty((len(depth), history.shape[2]), np.complex128)
    residual, gain = np.ones((2, len(depth), len(ahead))), np.ones((2, len(depth), len(ahead)))
    root, taps = np.empty((ORDER + 1, ORDER + 1), np.complex128), np.empty(ORDER, np.complex128)
    series = np.empty(ORDER + FURTHEST + 1, np.complex128)
    for k in range(len(depth)):
        for rrh in range(len(ahead)):
            prior = (
                _POOLED_REPORTS * (edges[rrh + 1] - edges[rrh]) * max(power[k, rrh], 1e-290) / pooled[0, 0]
            )
            scale = 1.0 / (moments[k, rrh, 0, 0].real + prior * pooled[0, 0])

            # Factor the moments with x_0 last. The normal equations of all the orders are nested in that.
            for i in range(ORDER + 1):
                for j in range(i + 1):
                    row, column = ((i + 1, j + 1) if i < ORDER else (j + 1, 0)) if j < ORDER else (0, 0)
                    rest = (moments[k, rrh, row, column] + prior * pooled[row, column]) * scale
                    rest = rest.conjugate() if i == ORDER else rest
                    for c in range(j):
                        rest -= root[i, c] * root[j, c].conjugate()
                    root[i, j] = (
                        rest * (1.0 / root[j, j].real) if j < i else np.sqrt(max(rest.real, 0.0) + 1e-9)
                    )

            for full in range(1, -1, -1):
                order = (ORDER if full else min(depth[k, rrh], ORDER)) if enabled else 1
                left, amplified = 1.0, 0.0
                for i in range(order - 1, -1, -1):
                    rest = root[ORDER, i].conjugate()
                    left -= rest.real**2 + rest.imag**2
                    for c in range(i + 1, order):
                        rest -= root[c, i].conjugate() * taps[c]
                    taps[i] = rest * (1.0 / root[i, i].real)
                    amplified += taps[i].real ** 2 + taps[i].imag ** 2
                if not enabled:
                    left += abs(1.0 - taps[0]) ** 2 * root[0, 0].real ** 2
                residual[full, k, rrh], gain[full, k, rrh] = max(left, 0.0), amplified if enabled else 1.0

            # Step forward by whole intervals, and pass a parabola through the last three samples.
            reach = min(ahead[rrh], FURTHEST) if enabled and depth[k, rrh] > 1 else 0.0
            steps = int(np.ceil(reach))
            last, back = ORDER + steps, reach - steps
            for a in range(edges[rrh], edges[rrh + 1]):
                for i in range(ORDER + 1):
                    series[ORDER - i] = history[k, i, a]
                for at in range(ORDER + 1, last + 1):
                    series[at] = 0.0
                    for i in range(order):
                        series[at] += taps[i] * series[at - 1 - i]
                slope = series[last] - series[last - 1]
                bend = slope - series[last - 1] + series[last - 2]
                channel[k, a] = series[last] + back * (slope + 0.5 * (back + 1.0) * bend)
    return channel, residual, gain
