"""The offered load over simulated time, from a daily profile or a measured series."""

import math

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.files.traffic import LoadSeries, read_traffic
from simulator.schema.scenario import Scenario

DAY_S = 86400.0


def mean_users(scenario: Scenario) -> float:
    """About how many users are present, on average over a run."""
    traffic, load = scenario.traffic, Load(scenario)
    visitors = np.mean([load.users(time_s) for time_s in np.linspace(0, scenario.duration_s)])
    users = len(traffic.resident_groups) + visitors
    for crowd in traffic.crowds:
        stay_s = np.clip(scenario.duration_s - crowd.start_s, 0, crowd.duration_s)
        users += crowd.users * stay_s / scenario.duration_s
    return float(min(users, traffic.max_users))


class Load:
    """The mean number of users that the arrivals of each moment would sustain.

    Attributes:
        most_users: The largest value of `users` in the run, or more.
        notes: What a reader of the results should know about the measured series.
        series: That series, or None for a profile.
        span_s: How long the profile or the series lasts, at its real speed.
        peak: The load, in its own unit, at which there are `traffic.peak_users`.
    """

    def __init__(self, scenario: Scenario) -> None:
        traffic = scenario.traffic
        self._start_s = traffic.start_hour * 3600
        self._speed = DAY_S / traffic.day_s
        self._period_s = DAY_S if traffic.file is None else math.inf
        self.notes: list[str] = []
        self.series: LoadSeries | None = None
        self.span_s = DAY_S
        if traffic.file is None:
            self._time_s = np.linspace(0, DAY_S, len(traffic.profile) + 1)
            level = np.array([*traffic.profile, traffic.profile[0]])
            peak = level.max()
        else:
            options = traffic.file.model_dump(exclude_none=True)
            self.series = series = read_traffic(options.pop("path"), **options)
            self._time_s, level = series.time_s, series.load
            self.notes += series.notes
            self.span_s = held_s = float(self._time_s[-1] + series.slot_s)
            if self._start_s + scenario.duration_s * self._speed > held_s * (1 + 1e-9):
                level = self._go_round(level, scenario.duration_s * self._speed, held_s, series.slot_s)
            inside = (self._time_s - self._start_s) % self._period_s < DAY_S
            peak = level[inside].max(
                initial=float(np.interp(self._start_s % self._period_s, self._time_s, level))
            )
            if peak <= 0:
                raise InputError("traffic.file has no load in the 24 hours from traffic.start_hour")
            if gaps := series.gap_count:
                self.notes.append(f"Gaps in the measured load, bridged by straight lines: {gaps}.")
        self._users = level * (traffic.peak_users / peak)
        self.peak, self.most_users = float(peak), float(self._users.max())

    def users(self, time_s: float) -> float:
        """The load at a simulated time."""
        clock_s = self._start_s + time_s * self._speed
        return float(np.interp(clock_s % self._period_s, self._time_s, self._users))

    def users_after(self, elapsed_s: Floats) -> Floats:
        """The load at real times within `span_s`, counted from midnight or from a file's first slot."""
        return np.interp(elapsed_s, self._time_s, self._users)

    def _go_round(self, level: Floats, played_s: float, held_s: float, slot_s: float) -> Floats:
        """Join the end of a series of whole days to its start, for a run that plays no part of it twice.

        A last slot at the closing midnight gives way to the first.
        """
        days_s = DAY_S * round(held_s / DAY_S)
        whole = -slot_s / 2 <= held_s - days_s < 1.5 * slot_s
        if not whole or played_s > days_s * (1 + 1e-9) or self._start_s >= days_s:
            raise InputError(self._too_short(played_s, held_s))
        inside = self._time_s < days_s - slot_s / 4
        self._period_s, self._time_s = days_s, np.append(self._time_s[inside], days_s)
        self.notes.append(
            f"The measured load ends after {days_s / 3600:g} hours, and the run goes on from its start."
        )
        return np.append(level[inside], level[0])

    def _too_short(self, played_s: float, held_s: float) -> str:
        """Say how to fit the run to the series. A few minutes are not meant to pass at a day's pace."""
        held = f"{held_s / 3600:.4g} hours" if held_s >= 3600 else f"{held_s:.6g} s"
        message = (
            f"traffic.file holds {held}, but the run would reach hour "
            f"{(self._start_s + played_s) / 3600:.4g}: "
        )
        if self._speed == 1 or held_s >= DAY_S:
            return message + "lower duration_s or traffic.start_hour"
        spread_s = math.ceil(DAY_S * played_s / self._speed / held_s)
        return message + (
            "set traffic.start_hour = 0, and then either traffic.day_s = 86400 to play it at its own speed, "
            f"with a duration_s up to {held_s:.6g}, or traffic.day_s = {spread_s} to spread it over this run"
        )
