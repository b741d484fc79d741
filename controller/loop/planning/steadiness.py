"""Steadies the plans where a wake outlasts them.

An RRH that needs seconds to wake cannot follow single users: by the time that it is on air, they have gone.
So as many RRHs are powered as the plans have lately wanted, and a few more for the peaks. They are the ones
that together cover the places where users have been. Where a wake is shorter than a period, the newest plan
stands.
"""

import math

import numpy as np

from controller.decision.problem import flipped, link_gains
from controller.loop import tuning
from controller.loop.snapshot import Snapshot
from controller.loop.switching import FAILED
from protocol.messages import Bools, Floats

_MOST_PLACES = 1000  # that are remembered
_LOOKS_IN_A_WAKE = 8  # at where the users are


class Steadiness:
    """One network's memory of its plans, and of where its users have been."""

    def __init__(self) -> None:
        self._places: Floats = np.zeros(0)  # (U, L), the SNR from every RRH; the newest last
        self._wanted_s = self._seconds = 0.0  # the RRH time that plans have wanted, and the time; both fade
        self._first_s = self._time_s = self._looked_s = -math.inf

    def follow(self, snapshot: Snapshot, wanted: Bools, powered: Bools, slowness_s: float) -> Bools:
        """Take in a plan and return the RRHs to power. A wake costs `slowness_s` more than a period."""
        time_s, rrhs = snapshot.report.time_s, snapshot.report.rrhs
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        if slowness_s <= 0 or elapsed_s <= 0:
            return wanted
        if elapsed_s == math.inf:
            self._first_s, elapsed_s = time_s, 1e-3
        if time_s - self._looked_s >= min(slowness_s, tuning.SLOW_S) / _LOOKS_IN_A_WAKE:
            self._look(snapshot)
        least = self._least_count(wanted, elapsed_s, slowness_s)
        count = min(max(int(powered.sum()), round(least)), int(least + tuning.SPARE_RRHS))
        if not len(self._places):
            return wanted | powered
        bonus = np.where(wanted, tuning.WANTED_WORTH_S / slowness_s, 0.0)
        coverage = _Coverage(self._places, bonus, snapshot)
        on = coverage.choose(powered, count, rrhs.state != FAILED)
        if time_s - self._first_s >= min(slowness_s, tuning.FIRST_WATCH_S):
            on = on & (coverage.worth(on) > tuning.LEAST_WORTH)
        return on | (wanted & powered)

    def _look(self, snapshot: Snapshot) -> None:
        forecast, rrhs, self._looked_s = snapshot.forecast, snapshot.report.rrhs, snapshot.report.time_s
        if forecast.mean_power is None:
            gains = link_gains(forecast.channel, rrhs.first_antenna).mean(0)
        else:
            gains = forecast.mean_power * rrhs.antennas
        before = self._places.reshape(-1, len(rrhs.state))
        self._places = np.concatenate([before, gains * rrhs.max_power_w])[-_MOST_PLACES:]

    def _least_count(self, wanted: Bools, elapsed_s: float, slowness_s: float) -> float:
        """Return how many RRHs plans have wanted, with a reserve. At first it leans on the network's size."""
        memory_s = tuning.MEMORY_IN_WAKES * slowness_s
        kept = math.exp(-elapsed_s / memory_s)
        self._wanted_s = kept * self._wanted_s + elapsed_s * int(wanted.sum())
        self._seconds = kept * self._seconds + elapsed_s
        prior_s = tuning.PRIOR_IN_WAKES * slowness_s * math.exp((self._first_s - self._time_s) / memory_s)
        blended = (self._wanted_s + prior_s * tuning.PRIOR_SHARE * len(wanted)) / (self._seconds + prior_s)
        mean = max(blended, self._wanted_s / self._seconds)
        return mean + tuning.PEAK_RESERVE * math.sqrt(mean) * min(slowness_s / tuning.SLOW_S, 1.0)


class _Coverage:
    """Rates a set of RRHs by the mean of ln(1 + SNR) over some places, plus a `bonus` (L,) for each."""

    def __init__(self, snr: Floats, bonus: Floats, snapshot: Snapshot) -> None:
        static_w = snapshot.report.rrhs.static_power_w + 1e-100
        self._snr, self._bonus, self._cost = snr, bonus, static_w / static_w.mean()

    def worth(self, on: Bools) -> Floats:
        """Return what each RRH adds to the others that are `on`, for its static power."""
        others = np.maximum((self._snr @ on)[:, None] - self._snr * on, 0.0)
        return (np.log1p(self._snr / (1.0 + others)).mean(0) + self._bonus) / self._cost

    def choose(self, on: Bools, count: int, working: Bools) -> Bools:
        """Bring the RRHs `on` to this `count`, and then make one swap if that pays."""
        count = min(count, int(working.sum()))
        while on.sum() > count:
            on = flipped(on, self._worst(on))
        while on.sum() < count:
            on = _with_best(on, self.worth(on), working)
        if not count:
            return on
        fewer = flipped(on, self._worst(on))
        return _with_best(fewer, self.worth(fewer) + tuning.SWAP_WORTH * on, working)

    def _worst(self, on: Bools) -> int:
        return int(np.where(on, self.worth(on), math.inf).argmin())


def _with_best(on: Bools, worth: Floats, working: Bools) -> Bools:
    """Return the RRHs `on`, and the working sleeper that is worth most."""
    return flipped(on, int(np.where(working & ~on, worth, -1.0).argmax()))
