"""One report through the forecast, a block of users at a time."""

import math
from typing import Any, NamedTuple

from controller.loop.forecast import doppler, phase, samples, taps, wiener
from controller.loop.forecast.access import energy, entries, get, get_pair, put, put_pair
from controller.loop.forecast.calibration import calibrate
from controller.loop.forecast.samples import ACTIVE, Csi
from controller.loop.forecast.state import ORDER, PACE, Block, Record, Workspace
from controller.solver.linalg.jit import brief, leaf
from controller.solver.linalg.lanes import WIDTH, Lanes, below, filled, lane, least, most, root, summed
from protocol.messages import Complexes, Floats

# After so many samples a link's taps move slowly. They then learn from every so many, and are fitted at
# every so many. Jakes' model moves more slowly still.
_MATURE, _RELEARN, _REFIT = 3.0 * ORDER, 2, 4
# Over a span T, fading strays from its mean by (ωT)² / 24 of its power.
_SWING = 1 / 24


class Outputs(NamedTuple):
    """The arrays of a `Forecast`."""

    channel: Complexes
    error: Floats
    settled_error: Floats
    power: Floats
    mean_power: Floats
    doppler: Floats


@leaf
def _start_newcomers(block: Block, prior: Record) -> None:
    """Start newcomers at the network's typical speed, and with no rotation."""
    known = get(block.user.doppler)
    put(block.user.doppler, below(0.0, known, known, prior.doppler))
    for f in range(len(block.rotation)):
        real, imaginary = get_pair(block.rotation, f)
        put_pair(block.rotation, f, below(0.0, known, real, 1.0), imaginary)


@leaf
def _predict_arrival(block: Block, space: Workspace) -> None:
    """Forecast what has arrived, for each link that is fresh or that repeats a fresh one's sounding."""
    newest_s = filled(-1e300)
    for link in block.links:
        newest_s = below(0.5, get(link.fresh), most(newest_s, get(link.arrival_s)), newest_s)
    for rrh, link in enumerate(block.links):
        sampled_s, known = get(link.time_s[0]), least(get(link.count[0]), 1.0)
        same = below(newest_s - 1e-6, sampled_s, below(-1e300, newest_s, 1.0, 0.0), 0.0)
        wanted, error = most(get(link.fresh), same) * known, filled(0.0)
        if summed(wanted):
            error = wiener.predict(block, space, rrh, (get(link.arrival_s) - sampled_s) * get(link.fresh))
        put(link.expected_error, below(0.5, wanted, error, 0.0))


@leaf
def _refit(block: Block, space: Workspace, rrh: int) -> None:
    """Bring a link's predictor up to date: at once where its spacing has changed, and else in turn."""
    link, doppler = block.links[rrh], get(block.user.doppler)
    put(link.visits, get(link.visits) + 1.0)
    visit, respaced = int(link.visits[0]) + rrh, summed(taps.time_samples(link))
    young, even = summed(below(get(link.run), _MATURE, get(link.fresh), 0.0)), summed(get(link.step_s))
    # Users who are sounded in turn must not always miss theirs, so only a block that is sounded as one skips.
    skips = not young and summed(get(link.fresh)) == summed(below(0.0, get(link.newest_power), 1.0, 0.0))
    if even and not (skips and visit % _RELEARN):
        taps.learn(block, space, rrh, 1.0 * _RELEARN if skips else 1.0)
    if respaced or visit % (_REFIT if young else _REFIT**2) == 0:
        wiener.factorise(link, doppler, space.scratch)
    if even and (respaced or visit % (_RELEARN if young else _REFIT) == 0):
        taps.fit(link, float(len(entries(space, rrh))), space.scratch)


@leaf
def _learn(block: Block, space: Workspace, csi: Csi, sounded: Lanes, prediction: bool) -> None:
    """Take the fresh samples in, and bring each predictor up to date."""
    _predict_arrival(block, space)
    phase.align(block, space, sounded)
    sounded = calibrate(block, space, sounded, prediction)
    for rrh, link in enumerate(block.links):
        if summed(get(link.fresh)):
            samples.keep(block, space, rrh, csi.delay_s)
    doppler.measure(block, space, sounded)
    doppler.correct(block, csi.excess_db)
    for rrh, link in enumerate(block.links):
        if summed(get(link.fresh)):
            _refit(block, space, rrh)


@leaf
def _average_over(block: Block, space: Workspace, rrh: int, span_s: Lanes) -> Lanes:
    """Make the `expected` channel its mean over a span of time, and return its power about that mean."""
    angle, link_entries = get(block.user.doppler) * span_s, entries(space, rrh)
    power = energy(space.expected, link_entries) * (1.0 / len(link_entries))
    kept = 1.0 / (1.0 + _SWING * angle * angle)
    amplitude = root(kept)
    for e in link_entries:
        real, imaginary = get_pair(space.expected, e)
        put_pair(space.expected, e, real * amplitude, imaginary * amplitude)
    return least(power, get(block.links[rrh].recent_power)) * (1.0 - kept)


@leaf
def _predict_on_air(block: Block, space: Workspace, csi: Csi, prediction: bool) -> None:
    """Write each link's `expected` channel on air, and its error.

    A sleeper's last sample is held: it is of no use for a beam, but a plan needs to see a channel there.
    """
    on_air_s = min(csi.elapsed_s, 2.0 * csi.delay_s) if prediction else 0.0
    for rrh, link in enumerate(block.links):
        ahead_s = (csi.time_s - get(link.time_s[0])) + csi.delay_s
        ahead_s = below(get(link.arrival_s), csi.time_s + csi.delay_s, ahead_s, 0.0) * (1.0 - get(link.still))
        predicted = below(0.0, ahead_s, 1.0 * (prediction and csi.state[rrh] == ACTIVE), 0.0)
        share = wiener.predict(block, space, rrh, ahead_s) if summed(predicted) else filled(0.0)
        if summed(predicted) < WIDTH:
            held = wiener.hold(block, space, rrh, ahead_s, 1.0 - predicted)
            share = below(0.5, predicted, share, below(0.0, ahead_s, held, 0.0))
        # That share is of the next estimate, whose own noise does not reach the air.
        error = least(share, 1.0) * get(link.recent_power) - get(link.stated_error) * predicted
        if summed(predicted):
            error += _average_over(block, space, rrh, predicted * on_air_s)
        error = most(error, get(link.stated_error))
        before = below(0.5, get(link.fresh), get(link.on_air_error), get(link.worst_error))
        put(link.worst_error, most(error, before))
        put(link.on_air_error, error)


@leaf
def _settled_share(block: Block, delay_s: float, prior: Record) -> Lanes:
    """Return the share of their power that ageing costs each user's links, once they have a full history."""
    total = weight = filled(0.0)
    for link in block.links:
        power, stated = get(link.recent_power), get(link.stated_error)
        clear = below(float(ORDER), get(link.run), 1.0 / (power + 10.0 * stated + 1e-290), 0.0)
        total += clear * most(get(link.worst_error) - stated, 0.0)
        weight += clear * power
    share = below(0.1, weight, total / weight, prior.error)
    prior.error += PACE * (summed(share) / WIDTH - prior.error)
    angle = get(block.user.doppler) * delay_s  # no forecast need be worse than the last sample
    return below(0.1, weight, share, least(share, 0.5 * angle * angle))


@leaf
def _write_errors(links: Record, k: int, settled_share: float, scale: float, out: Outputs, row: int) -> None:
    """Write one user's errors and powers, times `scale`."""
    for rrh, link in enumerate(links):
        mean, stated = link.mean_power[k], link.stated_error[k]
        settled = min(settled_share * mean + stated, max(mean, stated))
        out.error[row, rrh] = link.on_air_error[k] * scale
        out.settled_error[row, rrh] = (link.worst_error[k] if link.run[k] > ORDER else settled) * scale
        out.power[row, rrh] = link.recent_power[k] * scale
        out.mean_power[row, rrh] = mean * scale


@leaf
def _write_rows(block: Block, space: Workspace, csi: Csi, out: Outputs) -> None:
    """Write the block's rows of the forecast, over each user's noise."""
    user, subbands, share = block.user, len(csi.channel), _settled_share(block, csi.delay_s, space.prior)
    for k, row in enumerate(block.rows):
        if row < 0:
            break
        scale = 1.0 / csi.noise_w[row]
        _write_errors(block.links, k, lane(share, k), scale, out, row)
        never_changed = user.changes[k] < 1.5 < user.samples[k]
        out.doppler[row] = 0.0 if never_changed else user.doppler[k]
        amplitude = math.sqrt(scale)
        for rrh, at in enumerate(space.first_phase):
            antennas = range(space.edges[rrh] // subbands, space.edges[rrh + 1] // subbands)
            for f in range(subbands):
                # A coherent user gets its own phase back. The others keep the one that their last beams had.
                back = complex(block.rotation[at + f, 0, k], -block.rotation[at + f, 1, k])
                back = (1.0 + 0j if user.derotated[k] else back) * amplitude
                for a in antennas:
                    entry = space.expected[a * subbands + f]
                    out.channel[f, row, a] = complex(entry[0, k], entry[1, k]) * back


@brief
def advance(blocks: Any, shared: Any, reported: Any, prediction: bool, outputs: Any) -> None:
    """Take in a report's CSI, and write the forecast for its delay.

    The named tuples come as plain ones, which numba takes in half the time. `blocks` has the fields of every
    `Block`, stacked. `shared` has those of the `Workspace`, with each record as an array of one.
    """
    rows, users, links, history, steps, rotation = blocks
    space, csi, out = Workspace(shared[0][0], shared[1][0], *shared[2:]), Csi(*reported), Outputs(*outputs)
    for b in range(len(rows)):
        block = Block(rows[b], users[b], links[b], history[b], steps[b], rotation[b])
        _start_newcomers(block, space.prior)
        sounded = samples.receive(csi, block, space)
        if summed(sounded):
            _learn(block, space, csi, sounded, prediction)
        else:
            doppler.correct(block, csi.excess_db)
        _predict_on_air(block, space, csi, prediction)
        _write_rows(block, space, csi, out)
    for rrh in range(len(csi.rrh_age_s)):
        space.rrh_sampled_s[rrh] = csi.time_s - csi.rrh_age_s[rrh]
