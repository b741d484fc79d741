"""Environments, tables of sites and neighbours, against figures worked out apart from them."""

import numpy as np
import pytest

from protocol.errors import InputError
from simulator.channel.environments import ENVIRONMENTS
from simulator.scenario import load_scenario
from simulator.site import Site
from tests.simulator.scripted import command, drive
from tests.simulator.test_channel_theory import city

RESIDENTS = {"traffic.peak_users": 0, "traffic.resident_groups": [0, 1, 2], "sounding.exact": True}


# At 3.5 GHz, log f = 0.54407. Urban macro's breakpoint, with heights of 25 and 1.5 m, is at 560.4 m.
@pytest.mark.parametrize(
    ("model", "ground_m", "los_db", "nlos_db", "chance"),
    [
        ("uma", 100, 28 + 22 * 2.01167 + 10.881, 13.54 + 39.08 * 2.01167 + 10.881, 0.34767),
        ("uma", 1000, 28 + 40 * 3.00012 + 10.881 - 9 * 5.49774, 13.54 + 39.08 * 3.00012 + 10.881, 0.018),
        ("inh", 20, 32.4 + 17.3 * 1.30319 + 10.881, 17.3 + 38.3 * 1.30319 + 13.547, 0.80907),
        ("inh", 100, 32.4 + 17.3 * 2.00009 + 10.881, 17.3 + 38.3 * 2.00009 + 13.547, 0.42439),
    ],
)
def test_each_environment_has_the_standards_figures_at_its_own_heights(
    model, ground_m, los_db, nlos_db, chance
):
    scenario, environment = load_scenario("day", {"channel.model": model}), ENVIRONMENTS[model]
    ground_m = np.array([ground_m])
    losses_db = environment.path_loss_db(ground_m, 3.5e9, scenario.rrhs.height_m, scenario.users.height_m)
    assert np.ravel(losses_db) == pytest.approx([los_db, nlos_db], abs=0.005)
    assert environment.los_probability(ground_m) == pytest.approx(chance, abs=1e-4)


def test_each_rrh_has_its_own_height():
    heights_m, places_m = [5.0, 30.0] * 6, np.array([[60.0, 60.0], [160.0, 50.0]])
    low, high, both = (city(**{"rrhs.height_m": h})[0].large_scale(places_m)[0] for h in (5, 30, heights_m))
    assert np.array_equal(both, np.where(np.arange(12) % 2, high, low)) and (low != high).all()


def with_sites(tmp_path, text, **keys):
    (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
    return load_scenario("failures", {"rrhs.sites": tmp_path / "sites.csv", "failures": []} | keys)


# At 48.85° north, 0.002° is 146.8 m to the east and 222.4 m to the north.
@pytest.mark.parametrize(
    "text",
    [
        "site,lat,lon,height_m\nA,48.85,2.35,10\nB,48.85,2.352,20\nC,48.852,2.35,30",
        "Sites\n\nLongitude (°);Latitude (°);Ant. height [m]\n2,35;48,85;10\n2,352;48,85;20\n2,35;48,852;30",
        "Latitude\tLongitude\tH\n48°51'N\t2°21'E\t10\n48°51'N\t2°21'7.2\"E\t20\n48° 51′ 7.2″ N\t2.35E\t30",
        "lat,lng,agl\n48.85N,0.001W,10\n48.85N,0.001E,20\n48.852N,0.001W,30",
        "lat,lon,z\n48.85,179.999,10\n48.85,-179.999,20\n48.852,179.999,30",
        "Easting,Northing,Height (ft)\n452000,5411000,32.81\n452146.8,5411000,65.62\n452000,5411222.4,98.43",
        "x,y,height\n(km),(km),(ft)\n-1,0,32.81\n-0.8532,0,65.62\n-1,0.2224,98.43",
        "x,y,height\n[deg],[deg],[m]\n2.35,48.85,10\n2.352,48.85,20\n2.35,48.852,30",
    ],
)
def test_sites_are_read_as_planners_write_them(tmp_path, text):
    scenario = with_sites(tmp_path, text, **{"channel.model": "uma"})
    site, area = Site.of(scenario), scenario.area
    assert site.position_m - 73.4 == pytest.approx(np.array([[0, 0], [146.8, 0], [0, 222.4]]), abs=0.1)
    assert (area.width_m, area.depth_m) == pytest.approx((293.6, 369.2), abs=0.1)
    assert site.height_m == pytest.approx([10, 20, 30], abs=0.01) and scenario.warnings == []


def test_a_file_names_its_sites_beside_it_and_metres_from_the_corner_stay(tmp_path):
    (tmp_path / "s.csv").write_text("x_m,y_m\n20,30\n120,30\n")
    (tmp_path / "a.toml").write_text('version = 1\n[rrhs]\nsites = "s.csv"\n')
    scenario = load_scenario(tmp_path / "a.toml")
    assert scenario.rrhs.positions_m == [[20, 30], [120, 30]]
    assert (scenario.area.width_m, scenario.area.depth_m) == (170, 80)
    narrow = load_scenario(tmp_path / "a.toml", {"area.width_m": 100, "area.depth_m": 100})
    assert "1 of the 2 RRHs lie outside the area" in narrow.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n2.35,48.85\n2.352,48.85", "look like degrees"),
        ("48.85,2.35\n48.86,2.35", "needs columns headed latitude and longitude"),
        ("lat,lon\n48.85,2.35\n2.35,48.85\n48.86,2.35", "line 3 lies .* km from the middle"),
        ("lat,lon\n139.7,35.6\n139.71,35.6", "line 2: '139.7' is no 'lat'"),
        ("lat,lon\n48.85E,2.35N\n48.86E,2.35N", "line 2: '2.35N' is no 'lon'"),
        ("id,lat,lon\nA,48.85,2.35\nB,,2.35\nC,48.86,2.35", "line 3 has no value in column 'lat'"),
        ("x,y,height\n0,0,10\n90,0,412", "line 3 has a height of 412 m"),
        ("x,y,height (m ASL)\n0,0,110\n90,0,112", "above the ground"),
        ("x (miles),y (miles)\n0,0\n19,0", "must be in m, km or ft"),
        ("x,y,height,mast height\n0,0,10,12\n90,0,10,12", "both 'height' and 'mast height'"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        with_sites(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("x,y\n0,0\n0,0\n90,0", "3 sites stand at only 2 places"),
        ("x,y\n0,0\n50,0\n0,50\n3000,0", "line 5 is 2,950 m from any other"),
        ("id,x,y\nA,0,0\nB\nC,90,0", "Line 3 of the sites, 'B', is taken as a remark"),
        ("x,y,Höhe\n0,0,20\n90,0,30", "Not read: 'Höhe'"),
    ],
)
def test_a_doubtful_table_gets_a_warning(tmp_path, text, doubt):
    assert doubt in " ".join(with_sites(tmp_path, text).warnings)


def test_listed_positions_in_degrees_or_outside_the_area_are_not_run_silently():
    def placed(*positions_m):
        return load_scenario("day", {"rrhs.count": 2, "rrhs.positions_m": list(positions_m)})

    with pytest.raises(InputError, match="look like degrees"):
        placed([48.85, 2.35], [48.853, 2.354])
    assert "in degrees?" in placed([48.85, 2.35], [45.76, 4.83]).warnings[0]
    assert "The first is RRH 1" in placed([50, 50], [-10, 50]).warnings[0]


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"channel.carrier_hz": 4.5e8}, "holds from 0.5 to 100 GHz"),
        ({"channel.carrier_hz": 1.4e11}, "extrapolated to channel.carrier_hz, 140 GHz"),
        ({"rrhs.height_m": [10.0] * 11 + [45.0]}, "for 1 of the 12, such as RRH 11 at 45 m"),
        ({"channel.model": "uma", "rrhs.height_m": 6}, "suits RRHs from 10 to 60 m high"),
        ({"users.height_m": 1.2}, "holds for users from 1.5 m up"),
        ({"rrhs.tilt_deg": 6}, "no effect on isotropic antennas"),
    ],
)
def test_a_model_that_is_used_beyond_its_range_says_so(keys, doubt):
    (warning,) = load_scenario("day", keys).warnings
    assert doubt in warning


def test_the_ring_continues_the_grid():
    ring_m = load_scenario("day", {"neighbours.load": 0.5}).neighbours.positions_m
    grid_m = [[x, y] for y in range(-50, 351, 100) for x in range(-50, 451, 100)]
    assert sorted(ring_m + Site.of(load_scenario("day")).position_m.tolist()) == sorted(grid_m)


def test_users_report_the_interference_that_the_meter_counts():
    keys = RESIDENTS | {"duration_s": 0.02, "mobility.speed_kmh": 0}
    beams = np.full((1, 24), 0.1)
    alone, half, full = (
        drive(load_scenario("day", keys | {"neighbours.load": load}), lambda r: command(r, beams=beams))[0][
            -1
        ]
        for load in (0, 0.5, 1)
    )
    thermal_w = alone.users.noise_w
    assert np.array_equal(half.channel, alone.channel) and (half.users.noise_w > 2 * thermal_w).all()
    assert (full.users.noise_w - thermal_w) / (half.users.noise_w - thermal_w) == pytest.approx(2)
    sinr = abs(half.channel[0] @ beams[0]) ** 2 / half.users.noise_w[0]
    assert half.users.measured_sinr_db[0] == pytest.approx(10 * np.log10(sinr), abs=1e-3)


def interference_w(positions_m, **keys):
    """At three users in one spot, (reports, 3), from neighbours that each radiate 2 W."""
    keys |= RESIDENTS | {"area.width_m": 1, "area.depth_m": 1, "rrhs.count": 1, "rrhs.max_power_w": 4}
    keys |= {"neighbours.load": 0.5, "neighbours.positions_m": positions_m, "users.noise_w": 1e-20}
    return np.array([report.users.noise_w for report in drive(load_scenario("day", keys), command)[0]])


def test_neighbours_have_the_standards_mean_gain():
    """At 15 m all are in sight. The loss is 32.4 + 21 log 17.24 + 10.88 dB, less 1.84 dB for shadowing."""
    circle_m = [[0.5 + 15 * np.cos(angle), 0.5 + 15 * np.sin(angle)] for angle in range(300)]
    mean_w = interference_w(circle_m, duration_s=0.05).mean()
    assert 10 * np.log10(mean_w / (2 * 300)) == pytest.approx(-67.41, abs=0.7)


def test_a_far_neighbour_fades_as_rayleigh():
    noise_w = interference_w([[2000, 0]], duration_s=1, **{"mobility.speed_kmh": 30})
    assert noise_w.std() / noise_w.mean() == pytest.approx(1, abs=0.15)
