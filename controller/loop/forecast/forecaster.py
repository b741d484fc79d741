"""One network's forecast, as the control loop calls it."""

import math
from typing import NamedTuple

import numpy as np

from controller.loop.forecast.advance import Memory, Outcome, advance
from controller.loop.forecast.doppler import WALKING
from controller.loop.forecast.phase import FIRST_JUMPINESS
from controller.loop.forecast.samples import Csi
from controller.loop.forecast.seating import Seating, zeros
from controller.loop.forecast.state import LINK, SPAN, USER, USUAL, WORK, Room
from controller.solver.downlink import divide_by_noise
from controller.solver.linalg.lanes import WIDTH
from protocol.messages import Complexes, Floats, Ints, Report, by_subband

_NO_ERROR: Floats = np.zeros((0, 0))
_NONE: Floats = np.zeros(0)
_FIRST_ERROR = 0.01  # of a link's power, as a walker's, until some link has a full history


class Forecast(NamedTuple):
    """The expected channel, (F, K, N), and figures per antenna, (K, L), that are None where it is exact.

    All are over each user's noise. A user's row on a subband is right up to a phase.
    """

    channel: Complexes
    error: Floats | None = None
    settled_error: Floats | None = (
        None  # at its worst between soundings, once every RRH has been awake a while
    )
    power: Floats | None = None  # each link's recent mean |h|²
    mean_power: Floats | None = None  # and its mean over the fading
    doppler: Floats | None = None  # (K,), each user's largest shift, in rad/s
    aged: bool = False  # else the channel is the reported one, and the protocol promises the targets on it

    def persistence(self, time_s: float) -> float:
        """Return about how well the typical user's fading correlates with itself over `time_s`."""
        return 1.0 if self.doppler is None else float(np.median(np.exp(-((self.doppler * time_s / 2) ** 2))))


class Forecaster:
    """One network's channel history. With `prediction` off it only measures how fast the channel ages."""

    def __init__(self, antennas: Ints, subbands: int, prediction: bool) -> None:
        edges, rrhs = subbands * np.append(0, np.cumsum(antennas)), len(antennas)
        sample, turn = (edges[-1], 2, WIDTH), (subbands, 2, WIDTH)
        self._prediction, self._time_s = prediction, -math.inf
        # A user who is found to be faster can be served from its statistics only over subbands.
        self._corrects_speed = subbands > 1
        self._seating = Seating(
            zeros((), USER), zeros((rrhs,), LINK), zeros((SPAN, *sample)), zeros(sample), zeros(turn)
        )
        self._room = Room(edges, zeros((1,), WORK), zeros(sample), zeros(sample), zeros(turn))
        self._shared = (
            np.array([(WALKING, 0.0, 1.0, FIRST_JUMPINESS, 0.0, _FIRST_ERROR)], USUAL),
            np.full(rrhs, -math.inf),
        )
        self.follow(np.zeros(0, np.int64))

    def follow(self, rows: Ints) -> None:
        """Move each user's history to its new row."""
        self._seating.follow(rows)
        users, links, history, steps, turn = self._seating.arrays
        self._memory = Memory(self._seating.seats, users, links, history, steps, turn, *self._shared)

    def update(self, report: Report) -> Forecast:
        """Take in a report and return the forecast for its `apply_delay_s`."""
        channel, rrhs, users, aged = by_subband(report.channel), report.rrhs, report.users, _is_aged(report)
        if not channel.size or (report.channel_error is None and not aged):
            return Forecast(_as_reported(report))
        elapsed_s, self._time_s = report.time_s - self._time_s, report.time_s
        csi = Csi(
            channel,
            _NO_ERROR if report.channel_error is None else report.channel_error,
            users.noise_w,
            _NONE if users.csi_age_s is None else users.csi_age_s,
            users.measured_sinr_db - users.sinr_db if self._corrects_speed else _NONE,
            rrhs.csi_age_s,
            rrhs.state,
            float(report.time_s),
            float(report.apply_delay_s),
            float(elapsed_s),
        )
        count, links = len(users.id), len(rrhs.state)
        out = Outcome(np.empty(channel.shape, complex), np.empty((4, count, links)), np.empty(count))
        advance(tuple(self._memory), tuple(self._room), tuple(csi), self._prediction, tuple(out))
        channel, figures = out.channel if aged else _as_reported(report), out.figures
        return Forecast(channel, figures[0], figures[1], figures[2], figures[3], out.doppler, aged)


def _is_aged(report: Report) -> bool:
    """Whether the channel on air is a later one than the report's."""
    ages = report.rrhs.csi_age_s, report.users.csi_age_s
    return bool(report.apply_delay_s) or any(each is not None and each.any() for each in ages)


def _as_reported(report: Report) -> Complexes:
    channel = by_subband(report.channel).copy()
    divide_by_noise(channel, report.users.noise_w)
    return channel
