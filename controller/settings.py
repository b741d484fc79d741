"""Everything that a control loop's commands depend on besides its reports."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from protocol.errors import InputError

METHODS = ("auto", "exact", "reweighted", "all-on", "linf", "mdr", "exhaustive")
BACKENDS = ("native", "scs")
LARGE_GROUP = 8  # users. From this size on, ADMM finds cheaper plans than the relaxation does.


@dataclass(frozen=True)
class Settings:
    """A control loop's settings. A trace stores them, so that it can be decided again.

    Attributes:
        method: One of `METHODS`, `timers`, `threshold`, a policy's entry-point name, or `module:name`.
        backend: One of `BACKENDS`.
        p: The exponent of the smoothed ℓp norm, in (0, 1].
        seed: Seeds the Gaussian randomisation.
        period_s: Time between decisions on admission and sleep.
        outage_target: The share of admitted users' time that may fall below their SINR target.
        min_dwell_s: How long an RRH that is costly to wake stays on once woken.
        warm_start: Start each solve and search from the last one.
        prediction: Predict the channel over `apply_delay_s`.
        margin: Allow for channel error, and steer a margin per user by `measured_sinr_db`.
        hysteresis: Charge a switch its cost, keep a reserve and honour `min_dwell_s`.
        users_per_rrh: For `threshold`, the load that one active RRH is meant to carry.
        min_active_rrhs: For `threshold`, the RRHs that stay on under any load.
        service_target: The share that `auto` aims to serve, in the long run, of what `all-on` would.
        throughput_target: The share of `all-on`'s mean user-perceived throughput that `auto` aims for.
        light_timer_s: For `timers`, how long an RRH is idle before its lightest sleep; infinite for never.
        deep_timer_s: Likewise before its deepest.
        cooperation: `joint`, or `single`, with which one RRH sends each stream.
    """

    method: str = "auto"
    backend: str = "native"
    p: float = 1.0
    seed: int = 0
    period_s: float = 0.1
    outage_target: float = 0.02
    min_dwell_s: float = 0.2
    warm_start: bool = True
    prediction: bool = True
    margin: bool = True
    hysteresis: bool = True
    users_per_rrh: float = 1.0
    min_active_rrhs: int = 2
    service_target: float = 0.99
    throughput_target: float = 0.95
    light_timer_s: float = 0.01
    deep_timer_s: float = 0.2
    cooperation: str = "joint"

    def __post_init__(self) -> None:
        for field in fields(self):
            value, kind = getattr(self, field.name), type(field.default)
            allowed = (int, float) if kind is float else kind
            if not isinstance(value, allowed) or (isinstance(value, bool) and kind is not bool):
                raise InputError(f"{field.name} must be of type {kind.__name__}, not {type(value).__name__}")
        for name, holds, rule in (
            ("backend", self.backend in BACKENDS, " or ".join(BACKENDS)),
            ("p", 0 < self.p <= 1, "in (0, 1]"),
            ("seed", self.seed >= 0, "0 or more"),
            ("period_s", 0 <= self.period_s < math.inf, "0 or more"),
            ("outage_target", 0 < self.outage_target < 0.5, "in (0, 0.5)"),
            ("service_target", 0.5 <= self.service_target < 1, "at least 0.5 and below 1"),
            ("throughput_target", 0.5 <= self.throughput_target < 1, "at least 0.5 and below 1"),
            ("light_timer_s", self.light_timer_s >= 0, "0 or more"),
            ("deep_timer_s", self.deep_timer_s >= 0, "0 or more"),
            ("cooperation", self.cooperation in ("joint", "single"), "joint or single"),
            ("min_dwell_s", 0 <= self.min_dwell_s < math.inf, "0 or more"),
            ("users_per_rrh", 0 < self.users_per_rrh < math.inf, "above 0"),
            ("min_active_rrhs", self.min_active_rrhs >= 0, "0 or more"),
        ):
            if not holds:
                raise InputError(f"{name} must be {rule}, not {getattr(self, name)!r:.40}")

    @property
    def is_joint(self) -> bool:
        """Whether several RRHs may send one stream."""
        return self.cooperation == "joint" and self.method != "timers"

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Settings":
        """Build settings from a file's or a caller's keys; an unknown key is told a near one, if any."""
        known = [field.name for field in fields(cls)]
        for key in values:
            if key not in known:
                near = difflib.get_close_matches(str(key).lower(), known, n=1)
                hint = f"the nearest is {near[0]!r}" if near else f"the settings are {', '.join(known)}"
                raise InputError(f"unknown controller setting {key!r:.40}; {hint}")
        return cls(**values)
