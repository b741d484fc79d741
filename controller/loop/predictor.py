"""The compiled linear predictor of each link, a user and an RRH.

`history` (K, ORDER + 1, F, N) is a ring whose newest sample is at `head`. A link's `moments` are the running
sums of conj(x_i) x_j over its antennas and subbands, for the samples x_0 to x_ORDER: subbands share a Doppler
spectrum, and so the taps. Those are complex, so that they follow the Doppler shift of a strong path.
"""

import math

import numpy as np

from controller.solver.jit import entry, leaf
from protocol.messages import Complexes, Floats, Ints

ORDER = 4
FURTHEST = 4  # report intervals; nothing is predicted further

# The rows of `links` (K, ROWS, L).
DEPTH = 0  # how many evenly spaced samples the link has
POWER = 1  # its mean |h|² over about _POWER_REPORTS of them
MEAN, EVIDENCE = 2, 3  # its mean |h|² over the fading, and the seconds of samples behind that
ROWS = 4

_SPAN = ORDER + 1
_FORGET = 0.98  # per report
_POOLED_REPORTS = 3.0  # what the network's average counts for beside a link's own samples
_POWER_REPORTS = 10
_MEAN_S, FADE_S = 2.0, 0.05  # the mean's memory, and the time in which a walker's fading is new
_ASSUMED_DOPPLER_HZ = 10.0  # walking pace at 3.5 GHz, until there are samples to go by
_ACTIVE = 0


@leaf
def _record(
    history: Complexes, head: int, channel: Complexes, edges: Ints, links: Floats, measured_s: Floats,
    age_s: Floats, time_s: float, elapsed_s: float, slack_s: float,
) -> None:  # fmt: skip
    """Add a sample. An RRH's is fresh if it follows its last by the reports' spacing, within `slack_s`."""
    subbands = len(channel)
    for rrh in range(len(age_s)):
        since_s = time_s - age_s[rrh] - measured_s[rrh]
        fresh, measured_s[rrh] = abs(since_s - elapsed_s) < slack_s, time_s - age_s[rrh]
        news_s = min(since_s, FADE_S) if since_s > 1e-6 else 0.0
        kept, entries = math.exp(-max(since_s, 0.0) / _MEAN_S), subbands * (edges[rrh + 1] - edges[rrh])
        for k in range(len(links)):
            power = 0.0
            for f in range(subbands):
                for a in range(edges[rrh], edges[rrh + 1]):
                    value = history[k, head, f, a] = channel[f, k, a]
                    power += value.real * value.real + value.imag * value.imag
            power, depth = power / entries, links[k, DEPTH, rrh] * fresh + 1.0
            links[k, DEPTH, rrh] = depth
            links[k, POWER, rrh] += (power - links[k, POWER, rrh]) / min(depth, _POWER_REPORTS)
            weight = news_s if links[k, EVIDENCE, rrh] > 0.0 else FADE_S
            if weight > 0.0:
                links[k, EVIDENCE, rrh] = links[k, EVIDENCE, rrh] * kept + weight
                links[k, MEAN, rrh] += (power - links[k, MEAN, rrh]) * weight / links[k, EVIDENCE, rrh]


@leaf
def _learn(
    history: Complexes, head: int, edges: Ints, links: Floats, moments: Complexes, pooled: Floats
) -> None:
    """Add each full window to its link's moments, and to the `pooled` ones, where users weigh alike."""
    subbands, rrhs = history.shape[2], len(edges) - 1
    for i in range(_SPAN):
        for j in range(_SPAN):
            pooled[i, j] *= _FORGET
    for k in range(len(links)):
        total = 1e-300
        for rrh in range(rrhs):
            total += links[k, POWER, rrh] * (edges[rrh + 1] - edges[rrh]) * (links[k, DEPTH, rrh] > ORDER)
        for rrh in range(rrhs):
            for i in range(_SPAN if links[k, DEPTH, rrh] > ORDER else 0):
                for j in range(i + 1):
                    product, older, newer = 0j, (head + i) % _SPAN, (head + j) % _SPAN
                    for f in range(subbands):
                        for a in range(edges[rrh], edges[rrh + 1]):
                            product += history[k, older, f, a].conjugate() * history[k, newer, f, a]
                    moments[k, rrh, i, j] = _FORGET * moments[k, rrh, i, j] + product
                    pooled[i, j] += product.real / (total * subbands)


@leaf
def _factor(
    moments: Complexes, k: int, rrh: int, own: float, pooled: Floats, prior: float, root: Complexes
) -> None:
    """Factor own × a link's moments + prior × the pooled, with x_0 last. All orders' equations nest in that."""
    scale = 1.0 / (own * moments[k, rrh, 0, 0].real + prior * pooled[0, 0])
    for i in range(_SPAN):
        for j in range(i + 1):
            row, column = ((i + 1, j + 1) if i < ORDER else (j + 1, 0)) if j < ORDER else (0, 0)
            real = (own * moments[k, rrh, row, column].real + prior * pooled[row, column]) * scale
            imaginary = own * moments[k, rrh, row, column].imag * scale
            rest = complex(real, -imaginary if i == ORDER else imaginary)
            for c in range(j):
                rest -= root[i, c] * root[j, c].conjugate()
            if j < i:
                root[i, j] = complex(rest.real * root[j, j].real, rest.imag * root[j, j].real)
            else:
                root[i, i] = 1.0 / math.sqrt(max(rest.real, 0.0) + 1e-9)  # the diagonal is kept inverted


@leaf
def _fit(root: Complexes, order: int, enabled: bool, taps: Complexes) -> tuple[float, float]:
    """Write the taps. Return one step's error over the link's power, and their gain on estimation error."""
    left, amplified, order = 1.0, 0.0, order if enabled else 1
    for i in range(order - 1, -1, -1):
        rest = root[ORDER, i].conjugate()
        left -= rest.real**2 + rest.imag**2
        for c in range(i + 1, order):
            rest -= root[c, i].conjugate() * taps[c]
        taps[i] = rest * root[i, i].real
        amplified += taps[i].real ** 2 + taps[i].imag ** 2
    if not enabled:
        left += ((1.0 - taps[0].real) ** 2 + taps[0].imag ** 2) / root[0, 0].real ** 2
    return max(left, 0.0), amplified if enabled else 1.0


@leaf
def _filter(taps: Complexes, order: int, reach: float, mix: Complexes) -> None:
    """Write the weights of the samples in the forecast `reach` intervals on, newest first.

    That is whole steps forward, and a parabola through the last three. It is unrolled from the end.
    """
    steps = math.ceil(reach)
    back = reach - steps
    bend = 0.5 * back * (back + 1.0)
    for i in range(len(mix)):
        mix[i] = 0.0
    first = FURTHEST - steps
    mix[first], mix[first + 1], mix[first + 2] = 1.0 + back + bend, -back - 2.0 * bend, bend
    for at in range(first, FURTHEST):
        for i in range(order):
            mix[at + 1 + i] += mix[at] * taps[i]


@leaf
def _predict(
    history: Complexes, head: int, edges: Ints, links: Floats, moments: Complexes, pooled: Floats, ahead: Floats,
    enabled: bool, root: Complexes, mix: Complexes, taps: Complexes, channel: Complexes, quality: Floats,
) -> None:  # fmt: skip
    """Write the `channel` that is `ahead` (L,) intervals on, and its `quality` (4, K, L).

    That holds `_fit`'s two figures for the order that the link has samples for, then for the full order.
    """
    subbands = len(channel)
    _factor(moments, 0, 0, 0.0, pooled, 1.0, root)
    usual = _fit(root, 1, enabled, taps) + _fit(root, ORDER, enabled, taps)
    for k in range(len(links)):
        for rrh in range(len(ahead)):
            order, figures = int(min(links[k, DEPTH, rrh], ORDER)), usual
            if order > 1:
                entries = subbands * (edges[rrh + 1] - edges[rrh])
                prior = _POOLED_REPORTS * entries * max(links[k, POWER, rrh], 1e-290) / pooled[0, 0]
                _factor(moments, k, rrh, 1.0, pooled, prior, root)
                full = _fit(root, ORDER, enabled, taps)
                figures = (full if order == ORDER else _fit(root, order, enabled, taps)) + full
            quality[0, k, rrh], quality[1, k, rrh], quality[2, k, rrh], quality[3, k, rrh] = figures
            if order > 1 and enabled:
                _filter(taps, order, min(ahead[rrh], FURTHEST), mix)
            for f in range(subbands):
                for a in range(edges[rrh], edges[rrh + 1]):
                    value = history[k, head, f, a]
                    if order > 1 and enabled:
                        value *= mix[FURTHEST]
                        for i in range(1, ORDER):
                            value += mix[FURTHEST + i] * history[k, (head + i) % _SPAN, f, a]
                    channel[f, k, a] = value


@entry
def advance(
    history: Complexes, head: int, edges: Ints, links: Floats, moments: Complexes, pooled: Floats,
    measured_s: Floats, reported: Complexes, noise: Floats, state: Ints, age_s: Floats, time_s: float,
    elapsed_s: float, interval_s: float, intervals: int, learning: bool, delay_s: float, enabled: bool,
) -> tuple[int, Complexes, Floats]:  # fmt: skip
    """Take in a report that comes `intervals` after the last (0: off the beat), and forecast `delay_s` on.

    `noise` (K, L) is its error, or has no rows. Returns the new head, the channel (F, K, N), and (3, K, L):
    the error now, the error once every RRH has been awake for a while, and each link's power.
    """
    users, rrhs = len(links), len(age_s)
    channel, quality = np.empty(reported.shape, np.complex128), np.empty((4, users, rrhs))
    ahead, out = np.empty(rrhs), np.empty((3, users, rrhs))
    root = np.empty((_SPAN, _SPAN), np.complex128)
    mix, taps = np.empty(FURTHEST + _SPAN, np.complex128), np.empty(ORDER, np.complex128)

    # Lost reports are filled in by prediction.
    for rrh in range(rrhs):
        ahead[rrh] = 1.0
    for _ in range(intervals - 1):
        _predict(
            history, head, edges, links, moments, pooled, ahead, enabled, root, mix, taps, channel, quality
        )
        head = (head + ORDER) % _SPAN
        for k in range(users):
            for f in range(len(channel)):
                for a in range(history.shape[3]):
                    history[k, head, f, a] = channel[f, k, a]
    head, slack_s = (head + ORDER) % _SPAN, 0.5 * interval_s if intervals else 0.0
    _record(history, head, reported, edges, links, measured_s, age_s, time_s, elapsed_s, slack_s)
    if learning:
        _learn(history, head, edges, links, moments, pooled)

    learnt = pooled[0, 0] > 1e-6
    per_s = 1.0 / interval_s if learnt else 1.0
    for rrh in range(rrhs):
        ahead[rrh] = (delay_s + age_s[rrh]) * per_s
    _predict(
        history,
        head,
        edges,
        links,
        moments,
        pooled,
        ahead,
        enabled and learnt,
        root,
        mix,
        taps,
        channel,
        quality,
    )

    # Ageing grows with the square of the horizon; a weak link has its amplified estimation error instead.
    for k in range(users):
        for rrh in range(rrhs):
            stale = state[rrh] == _ACTIVE and age_s[rrh] > 0.5 * interval_s
            for settled in range(2):
                horizon = delay_s * per_s if settled and not stale else ahead[rrh]
                residual, gain = quality[2 * settled, k, rrh], quality[2 * settled + 1, k, rrh]
                if not learnt:
                    residual, gain = 2.0 * (math.pi * _ASSUMED_DOPPLER_HZ) ** 2, 1.0
                error = min(residual * horizon * horizon, 1.0) * links[k, POWER, rrh]
                floor = noise[k, rrh] * max(gain * min(horizon * horizon, 1.0), 1.0) if len(noise) else 0.0
                if floor and links[k, DEPTH, rrh] > ORDER and error < 0.25 * noise[k, rrh]:
                    floor = noise[k, rrh]  # too smooth to be noise: it is variation within a subband
                out[settled, k, rrh] = max(error, floor)
            out[2, k, rrh] = links[k, POWER, rrh]
    return head, channel, out
