"""How fast each user's channel changes, as the largest Doppler shift ω of Jakes' model.

Two samples τ apart differ by D = 1 − J0(ωτ) of their power, plus what noise adds at any τ. Each user keeps
running sums of the misfit of that formula for a range of ω, and takes the best. No two τ need be alike.

Samples that are too far apart show only that ω is at least so much: a car sounded every 20 ms looks like a
runner. What the user then measures on air tells the two apart.
"""

import math

import numpy as np

from controller.loop.forecast.access import distance, energy, entries, get
from controller.loop.forecast.state import DOPPLERS, ORDER, PACE, SPAN, Block, Record, Workspace
from controller.solver.linalg.jit import inline, leaf
from controller.solver.linalg.lanes import WIDTH, Lanes, below, filled, lane, least, summed
from protocol.messages import Floats

WALKING = 2 * math.pi * 10.0  # rad/s: 3 km/h at 3.5 GHz, which is assumed until there are samples
_CANDIDATES = (2.0 * 1.17 ** np.arange(DOPPLERS)).round(3)  # rad/s
_LAGS = (1, 2, 4, SPAN - 1)  # in samples
_NOISE_SHARE = 0.9  # of a misfit that noise would explain. The rest breaks a tie in favour of motion.
_RESOLVED = 3.9  # ω times the gap between samples: faster fading than this looks no different
_MOST_NOISE = 0.2  # of the power: more is put down to motion

# From these radians between samples, a user may be faster than they show. A line of sight only turns, and may
# turn many times unseen, so after a miss this deep any user may be.
_MAYBE_FASTER, _DEEP_MISS_DB = 1.45, -2.0
# Each such miss doubles its speed, up to so many times the shown one or a walker's. Other measurements bring
# it back, to rest at this share of misses.
_MOST_FASTER, _MISSES = 10.0, 0.01

_TABLE_STEP, _TABLE_END, _TAPER = 1 / 32, 64.0, 20.0
# The table errs by up to 1e-6. With less noise than this, a matrix of its values need not be definite.
LEAST_NOISE = 1e-5


def _tabulate() -> Floats:
    """Return a parabola for each step of J0(x) exp(−(x / _TAPER)²). No real path keeps J0's long tail."""
    x = np.arange(-1, _TABLE_END / _TABLE_STEP + 2) * _TABLE_STEP
    directions = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    y = np.cos(x[:, None] * directions).mean(1) * np.exp(-((x / _TAPER) ** 2))
    y = y.round(9)  # so that every CPU has the same table
    return np.stack([y[1:-1], (y[2:] - y[:-2]) / 2, (y[2:] + y[:-2]) / 2 - y[1:-1]], axis=1)


_TABLE = _tabulate()


@inline
def jakes(angle: float) -> float:
    """Return the fading's correlation over a time τ, given ωτ."""
    place = (abs(angle) if abs(angle) < _TABLE_END else _TABLE_END) * (1.0 / _TABLE_STEP)
    at = np.uintp(place + 0.5)
    rest = place - at
    return _TABLE[at, 0] + rest * (_TABLE[at, 1] + rest * _TABLE[at, 2])


@leaf
def correlation(angles: Lanes, scratch: Record) -> Lanes:
    """Return `jakes` in each lane."""
    values = scratch.square[0, 0, 0]
    for k in range(WIDTH):
        values[k] = jakes(lane(angles, k))
    return get(values)


@leaf
def _difference(block: Block, space: Workspace, lag: int) -> tuple[Lanes, Lanes]:
    """Return D between the newest samples and those `lag` before, and their τ. Both are NaN where none is.

    Links count alike unless they are noisy. Those whose samples are further apart than the rest are left out.
    """
    shortest, newest, older = filled(math.inf), block.history[0], block.history[lag]
    for link in block.links:
        apart_s = get(link.time_s[0]) - get(link.time_s[lag])
        shortest = below(0.5, get(link.fresh) * get(link.count[lag]), least(apart_s, shortest), shortest)
    moved = whole = lag_s = filled(0.0)
    for rrh, link in enumerate(block.links):
        apart_s, link_entries = get(link.time_s[0]) - get(link.time_s[lag]), entries(space, rrh)
        counts = below(0.5, get(link.fresh) * get(link.count[lag]), 1.0, 0.0)
        counts = below(apart_s, 1.3 * shortest, counts, 0.0)
        if summed(counts):
            weight = counts / (get(link.mean_power) + 10.0 * get(link.stated_error) + 1e-290)
            power = weight * (energy(newest, link_entries) + energy(older, link_entries))
            moved += weight * distance(newest, older, link_entries)
            whole, lag_s = whole + power, lag_s + power * apart_s
    return moved / whole, lag_s / whole


@leaf
def _best(user: Record, k: int, prior: float, gap_s: float) -> float:
    """Return the speed that fits a user's sums best."""
    best, least_misfit, weight = prior, math.inf, user.lag_weight[k]
    for at in range(DOPPLERS):
        total = user.misfit[at, k]
        noise = min(_NOISE_SHARE * max(total, 0.0) / weight, _MOST_NOISE)
        misfit = user.squared_misfit[at, k] - noise * (2.0 * total - noise * weight)
        if misfit < least_misfit and (at == 0 or _CANDIDATES[at] * gap_s < _RESOLVED):
            best, least_misfit = _CANDIDATES[at], misfit
    return best


@leaf
def measure(block: Block, space: Workspace, sounded: Lanes) -> None:
    """Bring the speed of the users who were `sounded` up to date with their newest samples."""
    user, prior, due = block.user, space.prior, space.scratch.vector[0]
    for k in range(WIDTH):
        samples = int(user.samples[k])
        due[k] = lane(sounded, k) * (samples <= SPAN or samples % ORDER == 0)
    if not summed(get(due)):
        return
    gaps_s = filled(0.0)
    for lag in _LAGS:
        differences, lags_s = _difference(block, space, lag)
        gaps_s = lags_s if lag == 1 else gaps_s
        for k in range(WIDTH):
            difference, lag_s, kept = lane(differences, k), lane(lags_s, k), 1.0 - PACE if lag == 1 else 1.0
            if due[k] and difference >= 0.0:
                user.lag_weight[k] = kept * user.lag_weight[k] + 1.0 / lag
                for at in range(DOPPLERS):
                    misfit = difference - 1.0 + jakes(_CANDIDATES[at] * lag_s)
                    user.misfit[at, k] = kept * user.misfit[at, k] + misfit / lag
                    user.squared_misfit[at, k] = kept * user.squared_misfit[at, k] + misfit**2 / lag
    for k in range(WIDTH):
        if due[k] and lane(gaps_s, k) > 0.0:
            shown = _best(user, k, prior.doppler, lane(gaps_s, k))
            user.shown_doppler[k], user.radians[k] = shown, shown * lane(gaps_s, k)
            prior.measured += 1.0
            prior.doppler *= (shown / prior.doppler) ** max(1.0 / prior.measured, PACE)


@leaf
def correct(block: Block, excess_db: Floats) -> None:
    """Set each user's speed from what its samples show, and from its SINR over its target, (K,) or empty."""
    user = block.user
    for k, row in enumerate(block.rows):
        shown = user.shown_doppler[k]
        if row >= 0 and shown:
            excess = excess_db[row] if len(excess_db) else math.nan
            missed = excess < (0.0 if user.radians[k] > _MAYBE_FASTER else _DEEP_MISS_DB)
            aliasing = max(user.aliasing[k], 1.0) * (2.0 if missed else 1.0 - _MISSES)
            user.aliasing[k] = min(max(aliasing, 1.0), _MOST_FASTER * max(WALKING / shown, 1.0))
            user.doppler[k] = shown * user.aliasing[k]
