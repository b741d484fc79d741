"""The kinds of value that a scenario's keys take."""

from typing import Annotated, Final, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from protocol.limits import MAX_ANTENNAS, MAX_USERS
from protocol.messages import Floats

MAX_TONES = 4096
EFFICIENCY = 0.25  # where neither the scenario nor its preset gives one
HEIGHTS_M = (1, 200)  # of an RRH: above the first, and up to the second
OMNI: Final = "omni"  # the azimuth of an isotropic RRH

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
Azimuth = Annotated[float, Field(ge=-360, le=360)] | Literal["omni"]
Tilt = Annotated[float, Field(ge=-90, le=90)]
Speed = Annotated[float, Field(ge=0, le=1000)]
# A choice among names, in any letter case.
AnyCase = BeforeValidator(lambda name: name.strip().lower() if isinstance(name, str) else name)


def per_rrh(value: float | list[float] | list[int] | Floats, count: int) -> Floats:
    """A key that holds one value or one for each RRH, as (L,)."""
    return np.full(count, value, dtype=np.float64)


class Table(BaseModel):
    """A TOML table: no unknown key, no NaN, and no text taken for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
