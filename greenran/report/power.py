"""What a network draws through one step, and an estimate of what it would draw with every RRH on."""

import math
from dataclasses import dataclass

import numpy as np

from protocol.messages import Bools, Command, Ints, Report, RrhState
from protocol.quantities import radiated_power_w


@dataclass(slots=True)
class Power:
    total_w: float
    all_on_estimate_w: float
    transmit_w: float
    floor_w: float  # what the network draws when all asleep; NaN if the sender does not say
    metered: bool  # else `total_w` is what the command implies
    rrh_states: Ints  # (L,) RrhState, once the command is obeyed
    rrhs_on: int
    switches: int


def power_of(
    report: Report, command: Command | None, before: Command | None, duration_s: float, metered_w: float
) -> Power:
    """The power under `command`, which follows `before`. `metered_w` has the last word unless it is NaN."""
    rrhs = report.rrhs
    working = rrhs.state != RrhState.FAILED
    reported_on = working & (rrhs.state != RrhState.ASLEEP)
    was_on = before.power_on & working if before else reported_on
    on = command.power_on & working if command else reported_on
    states = _states(report, on)

    transmit_w = float((radiated_power_w(report, command) / rrhs.efficiency).sum()) if command else 0.0
    waking_w = float(rrhs.wake_energy_j @ (on & ~was_on)) / duration_s if duration_s else 0.0
    floor_w = math.nan if rrhs.sleep_power_w is None else float(rrhs.sleep_power_w.sum())
    if metered := not math.isnan(metered_w):
        # In a meter's accounts, the wake energy is all that a waking RRH draws.
        total_w, drawing = metered_w, states == RrhState.ACTIVE
    else:
        total_w, drawing = float(rrhs.static_power_w @ on) + transmit_w + waking_w, on
        total_w += 0 if math.isnan(floor_w) else floor_w
    all_on_w = total_w - waking_w + float(rrhs.static_power_w @ (working & ~drawing))
    rrhs_on, switches = int(np.count_nonzero(on)), int(np.count_nonzero(on != was_on))
    return Power(total_w, all_on_w, transmit_w, floor_w, metered, states, rrhs_on, switches)


def _states(report: Report, on: Bools) -> Ints:
    """The command outranks the report, because a sender need not say that it has put an RRH to sleep."""
    states = report.rrhs.state.copy()
    woken = on & (states == RrhState.ASLEEP)
    states[woken] = np.where(report.rrhs.wake_time_s[woken] > 0, RrhState.WAKING.value, RrhState.ACTIVE.value)
    states[~on & (states != RrhState.FAILED)] = RrhState.ASLEEP
    return states
