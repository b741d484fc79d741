"""Algorithms of a user's own, which a study loads by name."""

import numpy as np

import greenran


class Silent:
    """A whole controller that keeps some RRHs on, and serves nobody."""

    def __init__(self, rrhs=12):
        self.rrhs, self.next_seq = rrhs, None

    def __call__(self, report):
        assert self.next_seq in (None, report["seq"]), "this instance has been in another run"
        self.next_seq = report["seq"] + 1
        return {"power_on": np.arange(12) < self.rrhs, "admitted": [], "groups": [], "beams": []}


silent = Silent()


def nothing(report, rrhs=5, unused=None):
    return Silent(rrhs)(report)


def first(network, users, channel, count=3):
    return np.arange(12) < count


def beams_of_auto(network, users, channel, gain=1.0):
    return gain * greenran.solve(network, users, channel).beams + 1e-12


def fails_on_half(network, users, channel):
    return greenran.solve(network, users, channel) if is_lucky(channel) else None


def is_lucky(channel):
    return abs(channel[0, 0]) > abs(channel[0, 1])


def transposed(network, users, channel):
    return channel.T


class Downloads:
    """A whole controller for queues: zero-forcing from the first RRHs, while the others sleep."""

    def __init__(self, rrhs=12):
        self.on = np.arange(12) < rrhs

    def __call__(self, report):
        rows = [row for row, user in enumerate(report["users"]) if user["queue_bits"]]
        users, live = [report["users"][row] for row in rows], self.on.repeat(2)
        beams = np.linalg.pinv(report["channel"][:, rows] * live).swapaxes(1, 2) * live
        beams /= np.sqrt((abs(beams) ** 2).sum(1).mean(0).reshape(12, 2).sum(1).max() or 1)
        ids, groups = ([user[key] for user in users] for key in ("id", "group"))
        return {"power_on": self.on, "admitted": ids, "groups": groups, "beams": beams if rows else []}
