"""The compiled linear predictor of each link, a user and an RRH.

Every array ends in the padded users, who share the lanes, and an axis of 2 holds real and imaginary parts.
`history` (ORDER + 1, F, N, 2, K) is a ring whose newest sample is at `head`. A link's `moments` are the
running sums of conj(x_i) x_j over its antennas and subbands, for the samples x_0 to x_ORDER: subbands share
a Doppler spectrum, and so the taps. Those are complex, so that they follow the shift of a strong path.
"""

import math

import numpy as np

from controller.solver.jit import entry, leaf
from controller.solver.lanes import (
    WIDTH,
    Lanes,
    aligned,
    below,
    filled,
    lane,
    least,
    load,
    most,
    padded,
    root,
    store,
    summed,
)
from protocol.messages import Complexes, Floats, Ints

ORDER = 8
FURTHEST = 4  # report intervals; nothing is predicted further

# The rows of `links` (ROWS, L, K).
DEPTH = 0  # how many evenly spaced samples the link has
POWER = 1  # its mean |h|² over about _POWER_REPORTS of them
MEAN, EVIDENCE = 2, 3  # its mean |h|² over the fading, and the seconds of samples behind that
ROWS = 4

_SPAN = ORDER + 1
_FORGET = 0.995  # per report
_POOLED_REPORTS = 10.0  # what the network's average counts for beside a link's own samples
_POWER_REPORTS = 10.0
_MEAN_S, FADE_S = 2.0, 0.05  # the mean's memory, and the time in which a walker's fading is new
_ASSUMED_DOPPLER_HZ = 10.0  # walking pace at 3.5 GHz, until there are samples to go by
_LEARNT = 1e-6
_ACTIVE = 0

# The rows of `work` (_ROOM, 2, WIDTH): the factor of the moments, the taps, and the weights of the samples.
_TAPS = _SPAN * _SPAN
_MIX = _TAPS + ORDER
_ROOM = _MIX + FURTHEST + _SPAN


@entry
def move_users(block: Floats, rows: Ints) -> Floats:
    """Return a block whose columns are the padded users, with column `rows[k]` as k, and zeros for −1."""
    moved = aligned(len(block) * padded(len(rows))).reshape(len(block), padded(len(rows)))
    for i in range(len(block)):
        for k in range(0, moved.shape[1], WIDTH):
            store(moved, (i, k), filled(0.0))
        for k in range(len(rows)):
            if rows[k] >= 0:
                moved[i, k] = block[i, rows[k]]
    return moved


@leaf
def _push(history: Floats, head: int, channel: Complexes, share: float) -> None:
    """Write the sample at `head`: this `share` of the way from the one before it to `channel`."""
    for f in range(len(channel)):
        for a in range(history.shape[2]):
            for k in range(channel.shape[1]):
                history[head, f, a, 0, k] = channel[f, k, a].real
                history[head, f, a, 1, k] = channel[f, k, a].imag
            for part in range(2 if share < 1.0 else 0):
                for k in range(0, history.shape[4], WIDTH):
                    before = load(history, ((head + 1) % _SPAN, f, a, part, k))
                    moved = before + (load(history, (head, f, a, part, k)) - before) * share
                    store(history, (head, f, a, part, k), moved)


@leaf
def _measure(
    history: Floats, head: int, edges: Ints, links: Floats, measured_s: Floats, age_s: Floats,
    time_s: float, elapsed_s: float, slack_s: float,
) -> None:  # fmt: skip
    """Count the newest sample. An RRH's is fresh if it follows its last by `elapsed_s`, within `slack_s`."""
    subbands = history.shape[1]
    for rrh in range(len(age_s)):
        since_s = time_s - age_s[rrh] - measured_s[rrh]
        fresh, measured_s[rrh] = 1.0 * (abs(since_s - elapsed_s) < slack_s), time_s - age_s[rrh]
        news_s = min(since_s, FADE_S) if since_s > 1e-6 else 0.0
        kept, entries = math.exp(-max(since_s, 0.0) / _MEAN_S), subbands * (edges[rrh + 1] - edges[rrh])
        for k in range(0, links.shape[2], WIDTH):
            power = filled(0.0)
            for f in range(subbands):
                for a in range(edges[rrh], edges[rrh + 1]):
                    real, imaginary = load(history, (head, f, a, 0, k)), load(history, (head, f, a, 1, k))
                    power += real * real + imaginary * imaginary
            power, depth = power * (1.0 / entries), load(links, (DEPTH, rrh, k)) * fresh + 1.0
            recent, mean = load(links, (POWER, rrh, k)), load(links, (MEAN, rrh, k))
            evidence = load(links, (EVIDENCE, rrh, k))
            weight = below(0.0, evidence, news_s, FADE_S)
            evidence = evidence * kept + weight
            store(links, (DEPTH, rrh, k), depth)
            store(links, (POWER, rrh, k), recent + (power - recent) / least(depth, _POWER_REPORTS))
            store(links, (MEAN, rrh, k), most(mean + (power - mean) * (weight / evidence), 0.0))
            store(links, (EVIDENCE, rrh, k), evidence)


@leaf
def _learn(history: Floats, head: int, edges: Ints, links: Floats, moments: Floats, pooled: Floats) -> None:
    """Add each full window to its link's moments, and to the `pooled` ones, where users weigh alike."""
    subbands, rrhs = history.shape[1], len(edges) - 1
    for i in range(_SPAN):
        for j in range(_SPAN):
            pooled[i, j] *= _FORGET
    for k in range(0, links.shape[2], WIDTH):
        total = filled(1e-300)
        for rrh in range(rrhs):
            power = load(links, (POWER, rrh, k)) * float(subbands * (edges[rrh + 1] - edges[rrh]))
            total += below(float(ORDER), load(links, (DEPTH, rrh, k)), power, 0.0)
        weight = 1.0 / total
        for rrh in range(rrhs):
            full = below(float(ORDER), load(links, (DEPTH, rrh, k)), 1.0, 0.0)
            kept = 1.0 - full * (1.0 - _FORGET)
            for i in range(_SPAN if summed(full) else 0):
                for j in range(i + 1):
                    real = imaginary = filled(0.0)
                    older, newer = (head + i) % _SPAN, (head + j) % _SPAN
                    for f in range(subbands):
                        for n in range(edges[rrh], edges[rrh + 1]):
                            a, b = load(history, (older, f, n, 0, k)), load(history, (older, f, n, 1, k))
                            c, d = load(history, (newer, f, n, 0, k)), load(history, (newer, f, n, 1, k))
                            real, imaginary = real + (a * c + b * d), imaginary + (a * d - b * c)
                    store(moments, (rrh, i, j, 0, k), load(moments, (rrh, i, j, 0, k)) * kept + real * full)
                    imaginary = load(moments, (rrh, i, j, 1, k)) * kept + imaginary * full
                    store(moments, (rrh, i, j, 1, k), imaginary)
                    pooled[i, j] += summed(real * full * weight)


@leaf
def _factor(
    moments: Floats, rrh: int, k: int, own: float, pooled: Floats, prior: Lanes, work: Floats
) -> None:
    """Factor own × the links' moments + prior × the pooled, with x_0 last and the diagonal inverted.

    The normal equations of all the orders are nested in that.
    """
    scale = 1.0 / (own * load(moments, (rrh, 0, 0, 0, k)) + prior * pooled[0, 0])
    for i in range(_SPAN):
        for j in range(i + 1):
            row, column = ((i + 1, j + 1) if i < ORDER else (j + 1, 0)) if j < ORDER else (0, 0)
            real = (own * load(moments, (rrh, row, column, 0, k)) + prior * pooled[row, column]) * scale
            imaginary = (-own if i == ORDER else own) * load(moments, (rrh, row, column, 1, k)) * scale
            for n in range(j):
                a, b = load(work, (i * _SPAN + n, 0, 0)), load(work, (i * _SPAN + n, 1, 0))
                c, d = load(work, (j * _SPAN + n, 0, 0)), load(work, (j * _SPAN + n, 1, 0))
                real, imaginary = real - (a * c + b * d), imaginary - (b * c - a * d)
            if j < i:
                store(work, (i * _SPAN + j, 0, 0), real * load(work, (j * _SPAN + j, 0, 0)))
                store(work, (i * _SPAN + j, 1, 0), imaginary * load(work, (j * _SPAN + j, 0, 0)))
            else:
                store(work, (i * _SPAN + i, 0, 0), 1.0 / root(most(real, 0.0) + 1e-9))


@leaf
def _fit(work: Floats, order: Lanes, enabled: bool) -> tuple[Lanes, Lanes]:
    """Write the taps. Return one step's error over the link's power, and their gain on estimation error."""
    left, amplified, order = filled(1.0), filled(0.0), order if enabled else filled(1.0)
    for i in range(ORDER - 1, -1, -1):
        real = below(float(i), order, load(work, (ORDER * _SPAN + i, 0, 0)), 0.0)
        imaginary = below(float(i), order, 0.0 - load(work, (ORDER * _SPAN + i, 1, 0)), 0.0)
        left -= real * real + imaginary * imaginary
        for n in range(i + 1, ORDER):
            a, b = load(work, (n * _SPAN + i, 0, 0)), load(work, (n * _SPAN + i, 1, 0))
            c, d = load(work, (_TAPS + n, 0, 0)), load(work, (_TAPS + n, 1, 0))
            real, imaginary = real - (a * c + b * d), imaginary - (a * d - b * c)
        pivot = load(work, (i * _SPAN + i, 0, 0))
        real, imaginary = real * pivot, imaginary * pivot
        store(work, (_TAPS + i, 0, 0), real)
        store(work, (_TAPS + i, 1, 0), imaginary)
        amplified += real * real + imaginary * imaginary
    if enabled:
        return most(left, 0.0), amplified
    real, imaginary, pivot = load(work, (_TAPS, 0, 0)), load(work, (_TAPS, 1, 0)), load(work, (0, 0, 0))
    held = ((1.0 - real) * (1.0 - real) + imaginary * imaginary) / (pivot * pivot)
    return most(left + held, 0.0), filled(1.0)


@leaf
def _filter(work: Floats, reach: float) -> None:
    """Write the weights of the samples in the forecast `reach` intervals on, the newest at _MIX + FURTHEST.

    That is whole steps forward, and a parabola through the last three. It is unrolled from the end.
    """
    steps = math.ceil(reach)
    back, first = reach - steps, _MIX + FURTHEST - steps
    bend = 0.5 * back * (back + 1.0)
    for at in range(_MIX, _ROOM):
        weight = (1.0 + back + bend, -back - 2.0 * bend, bend)[at - first] if 0 <= at - first < 3 else 0.0
        store(work, (at, 0, 0), filled(weight))
        store(work, (at, 1, 0), filled(0.0))
    for at in range(first, _MIX + FURTHEST):
        a, b = load(work, (at, 0, 0)), load(work, (at, 1, 0))
        for i in range(ORDER):
            c, d = load(work, (_TAPS + i, 0, 0)), load(work, (_TAPS + i, 1, 0))
            store(work, (at + 1 + i, 0, 0), load(work, (at + 1 + i, 0, 0)) + (a * c - b * d))
            store(work, (at + 1 + i, 1, 0), load(work, (at + 1 + i, 1, 0)) + (a * d + b * c))


@leaf
def _extrapolate(
    history: Floats, head: int, first: int, last: int, k: int, order: Lanes, work: Floats, channel: Complexes
) -> None:
    """Write the forecast of these users at the antennas from `first` to `last`, if they have two samples."""
    for f in range(len(channel)):
        for n in range(first, last):
            real = imaginary = filled(0.0)
            for i in range(ORDER):
                at = (head + i) % _SPAN
                a, b = load(history, (at, f, n, 0, k)), load(history, (at, f, n, 1, k))
                c, d = load(work, (_MIX + FURTHEST + i, 0, 0)), load(work, (_MIX + FURTHEST + i, 1, 0))
                real, imaginary = real + (a * c - b * d), imaginary + (a * d + b * c)
            for user in range(min(WIDTH, channel.shape[1] - k)):
                if lane(order, user) > 1.0:
                    channel[f, k + user, n] = complex(lane(real, user), lane(imaginary, user))


@leaf
def _predict(
    history: Floats, head: int, edges: Ints, links: Floats, moments: Floats, pooled: Floats, ahead: Floats,
    enabled: bool, work: Floats, channel: Complexes, quality: Floats,
) -> None:  # fmt: skip
    """Move `channel` on by `ahead` (L,) intervals, and write its `quality` (4, L, K).

    That holds `_fit`'s two figures for the order that the link has samples for, then for the full order.
    """
    highest = filled(float(ORDER))
    _factor(moments, int(np.intp(0)), int(np.intp(0)), 0.0, pooled, filled(1.0), work)
    usual = _fit(work, filled(1.0), enabled) + _fit(work, highest, enabled)
    for rrh in range(len(ahead)):
        for k in range(0, links.shape[2], WIDTH):
            order, figures = least(load(links, (DEPTH, rrh, k)), highest), usual
            if summed(order) > WIDTH:
                entries = len(channel) * (edges[rrh + 1] - edges[rrh])
                prior = most(load(links, (POWER, rrh, k)), 1e-290) * (
                    _POOLED_REPORTS * entries / pooled[0, 0]
                )
                _factor(moments, rrh, k, 1.0, pooled, prior, work)
                full = _fit(work, highest, enabled)
                figures = (full if summed(order) == ORDER * WIDTH else _fit(work, order, enabled)) + full
                if enabled:
                    _filter(work, min(ahead[rrh], FURTHEST))
                    _extrapolate(history, head, edges[rrh], edges[rrh + 1], k, order, work, channel)
            for row in range(4):
                store(quality, (row, rrh, k), figures[row])


@entry
def advance(
    history: Floats, head: int, edges: Ints, links: Floats, moments: Floats, pooled: Floats,
    measured_s: Floats, channel: Complexes, noise: Floats, state: Ints, age_s: Floats, time_s: float,
    elapsed_s: float, interval_s: float, intervals: int, learning: bool, delay_s: float, enabled: bool,
) -> tuple[int, Floats]:  # fmt: skip
    """Take in a `channel` (F, K, N) and overwrite it with the forecast for `delay_s` on.

    It comes `intervals` after the last, or 0 if off the beat. `noise` (K, L) is its error, or has no rows.
    Returns the new head, and (3, K, L): the error now, the error once every RRH has been awake for a while,
    and each link's power.
    """
    users, rrhs = channel.shape[1], len(age_s)
    quality, work = np.empty((4, rrhs, links.shape[2])), np.empty((_ROOM, 2, WIDTH))
    ahead, out, guess = np.empty(rrhs), np.empty((3, users, rrhs)), channel
    if intervals > 1:  # lost reports are filled in by prediction, or by a line until that has been learnt
        guess = channel.copy()
    for rrh in range(rrhs):
        ahead[rrh] = 1.0
    for lost in range(intervals - 1):
        if pooled[0, 0] > _LEARNT:
            _predict(history, head, edges, links, moments, pooled, ahead, enabled, work, guess, quality)
        head = (head + ORDER) % _SPAN
        _push(history, head, guess, 1.0 if pooled[0, 0] > _LEARNT else 1.0 / (intervals - lost))
    head, slack_s = (head + ORDER) % _SPAN, 0.5 * interval_s if intervals else 0.0
    _push(history, head, channel, 1.0)
    _measure(history, head, edges, links, measured_s, age_s, time_s, elapsed_s, slack_s)
    if learning:
        _learn(history, head, edges, links, moments, pooled)

    learnt = pooled[0, 0] > _LEARNT
    per_s = 1.0 / interval_s if learnt else 1.0
    for rrh in range(rrhs):
        ahead[rrh] = (delay_s + age_s[rrh]) * per_s
    if learnt:
        _predict(history, head, edges, links, moments, pooled, ahead, enabled, work, channel, quality)

    # Ageing grows with the square of the horizon; a weak link has its amplified estimation error instead.
    for rrh in range(rrhs):
        stale = state[rrh] == _ACTIVE and age_s[rrh] > 0.5 * interval_s
        for settled in range(2):
            horizon = (delay_s * per_s if settled and not stale else ahead[rrh]) ** 2
            for k in range(users):
                residual = (
                    quality[2 * settled, rrh, k] if learnt else 2.0 * (math.pi * _ASSUMED_DOPPLER_HZ) ** 2
                )
                gain = quality[2 * settled + 1, rrh, k] if learnt else 1.0
                floor = noise[k, rrh] * max(gain * min(horizon, 1.0), 1.0) if len(noise) else 0.0
                # A sleeper's one sample says less of its power to come than its mean does.
                power = links[MEAN if settled and links[DEPTH, rrh, k] < 2.0 else POWER, rrh, k]
                error = min(residual * horizon, 1.0) * power
                if floor and links[DEPTH, rrh, k] > ORDER and error < 0.25 * noise[k, rrh]:
                    floor = noise[k, rrh]  # too smooth to be noise: it is variation within a subband
                out[settled, k, rrh], out[2, k, rrh] = max(error, floor), links[POWER, rrh, k]
    return head, out
