"""Reports and commands as Python objects, one array per field.

L RRHs with N antennas in all, K users, M groups, F subbands. The channel follows y = H x. Channels and beams
keep the axes that they travel with: a flat one has no subband axis.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

UserId = int | str
ArrayForm = Literal["complex128", "complex64", "lists"]

MAX_SINR_DB = 30.0  # the default of a user's `max_sinr_db`


def by_subband(array: Complexes) -> Complexes:
    """View a channel or beams with a subband axis first: a flat one is F = 1."""
    return array if array.ndim == 3 else array[None]


def sinr_db_for_rate(rate_bps: float, bandwidth_hz: float) -> float:
    """The effective SINR at which the band carries this rate, by rate = bandwidth × log2(1 + SINR)."""
    nats = math.log(2) * rate_bps / bandwidth_hz
    return 10 * (nats / math.log(10) + math.log10(-math.expm1(-nats)))  # in this form nothing overflows


class RrhState(IntEnum):
    """What an RRH is doing. On the wire it is the name in lower case."""

    ACTIVE = 0
    ASLEEP = 1
    WAKING = 2
    FAILED = 3


class SleepModes(NamedTuple):
    """Each RRH's sleep modes, lightest first, (L, D). One with fewer than D repeats its deepest."""

    power_w: Floats  # above the deepest mode's
    wake_time_s: Floats
    wake_energy_j: Floats
    count: Ints  # type: ignore[assignment]  # (L,); it hides tuple's method


def in_mode(table: Floats, mode: Ints) -> Floats:
    """Each RRH's value (L,) in its `mode` (L,), from one of the tables of `SleepModes`."""
    return table[np.arange(len(mode)), mode]


@dataclass(slots=True)
class ReportedRrhs:
    """A report's RRHs. Every array has shape (L,) unless it says otherwise."""

    antennas: Ints
    max_power_w: Floats
    efficiency: Floats
    static_power_w: Floats
    state: Ints  # RrhState values
    wake_time_s: Floats  # this and the next are the deepest sleep mode's
    wake_energy_j: Floats
    csi_age_s: Floats
    sleep_power_w: Floats | None = None  # for display only
    position_m: Floats | None = None  # (L, 2), for display only
    fronthaul_bps: Floats | None = None  # infinite for a link with no limit; None where none has one
    chain_power_w: Floats | None = None  # of each antenna; None where none is above 0
    may_sleep: Bools | None = None  # None where all may
    sleep_modes: SleepModes | None = None  # None where no RRH gives any
    sleep_mode: Ints | None = None  # given with `sleep_modes`; the deepest for an RRH that is not asleep
    azimuth_deg: Floats | None = None  # for display only; NaN for an isotropic RRH, and None where all are

    @property
    def first_antenna(self) -> Ints:
        """Each RRH's first column of the channel."""
        return np.cumsum(self.antennas) - self.antennas

    @property
    def modes(self) -> SleepModes:
        """`sleep_modes`, or else the one mode that the other keys describe."""
        if self.sleep_modes is not None:
            return self.sleep_modes
        count = len(self.antennas)
        wake = self.wake_time_s[:, None], self.wake_energy_j[:, None]
        return SleepModes(np.zeros((count, 1)), *wake, np.ones(count, np.int64))

    @property
    def mode(self) -> Ints:
        """`sleep_mode`, or else that one mode."""
        return np.zeros(len(self.antennas), np.int64) if self.sleep_mode is None else self.sleep_mode


@dataclass(slots=True)
class ReportedUsers:
    """A report's users. Every array has shape (K,) unless it says otherwise."""

    id: list[UserId]
    group: Ints
    sinr_db: Floats  # the target for the effective SINR; a `rate_bps` is converted to it; -inf with a queue
    noise_w: Floats
    priority: Floats
    measured_sinr_db: Floats  # NaN where the user reported none
    position_m: Floats | None = None  # (K, 2), for display only
    max_sinr_db: Floats | None = None  # None where all have the default
    csi_age_s: Floats | None = None  # None where no user gives one; a link has the older of its two ages
    queue_bits: Floats | None = None  # NaN for a user with a target; None where all have one


@dataclass(slots=True)
class Report:
    """One network's state at one instant. It stands alone: no earlier message is needed."""

    network_id: str
    seq: int
    time_s: float
    rrhs: ReportedRrhs
    users: ReportedUsers
    channel: Complexes  # (K, N) or (F, K, N), C-contiguous
    channel_error: Floats | None = None  # (K, L), error variance per antenna
    apply_delay_s: float = 0.0
    form: ArrayForm = "complex128"  # how the channel travels, and so how the beams travel back
    meter: dict[str, Any] | None = None  # the sender's running totals, for display only
    bandwidth_hz: float | None = None  # given wherever a rate, a queue or a fronthaul limit is

    @property
    def aged(self) -> bool:
        """Whether the channel on air is a later one than the report's."""
        ages = self.rrhs.csi_age_s, self.users.csi_age_s
        return bool(self.apply_delay_s) or any(each is not None and each.any() for each in ages)

    def beams_shape(self, groups: int) -> tuple[int, ...]:
        """The shape of the beams that answer this report."""
        return (*self.channel.shape[:-2], groups, self.channel.shape[-1])


@dataclass(slots=True)
class Command:
    """The absolute state that answers one report."""

    network_id: str
    seq: int
    time_s: float
    power_on: Bools  # (L,)
    admitted: list[UserId]
    groups: list[int]  # ascending; the groups with an admitted user
    beams: Complexes  # (len(groups), N) or (F, len(groups), N), as the channel
    network_power_w: float
    status: str
    solve_s: float = 0.0
    form: ArrayForm = "complex128"
    sleep_mode: Ints | None = None  # (L,), ignored for an RRH that is on; None means the deepest
    airtime: float | None = None  # the share of the time in which the beams are on air; None means 1
    expected_sinr_db: Floats | None = None  # of each of `admitted`, on air; only if the report has a queue


@dataclass(slots=True)
class Refusal:
    """The `error` message: why a report got no command."""

    message: str
    network_id: str | None = None
    seq: int | None = None
