"""A whole scenario, and the checks that span its tables."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from protocol.limits import MAX_ANTENNAS
from simulator.schema.demand import Mobility, Traffic, Users
from simulator.schema.network import Area, Channel, Failure, Fronthaul, Neighbours, Rrhs, Sounding
from simulator.schema.values import MAX_TONES, NonNegative, Positive, Table

VERSION = 1


@dataclass
class _Warnings:
    lines: list[str] = field(default_factory=list, compare=False)  # how a file was saved is no part of it
    notes: list[str] = field(default_factory=list, compare=False)
    site_names: list[str] = field(default_factory=list, compare=False)


class Timing(Table):
    report_interval_s: Annotated[float, Field(ge=1e-4, le=3600)] = 0.005
    controller_latency_s: NonNegative = 0.001
    max_command_age_s: Positive | None = None
    silence_s: Annotated[float, Field(ge=1e-4, le=1e15)] | None = None
    samples_per_report: Annotated[int, Field(ge=1, le=50)] = 5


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
    def notes(self) -> list[str]:
        """How its files were read."""
        return self._warnings.notes

    @property
    def site_names(self) -> list[str]:
        """What a table of sites calls each RRH's site. Empty without a table."""
        return self._warnings.site_names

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
