"""One network's forecast, as the control loop calls it."""

import math
from typing import Any, NamedTuple

import numpy as np

from controller.loop.forecast.advance import Outputs, advance
from controller.loop.forecast.doppler import WALKING
from controller.loop.forecast.lane_table import LaneTable, zeros
from controller.loop.forecast.phase import JUMPY
from controller.loop.forecast.samples import Csi
from controller.loop.forecast.state import LINK, PRIOR, SCRATCH, SPAN, USER, Workspace
from controller.solver.downlink import divide_by_noise
from controller.solver.linalg.lanes import WIDTH
from protocol.messages import Complexes, Floats, Ints, Report, by_subband

_NO_ERROR: Floats = np.zeros((0, 0))
_NONE: Floats = np.zeros(0)
_FIRST_ERROR = 0.01  # of a link's power, as a walker's, until some link has a full history


class Forecast(NamedTuple):
    """The expected channel, (F, K, N), with its errors and powers per antenna, (K, L), unless it is exact.

    All are over each user's noise. A user's row on a subband is right up to a phase.
    """

    channel: Complexes
    error: Floats | None = None
    settled_error: Floats | None = None  # its worst between soundings, once every RRH has long been awake
    power: Floats | None = None  # each link's recent mean |h|²
    mean_power: Floats | None = None  # and its mean over the fading
    doppler: Floats | None = None  # (K,), each user's largest shift, in rad/s
    aged: bool = False  # else the channel is the reported one, and the protocol promises the targets on it

    def take(self, rows: Ints) -> "Forecast":
        """Return it for some of its users."""
        by_user: Any = (None if each is None else each[rows] for each in self[1:-1])
        return Forecast._make((self.channel.take(rows, axis=1), *by_user, self.aged))

    def persistence(self, time_s: float) -> float:
        """Return about how well the typical user's fading correlates with itself over `time_s`."""
        if self.doppler is None or not len(self.doppler):
            return 1.0
        return float(np.median(np.exp(-((self.doppler * time_s / 2) ** 2))))


class Forecaster:
    """One network's channel history. With `prediction` off it only measures how fast the channel ages.

    Unless the CSI is `coherent` across RRHs, the forecast is right only up to a phase for each.
    """

    def __init__(self, antennas: Ints, subbands: int, prediction: bool, coherent: bool = True) -> None:
        edges, rrhs = subbands * np.append(0, np.cumsum(antennas)), len(antennas)
        first_phase = np.arange(rrhs) * (0 if coherent else subbands)
        sample, phases = (edges[-1], 2, WIDTH), (first_phase[-1] + subbands, 2, WIDTH)
        self._prediction, self._time_s = prediction, -math.inf
        # A user who is found to be faster can be served from its statistics only over subbands.
        self._corrects_speed = subbands > 1
        self._table = LaneTable(
            zeros((), USER), zeros((rrhs,), LINK), zeros((SPAN, *sample)), zeros(sample), zeros(phases)
        )
        self._shared = tuple(
            Workspace(
                scratch=zeros((1,), SCRATCH),
                prior=np.array([(WALKING, 0.0, 2 * JUMPY, _FIRST_ERROR)], PRIOR),
                edges=edges,
                first_phase=first_phase,
                rrh_sampled_s=np.full(rrhs, -math.inf),
                arrival=zeros(sample),
                expected=zeros(sample),
                match=zeros(phases),
            )
        )

    def follow(self, rows: Ints) -> None:
        """Move each user's history to its new row."""
        self._table.follow(rows)

    def update(self, report: Report) -> Forecast:
        """Take in a report and return the forecast for its `apply_delay_s`."""
        channel, rrhs, users, aged = by_subband(report.channel), report.rrhs, report.users, report.aged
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
        links = len(users.id), len(rrhs.state)
        out = Outputs(
            channel=np.empty(channel.shape, complex),
            error=np.empty(links),
            settled_error=np.empty(links),
            power=np.empty(links),
            mean_power=np.empty(links),
            doppler=np.empty(len(users.id)),
        )
        blocks = self._table.rows, *self._table.arrays
        advance(blocks, self._shared, tuple(csi), self._prediction, tuple(out))
        return Forecast(*out, aged=True) if aged else Forecast(_as_reported(report), *out[1:])


def _as_reported(report: Report) -> Complexes:
    channel = by_subband(report.channel).copy()
    divide_by_noise(channel, report.users.noise_w)
    return channel
