"""A channel played from a file of snapshots, and the scenario keys that such a file implies."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from protocol.errors import InputError
from protocol.limits import MAX_USERS
from protocol.messages import Complexes, Floats, Ints
from simulator.channel.blocks import Block, Grid, Link
from simulator.channel.continuity import Continuity, aligned, continuity, curve
from simulator.demand import Demands
from simulator.files.channels import ChannelFile, read_channels
from simulator.schema.demand import STREAM
from simulator.schema.network import Channel
from simulator.schema.scenario import Scenario
from simulator.site import Site
from simulator.traffic import User

_OVERSHOOT = 4.0  # in power: more than a spline or an estimate's error adds to the largest snapshot
_EVEN = 1e-3  # of a step: times that stray less from an even grid are only rounded
_LEAST_STEP_S, _MOST_STEP_S = 1e-6, 1e6  # the range of `channel.step_s`
_ROUNDING_S = 1e-9
_REPORTS_PER_GAP = 4  # uneven snapshots wait for the next report, and more reports shorten that wait


class Recorded:
    """User k follows row k of the file.

    The snapshots of a model are samples of a channel that can be sounded at any time. A capture, which has
    uneven times or jumping phases, is the sounding itself: a report then carries the latest snapshot
    unchanged, and only the meter sees the channel in between.
    """

    def __init__(self, scenario: Scenario, site: Site, grid: Grid) -> None:
        self._scenario, self._site, self._grid = scenario, site, grid
        self._file = read_recording(scenario.channel)
        self._h, self._step_s = _by_tone(self._file), scenario.channel.step_s
        self.tones = self._h.shape[1]
        self._time_s = _times_s(self._file, self._step_s)
        self._cubic = scenario.channel.interpolation == "cubic"
        self._jumps = self._cubic and continuity(self._h) is Continuity.PHASE_JUMPS
        self._captured = self._jumps or (self._cubic and self._step_s is None)

    def link(self, user: User) -> Link:
        site, grid, places = self._site, self._grid, self._file.user_xy
        snapshots, reports = self._h[:, :, user.id], slice(None, None, 1 + grid.samples)
        between = None
        if self._cubic:
            knots = np.unique(self._latest(self._time_s))  # of snapshots at one time, the last counts
            points = aligned(snapshots[knots]) if self._jumps else snapshots[knots]
            between = curve(self._time_s[knots], points, self._captured)

        def block(start_s: float) -> Block:
            time_s = np.minimum(start_s + grid.offset_s, self._time_s[-1])
            latest = self._latest(time_s)
            channel = snapshots[latest] if between is None else between(time_s)
            if self._captured:
                channel[reports] = snapshots[latest[reports]]
            power = (np.abs(channel) ** 2).mean(axis=(0, 1))
            gain = np.add.reduceat(power, site.first_antenna) / site.antennas
            position_m = None if places is None else places[latest[reports], user.id]
            return Block(channel.swapaxes(0, 1), gain, position_m)

        return block

    def sampled_s(self, report_s: float) -> float:
        """When the channel that a report carries was sampled."""
        if not self._captured:
            return report_s
        sampled_s = float(self._time_s[self._latest(np.array(report_s))])
        return report_s if report_s - sampled_s < _ROUNDING_S else sampled_s

    @property
    def notes(self) -> list[str]:
        """How the recording is played."""
        scenario, how = self._scenario, "interpolated" if self._cubic else "held"
        if self._step_s is None:
            gaps_s = np.diff(self._time_s)
            apart = f"at their own times, {gaps_s.min():.3g} to {gaps_s.max():.3g} s apart,"
        else:
            apart = f"{self._step_s:g} s apart"
        streams = [kind for kind in Demands(scenario).kinds if kind.traffic == STREAM]
        targets = " or ".join(f"{kind.sinr_db:.3g}" for kind in streams)
        lead = f"the target is {targets} dB and the noise" if streams else "the noise is"
        notes = [f"Recorded snapshots {apart} are {how}; {lead} {scenario.noise_w:g} W."]
        if self._cubic and self._file.dt_s is None and self._file.time_s is None:
            notes.append("That step is channel.step_s, since the file holds neither time_s nor dt_s.")
        if self._jumps:
            notes.append(
                "Their phase jumps from one to the next, as a real radio's does. That changes no SINR, so "
                "the phases are aligned before the true channel is interpolated."
            )
        if self._captured:
            notes.append("Each report carries the latest snapshot, with its phase as captured and its age.")
        if not self._cubic and all(scenario.controller.get(key) is False for key in ("margin", "prediction")):
            notes.append(
                "They are played as independent draws, for a controller with margin and prediction off. "
                "Each draw begins with a short outage, until its beams are on the air."
            )
        return notes

    def _latest(self, time_s: Floats) -> Ints:
        """The last snapshot up to each time, rounding aside."""
        return np.searchsorted(self._time_s, time_s + _ROUNDING_S, "right") - 1


def read_recording(channel: Channel) -> ChannelFile:
    assert channel.path is not None
    return read_channels(
        Path(channel.path),
        channel.variable,
        channel.axes,
        channel.conjugate,
        snapshots=channel.snapshots,
        subbands=channel.frequencies,
        users=channel.users,
    )


def recording_defaults(file: ChannelFile, channel: Channel, given: dict[str, Any]) -> dict[str, Any]:
    """The keys that a recorded scenario need not state: the file's own, else those of a city study."""
    steps, tones, users, antennas = _by_tone(file).shape
    if users > MAX_USERS:
        raise InputError(f"the recording has {users} users; the limit is {MAX_USERS}: set channel.users")
    smooth = continuity(_by_tone(file)) is not Continuity.INDEPENDENT
    interpolation = channel.interpolation or ("cubic" if smooth else "hold")
    if interpolation == "cubic" and steps < 2:
        raise InputError('channel.interpolation = "cubic" needs two snapshots or more')
    step_s = channel.step_s or _default_step_s(file, interpolation)
    interval_s = step_s or round(_usual_gap_s(_times_s(file, None)) / _REPORTS_PER_GAP, 3)
    rrhs = _rrh_defaults(file, antennas, given.get("rrhs"))
    group = np.arange(users) // 2 if file.group is None else np.unique(file.group, return_inverse=True)[1]
    subbands = channel.subbands if "subbands" in channel.model_fields_set else tones
    # A jump to an unrelated draw is no error of prediction, and no margin could cover it.
    sounding = given.get("sounding")
    estimated = isinstance(sounding, dict) and sounding.get("exact") is False
    draws = steps > 1 and not smooth and interpolation == "hold" and not estimated
    return {
        "duration_s": _length_s(file, step_s, interpolation),
        "rrhs": rrhs,
        "users": {"sinr_db": 10.0, "noise_w": 1e-12},
        "channel": {
            "step_s": step_s,
            "interpolation": interpolation,
            "subbands": subbands,
            "samples_per_subband": math.ceil(tones / subbands),
        },
        "sounding": {"exact": True},
        "timing": {"report_interval_s": min(max(interval_s, 0.001), 0.01)},
        "traffic": {"peak_users": 0.0, "resident_groups": group.tolist()},
        "controller": {"margin": False, "prediction": False} if draws else {},
    }


def check_recording(file: ChannelFile, scenario: Scenario) -> None:
    """Refuse keys that contradict the recording."""
    _, tones, users, antennas = _by_tone(file).shape
    traffic, channel = scenario.traffic, scenario.channel
    if channel.subbands > tones:
        raise InputError(f"channel.subbands is {channel.subbands}, but the recording has {tones}")
    if channel.samples_per_subband != math.ceil(tones / channel.subbands):
        raise InputError("a recording fixes its frequencies: leave out channel.samples_per_subband")
    if traffic.peak_users or traffic.crowds:
        raise InputError("a recording fixes its users: leave out traffic.peak_users and traffic.crowds")
    if len(traffic.resident_groups) != users:
        listed = len(traffic.resident_groups)
        raise InputError(f"traffic.resident_groups lists {listed} users, but the recording has {users}")
    stated = len(Site.of(scenario).owner)
    if stated != antennas:
        raise InputError(
            f"rrhs.count and rrhs.antennas make {stated} antennas, but the recording has {antennas}"
        )
    length_s = _length_s(file, channel.step_s, channel.interpolation)
    if scenario.duration_s > length_s * (1 + 1e-9):
        raise InputError(f"duration_s is {scenario.duration_s:g}, but the recording lasts {length_s:g} s")


def recording_gains(file: ChannelFile) -> tuple[float, float]:
    """The typical user's power gain over all antennas, and a gain that no antenna exceeds."""
    gain = np.abs(_by_tone(file)) ** 2
    return float(np.median(gain.sum(axis=3).mean(axis=(0, 1)))), _OVERSHOOT * float(gain.max())


def recording_warnings(file: ChannelFile, scenario: Scenario, given: dict[str, Any]) -> Iterator[str]:
    """How the file was read, and what in it goes unused."""
    yield from file.notes
    if "step_s" not in given["channel"] and (fault := _fault_in_times(file)):
        step_s = scenario.channel.step_s
        yield f"The snapshots are played {step_s:g} s apart, and not at their time_s: {fault}."
    if file.noise_w not in (None, scenario.noise_w) and "noise_w" not in given.get("users", {}):
        yield (
            f"The recording's noise_w of {file.noise_w:g} is not used: the noise is {scenario.noise_w:g} W. "
            f"To use it, set users.noise_w={file.noise_w:g}."
        )


def _rrh_defaults(file: ChannelFile, antennas: int, given: Any) -> dict[str, Any]:
    each = given.get("antennas") if isinstance(given, dict) else None
    if each is None and file.antennas is not None:
        each = file.antennas.tolist()
    elif each is None:
        each = 2 if file.rrh_xy is None else antennas // len(file.rrh_xy)
    if type(each) is int and each > 0:
        if antennas % each:
            raise InputError(f"the recording's {antennas} antennas make no RRHs of {each}: set rrhs.antennas")
        count = antennas // each
    else:
        count = len(each) if isinstance(each, list) else 1  # a wrong value is named when the keys are checked
    placed = file.rrh_xy is not None and len(file.rrh_xy) == count
    return {
        "count": count,
        "antennas": each,
        "positions_m": np.asarray(file.rrh_xy).tolist() if placed else None,
    }


def _by_tone(file: ChannelFile) -> Complexes:
    """The snapshots as (T, tones, K, N)."""
    return file.h if file.h.ndim == 4 else file.h[:, None]


def _default_step_s(file: ChannelFile, interpolation: str) -> float | None:
    """The time between snapshots, or None where the file's own times are uneven."""
    if file.time_s is None or len(file.time_s) < 2 or _fault_in_times(file):
        return float(file.dt_s or (0.01 if interpolation == "cubic" else 0.1))
    time_s = _times_s(file, None)
    step_s = float(f"{time_s[-1] / (len(time_s) - 1):.7g}")  # single precision is good for seven digits
    even = np.abs(time_s - step_s * np.arange(len(time_s))).max() <= _EVEN * step_s
    return step_s if even else None


def _times_s(file: ChannelFile, step_s: float | None) -> Floats:
    """Each snapshot's time, from 0: a step apart, or else the file's own."""
    if step_s is not None:
        return step_s * np.arange(len(file.h), dtype=np.float64)
    assert file.time_s is not None
    return file.time_s - float(file.time_s[0])


def _fault_in_times(file: ChannelFile) -> str | None:
    """What keeps the file's own times from being played, and the cure."""
    if file.time_s is None or len(file.time_s) < 2:
        return None
    gaps_s = np.diff(file.time_s)
    if not (rises := gaps_s >= 0).all():
        before, after = file.time_s[rises.argmin() :][:2]
        return (
            f"it goes from {before:.16g} to {after:.16g} at snapshot "
            f"{file.picked.snapshots[rises.argmin() + 1]}, counting from 0. Pick snapshots over which it "
            "rises, with channel.snapshots"
        )
    if not _LEAST_STEP_S <= np.median(gaps_s) <= gaps_s.max() <= _MOST_STEP_S:
        return (
            f"its steps are {np.median(gaps_s):g} s as a rule and {gaps_s.max():g} s at most. Save it in "
            "seconds, and in double precision"
        )
    return None


def _usual_gap_s(time_s: Floats) -> float:
    return float(np.median(np.diff(time_s)))


def _length_s(file: ChannelFile, step_s: float | None, interpolation: str | None) -> float:
    """A held snapshot lasts until the next, and the last one as long as is usual."""
    if step_s is not None:
        return step_s * (len(file.h) - (interpolation == "cubic"))
    time_s = _times_s(file, None)
    return float(time_s[-1]) + (0.0 if interpolation == "cubic" else _usual_gap_s(time_s))
