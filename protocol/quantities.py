"""What a command amounts to on its report, by the protocol's conventions. M groups, L RRHs, K users."""

import math

import numpy as np

from protocol.messages import (
    MAX_SINR_DB,
    Bools,
    Command,
    Complexes,
    Floats,
    Ints,
    Report,
    by_subband,
    in_mode,
)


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
    """What each RRH radiates while the beams are on air, (L,)."""
    antenna_w = (np.abs(by_subband(command.beams)) ** 2).sum(axis=1).mean(axis=0)
    return np.add.reduceat(antenna_w, report.rrhs.first_antenna)


def unmuted_antennas(beams: Complexes, first_antenna: Ints) -> Ints:
    """How many of each RRH's antennas have a beam entry that is not exactly zero, (L,)."""
    return np.add.reduceat(by_subband(beams).any(axis=(0, 1)), first_antenna, dtype=np.int64)


def power_limit_w(max_power_w: Floats, chain_power_w: Floats, unmuted_share: Floats) -> Floats:
    """What each RRH may radiate on air, (L,). Only an RRH with chain power mutes its antennas."""
    return max_power_w * np.where(chain_power_w > 0, unmuted_share, 1.0)


def commanded_modes(command: Command, count: Ints) -> Ints:
    """Each RRH's sleep mode (L,), of the `count` that it has: the deepest if it is on, or none is named."""
    deepest = count - 1
    return deepest if command.sleep_mode is None else np.where(command.power_on, deepest, command.sleep_mode)


def transmit_power_w(report: Report, command: Command) -> float:
    """What the amplifiers draw, as a mean over time."""
    on_air_w = float((radiated_power_w(report, command) / report.rrhs.efficiency).sum())
    return (command.airtime or 1.0) * on_air_w


def chain_power_w(report: Report, command: Command) -> float:
    """What the unmuted antennas' chains draw, as a mean over time."""
    rrhs = report.rrhs
    if rrhs.chain_power_w is None:
        return 0.0
    on_air_w = float(rrhs.chain_power_w @ unmuted_antennas(command.beams, rrhs.first_antenna))
    return (command.airtime or 1.0) * on_air_w


def network_power_w(report: Report, command: Command) -> float:
    """What the network draws above the sleep floor, as a mean over time."""
    rrhs, modes = report.rrhs, report.rrhs.modes
    asleep_w = in_mode(modes.power_w, commanded_modes(command, modes.count))
    resting_w = float(np.where(command.power_on, rrhs.static_power_w, asleep_w).sum())
    return resting_w + chain_power_w(report, command) + transmit_power_w(report, command)


def target_rates_bps(report: Report) -> Floats:
    """The rate of each user's target, (K,); 0 for a queue, and NaN where the report gives no bandwidth."""
    return (report.bandwidth_hz or math.nan) * np.log1p(10 ** (report.users.sinr_db / 10)) / np.log(2)


def commanded_rates_bps(report: Report, command: Command) -> Floats:
    """Each user's mean rate (K,): its target's, or what the command expects to send from its queue."""
    rates_bps, users = target_rates_bps(report), report.users
    if users.queue_bits is not None and command.expected_sinr_db is not None:
        rows = np.array([users.id.index(user) for user in command.admitted], np.int64)
        band_hz = (command.airtime or 1.0) * (report.bandwidth_hz or math.nan)
        expected_bps = band_hz * np.log2(1 + 10 ** (command.expected_sinr_db / 10))
        rates_bps[rows] = np.where(np.isnan(users.queue_bits[rows]), rates_bps[rows], expected_bps)
    return rates_bps


def stream_rates(member: Bools, rate_bps: Floats) -> Floats:
    """Each group's stream (M,) has the rate of its most demanding admitted `member` (K, M)."""
    return (member * rate_bps[:, None]).max(axis=0, initial=0.0)


def effective_sinr(report: Report, command: Command) -> Floats:
    """Each user's linear effective SINR (K,), if the reported channel is exact.

    With an airtime, it is the SINR that would give the same mean rate with no pause.
    """
    return np.expm1((command.airtime or 1.0) * nats_on_air(report, command))


def nats_on_air(report: Report, command: Command) -> Floats:
    """ln(1 + effective SINR) of each user (K,) while the beams are on air."""
    users, own = report.users, members(report, command)
    received_w = np.abs(by_subband(report.channel) @ by_subband(command.beams).swapaxes(1, 2)) ** 2
    sinr = received_w.sum(axis=2, where=own) / (received_w.sum(axis=2, where=~own) + users.noise_w)
    if len(sinr) > 1:
        cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db
        sinr = np.minimum(sinr, 10 ** (cap_db / 10))
    return np.log1p(sinr).mean(axis=0)
