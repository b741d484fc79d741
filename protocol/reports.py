"""Turns a report's maps into arrays, and checks whatever involves more than one of its keys.

Entries are transposed at once, in the schema's order of keys, and their numbers go into one array that is cut
into rows. With an array built for each key by name, decoding takes about a quarter longer.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import astuple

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
from protocol.queues import check_alone
from protocol.schema import STATES, WireReport, WireRrh, WireUser
from protocol.sleep_modes import add_modes

_MAX_SNR = 10.0 ** (limits.MAX_SNR_DB / 10)


def assemble(wire: WireReport) -> Report:
    """The report, or InputError."""
    rrhs, antennas, most_w = _rrhs(wire.rrhs)
    if wire.bandwidth_hz is None and rrhs.fronthaul_bps is not None:
        raise InputError("bandwidth_hz is missing; fronthaul_bps needs it, to give each stream its rate")
    users, quietest_w = _users(wire.users, wire.bandwidth_hz)
    count = len(wire.users)
    channel, form, energy = arrays.read_complex(wire.channel, "channel", count, antennas)
    if energy * most_w > _MAX_SNR * quietest_w / 2:  # else no entry comes near the limit
        _check_snr(channel, rrhs, users)
    if channel.ndim == 3:
        _check_band(len(channel), count, antennas, form)
    error = None
    if wire.channel_error is not None:
        error = arrays.read_real(wire.channel_error, "channel_error", count, len(wire.rrhs))
    return Report(
        wire.network_id,
        wire.seq,
        wire.time_s,
        rrhs,
        users,
        channel,
        error,
        wire.apply_delay_s,
        form,
        wire.meter,
        wire.bandwidth_hz,
    )


def _rrhs(entries: list[WireRrh]) -> tuple[ReportedRrhs, int, float]:
    """The RRHs, their antennas in all, and the largest power limit."""
    if not entries:
        raise InputError("rrhs must have at least one entry")
    columns = tuple(zip(*map(astuple, entries), strict=True))
    antennas, limit, efficiency, static, state, wake_time, wake_energy, age = columns[:8]
    sleep, position, fronthaul, chain, may_sleep, modes, mode, azimuth = columns[8:]
    total = sum(antennas)
    if total > limits.MAX_ANTENNAS:
        raise InputError(f"rrhs have {total} antennas in all; the limit is {limits.MAX_ANTENNAS}")
    table = _table(limit + efficiency + static + wake_time + wake_energy + age, 6)
    rrhs = ReportedRrhs(
        np.fromiter(antennas, np.int64, len(antennas)),
        table[0],
        table[1],
        table[2],
        np.fromiter(map(STATES.get, state), np.int64, len(state)),
        table[3],
        table[4],
        table[5],
        _optional(sleep, 0.0),
        _positions(position),
        _optional(fronthaul, math.inf),
        np.array(chain) if any(chain) else None,
        None if all(may_sleep) else np.array(may_sleep),
    )
    if any(modes) or any(mode):
        add_modes(rrhs, entries)
    if azimuth.count(None) < len(azimuth):
        rrhs.azimuth_deg = _optional(azimuth, math.nan)
    return rrhs, total, max(limit)


def _users(entries: list[WireUser], bandwidth_hz: float | None) -> tuple[ReportedUsers, float]:
    """The users, and the least noise."""
    if not entries:
        return ReportedUsers([], np.zeros(0, np.int64), *np.zeros((4, 0))), math.inf
    ids, group, noise, target, rate, priority, measured, position, cap, age, queue = zip(
        *map(astuple, entries), strict=True
    )
    queued = queue.count(None) < len(queue)
    if queued or any(rate) or None in target:
        target = tuple([_target_db(user, index, bandwidth_hz) for index, user in enumerate(entries)])
    table = _table(target + noise + priority + measured, 4)
    users = ReportedUsers(
        fields.user_ids(list(ids), "users[{}].id"),
        np.array(group, np.int64),
        table[0],
        table[1],
        table[2],
        table[3],
        _positions(position),
        _optional(cap, MAX_SINR_DB),
        _optional(age, 0.0),
    )
    if queued:
        check_alone(group, queue)
        users.queue_bits = _optional(queue, math.nan)
    return users, min(noise)


def _table(numbers: Sequence[float], rows: int) -> Floats:
    return np.fromiter(numbers, float, len(numbers)).reshape(rows, -1)


def _optional(values: tuple[Any, ...], absent: float) -> Floats | None:
    """The values, with `absent` where an entry has none. None if no entry has one."""
    missing = 0 if all(values) else values.count(None)
    if missing == len(values):
        return None
    filled = [absent if value is None else value for value in values] if missing else values
    return np.fromiter(filled, float, len(values))


def _positions(points: tuple[Any, ...]) -> Floats | None:
    """The points without their heights, (entries, 2). None unless every entry has one."""
    if not all(points):
        return None
    flat = sum(points, ())
    if len(flat) > 2 * len(points):
        flat = tuple(part for point in points for part in point[:2])
    return _table(flat, len(points))


def _target_db(user: WireUser, index: int, bandwidth_hz: float | None) -> float:
    if user.queue_bits is not None:
        if user.sinr_db is not None or user.rate_bps is not None:
            other = "rate_bps" if user.sinr_db is None else "sinr_db"
            raise InputError(f"users[{index}].queue_bits stands in place of {other}; give only one of them")
        if bandwidth_hz is None:
            raise InputError(f"bandwidth_hz is missing; users[{index}].queue_bits needs it")
        return -math.inf
    where = f"users[{index}]."
    if user.rate_bps is None:
        if user.sinr_db is None:
            raise InputError(f"{where}sinr_db is missing; a user needs it, or rate_bps, or queue_bits")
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
    snr = np.abs(channel) ** 2 * np.repeat(rrhs.max_power_w, rrhs.antennas) / users.noise_w[:, None]
    if snr.max() > _MAX_SNR:
        entry = arrays.entry_name("channel", np.unravel_index(snr.argmax(), snr.shape))
        raise InputError(
            f"{entry} gives an SNR of {10 * np.log10(snr.max()):.0f} dB with this noise_w "
            f"and max_power_w; the limit is {limits.MAX_SNR_DB} dB"
        )
