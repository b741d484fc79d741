"""What each RRH draws in each state: a preset's figures, and the scenario keys that replace them."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats, SleepModes
from simulator.schema.scenario import Scenario
from simulator.schema.values import EFFICIENCY, per_rrh


class _Mode(NamedTuple):
    sleep_share: float  # of active power
    wake_time_s: float
    wake_energy_s: float | None  # of active power; None for what sleep would save during the wake


class _Preset(NamedTuple):
    modes: tuple[_Mode, ...]  # lightest first
    load: float | None = None  # what full load adds, over active power; None leaves that to `efficiency`


# TR 38.864 (Tables 5.1-3 to 5.1-5, set 1) counts in units of which an awake radio that sends nothing, as in
# micro sleep, draws 55 in category 1 and 5.5 in category 2. At full load they draw 280 and 32.
# The paper gives no transition, so its RRH takes 50 ms and draws its active power meanwhile.
_LIGHT, _DEEP = _Mode(25 / 55, 0.006, 0.09 / 55), _Mode(1 / 55, 0.05, 1.0 / 55)
_LIGHT_2, _DEEP_2 = _Mode(2.1 / 5.5, 0.64, 1.088 / 5.5), _Mode(1 / 5.5, 10.0, 17.0 / 5.5)
_PRESETS = {
    "paper": _Preset((_Mode(4.3 / 6.8, 0.05, None),)),
    "38.864": _Preset((_LIGHT, _DEEP), (280 - 55) / 55),
    "38.864-deep": _Preset((_DEEP,)),
    "38.864-light": _Preset((_LIGHT,)),
    "38.864-micro": _Preset((_Mode(1.0, 0.0, 0.0),)),
    "38.864-cat2": _Preset((_LIGHT_2, _DEEP_2), (32 - 5.5) / 5.5),
    "38.864-cat2-deep": _Preset((_DEEP_2,)),
    "38.864-cat2-light": _Preset((_LIGHT_2,)),
}
_CHAIN_SHARE = 0.4  # of what full load adds; the amplifiers take the rest
_CLOSE = 0.01  # relative: a scenario's efficiency that is this near its preset's needs no warning

Each = float | list[float] | Floats


@dataclass(frozen=True)
class PowerModel:
    """Every array has shape (L,). Static and sleep power count the radio and its link."""

    efficiency: Floats
    chain_power_w: Floats  # of each antenna
    static_power_w: Floats  # what the deepest sleep saves
    sleep_power_w: Floats  # in the deepest sleep
    sleep_modes: SleepModes  # a wake's energy comes on top of the sleep power
    wake_time_s: Floats  # this and the next are the deepest mode's
    wake_energy_j: Floats
    link_active_w: Floats
    link_sleep_w: Floats  # in every mode

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        rrhs, links, count = scenario.rrhs, scenario.fronthaul, scenario.rrhs.count
        link_active_w, link_sleep_w = (
            per_rrh(links.active_power_w, count),
            per_rrh(links.sleep_power_w, count),
        )
        awake_w = per_rrh(rrhs.active_power_w, count) + link_active_w
        asleep_w, wake_time_s, wake_energy_j = _sleep_tables(scenario, awake_w, link_sleep_w)
        _check_order(awake_w, asleep_w, wake_time_s)
        sleep_w, modes = asleep_w[:, -1].copy(), np.full(count, asleep_w.shape[1])
        chain_w = _chain_share(scenario) * _load_w(scenario) / per_rrh(rrhs.antennas, count)
        return cls(
            efficiency=_efficiency(scenario),
            chain_power_w=per_rrh(_given(rrhs.chain_power_w, chain_w), count),
            static_power_w=awake_w - sleep_w,
            sleep_power_w=sleep_w,
            sleep_modes=SleepModes(asleep_w - sleep_w[:, None], wake_time_s, wake_energy_j, modes),
            wake_time_s=wake_time_s[:, -1].copy(),
            wake_energy_j=wake_energy_j[:, -1].copy(),
            link_active_w=link_active_w,
            link_sleep_w=link_sleep_w,
        )


def preset_warnings(scenario: Scenario) -> list[str]:
    """A copy of an older scenario states its efficiency, which then replaces the preset's unnoticed."""
    rrhs, preset_w = scenario.rrhs, _amplifier_w(scenario)
    drawn_w = per_rrh(rrhs.max_power_w, rrhs.count) / _efficiency(scenario)
    source = "rrhs.full_power_w" if rrhs.full_power_w else f"the preset {rrhs.preset}"
    for rrh in np.flatnonzero((preset_w > 0) & (np.abs(drawn_w - preset_w) > _CLOSE * preset_w)):
        return [
            f"With rrhs.efficiency, RRH {rrh}'s amplifiers draw {drawn_w[rrh]:.3g} W at full load, and not "
            f"the {preset_w[rrh]:.3g} W of {source}. Leave that key out for the whole model."
        ]
    return []


def _given(value: Each | None, preset: Each) -> Each:
    return preset if value is None else value


def _load_w(scenario: Scenario) -> Floats:
    """What full load adds to active power; 0 if neither the scenario nor its preset says."""
    rrhs = scenario.rrhs
    active_w = per_rrh(rrhs.active_power_w, rrhs.count)
    if rrhs.full_power_w is None:
        return (_PRESETS[rrhs.preset].load or 0.0) * active_w
    load_w = per_rrh(rrhs.full_power_w, rrhs.count) - active_w
    for rrh in np.flatnonzero(load_w <= 0):
        raise InputError(f"RRH {rrh}'s rrhs.full_power_w must be above its rrhs.active_power_w")
    return load_w


def _chain_share(scenario: Scenario) -> float:
    return 0.0 if _PRESETS[scenario.rrhs.preset].load is None else _CHAIN_SHARE


def _amplifier_w(scenario: Scenario) -> Floats:
    return (1 - _chain_share(scenario)) * _load_w(scenario)


def _efficiency(scenario: Scenario) -> Floats:
    """As given, or such that the amplifiers draw their share of full load at `max_power_w`."""
    rrhs = scenario.rrhs
    if rrhs.efficiency is not None or not (_PRESETS[rrhs.preset].load or rrhs.full_power_w):
        return per_rrh(_given(rrhs.efficiency, EFFICIENCY), rrhs.count)
    radiated_w, drawn_w = per_rrh(rrhs.max_power_w, rrhs.count), _amplifier_w(scenario)
    key = "full_power_w" if rrhs.full_power_w else "active_power_w"
    for rrh in np.flatnonzero(radiated_w > drawn_w * (1 + 1e-9)):
        raise InputError(
            f"under the preset {rrhs.preset}, RRH {rrh}'s amplifiers would draw {drawn_w[rrh]:.3g} W and "
            f"radiate {radiated_w[rrh]:.3g} W: raise rrhs.{key}, or lower rrhs.max_power_w"
        )
    return np.minimum(radiated_w / drawn_w, 1.0)


def _sleep_tables(scenario: Scenario, awake_w: Floats, link_w: Floats) -> tuple[Floats, Floats, Floats]:
    """The power of radio and link, the wake time and the wake energy in each mode, (L, D)."""
    rrhs, count = scenario.rrhs, scenario.rrhs.count
    radio_w = per_rrh(rrhs.active_power_w, count)
    modes: list[tuple[Each, Each, Each | None]] = [
        (mode.sleep_power_w, mode.wake_time_s, mode.wake_energy_j) for mode in rrhs.sleep_modes
    ]
    if not modes:
        for share, time_s, energy_s in _PRESETS[rrhs.preset].modes:
            modes.append((share * radio_w, time_s, None if energy_s is None else radio_w * energy_s))
        deep_w, deep_s, deep_j = modes.pop()
        deep_j = deep_j if rrhs.wake_energy_j is None else rrhs.wake_energy_j
        modes.append((_given(rrhs.sleep_power_w, deep_w), _given(rrhs.wake_time_s, deep_s), deep_j))
    columns = []
    for power_w, wake_s, wake_j in modes:
        asleep_w, wake_s = per_rrh(power_w, count) + link_w, per_rrh(wake_s, count)
        columns.append((asleep_w, wake_s, per_rrh(_given(wake_j, (awake_w - asleep_w) * wake_s), count)))
    powers_w, times_s, energies_j = np.array(columns).transpose(1, 2, 0).copy()
    return powers_w, times_s, energies_j


def _check_order(awake_w: Floats, asleep_w: Floats, wake_time_s: Floats) -> None:
    for rrh in np.flatnonzero(asleep_w.max(axis=1) > awake_w):
        raise InputError(
            f"RRH {rrh} would draw more asleep than active: "
            "check sleep_power_w and active_power_w, in rrhs and in fronthaul"
        )
    for key, fault, wrong in (
        ("sleep_power_w", "draw more", np.diff(asleep_w) > 0),
        ("wake_time_s", "wake sooner", np.diff(wake_time_s) < 0),
    ):
        for rrh, mode in np.argwhere(wrong):
            raise InputError(
                f"RRH {rrh} would {fault} in sleep mode {mode + 1} than in the lighter mode {mode}: "
                f"check {key}, in rrhs or in rrhs.sleep_modes, which lists the lightest first"
            )
