"""What users ask for: a target, the rate that goes with it, and a priority."""

import math
from typing import NamedTuple

from protocol.errors import InputError
from protocol.limits import RANGES
from protocol.messages import sinr_db_for_rate
from simulator.schema import Scenario, UserClass, Users
from simulator.streams import Stream


class Demand(NamedTuple):
    """One user's demand, with rate = bandwidth × log2(1 + target)."""

    sinr_db: float
    rate_bps: float
    priority: float


class Demands:
    """Draws each user's demand: that of a class, or of `[users]` for one who falls in no class.

    Attributes:
        kinds: Each class's demand, then that of `[users]` unless the classes take everyone.
    """

    def __init__(self, scenario: Scenario) -> None:
        users = scenario.users
        self._shares = [each.share for each in users.classes]
        self.kinds = [
            _demand(scenario, each, f"users.classes.{index}", each.priority)
            for index, each in enumerate(users.classes)
        ]
        if sum(self._shares) < 1 - 1e-9:
            self.kinds.append(_demand(scenario, users, "users", 1.0))

    def of(self, seed: int, user: int) -> Demand:
        lot = Stream.DEMAND.of(seed, user).random() if self._shares else 0.0
        for share, kind in zip(self._shares, self.kinds, strict=False):
            lot -= share
            if lot < 0:
                return kind
        return self.kinds[-1]


def _demand(scenario: Scenario, keys: Users | UserClass, table: str, priority: float) -> Demand:
    bandwidth_hz = scenario.channel.bandwidth_hz
    if keys.rate_bps is not None:
        key, sinr_db = "rate_bps", sinr_db_for_rate(keys.rate_bps, bandwidth_hz)
    elif keys.sinr_db is not None:
        key, sinr_db = "sinr_db", keys.sinr_db
    else:
        return _demand(scenario, scenario.users, "users", priority)
    low, high = RANGES["sinr_db"]
    if not low <= sinr_db <= high:
        raise InputError(
            f"{table}.{key} needs an SINR of {sinr_db:.4g} dB in channel.bandwidth_hz; "
            f"the range is {low} to {high} dB"
        )
    if scenario.channel.tones > 1 and sinr_db > scenario.users.max_sinr_db:
        raise InputError(
            f"{table}.{key} needs an SINR of {sinr_db:.4g} dB, but a subband counts only up to "
            f"users.max_sinr_db, {scenario.users.max_sinr_db:g} dB"
        )
    return Demand(sinr_db, bandwidth_hz * math.log2(1 + 10 ** (sinr_db / 10)), priority)
