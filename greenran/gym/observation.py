"""What a learning agent sees of a report: values in [0, 1], as many whatever the number of users."""

import numpy as np
from numpy.typing import NDArray

from protocol.messages import Report, RrhState, by_subband

_STATES = np.array([[RrhState.ACTIVE], [RrhState.WAKING], [RrhState.FAILED]])
_HEADROOM_DB = 60.0  # is seen as 1; a user at the foot of an RRH has about this much


def observation_size(rrhs: int) -> int:
    return 5 * rrhs + 4


def observe(report: Report, unserved_share: float) -> NDArray[np.float32]:
    """Five runs of L values, then four for the network; docs/agents.md lists them.

    A user's headroom is its SNR over its target, if it had the RRHs' full power to itself.
    A user with a queue counts with a target of 0 dB.
    """
    rrhs, users = report.rrhs, report.users
    power = np.square(np.abs(by_subband(report.channel))).mean(axis=0)
    gain = np.add.reduceat(power, rrhs.first_antenna, axis=1)  # (K, L)
    needed = users.noise_w * 10 ** (np.nan_to_num(users.sinr_db, neginf=0.0) / 10)
    headroom = gain * rrhs.max_power_w * (rrhs.state != RrhState.FAILED) / needed[:, None]
    load = (headroom / np.maximum(headroom.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)

    active = rrhs.state == RrhState.ACTIVE
    on_active = headroom @ active
    weakest = headroom[on_active.argmin()] if len(on_active) else np.zeros(len(active))
    antennas = rrhs.antennas.sum()
    network = (
        len(on_active) / antennas,
        len(set(users.group.tolist())) / antennas,
        _level(on_active.min(initial=np.inf)),
        unserved_share,
    )
    each_rrh = np.vstack([rrhs.state == _STATES, load / (1 + load), _level(weakest)])
    return np.append(each_rrh, np.array(network)).clip(0, 1).astype(np.float32)


def _level(headroom: NDArray) -> NDArray:
    return 10 * np.log10(1 + headroom) / _HEADROOM_DB
