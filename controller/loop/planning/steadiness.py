"""Steadies the plans where a wake outlasts them.

An RRH that needs seconds to wake cannot follow single users: by the time that it is on air, they have gone.
So as many RRHs are powered as the plans have lately wanted, and a few more for the peaks. They are the ones
that the plans have wanted most often. Where a wake is shorter than a period, the newest plan stands.
"""

import math

import numpy as np

from controller.loop import tuning
from protocol.messages import Bools, Floats


class Steadiness:
    """One network's running mean of its plans."""

    def __init__(self) -> None:
        self._demand: Floats = np.zeros(1)  # (L,), the share of the plans that wanted each RRH
        self._plans, self._first_s, self._time_s = 0, math.nan, math.nan

    def follow(self, wanted: Bools, powered: Bools, time_s: float, slowness_s: float, short: bool) -> Bools:
        """Take in a plan and return the RRHs to power. It weighs more if somebody is being refused (`short`).

        `slowness_s` is how far the cost of a wake exceeds a period.
        """
        elapsed_s, self._time_s, self._plans = time_s - self._time_s, time_s, self._plans + 1
        if self._plans == 1:
            self._first_s, elapsed_s = time_s, math.inf
        if slowness_s <= 0 or elapsed_s <= 0:
            return wanted
        pace = tuning.PACE_WHEN_SHORT if short else 1.0
        share = -math.expm1(-pace * elapsed_s / (tuning.MEMORY_IN_WAKES * slowness_s))
        self._demand = self._demand + max(share, 2 / (self._plans + 1)) * (wanted - self._demand)
        if time_s - self._first_s < min(slowness_s, tuning.FIRST_WATCH_S):
            return wanted | powered  # the first plans know nothing of the traffic yet
        mean = float(self._demand.sum())
        least = mean + tuning.PEAK_RESERVE * math.sqrt(mean) * min(slowness_s / tuning.SLOW_S, 1.0)
        count = min(max(int(np.count_nonzero(powered)), round(least)), int(least + tuning.SPARE_RRHS))
        order = np.argsort(-(self._demand + tuning.STEADY_INCUMBENCY * powered), kind="stable")
        return (np.argsort(order) < count) & (self._demand > tuning.LEAST_DEMAND) | (wanted & powered)
