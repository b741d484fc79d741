"""Warnings about a scenario that can run, but is unlikely to be what was meant."""

import math
from collections.abc import Iterator

import numpy as np

from protocol.errors import InputError
from protocol.messages import Floats
from simulator.channel.environments import CARRIERS_HZ, ENVIRONMENTS
from simulator.demand import Demands
from simulator.geography import PERHAPS_DEGREES, REACH_M, SURELY_DEGREES, beyond_m, degrees_within
from simulator.schema.demand import FILE_MODELS
from simulator.schema.scenario import Scenario
from simulator.schema.values import OMNI, per_rrh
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


def geometry_warnings(scenario: Scenario) -> list[str]:
    """Warnings about positions, heights and the carrier. What cannot be meant raises InputError."""
    area, traffic = scenario.area, scenario.traffic
    size_m, warnings = np.array([area.width_m, area.depth_m]), []
    rrh_m = np.reshape(scenario.rrhs.positions_m or [], (-1, 2))
    if degrees_within(rrh_m, SURELY_DEGREES):
        raise InputError(
            "rrhs.positions_m puts all RRHs within a metre, so they look like degrees: "
            "give metres, or a table of latitudes and longitudes as rrhs.sites"
        )
    if degrees_within(rrh_m, PERHAPS_DEGREES):
        warnings.append(f"All RRHs lie within {PERHAPS_DEGREES:g} m. Are their positions in degrees?")
    where = f"outside the area of {area.width_m:g} by {area.depth_m:g} m"
    if len(outside := np.flatnonzero(beyond_m(rrh_m, size_m))):
        warnings.append(
            f"{len(outside)} of the {len(rrh_m)} RRHs lie {where}, to which the users keep. "
            f"The first is RRH {outside[0]}, at {rrh_m[outside[0]].tolist()}."
        )
    for key, points in (
        ("hot_spots", [point for spot in traffic.hot_spots for point in spot.route_m]),
        ("crowds", [crowd.position_m for crowd in traffic.crowds]),
    ):
        if beyond_m(np.reshape(points, (-1, 2)), size_m).any():
            warnings.append(f"A point of traffic.{key} lies {where}, so its users are mirrored back into it.")
    if scenario.neighbours.load:
        _check_neighbours(np.array(scenario.neighbours.positions_m), size_m)
    return warnings + list(_range_warnings(scenario))


def _check_neighbours(position_m: Floats, size_m: Floats) -> None:
    cure = "give metres from the area's corner, or the coordinates of the table in rrhs.sites"
    if degrees_within(position_m, SURELY_DEGREES):
        raise InputError(f"neighbours.positions_m lie within a metre, so they look like degrees: {cure}")
    off_m = beyond_m(position_m, size_m)
    if off_m.max() > max(REACH_M, size_m.max()):
        raise InputError(
            f"neighbours.positions_m.{off_m.argmax()} lies {off_m.max() / 1000:,.0f} km from the area: {cure}"
        )


def _range_warnings(scenario: Scenario) -> Iterator[str]:
    model, area, carrier_hz = scenario.channel.model, scenario.area, scenario.channel.carrier_hz
    environment = ENVIRONMENTS[model]
    if np.hypot(area.width_m, area.depth_m) > (reach_m := environment.range_m[1]):
        yield f"The {model} model holds up to {reach_m:g} m, and is extrapolated across this area."
    low, high = CARRIERS_HZ
    if not low <= carrier_hz <= high:
        yield (
            f"The {model} model holds from {low / 1e9:g} to {high / 1e9:g} GHz, and is extrapolated to "
            f"channel.carrier_hz, {carrier_hz / 1e9:g} GHz."
        )
    (low, high), height_m = environment.rrh_height_m, per_rrh(scenario.rrhs.height_m, scenario.rrhs.count)
    if len(odd := np.flatnonzero((height_m < low) | (height_m > high))):
        yield (
            f"The {model} model suits RRHs from {low:g} to {high:g} m high, and is extrapolated for "
            f"{len(odd)} of the {len(height_m)}, such as RRH {odd[0]} at {height_m[odd[0]]:.3g} m."
        )
    if scenario.users.height_m < (low := environment.lowest_user_m):
        yield f"The {model} model holds for users from {low:g} m up, and is extrapolated to users.height_m."
    if scenario.rrhs.azimuth_deg == OMNI and scenario.rrhs.sites is None and np.any(scenario.rrhs.tilt_deg):
        yield "rrhs.tilt_deg has no effect on isotropic antennas; give rrhs.azimuth_deg too."
