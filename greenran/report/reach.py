"""What a report's channel could give its users at best, with every working RRH on."""

import numpy as np

from protocol.messages import Bools, Floats, Report, RrhState, by_subband

# A user's headroom is its SNR over its target, if all RRHs beamed their power at it in phase. Nulling other
# users, fading and margins use up about this much of it, and in a busy network this.
LEAST_HEADROOM, AMPLE_HEADROOM = 10**1.2, 10**2.0
_ROOM = 4.0  # SINR over target that leaves enough for each RRH's own power limit
_MOST_SUBBANDS = 4  # more would cost time, and seldom change the verdict


def link_powers(report: Report, users: Bools) -> tuple[Floats, Floats]:
    """The estimate's power and its error's on each of these users' links, summed over the RRH's antennas."""
    power = np.square(np.abs(by_subband(report.channel)[:, users])).mean(axis=0)
    known = np.add.reduceat(power, report.rrhs.first_antenna, axis=1)
    error = report.channel_error
    return known, np.zeros_like(known) if error is None else error[users] * report.rrhs.antennas


def headroom(report: Report, users: Bools, link_power: Floats) -> Floats:
    """Of each of these users, if it had the network to itself."""
    usable_w = report.rrhs.max_power_w * (report.rrhs.state != RrhState.FAILED)
    needed_w = report.users.noise_w[users] * 10 ** (report.users.sinr_db[users] / 10)
    return np.sqrt(link_power * usable_w).sum(axis=1) ** 2 / needed_w


def has_room(report: Report) -> Bools:
    """Whether the other users are not what keeps each user (K,) from its target.

    It has room if it is alone, or if MMSE beams with equal shares of all the power would give it its target
    with some to spare. The reported channel is taken as exact, which is too kind to a crowd: so there
    must be two antennas for each user, too.
    """
    rrhs, users = report.rrhs, report.users
    asking = np.ones(len(users.id), np.bool_) if users.queue_bits is None else users.queue_bits != 0
    working, count = rrhs.state != RrhState.FAILED, np.count_nonzero(asking)
    if count <= 1 or 2 * count > rrhs.antennas @ working:
        return np.full(len(asking), count <= 1)
    channel = by_subband(report.channel)
    rows = channel[:: -(-len(channel) // _MOST_SUBBANDS), asking] * working.repeat(rrhs.antennas)
    rows *= np.sqrt(rrhs.max_power_w @ working / count / users.noise_w[asking])[:, None]
    gains, vectors = np.linalg.eigh(rows @ rows.conj().swapaxes(1, 2))
    error = (np.square(np.abs(vectors)) / (1 + gains.clip(0))[:, None]).sum(axis=2)  # 1 / (1 + SINR)
    room = np.ones(len(asking), np.bool_)
    room[asking] = np.expm1(-np.log(error).mean(axis=0)) >= _ROOM * 10 ** (users.sinr_db[asking] / 10)
    return room
