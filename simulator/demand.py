"""The classes of users: what each asks for, and how fast it moves."""

import math
from typing import NamedTuple

from protocol.errors import InputError
from protocol.limits import RANGES
from protocol.messages import sinr_db_for_rate
from simulator.schema.demand import STREAM, UserClass, Users
from simulator.schema.scenario import Scenario
from simulator.streams import Stream


class Demand(NamedTuple):
    """One user's demand, with rate = bandwidth × log2(1 + target). A bursty user asks for a rate of 0."""

    sinr_db: float
    rate_bps: float
    priority: float
    traffic: str = STREAM


class Demands:
    """Draws each user's class. One who falls in none follows `[users]` and `[mobility]`.

    Attributes:
        kinds: Each class's demand, then that of `[users]` unless the classes take everyone.
    """

    def __init__(self, scenario: Scenario) -> None:
        users, speed_kmh = scenario.users, scenario.mobility.speed_kmh
        self._shares = [each.share for each in users.classes]
        traffic = list(users.traffic_keys.values())
        self.kinds = [
            _demand(scenario, each, f"users.classes.{index}", each.priority, traffic[index])
            for index, each in enumerate(users.classes)
        ]
        self._speeds_kmh = [speed_kmh if each.speed_kmh is None else each.speed_kmh for each in users.classes]
        if len(traffic) > len(self.kinds):
            self.kinds.append(_demand(scenario, users, "users", 1.0, users.traffic))
            self._speeds_kmh.append(speed_kmh)

    def of(self, seed: int, user: int) -> Demand:
        return self.kinds[self._kind(seed, user)]

    def speed_mps(self, seed: int, user: int) -> float:
        return self._speeds_kmh[self._kind(seed, user)] / 3.6

    def _kind(self, seed: int, user: int) -> int:
        lot = Stream.DEMAND.of(seed, user).random() if self._shares else 0.0
        for index, share in enumerate(self._shares):
            lot -= share
            if lot < 0:
                return index
        return len(self.kinds) - 1


def _demand(scenario: Scenario, keys: Users | UserClass, table: str, priority: float, traffic: str) -> Demand:
    if traffic != STREAM:
        return Demand(-math.inf, 0.0, priority, traffic)
    bandwidth_hz = scenario.channel.bandwidth_hz
    if keys.rate_bps is not None:
        key, sinr_db = "rate_bps", sinr_db_for_rate(keys.rate_bps, bandwidth_hz)
    elif keys.sinr_db is not None:
        key, sinr_db = "sinr_db", keys.sinr_db
    else:
        return _demand(scenario, scenario.users, "users", priority, traffic)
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
