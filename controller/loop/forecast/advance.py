"""One report through the forecast, a block of users at a time."""

from typing import Any, NamedTuple

import numpy as np

from controller.loop.forecast import doppler, phase, samples, taps, wiener
from controller.loop.forecast.calibration import calibrate
from controller.loop.forecast.samples import ACTIVE, Csi
from controller.loop.forecast.state import ORDER, Block, Record, Room, get, get_pair, put, put_pair
from controller.solver.linalg.jit import brief, leaf
from controller.solver.linalg.lanes import (
    WIDTH,
    Lanes,
    below,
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

# After so many samples a link's taps move slowly. They then learn from every so many, and are fitted at
# every so many. Jakes' model moves more slowly still.
_MATURE, _RELEARN, _REFIT = 3.0 * ORDER, 2, 4
_NOISE_GAIN = 2.0  # a forecast's error, over the estimation error that causes it
# Over a span T, fading strays from its mean by (ωT)² / 24 of its power. A little of that is a phase that a
# user's strong links share, which does no harm.
_SWING = 0.8 / 24
_USUAL_STEP = 0.05


class Memory(NamedTuple):
    """A network's `Block`s, each array with the blocks first, and what they share."""

    rows: Ints
    users: Record
    links: Record
    history: Floats
    steps: Floats
    turn: Floats
    usual: Record  # (1,)
    rrh_sampled_s: Floats  # (L,), when each RRH's CSI was measured, as of the last report


class Outcome(NamedTuple):
    """The arrays of a `Forecast`."""

    channel: Complexes
    figures: Floats  # (4, K, L): its error, settled error, power and mean power
    doppler: Floats


@leaf
def _welcome(block: Block, csi: Csi, usual: Record) -> None:
    """Start newcomers at the usual speed, and unturned."""
    known = get(block.user.doppler)
    put(block.user.doppler, below(0.0, known, known, usual.doppler))
    put(block.user.flattery, below(0.0, known, get(block.user.flattery), 1.0))
    for f in range(len(block.turn)):
        real, imaginary = get_pair(block.turn, f)
        put_pair(block.turn, f, below(0.0, known, real, 1.0), imaginary)


@leaf
def _expect(block: Block, room: Room) -> None:
    """Forecast what has arrived, for each link that is fresh or that repeats a fresh one's sounding."""
    newest_s = filled(-1e300)
    for link in block.links:
        newest_s = below(0.5, get(link.fresh), most(newest_s, get(link.arrival_s)), newest_s)
    for rrh, link in enumerate(block.links):
        sampled_s, known = load(link.time_s, (0, 0)), least(load(link.count, (0, 0)), 1.0)
        same = below(newest_s - 1e-6, sampled_s, below(-1e300, newest_s, 1.0, 0.0), 0.0)
        wanted, error = most(get(link.fresh), same) * known, filled(0.0)
        if summed(wanted):
            error = wiener.predict(block, room, rrh, (get(link.arrival_s) - sampled_s) * get(link.fresh))
        put(link.expected_error, below(0.5, wanted, error, 0.0))


@leaf
def _refit(block: Block, room: Room, rrh: int) -> None:
    """Bring a link's predictor up to date: at once where its spacing has changed, and else in turn."""
    link, doppler = block.links[rrh], get(block.user.doppler)
    put(link.visits, get(link.visits) + 1.0)
    turn, respaced = int(link.visits[0]) + rrh, summed(taps.time_samples(link, doppler))
    young, even = summed(below(get(link.run), _MATURE, get(link.fresh), 0.0)), summed(get(link.step_s))
    # Users who are sounded in turn must not always miss theirs, so only a block that is sounded as one skips.
    skips = not young and summed(get(link.fresh)) == summed(below(0.0, get(link.newest_power), 1.0, 0.0))
    if even and not (skips and turn % _RELEARN):
        taps.learn(block, room, rrh, 1.0 * _RELEARN if skips else 1.0)
    faster = summed(below(1.3 * get(link.doppler), doppler, 1.0, 0.0))
    if respaced or faster or turn % (_REFIT if young else _REFIT**2) == 0:
        wiener.factorise(link, doppler, room.work)
    if even and (respaced or turn % (_RELEARN if young else _REFIT) == 0):
        taps.fit(link, float(room.edges[rrh + 1] - room.edges[rrh]), block.user, room.work)


@leaf
def _learn(block: Block, room: Room, csi: Csi, sounded: Lanes, usual: Record) -> None:
    """Take the fresh samples in, and bring each predictor up to date."""
    _expect(block, room)
    phase.align(block, room, sounded, usual)
    calibrate(block, room)
    for rrh, link in enumerate(block.links):
        if summed(get(link.fresh)):
            samples.keep(block, room, rrh, csi.delay_s)
    doppler.measure(block, room, sounded, usual)
    doppler.correct(block, csi.excess_db, usual)
    for rrh, link in enumerate(block.links):
        if summed(get(link.fresh)):
            _refit(block, room, rrh)


@leaf
def _average_over(block: Block, room: Room, rrh: int, span_s: Lanes) -> Lanes:
    """Make the `expected` channel its mean over a span of time, and return its power about that mean."""
    angle, power = get(block.user.doppler) * span_s, filled(0.0)
    kept = 1.0 / (1.0 + _SWING * angle * angle)
    amplitude = root(kept)
    for e in range(room.edges[rrh], room.edges[rrh + 1]):
        real, imaginary = get_pair(room.expected, e)
        power += real * real + imaginary * imaginary
        put_pair(room.expected, e, real * amplitude, imaginary * amplitude)
    power *= 1.0 / (room.edges[rrh + 1] - room.edges[rrh])
    return least(power, get(block.links[rrh].recent_power)) * (1.0 - kept)


@leaf
def _foresee(block: Block, room: Room, csi: Csi, prediction: bool) -> None:
    """Write each link's `expected` channel on air, and its error.

    A sleeper's last sample is held: it is of no use for a beam, but a plan needs to see a channel there.
    """
    on_air_s = min(csi.elapsed_s, 2.0 * csi.delay_s) if prediction else 0.0
    for rrh, link in enumerate(block.links):
        ahead_s = (csi.time_s - load(link.time_s, (0, 0))) + csi.delay_s
        ahead_s = below(get(link.arrival_s), csi.time_s + csi.delay_s, ahead_s, 0.0) * (1.0 - get(link.still))
        predicted = below(0.0, ahead_s, 1.0 * (prediction and csi.state[rrh] == ACTIVE), 0.0)
        share = wiener.predict(block, room, rrh, ahead_s) if summed(predicted) else filled(0.0)
        if summed(predicted) < WIDTH:
            held = wiener.hold(block, room, rrh, ahead_s, 1.0 - predicted)
            share = below(0.5, predicted, share, below(0.0, ahead_s, held, 0.0))
        # That share is of the next estimate, whose own noise does not reach the air.
        error = least(share, 1.0) * get(link.recent_power) - get(link.stated_error) * predicted
        if summed(predicted):
            error += _average_over(block, room, rrh, predicted * on_air_s)
        error = most(error, get(link.stated_error))
        put(
            link.worst_error,
            most(error, below(0.5, get(link.fresh), get(link.on_air_error), get(link.worst_error))),
        )
        put(link.on_air_error, error)


@leaf
def _settled_share(block: Block, delay_s: float, usual: Record) -> Lanes:
    """Return the share of their power that ageing costs each user's links, once they have a full history."""
    total = weight = filled(0.0)
    for link in block.links:
        power, stated = get(link.recent_power), get(link.stated_error)
        clear = below(float(ORDER), get(link.run), 1.0 / (power + 10.0 * stated + 1e-290), 0.0)
        total += clear * most(get(link.worst_error) - _NOISE_GAIN * stated, 0.0)
        weight += clear * power
    share = below(0.1, weight, total / weight, usual.error)
    usual.error += _USUAL_STEP * (summed(share) / WIDTH - usual.error)
    angle = get(block.user.doppler) * delay_s  # no forecast need be worse than the last sample
    return below(0.1, weight, share, least(share, 0.5 * angle * angle))


@leaf
def _scatter(block: Block, room: Room, csi: Csi, usual: Record, out: Outcome) -> None:
    """Write the block's rows of the forecast, over each user's noise."""
    subbands, work, share = len(csi.channel), room.work, _settled_share(block, csi.delay_s, usual)
    for seat in range(WIDTH):
        work.vector[0, seat] = 1.0 / csi.noise_w[block.rows[seat if block.rows[seat] >= 0 else 0]]
    scale = load(work.vector, (0, 0))
    for rrh, link in enumerate(block.links):
        error, mean, stated = get(link.on_air_error), get(link.mean_power), get(link.stated_error)
        settled = least(share * mean + _NOISE_GAIN * stated, most(mean, stated))
        settled = below(float(ORDER), get(link.run), get(link.worst_error), settled)
        for at, figure in enumerate((error, settled, get(link.recent_power), mean)):
            store(work.vector, (1 + at, 0), figure * scale)
        for seat in range(WIDTH):
            for at in range(4 if block.rows[seat] >= 0 else 0):
                out.figures[at, np.uintp(block.rows[seat]), rrh] = work.vector[1 + at, seat]
    for seat in range(WIDTH):
        row, amplitude = block.rows[seat], lane(root(scale), seat)
        if row >= 0:
            never_changed = block.user.changes[seat] < 1.5 < block.user.samples[seat]
            out.doppler[row] = 0.0 if never_changed else block.user.doppler[seat]
            for f in range(subbands):
                # A coherent user gets its own phase back. The others keep the one that their last beams had.
                back = (
                    1.0 + 0j
                    if block.user.turned[seat]
                    else complex(block.turn[f, 0, seat], -block.turn[f, 1, seat])
                )
                back *= amplitude
                for a in range(csi.channel.shape[2]):
                    entry = room.expected[a * subbands + f]
                    out.channel[f, row, a] = complex(entry[0, seat], entry[1, seat]) * back


@brief
def advance(kept: Any, spare: Any, reported: Any, prediction: bool, outcome: Any) -> None:
    """Take in a report's CSI, and write the forecast for its delay. `scratch.work` is an array of one.

    The named tuples come as plain ones, which numba takes in half the time.
    """
    memory, scratch, csi, out = Memory(*kept), Room(*spare), Csi(*reported), Outcome(*outcome)
    room = Room(scratch.edges, scratch.work[0], scratch.arrival, scratch.expected, scratch.match)
    usual = memory.usual[0]
    for b in range(len(memory.rows)):
        block = Block(
            memory.rows[b],
            memory.users[b],
            memory.links[b],
            memory.history[b],
            memory.steps[b],
            memory.turn[b],
        )
        _welcome(block, csi, usual)
        sounded = samples.receive(csi, block, room, memory.rrh_sampled_s)
        if summed(sounded):
            _learn(block, room, csi, sounded, usual)
        else:
            doppler.correct(block, csi.excess_db, usual)
        _foresee(block, room, csi, prediction)
        _scatter(block, room, csi, usual, out)
    for rrh in range(len(csi.rrh_age_s)):
        memory.rrh_sampled_s[rrh] = csi.time_s - csi.rrh_age_s[rrh]
