"""Tells a new sample of a link from a repeated one, and keeps it with the time at which it was measured."""

import math
from typing import NamedTuple

from controller.loop.forecast.access import distance, energy, entries, get, get_pair, put, put_pair
from controller.loop.forecast.state import SPAN, Block, Record, Workspace
from controller.solver.linalg.jit import leaf
from controller.solver.linalg.lanes import Lanes, below, filled, least, most, summed
from protocol.messages import Complexes, Floats, Ints, RrhState

ACTIVE = RrhState.ACTIVE.value
_ROUNDING = 1e-6  # of a power: single precision and a new phase change it by less
_SAME_TIME_S = 1e-7
_LONGEST_REPEAT_S = 0.1  # a noisy estimate that stands still for longer is taken to be a still channel
_RECENT_S = 0.045  # the memory of a link's recent power
_MEAN_RADIANS = 180.0  # of fading: the memory of its mean power, which is about sixty fades
# Samples are averaged where they are closer than this share of a radian and of the delay, so that the few
# that are kept reach far enough back.
_CLOSE = 0.5
_FIRST_NOISE = 1e-3


class Csi(NamedTuple):
    """What a report says of the channel."""

    channel: Complexes  # (F, K, N)
    error: Floats  # (K, L), or no rows
    noise_w: Floats  # (K,)
    user_age_s: Floats  # (K,), or empty
    excess_db: Floats  # (K,), each user's measured SINR over its target; or empty
    rrh_age_s: Floats  # (L,)
    state: Ints  # (L,)
    time_s: float
    delay_s: float
    elapsed_s: float  # since the last report


@leaf
def _gather(csi: Csi, block: Block, space: Workspace) -> None:
    """Copy the block's rows of the report into lanes. An empty lane gets zeros."""
    subbands, ages_s = len(csi.channel), space.scratch.vector[0]
    for e in range(len(space.arrival) if block.rows[-1] < 0 else 0):
        put_pair(space.arrival, e, filled(0.0), filled(0.0))
    for k, row in enumerate(block.rows):
        if row < 0:
            break
        ages_s[k] = csi.user_age_s[row] if len(csi.user_age_s) else 0.0
        for f in range(subbands):
            for a, value in enumerate(csi.channel[f, row]):
                space.arrival[a * subbands + f, 0, k] = value.real
                space.arrival[a * subbands + f, 1, k] = value.imag
        for rrh, link in enumerate(block.links):
            link.stated_error[k] = csi.error[row, rrh] if len(csi.error) else 0.0
    for rrh, link in enumerate(block.links):
        link_entries = entries(space, rrh)
        put(link.arrival_power, energy(space.arrival, link_entries) * (1.0 / len(link_entries)))
        put(link.arrival_s, csi.time_s - most(get(ages_s), csi.rrh_age_s[rrh]))


@leaf
def _has_changed(link: Record) -> Lanes:
    now, before = get(link.arrival_power), get(link.newest_power)
    return below(_ROUNDING * before, most(now - before, before - now), 1.0, 0.0)


@leaf
def forget(link: Record, where: Lanes) -> None:
    """Start the link's history with its arrival, in the lanes `where` is 1."""
    for i in range(SPAN):
        put(link.count[i], get(link.count[i]) * (1.0 - where))
        put(link.time_s[i], below(0.5, where, get(link.arrival_s), get(link.time_s[i])))
    put(link.evidence, get(link.evidence) * (1.0 - where))
    put(link.run, below(0.5, where, get(link.fresh), get(link.run)))


@leaf
def receive(csi: Csi, block: Block, space: Workspace) -> Lanes:
    """Mark the links that the report has a new sample of, and return 1 for each user who has any.

    CSI that has changed is new. CSI that has not is new if its age says so, and its RRH has sounded since
    the last report. But a noisy estimate that stands still on all links is a repeat, whatever its age.
    """
    _gather(csi, block, space)
    user, changed, noisy, sounded = block.user, filled(0.0), filled(0.0), filled(0.0)
    for link in block.links:
        changed, noisy = most(changed, _has_changed(link)), most(noisy, get(link.stated_error))
    repeat = below(1.5, get(user.changes), below(0.0, noisy * csi.delay_s, 1.0 - changed, 0.0), 0.0)
    repeat = below(csi.time_s - get(user.sampled_s), _LONGEST_REPEAT_S, repeat, 0.0)
    for rrh, link in enumerate(block.links):
        has_sounded = csi.time_s - csi.rrh_age_s[rrh] - space.rrh_sampled_s[rrh] > 0.5 * csi.elapsed_s
        gap_s, known = get(link.arrival_s) - get(link.time_s[0]), get(link.newest_power)
        fresh = most(
            _has_changed(link),
            below(0.5 * csi.elapsed_s, gap_s, 1.0 - repeat if has_sounded else filled(0.0), 0.0),
        )
        fresh = fresh if csi.elapsed_s > 0.0 else filled(1.0)  # where time stands still, each report is new
        # A sample that is no later than the last, or that follows silence, starts the history afresh.
        afresh = below(0.0, known, below(_SAME_TIME_S, gap_s, 0.0, fresh), 1.0)
        fresh = below(0.0, get(link.arrival_power) + known, fresh, 0.0)
        put(link.fresh, fresh)
        put(link.run, get(link.run) + fresh)
        if summed(afresh):
            forget(link, afresh)
        put(link.run, get(link.run) * (1.0 * (csi.state[rrh] == ACTIVE)))
        sounded = most(sounded, fresh)
    put(user.changes, get(user.changes) + changed)
    put(user.samples, get(user.samples) + sounded)
    put(user.sampled_s, below(0.5, sounded, filled(csi.time_s), get(user.sampled_s)))
    return sounded


@leaf
def _track_power(link: Record, doppler: Lanes) -> None:
    """Take the arrival into the link's means. Samples within one fade count as one."""
    fresh, power, known = get(link.fresh), get(link.arrival_power), get(link.count[0])
    gap_s = below(0.5, known, (get(link.arrival_s) - get(link.time_s[0])) * fresh, fresh * 1e9)
    weight = least(gap_s * doppler * (1.0 / math.pi), 1.0)
    evidence = get(link.evidence) / (1.0 + gap_s * doppler * (1.0 / _MEAN_RADIANS)) + weight
    mean, recent = get(link.mean_power), get(link.recent_power)
    put(link.evidence, evidence)
    put(link.mean_power, most(mean + (power - mean) * (weight / (evidence + 1e-290)), 0.0))
    share = most(gap_s / (gap_s + _RECENT_S), fresh / most(get(link.run), 1.0))
    put(link.recent_power, most(recent + (power - recent) * share, 0.0))
    put(link.newest_power, below(0.5, fresh, power, get(link.newest_power)))
    put(link.noise, below(0.5, known, get(link.noise), _FIRST_NOISE))


@leaf
def keep(block: Block, space: Workspace, rrh: int, delay_s: float) -> None:
    """Make the arrival the newest sample, where it is fresh. The one that it displaces may be averaged in."""
    link, history, doppler = block.links[rrh], block.history, get(block.user.doppler)
    _track_power(link, doppler)
    fresh, newest, second = get(link.fresh), get(link.count[0]), get(link.count[1])
    close_s = least(1.0 / doppler, delay_s) * _CLOSE
    merge = below(get(link.time_s[1]) - get(link.time_s[2]), close_s, fresh, 0.0)
    merge = below(0.5, get(link.count[2]), merge, 0.0)
    for i in range(SPAN - 1, 0, -1):
        # Each slot moves this share of the way to the one before it.
        share = fresh - merge + (merge / (second + 1.0) if i == 1 else filled(0.0))
        time_s = get(link.time_s[i])
        put(link.time_s[i], time_s + (get(link.time_s[i - 1]) - time_s) * share)
        put(link.count[i], below(0.5, fresh - merge, get(link.count[i - 1]), get(link.count[i])))
        for e in entries(space, rrh):
            (a, b), (c, d) = get_pair(history[i], e), get_pair(history[i - 1], e)
            put_pair(history[i], e, a + (c - a) * share, b + (d - b) * share)
    put(link.count[1], get(link.count[1]) + merge)
    put(link.count[0], most(newest, fresh))
    put(link.time_s[0], below(0.5, fresh, get(link.arrival_s), get(link.time_s[0])))
    moved = distance(history[0], space.arrival, entries(space, rrh))
    for e in entries(space, rrh):
        (a, b), (c, d) = get_pair(history[0], e), get_pair(space.arrival, e)
        put_pair(history[0], e, below(0.5, fresh, c, a), below(0.5, fresh, d, b))
    still = below(moved, _ROUNDING * _ROUNDING * get(link.arrival_power), newest, 0.0)
    put(link.still, below(0.5, fresh, still, get(link.still)))
