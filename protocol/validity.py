"""What the protocol promises about a command, checked from its beams with no help from the solver."""

import numpy as np

from protocol import quantities
from protocol.fields import describe
from protocol.messages import Bools, Command, Report, RrhState, in_mode
from protocol.sleep_modes import find_unknown_mode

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
    serving = quantities.serving_sets(report, command)
    fault = (
        _sleep_fault(report, command)
        or _airtime_fault(report, command)
        or _expectation_fault(report, command)
        or _power_fault(report, command, serving)
        or _fronthaul_fault(report, command, serving)
    )
    if fault or report.aged:
        return fault
    return _sinr_fault(report, command, rows) or _overstated_fault(report, command, rows)


def _sleep_fault(report: Report, command: Command) -> str | None:
    rrhs, count = report.rrhs, report.rrhs.modes.count
    if fault := find_unknown_mode(command, count):
        return fault
    if rrhs.may_sleep is not None:
        for rrh in np.flatnonzero(~command.power_on & ~rrhs.may_sleep & (rrhs.state != RrhState.FAILED)):
            return f"RRH {rrh} is switched off, but its may_sleep is false"
    mode = quantities.commanded_modes(command, count)
    for rrh in np.flatnonzero((rrhs.state == RrhState.ASLEEP) & (mode < rrhs.mode)):
        return f"RRH {rrh} is in sleep_mode {rrhs.mode[rrh]}, and cannot go to the lighter {mode[rrh]}"
    return None


def _airtime_fault(report: Report, command: Command) -> str | None:
    if command.airtime is None or command.airtime == 1:
        return None
    if not 0 < command.airtime < 1:
        return f"airtime must be above 0 and at most 1; it is {command.airtime:g}"
    if report.rrhs.chain_power_w is None:  # its sender need not know the key
        return f"airtime is {command.airtime:g}, but no RRH has chain power"
    return None


def _expectation_fault(report: Report, command: Command) -> str | None:
    expected_db = command.expected_sinr_db
    if report.users.queue_bits is None:
        return None if expected_db is None else "expected_sinr_db is given, but no user has queue_bits"
    if (0 if expected_db is None else len(expected_db)) != len(command.admitted):
        return "expected_sinr_db must have an entry for each of admitted, since a user has queue_bits"
    return None


def _power_fault(report: Report, command: Command, serving: Bools) -> str | None:
    rrhs, radiated_w = report.rrhs, quantities.radiated_power_w(report, command)
    instant = in_mode(rrhs.modes.wake_time_s, rrhs.mode) == 0
    ready = (rrhs.state == RrhState.ACTIVE) | ((rrhs.state == RrhState.ASLEEP) & instant)
    for rrh in np.flatnonzero(serving.any(axis=0) & ~(ready & command.power_on)):
        return f"RRH {rrh} carries a beam, but is off or cannot transmit now"
    limit_w = rrhs.max_power_w
    if rrhs.chain_power_w is not None:
        share = quantities.unmuted_antennas(command.beams, rrhs.first_antenna) / rrhs.antennas
        limit_w = quantities.power_limit_w(limit_w, rrhs.chain_power_w, share)
    for rrh in np.flatnonzero(~(radiated_w <= limit_w * (1 + TOLERANCE))):
        muted = " with its muted antennas" * bool(limit_w[rrh] < rrhs.max_power_w[rrh])
        return f"RRH {rrh} radiates {radiated_w[rrh]:.7g} W, above its limit of {limit_w[rrh]:.7g} W{muted}"
    power_w = quantities.network_power_w(report, command)
    if not abs(command.network_power_w - power_w) <= TOLERANCE * power_w:
        return (
            f"network_power_w is {command.network_power_w:.7g}, but the beams and RRHs take {power_w:.7g} W"
        )
    return None


def _fronthaul_fault(report: Report, command: Command, serving: Bools) -> str | None:
    limit_bps = report.rrhs.fronthaul_bps
    if limit_bps is None or report.bandwidth_hz is None:
        return None
    member = quantities.members(report, command) & quantities.admitted_users(report, command)[:, None]
    load_bps = quantities.stream_rates(member, quantities.commanded_rates_bps(report, command)) @ serving
    for rrh in np.flatnonzero(load_bps > limit_bps * (1 + TOLERANCE)):
        return f"RRH {rrh} carries {load_bps[rrh]:.7g} b/s, above its fronthaul's {limit_bps[rrh]:.7g} b/s"
    return None


def _sinr_fault(report: Report, command: Command, rows: list[int]) -> str | None:
    sinr, target_db = quantities.effective_sinr(report, command)[rows], report.users.sinr_db[rows]
    for at in np.flatnonzero(~(sinr >= 10 ** (target_db / 10) * (1 - TOLERANCE))):
        user, got_db = describe(command.admitted[at]), 10 * np.log10(max(sinr[at], 1e-40))
        return f"user {user} gets {got_db:.5f} dB, below its target of {target_db[at]:g} dB"
    return None


def _overstated_fault(report: Report, command: Command, rows: list[int]) -> str | None:
    """A client that picks its modulation by `expected_sinr_db` must not lose the data."""
    expected_db = command.expected_sinr_db
    if expected_db is None:
        return None
    nats = quantities.nats_on_air(report, command)[rows]
    for at in np.flatnonzero(~(np.log1p(10 ** (expected_db / 10)) <= nats + TOLERANCE * (1 + nats))):
        user, got_db = describe(command.admitted[at]), 10 * np.log10(max(np.expm1(nats[at]), 1e-40))
        return f"user {user} gets {got_db:.5f} dB, below its expected_sinr_db of {expected_db[at]:.5f}"
    return None
