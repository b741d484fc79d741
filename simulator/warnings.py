"""Warnings about a scenario that can run, but is unlikely to be what was meant."""

import math

from simulator.demand import Demands
from simulator.schema.demand import FILE_MODELS
from simulator.schema.scenario import Scenario
from simulator.schema.values import per_rrh
from simulator.site import Site

_LIKELY_SNR_DB = (-20, 90)  # with every antenna at work; a city's is about 40 dB


def snr_warnings(scenario: Scenario, site: Site, typical_gain: float) -> list[str]:
    """`typical_gain` is the typical user's power gain, summed over all antennas."""
    snr_db = 10 * math.log10(max(typical_gain * site.max_power_w.mean() / scenario.noise_w, 1e-300))
    if _LIKELY_SNR_DB[0] <= snr_db <= _LIKELY_SNR_DB[1]:
        return []
    return [
        f"With a noise of {scenario.noise_w:g} W the typical user's SNR is {snr_db:.0f} dB, which is "
        "unlikely. Set users.noise_w to the noise that goes with these gains."
    ]


def traffic_warnings(scenario: Scenario) -> list[str]:
    users = scenario.users
    if FILE_MODELS.keys() & users.traffic_keys.values():
        return []
    return [
        f"users.{key} has no effect, since no user's traffic is ftp3 or im."
        for key in ("file_bytes", "between_files_s")
        if getattr(users, key) is not None
    ]


def fronthaul_warnings(scenario: Scenario, demands: Demands) -> list[str]:
    link_bps = per_rrh(scenario.fronthaul.rate_bps, scenario.rrhs.count).max()
    stream_bps = min(kind.rate_bps for kind in demands.kinds)
    if stream_bps < link_bps:
        return []
    return [
        f"No fronthaul link can carry a stream, so nobody can be served: a stream takes "
        f"{stream_bps / 1e6:.3g} Mb/s, and fronthaul.rate_bps gives {link_bps / 1e6:.3g} Mb/s."
    ]
