"""What a command amounts to on its report, by the protocol's conventions. M groups, L RRHs, K users."""

import math

import numpy as np

from protocol.messages import MAX_SINR_DB, Bools, Command, Floats, Report, by_subband


def members(report: Report, command: Command) -> Bools:
    """Whether each user is in each of the command's groups, (K, M)."""
    return report.users.group[:, None] == np.array(command.groups, np.int64)


def admitted_users(report: Report, command: Command | None) -> Bools:
    """Whether the command admits each user, (K,)."""
    ids = set(command.admitted if command else ())
    return np.array([user in ids for user in report.users.id], np.bool_)


def serving_sets(report: Report, command: Command) -> Bools:
    """Whether each RRH sends each group's stream, (M, L)."""
    return np.logical_or.reduceat(by_subband(command.beams).any(axis=0), report.rrhs.first_antenna, axis=1)


def radiated_power_w(report: Report, command: Command) -> Floats:
    """What each RRH radiates, (L,)."""
    antenna_w = (np.abs(by_subband(command.beams)) ** 2).sum(axis=1).mean(axis=0)
    return np.add.reduceat(antenna_w, report.rrhs.first_antenna)


def target_rates_bps(report: Report) -> Floats:
    """The rate of each user's target, (K,); NaN where the report gives no bandwidth."""
    return (report.bandwidth_hz or math.nan) * np.log1p(10 ** (report.users.sinr_db / 10)) / np.log(2)


def stream_rates(member: Bools, rate_bps: Floats) -> Floats:
    """Each group's stream (M,) has the rate of its most demanding admitted `member` (K, M)."""
    return (member * rate_bps[:, None]).max(axis=0, initial=0.0)


def effective_sinr(report: Report, command: Command) -> Floats:
    """Each user's linear effective SINR (K,), if the reported channel is exact."""
    users, own = report.users, members(report, command)
    received_w = np.abs(by_subband(report.channel) @ by_subband(command.beams).swapaxes(1, 2)) ** 2
    sinr = received_w.sum(axis=2, where=own) / (received_w.sum(axis=2, where=~own) + users.noise_w)
    if len(sinr) > 1:
        cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
        sinr = np.minimum(sinr, 10 ** (cap_db / 10))
    return np.expm1(np.log1p(sinr).mean(axis=0))
