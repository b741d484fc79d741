"""The compiled linear predictor of each link, a user and an RRH.

Users sit in blocks of WIDTH, who share the lanes: `seats` (B, WIDTH) holds each one's row, or −1. Every array
of state starts with the blocks and ends in the lanes, and an axis of 2 holds real and imaginary parts.
`history` (B, ORDER + 1, N × F, 2, ·) is a ring whose newest sample is at `head`. A link's `moments`
(B, L, MOMENTS, 2, ·) are the running sums of conj(x_i) x_j over its antennas and subbands, for the samples
x_0 to x_ORDER: subbands share a Doppler spectrum, and so the taps. Those are complex, so that they follow the
shift of a strong path.
"""

import math

import numpy as np

from controller.solver.downlink import divide_by_noise
from controller.solver.linalg.jit import entry, leaf
from controller.solver.linalg.lanes import (
    WIDTH,
    Lanes,
    below,
    empty,
    filled,
    lane,
    least,
    load,
    most,
    root,
    store,
    summed,
)
from protocol.messages import Complexes, Floats, Ints

ORDER = 8
FURTHEST = 4  # report intervals; nothing is predicted further

# The rows of `links` (B, L, ROWS, ·).
DEPTH = 0  # how many evenly spaced samples the link has
POWER = 1  # its mean |h|² over about _POWER_REPORTS of them
MEAN, EVIDENCE = 2, 3  # its mean |h|² over the fading, and the seconds of samples behind that
_FITTED = 4  # and on: its taps, real and imaginary in turn, then `_fit`'s two figures
ROWS = _FITTED + 2 * ORDER + 2

SPAN = ORDER + 1
MOMENTS = SPAN * (SPAN + 1) // 2  # the lower triangle, row by row

_FORGET = 0.995  # per report
_POOLED_REPORTS = 10.0  # what the network's average counts for beside a link's own samples
_POWER_REPORTS = 10.0
_MEAN_S, FADE_S = 2.0, 0.05  # the mean's memory, and the time in which a walker's fading is new
_ASSUMED_DOPPLER_HZ = 10.0  # walking pace at 3.5 GHz, until there are samples to go by
_LEARNT = 1e-6
_MATURE, _REFIT = 3.0 * ORDER, 4  # after so many samples the taps move slowly, and are fitted every so many
_ACTIVE = 0

# The rows of `work` (_ROOM, 2, WIDTH): the factor of the moments, the taps, and the weights of the samples.
_TAPS = SPAN * SPAN
_MIX = _TAPS + ORDER
_ROOM = _MIX + FURTHEST + SPAN


@leaf
def _behind(head: int, age: int) -> int:
    return head + age if head + age < SPAN else head + age - SPAN


@leaf
def _push(history: Floats, head: int, seats: Ints, channel: Complexes, share: float) -> None:
    """Write the sample at `head`: this `share` of the way from the one before it to `channel`."""
    subbands = len(channel)
    for b in range(len(seats)):
        sample = history[b, head]
        for seat in range(WIDTH):
            for f in range(subbands if seats[b, seat] >= 0 else 0):
                for a, value in enumerate(channel[f, seats[b, seat]]):
                    sample[a * subbands + f, 0, seat] = value.real
                    sample[a * subbands + f, 1, seat] = value.imag
        for e in range(len(sample) if share < 1.0 else 0):
            for part in range(2):
                before = load(history, (b, (head + 1) % SPAN, e, part, 0))
                store(sample, (e, part, 0), before + (load(sample, (e, part, 0)) - before) * share)


@leaf
def _measure(
    history: Floats, head: int, edges: Ints, links: Floats, measured_s: Floats, age_s: Floats,
    time_s: float, elapsed_s: float, slack_s: float,
) -> None:  # fmt: skip
    """Count the newest sample. An RRH's is fresh if it follows its last by `elapsed_s`, within `slack_s`."""
    for rrh in range(len(age_s)):
        since_s = time_s - age_s[rrh] - measured_s[rrh]
        fresh, measured_s[rrh] = 1.0 * (abs(since_s - elapsed_s) < slack_s), time_s - age_s[rrh]
        news_s = min(since_s, FADE_S) if since_s > 1e-6 else 0.0
        kept = math.exp(-since_s / _MEAN_S) if since_s > 0.0 else 1.0
        for b in range(len(links)):
            power, link = filled(0.0), links[b, rrh]
            for e in range(edges[rrh], edges[rrh + 1]):
                real, imaginary = load(history, (b, head, e, 0, 0)), load(history, (b, head, e, 1, 0))
                power += real * real + imaginary * imaginary
            power, depth = power * (1.0 / (edges[rrh + 1] - edges[rrh])), load(link, (DEPTH, 0)) * fresh + 1.0
            recent, mean, evidence = load(link, (POWER, 0)), load(link, (MEAN, 0)), load(link, (EVIDENCE, 0))
            weight = below(0.0, evidence, news_s, FADE_S)
            evidence = evidence * kept + weight
            store(link, (DEPTH, 0), depth)
            store(link, (POWER, 0), recent + (power - recent) / least(depth, _POWER_REPORTS))
            store(link, (MEAN, 0), most(mean + (power - mean) * (weight / evidence), 0.0))
            store(link, (EVIDENCE, 0), evidence)


@leaf
def _learn(
    history: Floats, head: int, edges: Ints, links: Floats, moments: Floats, pooled: Floats, work: Floats
) -> None:
    """Add each full window to its link's moments, and to the `pooled` ones, where users weigh alike."""
    for at in range(MOMENTS):
        store(work, (at, 0, 0), filled(0.0))
    for b in range(len(links)):
        total = filled(1e-300)
        for rrh in range(len(edges) - 1):
            power = load(links, (b, rrh, POWER, 0)) * float(edges[rrh + 1] - edges[rrh])
            total += below(float(ORDER), load(links, (b, rrh, DEPTH, 0)), power, 0.0)
        for rrh in range(len(edges) - 1):
            full = below(float(ORDER), load(links, (b, rrh, DEPTH, 0)), 1.0, 0.0)
            if not summed(full):
                continue
            kept, weight, own, at = 1.0 - full * (1.0 - _FORGET), full / total, moments[b, rrh], 0
            for i in range(SPAN):
                older = history[b, _behind(head, i)]
                for j in range(i + 1):
                    real = imaginary = filled(0.0)
                    newer = history[b, _behind(head, j)]
                    for e in range(edges[rrh], edges[rrh + 1]):
                        p, q = load(older, (e, 0, 0)), load(older, (e, 1, 0))
                        x, y = load(newer, (e, 0, 0)), load(newer, (e, 1, 0))
                        real, imaginary = real + (p * x + q * y), imaginary + (p * y - q * x)
                    store(own, (at, 0, 0), load(own, (at, 0, 0)) * kept + real * full)
                    store(own, (at, 1, 0), load(own, (at, 1, 0)) * kept + imaginary * full)
                    store(work, (at, 0, 0), load(work, (at, 0, 0)) + real * weight)
                    at += 1
    for at in range(MOMENTS):
        pooled[at] = pooled[at] * _FORGET + summed(load(work, (at, 0, 0)))


@leaf
def _factor(moments: Floats, own: float, pooled: Floats, prior: Lanes, work: Floats) -> None:
    """Factor own × the links' moments + prior × the pooled, with x_0 last and the diagonal inverted.

    The normal equations of all the orders are nested in that.
    """
    scale = 1.0 / (own * load(moments, (0, 0, 0)) + prior * pooled[0])
    for i in range(SPAN):
        for j in range(i + 1):
            row, column = ((i + 1, j + 1) if i < ORDER else (j + 1, 0)) if j < ORDER else (0, 0)
            at = row * (row + 1) // 2 + column
            real = (own * load(moments, (at, 0, 0)) + prior * pooled[at]) * scale
            imaginary = (-own if i == ORDER else own) * load(moments, (at, 1, 0)) * scale
            for n in range(j):
                a, b = load(work, (i * SPAN + n, 0, 0)), load(work, (i * SPAN + n, 1, 0))
                c, d = load(work, (j * SPAN + n, 0, 0)), load(work, (j * SPAN + n, 1, 0))
                real, imaginary = real - (a * c + b * d), imaginary - (b * c - a * d)
            if j < i:
                store(work, (i * SPAN + j, 0, 0), real * load(work, (j * SPAN + j, 0, 0)))
                store(work, (i * SPAN + j, 1, 0), imaginary * load(work, (j * SPAN + j, 0, 0)))
            else:
                store(work, (i * SPAN + i, 0, 0), 1.0 / root(most(real, 0.0) + 1e-9))


@leaf
def _fit(work: Floats, order: Lanes, enabled: bool) -> tuple[Lanes, Lanes]:
    """Write the taps. Return one step's error over the link's power, and their gain on estimation error."""
    left, amplified, order = filled(1.0), filled(0.0), order if enabled else filled(1.0)
    for i in range(ORDER - 1, -1, -1):
        real = below(float(i), order, load(work, (ORDER * SPAN + i, 0, 0)), 0.0)
        imaginary = below(float(i), order, 0.0 - load(work, (ORDER * SPAN + i, 1, 0)), 0.0)
        left -= real * real + imaginary * imaginary
        for n in range(i + 1, ORDER):
            a, b = load(work, (n * SPAN + i, 0, 0)), load(work, (n * SPAN + i, 1, 0))
            c, d = load(work, (_TAPS + n, 0, 0)), load(work, (_TAPS + n, 1, 0))
            real, imaginary = real - (a * c + b * d), imaginary - (a * d - b * c)
        pivot = load(work, (i * SPAN + i, 0, 0))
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
def _keep_fit(figures: tuple[Lanes, Lanes], work: Floats, link: Floats) -> None:
    for i in range(2 * ORDER):
        store(link, (_FITTED + i, 0), load(work, (_TAPS + i // 2, i % 2, 0)))
    store(link, (ROWS - 2, 0), figures[0])
    store(link, (ROWS - 1, 0), figures[1])


@leaf
def _recall_fit(link: Floats, work: Floats) -> tuple[Lanes, Lanes]:
    for i in range(2 * ORDER):
        store(work, (_TAPS + i // 2, i % 2, 0), load(link, (_FITTED + i, 0)))
    return load(link, (ROWS - 2, 0)), load(link, (ROWS - 1, 0))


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
    history: Floats, head: int, first: int, last: int, seats: Ints, order: Lanes, work: Floats,
    channel: Complexes,
) -> None:  # fmt: skip
    """Write a block's forecast at the antennas from `first` to `last`, for its users with two samples."""
    for n in range(first, last):
        for f in range(len(channel)):
            real = imaginary = filled(0.0)
            for i in range(ORDER):
                sample = history[_behind(head, i), n * len(channel) + f]
                a, b = load(sample, (0, 0)), load(sample, (1, 0))
                c, d = load(work, (_MIX + FURTHEST + i, 0, 0)), load(work, (_MIX + FURTHEST + i, 1, 0))
                real, imaginary = real + (a * c - b * d), imaginary + (a * d + b * c)
            for seat in range(WIDTH):
                if seats[seat] >= 0 and lane(order, seat) > 1.0:
                    channel[f, seats[seat], n] = complex(lane(real, seat), lane(imaginary, seat))


@leaf
def _predict(
    history: Floats, head: int, seats: Ints, edges: Ints, links: Floats, moments: Floats, pooled: Floats,
    ahead: Floats, enabled: bool, work: Floats, channel: Complexes, quality: Floats,
) -> None:  # fmt: skip
    """Move `channel` on by `ahead` (L,) intervals, and write its `quality` (B, L, 4, ·).

    That holds `_fit`'s two figures for the order that the link has samples for, then for the full order.
    """
    highest, subbands = filled(float(ORDER)), len(channel)
    _factor(moments[0, 0], 0.0, pooled, filled(1.0), work)
    usual = _fit(work, filled(1.0), enabled) + _fit(work, highest, enabled)
    for b in range(len(seats)):
        for rrh in range(len(ahead)):
            link, figures = links[b, rrh], usual
            depth = load(link, (DEPTH, 0))
            order = least(depth, highest)
            if summed(order) > WIDTH:
                if summed(below(depth, _MATURE, 1.0, 0.0)) or (int(link[DEPTH, 0]) + rrh) % _REFIT == 0:
                    reports = _POOLED_REPORTS * (edges[rrh + 1] - edges[rrh]) / pooled[0]
                    _factor(
                        moments[b, rrh], 1.0, pooled, most(load(link, (POWER, 0)), 1e-290) * reports, work
                    )
                    _keep_fit(_fit(work, highest, enabled), work, link)
                full = _recall_fit(link, work)
                figures = (full if summed(order) == ORDER * WIDTH else _fit(work, order, enabled)) + full
                if enabled:
                    _filter(work, min(ahead[rrh], FURTHEST))
                    first, last = edges[rrh] // subbands, edges[rrh + 1] // subbands
                    _extrapolate(history[b], head, first, last, seats[b], order, work, channel)
            for row in range(4):
                store(quality, (b, rrh, row, 0), figures[row])


@leaf
def _judge(
    seats: Ints, links: Floats, quality: Floats, learnt: bool, horizons: Floats, noise: Floats,
    noise_w: Floats, work: Floats, out: Floats,
) -> None:  # fmt: skip
    """Write `advance`'s figures. `horizons` (2, L) are how far each forecast reaches, now and once settled.

    Ageing grows with the square of the horizon; a weak link has its amplified estimation error instead.
    """
    assumed = filled(2.0 * (math.pi * _ASSUMED_DOPPLER_HZ) ** 2)
    for b in range(len(seats)):
        for seat in range(WIDTH):
            work[4, 0, seat], work[4, 1, seat] = 0.0, 1.0 / noise_w[seats[b, seat]]
        for rrh in range(links.shape[1]):
            for seat in range(WIDTH if len(noise) else 0):
                work[4, 0, seat] = noise[seats[b, seat], rrh]
            link, stated, scale = links[b, rrh], load(work, (4, 0, 0)), load(work, (4, 1, 0))
            depth, recent, mean = load(link, (DEPTH, 0)), load(link, (POWER, 0)), load(link, (MEAN, 0))
            for settled in range(2):
                horizon = horizons[settled, rrh] ** 2
                residual = load(quality, (b, rrh, 2 * settled, 0)) if learnt else assumed
                gain = load(quality, (b, rrh, 2 * settled + 1, 0)) if learnt else filled(1.0)
                # A sleeper's one sample says less of its power to come than its mean does.
                error = least(residual * horizon, 1.0) * (
                    below(depth, 2.0, mean, recent) if settled else recent
                )
                floor = stated * most(gain * min(horizon, 1.0), 1.0)
                # An error too smooth to be noise is variation within a subband, and is not amplified.
                floor = below(float(ORDER), depth, below(error, 0.25 * stated, stated, floor), floor)
                store(work, (settled, 0, 0), most(floor, error) * scale)
            store(work, (2, 0, 0), recent * scale)
            store(work, (3, 0, 0), mean * scale)
            for seat in range(WIDTH):
                for row in range(4 if seats[b, seat] >= 0 else 0):
                    out[row, seats[b, seat], rrh] = work[row, 0, seat]


@entry
def advance(
    history: Floats, head: int, seats: Ints, edges: Ints, links: Floats, moments: Floats, pooled: Floats,
    measured_s: Floats, channel: Complexes, noise: Floats, noise_w: Floats, state: Ints, age_s: Floats,
    time_s: float, elapsed_s: float, interval_s: float, intervals: int, learning: bool, delay_s: float,
    enabled: bool, out: Floats,
) -> int:  # fmt: skip
    """Take in a `channel` (F, K, N) and overwrite it with the forecast for `delay_s` on, over `noise_w`.

    It comes `intervals` after the last, or 0 if off the beat. `noise` (K, L) is its error, or has no rows.
    `edges` (L + 1,) part the history's entries by RRH. Returns the new head.
    A `Forecast`'s figures go to `out` (4, K, L).
    """
    rrhs = len(age_s)
    quality, horizons = np.empty((len(seats), rrhs, 4, WIDTH)), np.empty((2, rrhs))
    work = empty((_ROOM, 2, WIDTH))
    ahead, guess = horizons[0], channel
    if intervals > 1:  # lost reports are filled in by prediction, or by a line until that has been learnt
        guess = channel.copy()
    for rrh in range(rrhs):
        ahead[rrh] = 1.0
    for lost in range(intervals - 1):
        if pooled[0] > _LEARNT:
            _predict(
                history, head, seats, edges, links, moments, pooled, ahead, enabled, work, guess, quality
            )
        head = (head + ORDER) % SPAN
        _push(history, head, seats, guess, 1.0 if pooled[0] > _LEARNT else 1.0 / (intervals - lost))
    head, slack_s = (head + ORDER) % SPAN, 0.5 * interval_s if intervals else 0.0
    _push(history, head, seats, channel, 1.0)
    _measure(history, head, edges, links, measured_s, age_s, time_s, elapsed_s, slack_s)
    if learning:
        _learn(history, head, edges, links, moments, pooled, work)

    learnt = pooled[0] > _LEARNT
    per_s = 1.0 / interval_s if learnt else 1.0
    for rrh in range(rrhs):
        stale = state[rrh] == _ACTIVE and age_s[rrh] > 0.5 * interval_s
        ahead[rrh] = (delay_s + age_s[rrh]) * per_s
        horizons[1, rrh] = ahead[rrh] if stale else delay_s * per_s
    if learnt:
        _predict(history, head, seats, edges, links, moments, pooled, ahead, enabled, work, channel, quality)
    _judge(seats, links, quality, learnt, horizons, noise, noise_w, work, out)
    divide_by_noise(channel, noise_w)
    return head
