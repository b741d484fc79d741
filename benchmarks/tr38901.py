"""The simulator's TR 38.901 environments and sectors beside Sionna's, at version 16.1 of the standard.

It needs Sionna, so run it with the Python of examples/sionna/.venv, which `make sionna` builds, after
installing greenran there too. Without Sionna it says so and passes.

python -m benchmarks.tr38901
"""

import sys
from importlib.util import find_spec

import numpy as np

from benchmarks.rig.targets import Targets
from simulator.channel.antenna import element_gain_db
from simulator.channel.blocks import Grid
from simulator.channel.environments import ENVIRONMENTS
from simulator.channel.multipath import direct_share, scattered_spread_s
from simulator.channel.tr38901 import Tr38901
from simulator.scenario import load_scenario
from simulator.site import Site

DISTANCES_M = {"umi": (12, 60, 300, 3000), "uma": (12, 100, 700, 4900), "inh": (2, 20, 48, 120)}
CARRIERS_HZ = (1.8e9, 3.5e9, 28e9)
SITES, CITIES = 500, 40  # their product is the number of draws at each distance
NORTH_M = 400.0  # of all sites: nearer the origin, they would be taken for degrees
SECTORS_DEG = ((0, 0), (30, 12), (150, 6), (270, 35), (200, -10))  # bearing and downtilt


def ours(scenario, distance_m):
    """Independent links at one distance: in sight or not, gain in dB, log10 delay spread, K in dB."""
    site = Site.of(scenario)
    grid, rng = Grid.of(scenario, SITES), np.random.default_rng(0)
    place_m = np.array([[distance_m, NORTH_M]])
    cities = [Tr38901(scenario, site, grid, seed).large_scale(place_m)[:2] for seed in range(CITIES)]
    gain, in_sight = (np.ravel(part) for part in zip(*cities, strict=True))
    k_draw = rng.standard_normal(len(gain))
    direct = direct_share(scenario.channel, k_draw)
    tail, tail_s = 1 - direct * in_sight, scattered_spread_s(scenario.channel, in_sight, k_draw, rng)
    log_spread = np.log10(2 * tail * tail_s**2 - (tail * tail_s) ** 2) / 2
    return in_sight, 10 * np.log10(gain), log_spread, 10 * np.log10(direct / (1 - direct))


def sionnas(scenario, distance_m):
    """The same four, and then the path loss in dB."""
    import torch
    from sionna.phy.channel import tr38901

    model, carrier_hz, draws = scenario.channel.model, scenario.channel.carrier_hz, SITES * CITIES
    array = tr38901.PanelArray(1, 1, "single", "V", "omni", carrier_hz)
    kind = {"umi": tr38901.UMiScenario, "uma": tr38901.UMaScenario, "inh": tr38901.InHScenario}[model]
    theirs = kind(
        carrier_hz, "open" if model == "inh" else "low", array, array, "downlink", spec_version="16.1"
    )
    user, rrh = (
        torch.tensor(point).repeat(draws, 1, 1)
        for point in ([distance_m, 0.0, scenario.users.height_m], [0.0, 0.0, scenario.rrhs.height_m])
    )
    still = torch.zeros(draws, 1, 3)
    theirs.set_topology(user, rrh, still, still, still, torch.full((draws, 1), model == "inh"))
    generator = tr38901.LSPGenerator(theirs)
    generator.topology_updated_callback()
    drawn, loss_db = generator(), theirs.basic_pathloss
    parts = (
        theirs.los,
        10 * drawn.sf.log10() - loss_db,
        drawn.ds.log10(),
        10 * drawn.k_factor.log10(),
        loss_db,
    )
    return [part.numpy().ravel() for part in parts]


def differences(model, carrier_hz, distance_m):
    """Yield each figure's name, and how far ours is from Sionna's."""
    keys = {"channel.model": model, "channel.carrier_hz": carrier_hz, "channel.subbands": 2}
    positions_m = [[0, NORTH_M + 1e-6 * site] for site in range(SITES)]  # one place would share draws
    keys |= {"rrhs.count": SITES, "rrhs.antennas": 1, "rrhs.positions_m": positions_m}
    scenario = load_scenario("day", keys)
    (in_sight, *mine), (they_see, *theirs, loss_db) = (
        ours(scenario, distance_m),
        sionnas(scenario, distance_m),
    )
    yield "chance of a line of sight", in_sight.mean() - they_see.mean()
    heights_m = scenario.rrhs.height_m, scenario.users.height_m
    both_db = ENVIRONMENTS[model].path_loss_db(np.array([distance_m]), carrier_hz, *heights_m)
    yield "path loss, dB", np.abs(np.where(they_see, *both_db) - loss_db).max()
    for seen in (True, False):
        if (in_sight == seen).mean() < 0.1:  # too few draws to compare
            continue
        names = ["gain, dB", "log10 delay spread", "K-factor, dB"][: 3 if seen else 2]
        for name, my_draws, their_draws in zip(names, mine, theirs, strict=False):
            for statistic in (np.mean, np.std):
                yield name, statistic(my_draws[in_sight == seen]) - statistic(their_draws[they_see == seen])


def sionnas_gain_db(towards_m, azimuth_deg, tilt_deg):
    """A sector's gain along vectors (P, 3), by Sionna's element and its own change of coordinates."""
    import torch
    from sionna.phy.channel import tr38901

    array = tr38901.PanelArray(1, 1, "single", "V", "38.901", 3.5e9, precision="double")
    turner = tr38901.ChannelCoefficientsGenerator(3.5e9, array, array, False, precision="double")
    east, north, up = torch.tensor(towards_m, dtype=torch.float64).T
    orientation = torch.tensor(np.radians([90 - azimuth_deg, tilt_deg, 0]))  # its bearings start from east
    zenith, bearing = torch.atan2(torch.hypot(east, north), up), torch.atan2(north, east)
    fields = array.ant_pol1.field(*turner._gcs_to_lcs(orientation.expand(len(up), 3), zenith, bearing))
    return 10 * np.log10(sum(field.numpy() ** 2 for field in fields))


def sector_differences_db():
    """The largest differences in the pattern, all round, and in what it adds to the gains of a site."""
    rng = np.random.default_rng(0)
    towards, places_m = rng.standard_normal((5000, 3)), rng.uniform(-500, 500, (5000, 2))
    azimuths_deg, tilts_deg = zip(("omni", 0), *SECTORS_DEG, strict=True)
    keys = {"channel.model": "uma", "rrhs.azimuth_deg": list(azimuths_deg), "rrhs.tilt_deg": list(tilts_deg)}
    keys |= {"rrhs.count": len(tilts_deg), "rrhs.positions_m": [[0, 0]] * len(tilts_deg)}
    scenario = load_scenario("day", keys)
    gain, _, _ = Tr38901(scenario, Site.of(scenario), Grid.of(scenario, 1), 0).large_scale(places_m)
    added_db = 10 * np.log10(gain[:, 1:] / gain[:, :1]).T
    down_m = np.insert(places_m, 2, scenario.users.height_m - scenario.rrhs.height_m, axis=1)
    pattern = [element_gain_db(*towards.T, *each) - sionnas_gain_db(towards, *each) for each in SECTORS_DEG]
    return np.abs(pattern).max(), np.abs(added_db - [sionnas_gain_db(down_m, *s) for s in SECTORS_DEG]).max()


def main() -> int:
    if find_spec("sionna") is None:
        print("skipped: Sionna is not installed")
        return 0
    import sionna.phy

    sionna.phy.config.seed = 0
    allowed = {
        "path loss, dB": 0.01,
        "chance of a line of sight": 0.02,
        "gain, dB": 0.6,
        "log10 delay spread": 0.05,
        "K-factor, dB": 0.5,
    }
    targets = Targets()
    for name, worst_db in zip(("pattern", "gains"), sector_differences_db(), strict=True):
        targets.at_most(f"a sector, the largest difference in its {name}, dB", worst_db, 0.01)
    for model, distances_m in DISTANCES_M.items():
        worst = dict.fromkeys(allowed, 0.0)
        for carrier_hz in CARRIERS_HZ:
            for distance_m in distances_m:
                for name, difference in differences(model, carrier_hz, float(distance_m)):
                    worst[name] = np.maximum(worst[name], abs(difference))
        for name, most in allowed.items():
            targets.at_most(f"{model}, the largest difference in {name}", worst[name], most)
    return targets.exit_code


if __name__ == "__main__":
    sys.exit(main())
