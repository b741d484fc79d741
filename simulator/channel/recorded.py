"""A channel played from a file of snapshots, and the scenario keys that such a file implies."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from protocol.errors import InputError
from protocol.limits import MAX_USERS
from protocol.messages import Complexes
from simulator.channel.blocks import Block, Grid, Link
from simulator.files.channels import ChannelFile, read_channels
from simulator.schema import Channel, Scenario
from simulator.site import Site
from simulator.traffic import User

_SMOOTH_CORRELATION = 0.5  # below this, neighbouring snapshots say little about the time between them
_OVERSHOOT = 4.0  # in power: more than a spline or an estimate's error adds to the largest snapshot


class Recorded:
    """User k follows row k of the file."""

    def __init__(self, scenario: Scenario, site: Site, grid: Grid) -> None:
        assert scenario.channel.step_s is not None
        self._file, self._site, self._grid = read_recording(scenario.channel), site, grid
        self._h = _by_tone(self._file)
        self.tones = self._h.shape[1]
        self._step_s, self._cubic = scenario.channel.step_s, scenario.channel.interpolation == "cubic"

    def link(self, user: User) -> Link:
        from scipy.interpolate import CubicSpline

        site, grid, places = self._site, self._grid, self._file.user_xy
        snapshots = self._h[:, :, user.id]
        last = len(snapshots) - 1
        spline = CubicSpline(np.arange(last + 1), snapshots) if self._cubic else None

        def block(start_s: float) -> Block:
            step = np.minimum((start_s + grid.offset_s) / self._step_s, last)
            held = (step + 1e-9).astype(np.int64)
            channel = snapshots[held] if spline is None else spline(step)
            power = (np.abs(channel) ** 2).mean(axis=(0, 1))
            gain = np.add.reduceat(power, site.first_antenna) / site.antennas
            position_m = None if places is None else places[held[:: 1 + grid.samples], user.id]
            return Block(channel.swapaxes(0, 1), gain, position_m)

        return block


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
    smooth = _is_smooth(_by_tone(file))
    interpolation = channel.interpolation or ("cubic" if smooth else "hold")
    if interpolation == "cubic" and steps < 2:
        raise InputError('channel.interpolation = "cubic" needs two snapshots or more')
    step_s = channel.step_s or float(file.dt_s or (0.01 if interpolation == "cubic" else 0.1))
    rrhs = _rrh_defaults(file, antennas, given.get("rrhs"))
    group = np.arange(users) // 2 if file.group is None else np.unique(file.group, return_inverse=True)[1]
    subbands = channel.subbands if "subbands" in channel.model_fields_set else tones
    # A jump to an unrelated draw is no error of prediction, and no margin could cover it.
    sounding = given.get("sounding")
    estimated = isinstance(sounding, dict) and sounding.get("exact") is False
    draws = steps > 1 and not smooth and interpolation == "hold" and not estimated
    return {
        "duration_s": _length_s(steps, step_s, interpolation),
        "rrhs": rrhs,
        "users": {"sinr_db": 10.0, "noise_w": 1e-12},
        "channel": {
            "step_s": step_s,
            "interpolation": interpolation,
            "subbands": subbands,
            "samples_per_subband": math.ceil(tones / subbands),
        },
        "sounding": {"exact": True},
        "timing": {"report_interval_s": min(max(step_s, 0.001), 0.01)},
        "traffic": {"peak_users": 0.0, "resident_groups": group.tolist()},
        "controller": {"margin": False, "prediction": False} if draws else {},
    }


def check_recording(file: ChannelFile, scenario: Scenario) -> None:
    """Refuse keys that contradict the recording."""
    steps, tones, users, antennas = _by_tone(file).shape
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
    length_s = _length_s(steps, channel.step_s or 0.0, channel.interpolation)
    if scenario.duration_s > length_s * (1 + 1e-9):
        raise InputError(f"duration_s is {scenario.duration_s:g}, but the recording lasts {length_s:g} s")


def recording_gains(file: ChannelFile) -> tuple[float, float]:
    """The typical user's power gain over all antennas, and a gain that no antenna exceeds."""
    gain = np.abs(_by_tone(file)) ** 2
    return float(np.median(gain.sum(axis=3).mean(axis=(0, 1)))), _OVERSHOOT * float(gain.max())


def recording_warnings(file: ChannelFile, scenario: Scenario, given: dict[str, Any]) -> list[str]:
    """How the file was read, and what in it goes unused."""
    if file.noise_w in (None, scenario.noise_w) or "noise_w" in given.get("users", {}):
        return file.notes
    unused = (
        f"The recording's noise_w of {file.noise_w:g} is not used: the noise is {scenario.noise_w:g} W. "
        f"To use it, set users.noise_w={file.noise_w:g}."
    )
    return [*file.notes, unused]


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


def _is_smooth(h: Complexes) -> bool:
    """Whether the typical user's snapshots (T, tones, K, N) resemble the ones before them, phase included."""
    together = np.abs((h[1:] * h[:-1].conj()).sum(axis=(0, 1, 3)))
    power = (np.abs(h[1:]) ** 2).sum(axis=(0, 1, 3))
    heard = power > 0
    return bool(heard.any() and np.median(together[heard] / power[heard]) > _SMOOTH_CORRELATION)


def _length_s(steps: int, step_s: float, interpolation: str | None) -> float:
    return step_s * (steps - 1 if interpolation == "cubic" else steps)
