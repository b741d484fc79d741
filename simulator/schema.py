"""The keys of a scenario file, with their defaults and ranges. docs/scenarios.md explains each."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from protocol.limits import MAX_ANTENNAS, MAX_SLEEP_MODES, MAX_SUBBANDS, MAX_USERS
from protocol.messages import MAX_SINR_DB, Floats

VERSION = 1
MAX_TONES = 4096
EFFICIENCY = 0.25  # where neither the scenario nor its preset gives one
HEIGHTS_M = (1, 200)  # of an RRH: above the first, and up to the second

# The upper limits are far above real use. They keep every product and square finite.
Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-100, le=100)]
Point = Annotated[list[Annotated[float, Field(ge=-1e8, le=1e8)]], Field(min_length=2, max_length=2)]
Antennas = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Headcount = Annotated[int, Field(ge=1, le=MAX_USERS)]
Height = Annotated[float, Field(gt=HEIGHTS_M[0], le=HEIGHTS_M[1])]
Speed = Annotated[float, Field(ge=0, le=1000)]
Preset = Literal[
    "paper",
    "38.864",
    "38.864-deep",
    "38.864-light",
    "38.864-micro",
    "38.864-cat2",
    "38.864-cat2-deep",
    "38.864-cat2-light",
]
_WHOLE_MODELS = ("38.864", "38.864-cat2")  # the presets that set the efficiency too
# A choice among names, in any letter case.
AnyCase = BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)


def per_rrh(value: float | list[float] | list[int] | Floats, count: int) -> Floats:
    """A key that holds one value or one for each RRH, as (L,)."""
    return np.full(count, value, dtype=np.float64)


@dataclass
class _Warnings:
    lines: list[str] = field(default_factory=list, compare=False)  # how a file was saved is no part of it


class Table(BaseModel):
    """A TOML table: no unknown key, no NaN, and no text taken for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Area(Table):
    width_m: Annotated[float, Field(ge=1, le=1e6)] = 400.0
    depth_m: Annotated[float, Field(ge=1, le=1e6)] = 300.0


class SiteFile(Table):
    path: str
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None


class SleepMode(Table):
    sleep_power_w: NonNegative | list[NonNegative]
    wake_time_s: NonNegative | list[NonNegative] = 0.0
    wake_energy_j: NonNegative | list[NonNegative] = 0.0


class Rrhs(Table):
    sites: SiteFile | None = None
    count: Antennas = 12
    positions_m: list[Point] | None = None
    height_m: Height | list[Height] = 10.0
    antennas: Antennas | list[Antennas] = 2
    max_power_w: Positive | list[Positive] = 1.0
    efficiency: Efficiency | list[Efficiency] | None = EFFICIENCY
    preset: Annotated[Preset, AnyCase] = "paper"
    active_power_w: NonNegative | list[NonNegative] = 6.8
    sleep_power_w: NonNegative | list[NonNegative] | None = None
    wake_time_s: NonNegative | list[NonNegative] | None = None
    wake_energy_j: NonNegative | list[NonNegative] | None = None
    chain_power_w: NonNegative | list[NonNegative] | None = None
    sleep_modes: list[SleepMode] = Field(default=[], max_length=MAX_SLEEP_MODES)
    may_sleep: bool | list[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _follow_preset(cls, keys: Any) -> Any:
        """Without quotes, as on a command line, the name 38.864 arrives as a number."""
        if isinstance(keys, dict) and (name := str(keys.get("preset")).strip().lower()) in _WHOLE_MODELS:
            return {"efficiency": None} | keys | {"preset": name}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in SleepMode.model_fields:
            if self.sleep_modes and getattr(self, key) is not None:
                raise ValueError(f"rrhs.sleep_modes stands in place of rrhs.{key}; keep one")
        return self


class UserClass(Table):
    share: Share
    sinr_db: Decibels | None = None
    rate_bps: Positive | None = None
    priority: Annotated[float, Field(ge=1e-9, le=1e9)] = 1.0
    speed_kmh: Speed | None = None


class Users(Table):
    sinr_db: Decibels = 4.0
    rate_bps: Positive | None = None
    max_sinr_db: Decibels = MAX_SINR_DB
    height_m: Annotated[float, Field(gt=0, le=22.5)] = 1.5
    noise_figure_db: Decibels = 9.0
    noise_w: Positive | None = None
    classes: list[UserClass] = Field(default=[])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each.share for each in self.classes) > 1 + 1e-9:
            raise ValueError("the shares of users.classes add up to more than 1")
        for index, each in enumerate(self.classes):
            if each.sinr_db is not None and each.rate_bps is not None:
                raise ValueError(f"users.classes.{index} gives both sinr_db and rate_bps; keep one")
        return self


class Mobility(Table):
    speed_kmh: Speed = 3.0


class Channel(Table):
    model: Annotated[Literal["umi", "uma", "inh", "paper", "recorded"], AnyCase] = "umi"
    carrier_hz: Annotated[float, Field(ge=1e8, le=1e12)] = 3.5e9
    bandwidth_hz: Annotated[float, Field(ge=1e3, le=1e11)] = 20e6
    subbands: Annotated[int, Field(ge=1, le=MAX_SUBBANDS)] = 1
    samples_per_subband: Annotated[int, Field(ge=1, le=MAX_TONES)] = 1
    delay_spread_s: Annotated[float, Field(ge=0, le=1e-3)] | None = None
    rician_k_db: Decibels = 9.0
    rician_k_spread_db: Annotated[float, Field(ge=0, le=20)] | None = None
    path: str | None = None
    variable: str | None = None
    axes: str | None = None
    conjugate: bool = False
    snapshots: str | int | list[int] | None = None
    frequencies: str | int | list[int] | None = None
    users: str | int | list[int] | None = None
    step_s: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    interpolation: Annotated[Literal["cubic", "hold"], AnyCase] | None = None

    @property
    def has_geometry(self) -> bool:
        """Whether the channel follows from positions, by TR 38.901."""
        return self.model not in ("paper", "recorded")

    @property
    def tones(self) -> int:
        """The number of frequencies at which the true channel is known; 1 for a flat one."""
        return self.subbands * self.samples_per_subband


class Neighbours(Table):
    load: Share = 0.0
    positions_m: Annotated[list[Point], Field(min_length=1, max_length=4 * MAX_ANTENNAS)] | None = None


class Sounding(Table):
    exact: bool = False
    period_s: Positive | None = None
    random_phase: bool = False
    pilot_power_w: Positive = 2.0
    relative_error_db: Decibels = -25.0
    sleeping_interval_s: NonNegative = 0.5


class Fronthaul(Table):
    rate_bps: Positive | list[Positive] = 10e9
    delay_s: NonNegative | list[NonNegative] = 0.001
    jitter_s: NonNegative | list[NonNegative] = 0.0
    loss: Share | list[Share] = 0.0
    buffer_s: Positive = 0.05
    active_power_w: NonNegative | list[NonNegative] = 3.85
    sleep_power_w: NonNegative | list[NonNegative] = 0.75
    power_w_per_gbps: NonNegative = 0.25


class Timing(Table):
    report_interval_s: Annotated[float, Field(ge=1e-4, le=3600)] = 0.005
    controller_latency_s: NonNegative = 0.001
    max_command_age_s: Positive | None = None
    silence_s: Annotated[float, Field(ge=1e-4, le=1e15)] | None = None
    samples_per_report: Annotated[int, Field(ge=1, le=50)] = 5


class LoadFile(Table):
    path: str
    time_column: str | int | None = None
    load_column: str | int | None = None
    cell_column: str | int | None = None
    cell: str | int | None = None
    date_order: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    slot_s: Annotated[float, Field(ge=1e-6, le=1e9)] | None = None


class HotSpot(Table):
    share: Share
    radius_m: NonNegative = 40.0
    route_m: Annotated[list[Point], Field(min_length=1)]


class Crowd(Table):
    start_s: NonNegative
    duration_s: Positive
    users: Headcount
    position_m: Point
    radius_m: NonNegative = 40.0
    ramp_s: NonNegative = 0.0


class Traffic(Table):
    peak_users: Annotated[float, Field(ge=0, le=MAX_USERS)] = 10.0
    session_s: Annotated[float, Field(ge=1e-3, le=1e15)] = 3.0
    group_sizes: Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_USERS)] = Field(
        default=[0.5, 0.3, 0.15, 0.05]
    )
    max_users: Headcount = MAX_USERS
    profile: Annotated[list[NonNegative], Field(min_length=1)] = Field(default=[1.0])
    day_s: Annotated[float, Field(ge=1e-3, le=1e15)] = 48.0
    start_hour: NonNegative = 0.0
    resident_groups: list[Annotated[int, Field(ge=0, le=2**31)]] = Field(default=[], max_length=MAX_USERS)
    file: LoadFile | None = None
    hot_spots: list[HotSpot] = Field(default=[])
    crowds: list[Crowd] = Field(default=[])

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("group_sizes", "profile"):
            if not any(getattr(self, key)):
                raise ValueError(f"traffic.{key} needs a value above 0")
        if sum(spot.share for spot in self.hot_spots) > 1 + 1e-9:
            raise ValueError("the shares of traffic.hot_spots add up to more than 1")
        if len(self.resident_groups) > self.max_users:
            raise ValueError("traffic.resident_groups lists more users than traffic.max_users")
        return self

    @property
    def largest_group(self) -> int:
        """The most users that one group may have."""
        return max([len(self.group_sizes), *map(self.resident_groups.count, self.resident_groups)])


class Failure(Table):
    rrhs: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]
    start_s: NonNegative
    duration_s: Positive
    part: Annotated[Literal["radio", "fronthaul"], AnyCase] = "radio"


class Scenario(Table):
    """A network, its traffic and its faults. With a seed, it fixes everything that no command changes."""

    version: int = VERSION
    name: str = "scenario"
    duration_s: Annotated[float, Field(gt=0, le=1e9)] = 48.0
    area: Area = Area()
    rrhs: Rrhs = Rrhs()
    users: Users = Users()
    mobility: Mobility = Mobility()
    channel: Channel = Channel()
    neighbours: Neighbours = Neighbours()
    sounding: Sounding = Sounding()
    fronthaul: Fronthaul = Fronthaul()
    timing: Timing = Timing()
    traffic: Traffic = Traffic()
    failures: list[Failure] = Field(default=[])
    controller: dict[str, Any] = Field(default={})
    _warnings: _Warnings = PrivateAttr(default_factory=_Warnings)

    @model_validator(mode="after")
    def _check(self) -> Self:
        count, antennas = self.rrhs.count, self.rrhs.antennas
        modes = {f"rrhs.sleep_modes.{index}": mode for index, mode in enumerate(self.rrhs.sleep_modes)}
        for table, keys in {"rrhs": self.rrhs, "fronthaul": self.fronthaul, **modes}.items():
            for key, value in keys:
                if isinstance(value, list) and key != "sleep_modes" and len(value) != count:
                    raise ValueError(f"{table}.{key} lists {len(value)} values, but rrhs.count is {count}")
        total = sum(antennas) if isinstance(antennas, list) else antennas * count
        if total > MAX_ANTENNAS:
            raise ValueError(f"rrhs.antennas makes {total} antennas in all; the limit is {MAX_ANTENNAS}")
        for index, failure in enumerate(self.failures):
            if max(failure.rrhs) >= count:
                raise ValueError(
                    f"failures.{index}.rrhs names RRH {max(failure.rrhs)}, but they run from 0 to {count - 1}"
                )
        if self.channel.model != "recorded" and self.channel.tones > MAX_TONES:
            raise ValueError(
                f"channel.subbands times channel.samples_per_subband is {self.channel.tones}; "
                f"the limit is {MAX_TONES}"
            )
        if (self.channel.model == "recorded") != (self.channel.path is not None):
            raise ValueError('channel.path and channel.model = "recorded" need each other')
        if self.neighbours.load and not self.channel.has_geometry:
            raise ValueError("neighbours.load needs a channel.model with positions: umi, uma or inh")
        return self

    @property
    def warnings(self) -> list[str]:
        """What loading found doubtful in the scenario and its files."""
        return self._warnings.lines

    @property
    def noise_w(self) -> float:
        """Each user's noise power: as given, or thermal noise at 290 K and the noise figure."""
        thermal_w = 1.380649e-23 * 290 * self.channel.bandwidth_hz
        return self.users.noise_w or thermal_w * 10 ** (self.users.noise_figure_db / 10)

    @property
    def form(self) -> Literal["complex128", "complex64"]:
        """How channels travel. Single precision halves a wideband trace, and is ample for an estimate."""
        return "complex64" if self.channel.subbands > 1 and not self.sounding.exact else "complex128"

    @property
    def time_compression(self) -> float:
        """Seconds of the day that pass in one simulated second; 1 where the load follows no day."""
        follows_a_day = self.traffic.file is not None or len(set(self.traffic.profile)) > 1
        return 86400 / self.traffic.day_s if follows_a_day else 1.0
