"""An operator's table of sectors, and the other forms in which sites arrive."""

import json
import zipfile

import numpy as np
import pytest

from protocol.errors import InputError
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from simulator.site import Site

# In Oslo, 0.0036° is 201.4 m to the east, and 0.0018° is 200.5 m to the north.
OSLO = [(10.75, 59.91), (10.7536, 59.91), (10.75, 59.9118)]
OSLO_M = np.array([[0, 0], [201.4, 0], [0, 200.5]])
PLAIN = "lat,lon\n" + "\n".join(f"{lat},{lon}" for lon, lat in OSLO)
SECTORS = """\
Cell;Lat;Lon;Azimuth (°);Mech. tilt;Elec. tilt;MIMO;Tx power (dBm);Idle power [kW];full_power_w;May sleep;PCI
A1;59,91;10,75;0;2;4;8T8R;46;0,1;500;No;17
A2;59,91;10,75;120°;0;6,5;4x2;43;0,1;400;no;18
B;59,91;10,7536;Omni;;0;2;40;0,05;150;YES;19
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, keys={}, name="sites.csv", scenario="day", **file):  # noqa: B006
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        return load_scenario(scenario, {"rrhs.sites": {"path": str(tmp_path / name)} | file} | keys)

    return loaded


def offsets_m(scenario):
    position_m = np.array(scenario.rrhs.positions_m)
    return position_m - position_m[0]


def test_a_sector_table_sets_each_rrh_and_the_run_says_what_it_read(load):
    scenario = load(SECTORS, {"rrhs.preset": "38.864"})
    site, rrhs = Site.of(scenario), scenario.rrhs
    assert (rrhs.azimuth_deg, rrhs.tilt_deg, rrhs.antennas) == ([0, 120, "omni"], [6, 6.5, 0], [8, 4, 2])
    assert site.max_power_w == pytest.approx([39.81, 19.95, 10], abs=0.01)
    assert rrhs.active_power_w == [100, 100, 50] and rrhs.may_sleep == [False, False, True]
    load_w = site.max_power_w / site.efficiency + site.antennas * site.chain_power_w
    assert load_w == pytest.approx([400, 300, 100]) and site.chain_power_w == pytest.approx([20, 30, 20])
    note = Simulation(scenario, 0).notes[0]
    assert "3 RRHs at 2 sites" in note and "'Idle power [kW]' as active_power" in note
    assert note.endswith("Left: 'PCI'.")


def test_full_power_without_chains_goes_to_the_amplifiers():
    site = Site.of(load_scenario("day", {"rrhs.full_power_w": 16.8}))
    assert site.efficiency == pytest.approx(0.1) and not site.chain_power_w.any()
    with pytest.raises(InputError, match="must be above its"):
        load_scenario("day", {"rrhs.full_power_w": 5})


def test_a_key_beside_the_table_outranks_its_column_and_is_named(load):
    scenario = load(SECTORS, {"rrhs.antennas": 3})
    assert scenario.rrhs.antennas == 3 and "'MIMO' (rrhs.antennas is set)" in scenario.notes[0]


@pytest.mark.parametrize("sites", [1, 7, 9])
def test_macro_takes_any_sector_table_and_a_traffic_file(load, tmp_path, sites):
    (tmp_path / "load.csv").write_text("time,load\n" + rows("2024-03-04 {:02}:00,{}", enumerate([3, 5] * 12)))
    keys = {"traffic.file": tmp_path / "load.csv"}
    cells = [(400 * site, azimuth) for site in range(sites) for azimuth in (10, 130, 250)]
    scenario = load("x,y,azimuth\n" + rows("{},0,{}", cells), keys, scenario="macro")
    assert scenario.rrhs.azimuth_deg == [10, 130, 250] * sites and scenario.rrhs.may_sleep is True
    (warning,) = scenario.warnings
    assert "none is kept on for coverage" in warning
    whole = load(
        "x,y,azimuth,h,may_sleep,antennas\n" + rows("{},0,{},30,no,4", cells), keys, scenario="macro"
    )
    site = Site.of(whole)
    assert (set(site.height_m), set(site.antennas), set(site.may_sleep)) == ({30}, {4}, {False})
    assert whole.warnings == [] and len(site.antennas) == 3 * sites


def test_a_files_options_may_be_set_before_its_path(tmp_path):
    (tmp_path / "a.csv").write_text(PLAIN)
    assert load_scenario("day", {"rrhs.sites.nearest": 2, "rrhs.sites": tmp_path / "a.csv"}).rrhs.count == 2


def test_a_blank_takes_the_scenarios_value(load):
    scenario = load("x,y,antennas,azimuth\n0,0,8,10\n90,0,,N/A\n0,90,4,20")
    assert scenario.rrhs.antennas == [8, 2, 4] and scenario.rrhs.azimuth_deg == [10, "omni", 20]
    assert "from line 3. Their rrhs.antennas is 2." in " ".join(scenario.warnings)


@pytest.mark.parametrize(
    ("heading", "values", "doubt"),
    [
        ("Tx power", (43, 46), "not read: 'Tx power'"),
        ("Power (W)", (430, 460), "not read: 'Power (W)'"),
        ("Antennas", ("K742", "K741"), "not read as the antennas"),
        ("Max power (W)", (900, 800), "read as radiated power"),
        ("Tilt", (-4, -6), "point up"),
        ("Azimuth,Bearing", ("1,2", "3,4"), "both 'Azimuth' and 'Bearing'"),
    ],
)
def test_a_doubtful_column_gets_a_warning(load, heading, values, doubt):
    assert doubt in " ".join(load("x,y,{}\n0,0,{}\n90,0,{}".format(heading, *values)).warnings)


@pytest.mark.parametrize(
    ("text", "file", "cause"),
    [
        ("x,y,azimuth\n0,0,10\n90,0,400", {}, "line 3: 'azimuth' is 400"),
        ("x,y,azimuth\n0,0,10\n90,0,NE", {}, "line 3: 'NE' is not a number"),
        ("x,y,may sleep\n0,0,yes\n90,0,maybe", {}, "line 3: 'maybe' in 'may sleep' must be yes or no"),
        ("x,y,sleep_power_w\n0,0,1\n90,0,", {}, "line 3 has no value in column 'sleep_power_w'"),
        ("Nord,Ost\n59.91,10.75\n59.92,10.75", {}, "as rrhs.sites.columns.latitude"),
        (PLAIN, {"columns": {"azimuth": "Retning"}}, "fits none of its columns"),
        (PLAIN, {"columns": {"height": 0}}, "a position from 1 to 2"),
        (PLAIN, {"columns": {"azimut": 1}}, "the nearest is 'rrhs.sites.columns.azimuth'"),
        ("x (EPSG:99),y\n0,0\n90,0", {}, "'EPSG:99' is no known"),
        ("x,y\n597000,6643000\n597200,6643000", {"crs": 4326}, "not all on the map of 4326"),
        (PLAIN, {"centre": [59.91, 10.75]}, "needs rrhs.sites.nearest or"),
        (PLAIN, {"centre": [48.85, 2.35], "nearest": 2}, "no site is within 50 km"),
        (PLAIN, {"centre": [59.92, 10.75], "radius_m": 100}, "the nearest is 914 m away"),
        ('{"sites": [1, 2]}', {}, "not GeoJSON"),
        ('{"type": "FeatureCollection", "features": [', {}, "not valid JSON"),
        ('{"type": "FeatureCollection", "features": []}', {}, "holds no points"),
        ("<kml><Placemark>", {}, "not valid KML"),
    ],
)
def test_what_cannot_be_meant_is_refused(load, text, file, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **file)


def mercator(lon, lat):
    return 6378137 * np.radians(lon), 6378137 * np.arcsinh(np.tan(np.radians(lat)))


def rows(form, points=OSLO):
    return "\n".join(form.format(*point) for point in points)


def geojson(points, **more):
    features = [
        {"type": "Feature", "properties": {"lat": 0}, "geometry": {"type": "Point", "coordinates": point}}
        for point in points
    ]
    return json.dumps({"type": "FeatureCollection", "features": features} | more)


MERCATOR = [mercator(*point) for point in OSLO]
KML = (
    '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>'
    + rows(
        '<Placemark><ExtendedData><Data name="Azimuth"><value>70</value></Data></ExtendedData><Point>'
        "<altitudeMode>relativeToGround</altitudeMode>"
        "<coordinates> {},{},21 </coordinates></Point></Placemark>"
    )
    + "<Placemark><LineString/></Placemark></Folder></kml>"
)


@pytest.mark.parametrize(
    ("text", "file"),
    [
        ("x (EPSG:3857),y (EPSG:3857)\n" + rows("{},{}", MERCATOR), {}),
        ("x,y\n" + rows("{},{}", MERCATOR), {"crs": 3857}),
        ("x (EPSG:4326),y (EPSG:4326)\n" + rows("{},{}"), {}),
        ("Navn;Lengde;Bredde\n" + rows("A;{};{}"), {"columns": {"latitude": "bredde", "longitude": 2}}),
        (rows("LTE,242,1,{},{},500"), {"columns": {"longitude": 4, "latitude": 5}}),
        ("site,lon,lat\nA,10E45'00\",59N54'36\"\nB,10E45'12.96\",59N54'36\"\nC,10E45',59N54'42.48\"", {}),
        ("lon,lat,h\n10E4500,59N5436,9\n10E 45 12.96,59N5436,9\n010E4500,59N5442.48,9", {}),
        (geojson(OSLO), {}),
        (geojson(MERCATOR, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}), {}),
        (KML, {}),
    ],
    ids=range(10),
)
def test_every_form_gives_the_true_distances(load, text, file):
    assert offsets_m(load(text, **file)) == pytest.approx(OSLO_M, abs=0.1)


def test_a_grid_in_feet_is_scaled_and_one_in_true_metres_stays(load):
    text = "x (EPSG:{0}),y (EPSG:{0})\n" + rows("{},{}", [(690000, 200000), (691000, 200000)])
    assert np.hypot(*offsets_m(load(text.format(2263)))[1]) == pytest.approx(304.8, abs=0.1)
    assert offsets_m(load(text.format(32632)))[1] == pytest.approx([1000, 0], abs=1e-6)


def test_a_zipped_map_gives_its_heights_and_properties(load, tmp_path):
    with zipfile.ZipFile(tmp_path / "sites.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    scenario = load(None, name="sites.kmz")
    assert (scenario.rrhs.height_m, scenario.rrhs.azimuth_deg) == ([21] * 3, [70] * 3)
    assert "not points, and are left out: 1" in scenario.warnings[0]


CITY = "lon,lat,azimuth\n" + "\n".join(
    f"{10.75 + 0.0036 * column:.4f},{59.91 + 0.0018 * row:.4f},{azimuth}"
    for row in range(-8, 9)
    for column in range(-8, 9)
    for azimuth in (0, 120, 240)
)


@pytest.mark.parametrize(
    "district",
    [
        {"nearest": 5},
        {"centre": [10.7536, 59.91], "radius_m": 250},
        {"centre": [59.901, 10.75], "nearest": 5},
    ],
)
def test_a_district_keeps_whole_sites(load, district):
    with pytest.raises(InputError, match="pick a district with"):
        load(CITY)
    scenario = load(CITY + "\n5.32,60.39,broken", **district)
    assert "15 RRHs at 5 sites, picked from 868 rows" in scenario.notes[0]
    assert np.ptp(offsets_m(scenario), axis=0) == pytest.approx([402.8, 401.1], abs=0.5)


@pytest.mark.parametrize(
    ("text", "count", "told"),
    [
        ("cell,x,y\n1,0,0\n2,0,0\n1,90,0\n1,0,0", 3, "Line 5 repeats line 2."),
        ("cell,x,y,h\nA,0,0,10\nB,90,0,10\nA,0,0,12", 2, "repeats line 2, with other figures"),
        ("x,y,azimuth,band\n0,0,10,800\n0,0,10,1800\n0,0,130,800", 2, "Line 3 repeats line 2."),
        ("site,x,y\nA,0,0\nB,90,0\nA,0,0", 2, "Line 4 repeats line 2."),
        ("cell,x,y,azimuth\nL8,0,0,10\nL18,0,0,10", 2, "as on a second band: 1"),
    ],
)
def test_rows_that_repeat_a_cell_are_merged(load, text, count, told):
    scenario = load(text)
    assert scenario.rrhs.count == count and told in " ".join(scenario.warnings)


UTM = "x,y\n597000,6643000\n597200,6643000"


@pytest.mark.parametrize(
    ("text", "given"),
    [
        (PLAIN, [[59.91, 10.7464], [59.9082, 10.75]]),
        (PLAIN, [[10.7464, 59.91], [10.75, 59.9082]]),
        (PLAIN, [[59.91, 10.7464]]),
        (PLAIN, [[-101.1, 100.3], [100.3, -100.2]]),
        (UTM, [[596798.6, 6643000], [597000, 6642799.5]]),
        ("x_km,y_km\n0.1,0.1\n0.3,0.1", [[-0.1014, 0.1], [0.1, -0.1005]]),
        ("x (EPSG:3857),y\n" + rows("{},{}", MERCATOR), [list(map(float, mercator(10.7464, 59.91)))]),
    ],
    ids=range(7),
)
def test_neighbours_may_be_given_as_the_table_has_them(load, text, given):
    scenario = load(text, {"neighbours.load": 0.5, "neighbours.positions_m": given}, scenario="vehicular")
    placed_m = np.array(scenario.neighbours.positions_m) - scenario.rrhs.positions_m[0]
    assert placed_m == pytest.approx(np.array([[-201.4, 0], [0, -200.5]][: len(given)]), abs=0.1)
    assert scenario.warnings == []


def test_neighbours_that_cannot_be_placed_are_not_run_silently(load):
    def keys(*positions_m):
        return {"neighbours.load": 0.5, "neighbours.positions_m": list(positions_m)}

    with pytest.raises(InputError, match=r"lies 6,6.. km from the area"):
        load(PLAIN, keys([597000, 6643000]))
    with pytest.raises(InputError, match="look like degrees"):
        load(UTM, keys([59.91, 10.7464], [59.9082, 10.75]))
    assert "would fit too" in load("x,y\n-100,0\n100,0", keys([-300, 0])).warnings[0]
