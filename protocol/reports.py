"""Turns a report's maps into arrays, and checks whatever involves more than one of its keys."""

import math
from typing import Any

import numpy as np

from protocol import arrays, fields, limits
from protocol.errors import InputError
from protocol.messages import (
    MAX_SINR_DB,
    ArrayForm,
    Complexes,
    Floats,
    Report,
    ReportedRrhs,
    ReportedUsers,
    sinr_db_for_rate,
)
from protocol.schema import STATES, WireReport, WireRrh, WireUser


def assemble(wire: WireReport) -> Report:
    """The report, or InputError."""
    rrhs, antennas = _rrhs(wire.rrhs)
    if wire.bandwidth_hz is None and rrhs.fronthaul_bps is not None:
        raise InputError("bandwidth_hz is missing; fronthaul_bps needs it, to give each stream its rate")
    users, count = _users(wire.users, wire.bandwidth_hz), len(wire.users)
    channel, form = arrays.read_complex(wire.channel, "channel", count, antennas)
    _check_snr(channel, rrhs, users)
    if channel.ndim == 3:
        _check_band(len(channel), count, antennas, form)
    if count > limits.MAX_GROUP_SIZE < antennas:
        _check_groups(users)
    error = None
    if wire.channel_error is not None:
        error = arrays.read_real(wire.channel_error, "channel_error", count, len(wire.rrhs))
    return Report(
        network_id=wire.network_id,
        seq=wire.seq,
        time_s=wire.time_s,
        rrhs=rrhs,
        users=users,
        channel=channel,
        channel_error=error,
        apply_delay_s=wire.apply_delay_s,
        form=form,
        meter=wire.meter,
        bandwidth_hz=wire.bandwidth_hz,
    )


def _rrhs(rrhs: list[WireRrh]) -> tuple[ReportedRrhs, int]:
    """The RRHs, and their antennas in all."""
    if not rrhs:
        raise InputError("rrhs must have at least one entry")
    antennas = [rrh.antennas for rrh in rrhs]
    total = sum(antennas)
    if total > limits.MAX_ANTENNAS:
        raise InputError(f"rrhs have {total} antennas in all; the limit is {limits.MAX_ANTENNAS}")
    columns = ReportedRrhs(
        antennas=np.array(antennas, np.int64),
        max_power_w=np.array([rrh.max_power_w for rrh in rrhs]),
        efficiency=np.array([rrh.efficiency for rrh in rrhs]),
        static_power_w=np.array([rrh.static_power_w for rrh in rrhs]),
        state=np.array([STATES[rrh.state] for rrh in rrhs], np.int64),
        wake_time_s=np.array([rrh.wake_time_s for rrh in rrhs]),
        wake_energy_j=np.array([rrh.wake_energy_j for rrh in rrhs]),
        csi_age_s=np.array([rrh.csi_age_s for rrh in rrhs]),
        sleep_power_w=_optional([rrh.sleep_power_w for rrh in rrhs], 0.0),
        position_m=_positions([rrh.position_m for rrh in rrhs]),
        fronthaul_bps=_optional([rrh.fronthaul_bps for rrh in rrhs], math.inf),
    )
    return columns, total


def _users(users: list[WireUser], bandwidth_hz: float | None) -> ReportedUsers:
    target_db = [user.sinr_db if user.rate_bps is None else None for user in users]
    if None in target_db:
        target_db = [_target_db(user, index, bandwidth_hz) for index, user in enumerate(users)]
    return ReportedUsers(
        id=fields.user_ids([user.id for user in users], "users[{}].id"),
        group=np.array([user.group for user in users], np.int64),
        sinr_db=np.array(target_db),
        noise_w=np.array([user.noise_w for user in users]),
        priority=np.array([user.priority for user in users]),
        measured_sinr_db=np.array([user.measured_sinr_db for user in users]),
        position_m=_positions([user.position_m for user in users]),
        max_sinr_db=_optional([user.max_sinr_db for user in users], MAX_SINR_DB),
        csi_age_s=_optional([user.csi_age_s for user in users], 0.0),
    )


def _optional(values: list[float | None], absent: float) -> Floats | None:
    """The values, with `absent` where an entry has none. None if no entry has one."""
    missing = values.count(None)
    if missing == len(values):
        return None
    return np.array([absent if value is None else value for value in values] if missing else values)


def _positions(points: list[Any]) -> Floats | None:
    """The points without their heights, (entries, 2). None unless every entry has one."""
    if not points or None in points:
        return None
    east, north, *_ = zip(*points, strict=False)
    return np.array(east + north).reshape(2, -1).T.copy()


def _target_db(user: WireUser, index: int, bandwidth_hz: float | None) -> float:
    where = f"users[{index}]."
    if user.rate_bps is None:
        return fields.number(user.sinr_db, "sinr_db", where)
    if user.sinr_db is not None:
        raise InputError(f"{where}rate_bps stands in place of sinr_db; give only one of them")
    if bandwidth_hz is None:
        raise InputError(f"bandwidth_hz is missing; {where}rate_bps needs it")
    target_db, (low, high) = sinr_db_for_rate(user.rate_bps, bandwidth_hz), limits.RANGES["sinr_db"]
    if not low <= target_db <= high:
        raise InputError(
            f"{where}rate_bps of {user.rate_bps:g} in a bandwidth_hz of {bandwidth_hz:g} is an SINR of "
            f"{target_db:.4g} dB; it must be from {low:g} to {high:g}"
        )
    return target_db


def _check_groups(users: ReportedUsers) -> None:
    largest = np.unique_counts(users.group).counts.max()
    if largest > limits.MAX_GROUP_SIZE:
        raise InputError(
            f"users[].group puts {largest} users in one group; "
            f"with over {limits.MAX_GROUP_SIZE} antennas the limit is {limits.MAX_GROUP_SIZE}"
        )


def _check_band(subbands: int, users: int, antennas: int, form: ArrayForm) -> None:
    """Bound the work and the answer of a report with subbands. A flat one is bounded by K and N alone."""
    listed = subbands * users * (antennas + limits.CONTAINER_VALUES + 1) if form == "lists" else 0
    for measure, size, limit in (
        ("F × K × N", subbands * users * antennas, limits.MAX_CHANNEL_ENTRIES),
        ("F × max(K, N)²", subbands * max(users, antennas) ** 2, limits.MAX_SQUARE_ENTRIES),
        ("as lists, F × K × (N + 9)", listed, limits.MAX_LISTED_VALUES),
    ):
        if size > limit:
            raise InputError(
                f"channel has {subbands} subbands of {users} users by {antennas} antennas: "
                f"{measure} is {size}; the limit is {limit}"
            )


def _check_snr(channel: Complexes, rrhs: ReportedRrhs, users: ReportedUsers) -> None:
    """Refuse gains, powers and noise that are each in range but absurd together."""
    ceiling = 10.0 ** (limits.MAX_SNR_DB / 10)
    energy = float(np.vdot(channel, channel).real)
    if energy * max(rrhs.max_power_w.tolist()) <= ceiling * min(users.noise_w.tolist(), default=0):
        return
    snr = np.abs(channel) ** 2 * np.repeat(rrhs.max_power_w, rrhs.antennas) / users.noise_w[:, None]
    if snr.max() > ceiling:
        entry = arrays.entry_name("channel", np.unravel_index(snr.argmax(), snr.shape))
        raise InputError(
            f"{entry} gives an SNR of {10 * np.log10(snr.max()):.0f} dB with this noise_w "
            f"and max_power_w; the limit is {limits.MAX_SNR_DB} dB"
        )
