"""Seeded reports, as the maps that `greenran.Client` takes."""

import itertools

import numpy as np


def fading(random, *shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def sample_report(seq=0, network_id="cell", rrhs=3, users=4, seed=0):
    """Two antennas an RRH and two users a group, on a channel that can serve them all."""
    return {
        "network_id": network_id,
        "seq": seq,
        "time_s": 0.005 * seq,
        "rrhs": [
            {"antennas": 2, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 5.6 + rrh}
            for rrh in range(rrhs)
        ],
        "users": [{"id": user, "group": user // 2, "sinr_db": 3.0, "noise_w": 0.01} for user in range(users)],
        "channel": fading(np.random.default_rng(seed), users, 2 * rrhs),
    }


def churning_reports(network_id="cell", rrhs=3, most_users=4, interval_s=0.02, seed=0):
    """An endless run in which users come and go, and no user id or group id is ever used again."""
    random = np.random.default_rng(seed)
    report = sample_report(network_id=network_id, rrhs=rrhs)
    channels = {}
    for seq in itertools.count():
        if channels and random.random() < 0.06 * len(channels):
            del channels[random.choice(list(channels))]
        if len(channels) < most_users and (not seq or random.random() < 0.2):
            channels[seq] = fading(random, 2 * rrhs)
        for user, channel in channels.items():
            channels[user] = 0.999 * channel + np.sqrt(1 - 0.999**2) * fading(random, 2 * rrhs)
        users = [
            {"id": user, "group": user // 8, "sinr_db": 3.0, "noise_w": 0.01, "measured_sinr_db": measured}
            for user, measured in zip(channels, random.normal(5, 1, len(channels)).tolist(), strict=True)
        ]
        yield report | {
            "seq": seq,
            "time_s": seq * interval_s,
            "users": users,
            "channel": np.array(list(channels.values()), complex).reshape(len(users), 2 * rrhs),
            "apply_delay_s": interval_s / 2,
        }
