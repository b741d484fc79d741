"""What a network draws through one step, and an estimate of what it would draw with every RRH on."""

import math
from dataclasses import dataclass

import numpy as np

from greenran.report.cut_links import CutLinks, cut_links_of
from greenran.report.parts import SLEEP_PARTS
from protocol.messages import Bools, Command, Floats, Ints, Report, ReportedRrhs, RrhState, in_mode
from protocol.quantities import chain_power_w, commanded_modes, transmit_power_w, unmuted_antennas

_ACTIVE, _ASLEEP, _WAKING, _FAILED = (state.value for state in RrhState)
# An RRH's activity is its RrhState, or one of these. Sleep mode d, unless it is the deepest, is LIGHTER + d.
LINK_CUT, SOME_MUTED, ALL_MUTED, LIGHTER = range(len(RrhState), len(RrhState) + 4)


@dataclass(slots=True)
class Power:
    total_w: float
    all_on_estimate_w: float
    transmit_w: float
    chain_w: float
    floor_w: float  # what the network draws when all asleep; NaN if the sender does not say
    parts_w: dict[str, float]  # as the command implies them, by the names in `parts.PARTS`
    metered: bool  # else `total_w` is what the command implies
    rrh_states: Ints  # (L,) RrhState, once the command is obeyed
    rrh_modes: Ints  # (L,), the sleep mode that each is in, or was last in
    rrh_activities: Ints  # (L,)
    rrhs_on: int
    switches: int
    cut_links: CutLinks | None


def power_of(
    report: Report,
    command: Command | None,
    before: Command | None,
    last: Power | None,
    duration_s: float,
    metered_w: float,
) -> Power:
    """The power under `command`, which follows `before` and its power, `last`.

    `metered_w` has the last word unless it is NaN.
    """
    rrhs, modes = report.rrhs, report.rrhs.sleep_modes
    working = rrhs.state != _FAILED
    reported_on = working & (rrhs.state != _ASLEEP)
    was_on = before.power_on & working if before else reported_on
    if last and _FAILED in last.rrh_states.tolist():  # a failed RRH follows no command
        was_on = np.where(last.rrh_states == _FAILED, reported_on, was_on)
    cut = cut_links_of(report, last.cut_links if last else None, before.power_on if before else ~working)
    on = command.power_on & working if command else reported_on
    mode, wake_time_s, wake_energy_j = rrhs.mode, rrhs.wake_time_s, rrhs.wake_energy_j
    if modes is not None:
        mode = _modes(rrhs, command, last.rrh_modes if last else None, was_on)
        if cut and last:
            mode = np.where(cut.share == 1, np.minimum(last.rrh_modes, modes.count - 1), mode)
        wake_time_s, wake_energy_j = in_mode(modes.wake_time_s, mode), in_mode(modes.wake_energy_j, mode)
    states = _states(rrhs, on, wake_time_s)
    metered = not math.isnan(metered_w)
    # In a meter's accounts, a waking RRH draws only its sleep's power and the wake energy.
    drawing = (states == _ACTIVE if metered else on) + (cut.drawing if cut else 0.0)

    transmit_w = transmit_power_w(report, command) if command else 0.0
    chain_w = chain_power_w(report, command) if command else 0.0
    waking_w = float(wake_energy_j @ (on & ~was_on)) / duration_s if duration_s else 0.0
    static_w = float(rrhs.static_power_w @ drawing)
    asleep_w = None if modes is None else in_mode(modes.power_w, mode) * (1 - drawing)
    lighter_w = 0.0 if asleep_w is None else float(asleep_w.sum())
    floor_w = math.nan if rrhs.sleep_power_w is None else float(rrhs.sleep_power_w.sum())
    total_w = metered_w
    if not metered:
        total_w = static_w + lighter_w + chain_w + transmit_w + waking_w
        total_w += 0 if math.isnan(floor_w) else floor_w
    all_on_drawing = working + (cut.share if cut else 0.0)
    all_on_w = total_w - waking_w - lighter_w + float(rrhs.static_power_w @ (all_on_drawing - drawing))
    parts_w = {"transmit_energy_j": transmit_w, "wake_energy_j": waking_w}
    parts_w |= _resting_parts(rrhs, drawing, mode, static_w, asleep_w)
    if rrhs.chain_power_w is not None:
        parts_w["chain_energy_j"] = chain_w
        if command and command.groups:  # all-on sends from every antenna, with no pause
            all_on_w += float((rrhs.chain_power_w * rrhs.antennas) @ working) - chain_w
    return Power(
        total_w=total_w,
        all_on_estimate_w=all_on_w,
        transmit_w=transmit_w,
        chain_w=chain_w,
        floor_w=floor_w,
        parts_w=parts_w,
        metered=metered,
        rrh_states=states,
        rrh_modes=mode,
        rrh_activities=_activities(rrhs, command, states, mode, cut),
        rrhs_on=int(np.count_nonzero(on)),
        switches=int(np.count_nonzero(on != was_on)),
        cut_links=cut,
    )


def _modes(rrhs: ReportedRrhs, command: Command | None, modes_before: Ints | None, was_on: Bools) -> Ints:
    """A report names only a sleeper's mode, so that of a waking RRH is remembered from the step before."""
    count = rrhs.modes.count
    told = (rrhs.state == _ASLEEP) | (rrhs.state == _FAILED)
    mode = (
        rrhs.mode if modes_before is None else np.where(told, rrhs.mode, np.minimum(modes_before, count - 1))
    )
    if command is None:
        return mode
    lightest = np.where(was_on & (rrhs.state == _ACTIVE), 0, mode)
    return np.where(command.power_on, mode, np.clip(commanded_modes(command, count), lightest, count - 1))


def _states(rrhs: ReportedRrhs, on: Bools, wake_time_s: Floats) -> Ints:
    """The command outranks the report, because a sender need not say that it has put an RRH to sleep."""
    states = rrhs.state.copy()
    woken = on & (states == _ASLEEP)
    states[woken] = np.where(wake_time_s[woken] > 0, _WAKING, _ACTIVE)
    states[~on & (states != _FAILED)] = _ASLEEP
    return states


def _resting_parts(
    rrhs: ReportedRrhs, drawing: Floats, mode: Ints, static_w: float, asleep_w: Floats | None
) -> dict[str, float]:
    """Idle and each sleep mode, with their shares of the floor. An RRH's deepest counts as the last."""
    floors_w, modes = rrhs.sleep_power_w, rrhs.sleep_modes
    parts_w = {"idle_energy_j": static_w + (0.0 if floors_w is None else float(floors_w @ drawing))}
    if modes is None or asleep_w is None:
        return parts_w | {SLEEP_PARTS[0]: 0.0 if floors_w is None else float(floors_w @ (1 - drawing))}
    most = modes.power_w.shape[1]
    asleep_w = asleep_w if floors_w is None else asleep_w + floors_w * (1 - drawing)
    by_mode = np.bincount(np.where(mode < modes.count - 1, mode, most - 1), asleep_w, most)
    return parts_w | dict(zip(SLEEP_PARTS, by_mode.tolist(), strict=False))


def _activities(
    rrhs: ReportedRrhs, command: Command | None, states: Ints, mode: Ints, cut: CutLinks | None
) -> Ints:
    activities = states
    if rrhs.sleep_modes is not None:
        activities = np.where(
            (states == _ASLEEP) & (mode < rrhs.sleep_modes.count - 1), LIGHTER + mode, states
        )
    if rrhs.chain_power_w is not None and command is not None:
        unmuted = unmuted_antennas(command.beams, rrhs.first_antenna)
        mutes = (states == _ACTIVE) & (rrhs.chain_power_w > 0) & (unmuted < rrhs.antennas)
        activities = np.where(mutes, np.where(unmuted, SOME_MUTED, ALL_MUTED), activities)
    return np.where(cut.share == 1, LINK_CUT, activities) if cut else activities
