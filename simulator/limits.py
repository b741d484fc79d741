"""Refuses, before a run, a scenario whose reports the protocol could not carry."""

import math

import numpy as np

from protocol import limits
from protocol.errors import InputError
from protocol.messages import Floats
from simulator.schema.scenario import Scenario
from simulator.schema.values import per_rrh
from simulator.site import Site

# Each of a site's arrays that travels, with the keys that set it.
_SITE_KEYS = {
    "max_power_w": "rrhs.max_power_w",
    "efficiency": "rrhs.efficiency",
    "static_power_w": "active_power_w, in rrhs and in fronthaul,",
    "sleep_power_w": "sleep_power_w, in rrhs and in fronthaul,",
    "chain_power_w": "rrhs.chain_power_w",
}
_DEVIATIONS = 6  # above the mean number of users: a count that no run will reach


def check_limits(scenario: Scenario, site: Site, most_visitors: float, peak_gain: float) -> None:
    """Raise InputError, naming the key to change.

    Args:
        most_visitors: The highest mean number of visiting users.
        peak_gain: A power gain that no antenna will exceed at any user.
    """
    for field, key in _SITE_KEYS.items():
        _check_range(getattr(site, field), field, key)
    table = "rrhs.sleep_modes" if scenario.rrhs.sleep_modes else "rrhs"
    for field in ("wake_time_s", "wake_energy_j"):
        _check_range(getattr(site.sleep_modes, field), field, f"{table}.{field}")
    _check_range(scenario.noise_w, "noise_w", "users.noise_w")
    _check_range(math.sqrt(peak_gain), "channel", "the recording's largest gain")
    links, timing = scenario.fronthaul, scenario.timing
    transit_s = per_rrh(links.delay_s, len(site.antennas)) + per_rrh(links.jitter_s, len(site.antennas))
    delay_s = 2 * transit_s + timing.controller_latency_s + timing.report_interval_s / 2
    _check_range(delay_s, "apply_delay_s", "the loop's delay, from the keys of timing and fronthaul,")

    snr = peak_gain * site.max_power_w.max() / scenario.noise_w
    if snr > 10 ** (limits.MAX_SNR_DB / 10):
        raise InputError(
            f"a noise of {scenario.noise_w:g} W can give an SNR of {10 * math.log10(snr):.0f} dB, and the "
            f"protocol's limit is {limits.MAX_SNR_DB} dB: check users.noise_w and rrhs.max_power_w"
        )
    _check_band(scenario, len(site.owner), most_visitors)


def _check_range(values: Floats | float, field: str, key: str) -> None:
    low, high = limits.RANGES[field]
    for value in (np.min(values), np.max(values)):
        if not low <= value <= high:
            raise InputError(f"{key} comes to {value:g}, and the protocol carries {low:g} to {high:g}")


def _check_band(scenario: Scenario, antennas: int, most_visitors: float) -> None:
    traffic, subbands = scenario.traffic, scenario.channel.subbands
    sizes = np.arange(1, len(traffic.group_sizes) + 1)
    variance = most_visitors * np.dot(traffic.group_sizes, sizes**2) / np.dot(traffic.group_sizes, sizes)
    fixed = len(traffic.resident_groups) + sum(crowd.users for crowd in traffic.crowds)
    users = min(traffic.max_users, math.ceil(fixed + most_visitors + _DEVIATIONS * math.sqrt(variance)))
    entries = limits.MAX_CHANNEL_ENTRIES // (1 if scenario.form == "complex64" else 2)  # to fit a message
    most = min(
        entries // max(1, users * antennas),
        limits.MAX_SQUARE_ENTRIES // max(users, antennas) ** 2,
    )
    if subbands > most:
        raise InputError(
            f"channel.subbands is {subbands}, but for {antennas} antennas and up to {users} users the "
            f"protocol carries {most}: lower it, or the number of users or antennas"
        )
