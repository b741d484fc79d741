"""The keys of the radios, their channel and their links."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from protocol.limits import MAX_ANTENNAS, MAX_SLEEP_MODES, MAX_SUBBANDS
from simulator.schema.values import (
    EFFICIENCY,
    MAX_TONES,
    OMNI,
    Antennas,
    AnyCase,
    Azimuth,
    Decibels,
    Efficiency,
    Height,
    NonNegative,
    Point,
    Positive,
    Share,
    Table,
    Tilt,
)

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


class Area(Table):
    width_m: Annotated[float, Field(ge=1, le=1e6)] = 400.0
    depth_m: Annotated[float, Field(ge=1, le=1e6)] = 300.0


class SiteColumns(Table):
    """Each is a heading, or a position from 1."""

    latitude: str | int | None = None
    longitude: str | int | None = None
    x: str | int | None = None
    y: str | int | None = None
    cell: str | int | None = None
    height: str | int | None = None
    azimuth: str | int | None = None
    tilt: str | int | None = None
    antennas: str | int | None = None
    max_power: str | int | None = None
    active_power: str | int | None = None
    full_power: str | int | None = None
    sleep_power: str | int | None = None
    chain_power: str | int | None = None
    efficiency: str | int | None = None
    may_sleep: str | int | None = None


class SiteFile(Table):
    path: str
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None
    columns: SiteColumns | None = None
    crs: str | int | None = None
    centre: Point | None = None
    radius_m: Positive | None = None
    nearest: Antennas | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.centre is not None and self.radius_m is None and self.nearest is None:
            raise ValueError("rrhs.sites.centre needs rrhs.sites.nearest or rrhs.sites.radius_m")
        return self


class SleepMode(Table):
    sleep_power_w: NonNegative | list[NonNegative]
    wake_time_s: NonNegative | list[NonNegative] = 0.0
    wake_energy_j: NonNegative | list[NonNegative] = 0.0


class Rrhs(Table):
    sites: SiteFile | None = None
    count: Antennas = 12
    positions_m: list[Point] | None = None
    height_m: Height | list[Height] = 10.0
    azimuth_deg: Azimuth | list[Azimuth] = OMNI
    tilt_deg: Tilt | list[Tilt] = 0.0
    antennas: Antennas | list[Antennas] = 2
    max_power_w: Positive | list[Positive] = 1.0
    efficiency: Efficiency | list[Efficiency] | None = EFFICIENCY
    preset: Annotated[Preset, AnyCase] = "paper"
    active_power_w: NonNegative | list[NonNegative] = 6.8
    full_power_w: Positive | list[Positive] | None = None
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
        if isinstance(keys, dict) and keys.get("full_power_w") is not None:
            keys = {"efficiency": None} | keys
        if isinstance(keys, dict) and (name := str(keys.get("preset")).strip().lower()) in _WHOLE_MODELS:
            return {"efficiency": None} | keys | {"preset": name}
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in SleepMode.model_fields:
            if self.sleep_modes and getattr(self, key) is not None:
                raise ValueError(f"rrhs.sleep_modes stands in place of rrhs.{key}; keep one")
        return self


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
    calibrated: bool = True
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


class Failure(Table):
    rrhs: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]
    start_s: NonNegative
    duration_s: Positive
    part: Annotated[Literal["radio", "fronthaul"], AnyCase] = "radio"
