"""The keys of the users and their traffic."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from protocol.limits import MAX_USERS
from protocol.messages import MAX_SINR_DB
from simulator.schema.values import Decibels, Headcount, NonNegative, Point, Positive, Share, Speed, Table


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
