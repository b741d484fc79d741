"""What the protocol promises about a command, checked from its beams with no help from the solver."""

import numpy as np

from protocol.fields import describe
from protocol.messages import MAX_SINR_DB, Bools, Command, Report, RrhState, by_subband

TOLERANCE = 1e-6  # relative


def find_fault(report: Report, command: Command) -> str | None:
    """The first promise that the command breaks, or None.

    A report with a delay or aged CSI gets beams for the controller's forecast, which no message holds, so
    their SINRs cannot be checked here.
    """
    rrhs, users = report.rrhs, report.users
    if (command.network_id, command.seq, command.time_s) != (report.network_id, report.seq, report.time_s):
        return "network_id, seq and time_s are not those of the report"
    row_of = {user_id: row for row, user_id in enumerate(users.id)}
    if len(row_of.keys() & set(command.admitted)) != len(command.admitted):
        return "admitted names a user twice, or one that is not in the report"
    rows = [row_of[user_id] for user_id in command.admitted]
    if command.groups != sorted(set(users.group[rows].tolist())):
        return "groups are not the admitted users' groups in ascending order"
    shape = report.beams_shape(len(command.groups))
    if len(command.power_on) != len(rrhs.antennas) or command.beams.shape != shape:
        return "power_on or beams has the wrong shape"
    first_antennas = np.cumsum(rrhs.antennas) - rrhs.antennas
    carried = np.logical_or.reduceat(by_subband(command.beams).any(axis=0), first_antennas, axis=1)
    fault = _power_fault(report, command, carried) or _fronthaul_fault(report, command, rows, carried)
    if fault or report.apply_delay_s or rrhs.csi_age_s.any():
        return fault
    return _sinr_fault(report, command, rows)


def _power_fault(report: Report, command: Command, carried: Bools) -> str | None:
    """`carried`, (M, L), says which RRHs send which group's stream."""
    rrhs = report.rrhs
    antenna_w = (np.abs(by_subband(command.beams)) ** 2).sum(axis=1).mean(axis=0)
    radiated_w = np.add.reduceat(antenna_w, np.cumsum(rrhs.antennas) - rrhs.antennas)
    ready = (rrhs.state == RrhState.ACTIVE) | ((rrhs.state == RrhState.ASLEEP) & (rrhs.wake_time_s == 0))
    for rrh in np.flatnonzero(carried.any(axis=0) & ~(ready & command.power_on)):
        return f"RRH {rrh} carries a beam, but is off or cannot transmit now"
    for rrh in np.flatnonzero(~(radiated_w <= rrhs.max_power_w * (1 + TOLERANCE))):
        return f"RRH {rrh} radiates {radiated_w[rrh]:.7g} W, above its limit of {rrhs.max_power_w[rrh]:.7g} W"
    power_w = (radiated_w / rrhs.efficiency).sum() + rrhs.static_power_w[command.power_on].sum()
    if not abs(command.network_power_w - power_w) <= TOLERANCE * power_w:
        return (
            f"network_power_w is {command.network_power_w:.7g}, but the beams and RRHs take {power_w:.7g} W"
        )
    return None


def _fronthaul_fault(report: Report, command: Command, rows: list[int], carried: Bools) -> str | None:
    users, limit_bps = report.users, report.rrhs.fronthaul_bps
    if limit_bps is None or report.bandwidth_hz is None:
        return None
    stream_bps = np.zeros(len(command.groups))
    rate_bps = report.bandwidth_hz * np.log1p(10 ** (users.sinr_db[rows] / 10)) / np.log(2)
    np.maximum.at(stream_bps, np.searchsorted(command.groups, users.group[rows]), rate_bps)
    load_bps = stream_bps @ carried
    for rrh in np.flatnonzero(load_bps > limit_bps * (1 + TOLERANCE)):
        return f"RRH {rrh} carries {load_bps[rrh]:.7g} b/s, above its fronthaul's {limit_bps[rrh]:.7g} b/s"
    return None


def _sinr_fault(report: Report, command: Command, rows: list[int]) -> str | None:
    users = report.users
    channel, beams = by_subband(report.channel)[:, rows], by_subband(command.beams)
    received_w = np.abs(channel @ beams.transpose(0, 2, 1)) ** 2  # (F, admitted, groups)
    own = users.group[rows][:, None] == np.array(command.groups, np.int64)
    sinr = received_w.sum(axis=2, where=own) / (received_w.sum(axis=2, where=~own) + users.noise_w[rows])
    if len(sinr) > 1:
        cap_db = MAX_SINR_DB if users.max_sinr_db is None else users.max_sinr_db[rows]
        sinr = np.minimum(sinr, 10 ** (cap_db / 10))
    sinr = np.expm1(np.log1p(sinr).mean(axis=0))  # the effective SINR
    target_db = users.sinr_db[rows]
    for at in np.flatnonzero(~(sinr >= 10 ** (target_db / 10) * (1 - TOLERANCE))):
        user, got_db = describe(command.admitted[at]), 10 * np.log10(max(sinr[at], 1e-40))
        return f"user {user} gets {got_db:.5f} dB, below its target of {target_db[at]:g} dB"
    return None
