"""Checks the sleep modes that a report offers, and those that a command picks from them."""

import math
from collections.abc import Sequence

import numpy as np

from protocol import fields
from protocol.errors import InputError
from protocol.messages import Command, Ints, ReportedRrhs, SleepModes
from protocol.schema import UNSTATED, WireRrh

_Mode = tuple[float, float, float]  # power_w, wake_time_s and wake_energy_j
_SAME = 1e-6  # relative; one value may travel twice, once in single precision


def add_modes(rrhs: ReportedRrhs, entries: Sequence[WireRrh]) -> None:
    """Give the RRHs the `sleep_modes` and `sleep_mode` of their entries, or raise InputError."""
    offers = [_offered(entry, f"rrhs[{index}].") for index, entry in enumerate(entries)]
    counts = list(map(len, offers))
    present = [_present(entry, counts[index], index) for index, entry in enumerate(entries)]
    if not any(entry.sleep_modes for entry in entries):
        return
    most = max(counts)
    flat = [value for modes in offers for mode in modes + modes[-1:] * (most - len(modes)) for value in mode]
    power_w, time_s, energy_j = np.array(flat).reshape(-1, most, 3).transpose(2, 0, 1).copy()
    rrhs.sleep_modes = SleepModes(power_w, time_s, energy_j, np.array(counts, np.int64))
    rrhs.sleep_mode = np.array(present, np.int64)
    rrhs.wake_time_s, rrhs.wake_energy_j = time_s[:, -1].copy(), energy_j[:, -1].copy()


def find_unknown_mode(command: Command, count: Ints) -> str | None:
    """How a command names a mode that its RRH does not have, or None. `count` (L,) says how many each has."""
    mode = command.sleep_mode
    if mode is None:
        return None
    if len(mode) != len(count):
        return f"sleep_mode has {len(mode)} entries for {len(count)} RRHs"
    for rrh in (((mode < 0) | (mode >= count)) & ~command.power_on).nonzero()[0]:
        return f"sleep_mode[{rrh}] must be from 0 to {count[rrh] - 1}; it is {mode[rrh]}"
    return None


def _offered(entry: WireRrh, where: str) -> list[_Mode]:
    if entry.sleep_modes is None:
        return [(0.0, entry.wake_time_s, entry.wake_energy_j)]
    modes: list[_Mode] = []
    most_w, least_s = entry.static_power_w, 0.0
    for index, mode in enumerate(entry.sleep_modes):
        at = f"{where}sleep_modes[{index}]."
        power_w = fields.number(mode.get("power_w"), "power_w", at)
        time_s = fields.number(mode.get("wake_time_s", 0.0), "wake_time_s", at)
        energy_j = fields.number(mode.get("wake_energy_j", 0.0), "wake_energy_j", at)
        if power_w > most_w:
            bound = f"the mode before's {most_w:g}, as the lightest comes first"
            bound = bound if modes else f"static_power_w, which is {most_w:g}"
            raise fields.wrong(f"{at}power_w", f"at most {bound}", power_w)
        if time_s < least_s:
            rule = f"at least the mode before's {least_s:g}, as the lightest comes first"
            raise fields.wrong(f"{at}wake_time_s", rule, time_s)
        modes.append((power_w, time_s, energy_j))
        most_w, least_s = power_w, time_s
    if power_w:
        raise fields.wrong(f"{at}power_w", "0 in the deepest mode, from which powers are counted", power_w)
    _check_agreement(entry.wake_time_s, time_s, "wake_time_s", where)
    _check_agreement(entry.wake_energy_j, energy_j, "wake_energy_j", where)
    return modes


def _check_agreement(stated: float, deepest: float, key: str, where: str) -> None:
    if stated is not UNSTATED and not math.isclose(stated, deepest, rel_tol=_SAME):
        rule = f"left out, or the {deepest:g} of the deepest of its sleep_modes"
        raise fields.wrong(where + key, rule, stated)


def _present(entry: WireRrh, count: int, index: int) -> int:
    mode = entry.sleep_mode
    if mode is None or entry.state != "asleep":
        return count - 1
    if not 0 <= mode < count:
        raise InputError(f"rrhs[{index}].sleep_mode must be from 0 to {count - 1}; it is {mode}")
    return mode
