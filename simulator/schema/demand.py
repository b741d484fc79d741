"""The keys of the users and their traffic."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from protocol.limits import MAX_USERS
from protocol.messages import MAX_SINR_DB
from simulator.schema.values import Decibels, Headcount, NonNegative, Point, Positive, Share, Speed, Table

STREAM = "stream"
FILE_MODELS = {"ftp3": (500_000, 0.2), "im": (100_000, 2.0)}  # TR 38.864's bytes, and seconds between files


def named_traffic(traffic: str) -> str | None:
    """The model that this names in any letter case. None for the path of a packet capture."""
    name = traffic.strip().lower()
    return name if name == STREAM or name in FILE_MODELS else None


_Traffic = Annotated[str, AfterValidator(lambda traffic: named_traffic(traffic) or traffic)]


class UserClass(Table):
    share: Share
    traffic: _Traffic | None = None
    sinr_db: Decibels | None = None
    rate_bps: Positive | None = None
    priority: Annotated[float, Field(ge=1e-9, le=1e9)] = 1.0
    speed_kmh: Speed | None = None

    @property
    def has_target(self) -> bool:
        return self.sinr_db is not None or self.rate_bps is not None


class Users(Table):
    traffic: _Traffic = STREAM
    file_bytes: Annotated[float, Field(ge=1, le=1e14)] | None = None
    between_files_s: Annotated[float, Field(ge=1e-4, le=1e15)] | None = None
    queue_limit_bits: Annotated[float, Field(ge=8, le=1e15)] = 1e8
    phone_address: str | None = None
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
            if each.has_target and each.traffic not in (None, STREAM):
                raise ValueError(f"users.classes.{index} gives both a target and bursty traffic; keep one")
        return self

    @property
    def traffic_keys(self) -> dict[str, str]:
        """The traffic of each class, then of the other users if there are any, by the key that sets it."""
        keys = {
            f"users.classes.{index}.traffic": each.traffic or (STREAM if each.has_target else self.traffic)
            for index, each in enumerate(self.classes)
        }
        if sum(each.share for each in self.classes) < 1 - 1e-9:
            keys["users.traffic"] = self.traffic
        return keys

    @property
    def bursty(self) -> bool:
        """Whether any user may have a queue."""
        return any(traffic != STREAM for traffic in self.traffic_keys.values())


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
