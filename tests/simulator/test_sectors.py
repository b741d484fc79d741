"""Sectors, and what the RRHs of one site share."""

import numpy as np
import pytest

from protocol.codec import decode_report, encode
from protocol.errors import InputError
from simulator.scenario import load_scenario
from tests.simulator.scripted import command, drive
from tests.simulator.test_channel_theory import city

PLACES_M = np.random.default_rng(0).uniform(0, 300, (200, 2))
RESIDENTS = {"traffic.peak_users": 0, "traffic.resident_groups": [0, 1, 2], "sounding.exact": True}


def gains_db(places_m, positions_m, **keys):
    keys = {f"rrhs.{key}": value for key, value in keys.items()}
    model, *_ = city(**keys, **{"rrhs.count": len(positions_m), "rrhs.positions_m": positions_m})
    gain, in_sight, _ = model.large_scale(np.array(places_m, float))
    return 10 * np.log10(gain), in_sight


@pytest.mark.parametrize("azimuth_deg", ["omni", 40])
def test_two_rrhs_at_one_place_with_one_bearing_have_the_same_gain(azimuth_deg):
    gain_db, in_sight = gains_db(PLACES_M, [[100, 100], [150, 100], [100, 100]], azimuth_deg=azimuth_deg)
    assert np.array_equal(gain_db[:, 0], gain_db[:, 2]) and np.array_equal(in_sight[:, 0], in_sight[:, 2])
    assert np.std(gain_db[:, 0] - gain_db[:, 1]) > 8


def test_sectors_on_one_roof_are_one_site():
    gain_db, in_sight = gains_db(PLACES_M + 100, [[0, 0], [4, 3], [30, 0]], azimuth_deg=45)
    assert np.array_equal(in_sight[:, 0], in_sight[:, 1]) and np.ptp(gain_db[:, :2], axis=1).max() < 1
    assert np.std(gain_db[:, 0] - gain_db[:, 2]) > 8


def test_bearings_run_clockwise_from_north():
    north_east_south = [[100, 200], [200, 100], [100, 0]]
    gain_db, _ = gains_db(north_east_south, [[100, 100]] * 3, azimuth_deg=["omni", 0, 90], height_m=1.5)
    aside_db = 8 - 12 * (90 / 65) ** 2
    expected_db = [[8, aside_db], [aside_db, 8], [-22, aside_db]]
    assert gain_db[:, 1:] - gain_db[:, :1] == pytest.approx(np.array(expected_db))


@pytest.mark.parametrize(
    ("azimuth_deg", "tilt_deg", "sionnas_db"),  # of Sionna 2.2.0, by benchmarks/tr38901.py
    [
        (30, 12, [7.996, 0.61, -13.667, -22.0, -22.0, -22.0]),
        (150, 6, [-22.0, -5.185, -22.0, 1.385, 4.933, -22.0]),
        (-90, 35, [-22.0, -22.0, 5.462, -7.007, -11.026, 5.446]),
    ],
)
def test_a_tilted_sector_has_sionnas_gains(azimuth_deg, tilt_deg, sionnas_db):
    users_m = [[50, 87], [200, 30], [-15, 10], [-100, -300], [5, -40], [-250, 20]]
    keys = {"azimuth_deg": [azimuth_deg, "omni"], "tilt_deg": tilt_deg, "height_m": 25}
    gain_db, _ = gains_db(users_m, [[0, 0]] * 2, **keys)
    assert gain_db[:, 0] - gain_db[:, 1] == pytest.approx(sionnas_db, abs=0.001)


def test_a_user_ahead_of_a_sector_has_one_phase_at_all_its_antennas():
    keys = {"rrhs.count": 1, "rrhs.positions_m": [[0, 0]], "rrhs.azimuth_deg": 30, "rrhs.antennas": 4}
    _, _, (ahead, aside) = city(**keys)[0].large_scale(np.array([[500, 866.0254], [866.0254, 500]]))
    assert np.diff(ahead) == pytest.approx(0, abs=1e-6)
    assert np.diff(aside) == pytest.approx(np.pi / 2, abs=1e-3)


def test_reports_carry_the_bearings():
    keys = {"duration_s": 0.005, "rrhs.count": 3, "rrhs.azimuth_deg": [-90, "omni", 360]}
    (report,), _ = drive(load_scenario("day", keys), command)
    assert np.array_equal(decode_report(encode(report)).rrhs.azimuth_deg, [270, np.nan, 0], equal_nan=True)


def test_sectors_need_a_geometry():
    with pytest.raises(InputError, match=r"rrhs.azimuth_deg needs a channel.model with positions"):
        load_scenario("paper", {"rrhs.azimuth_deg": 0})


def test_neighbours_are_as_dense_and_as_strong_as_the_networks_sites():
    keys = RESIDENTS | {"duration_s": 0.005, "neighbours.load": 0.5, "users.noise_w": 1e-20}
    sites_m = [[100, 150], [300, 150]]
    omni = load_scenario("day", keys | {"rrhs.count": 2, "rrhs.positions_m": sites_m})
    keys |= {"rrhs.count": 6, "rrhs.positions_m": sites_m * 3, "rrhs.azimuth_deg": [0, 0, 120, 120, 240, 240]}
    sectors = load_scenario("day", keys)
    assert sectors.neighbours.positions_m == omni.neighbours.positions_m
    one_w, three_w = (drive(scenario, command)[0][0].users.noise_w for scenario in (omni, sectors))
    # The Gaussian lobe of 8 dBi is 69.2° wide in effect, and the floor adds 0.003.
    assert three_w / one_w == pytest.approx(3 * (6.31 * 69.2 / 360 + 0.003), rel=0.01)


def test_uncalibrated_rrhs_turn_each_sounding_by_phases_of_their_own():
    keys = RESIDENTS | {"duration_s": 0.3, "rrhs.count": 2, "channel.subbands": 2}
    true, turned = (
        np.array([report.channel for report in drive(load_scenario("day", keys | more), command)[0]])
        for more in ({}, {"sounding.calibrated": False})
    )
    turn = turned / true
    of_rrh = turn[:, 0, 0, ::2]
    assert np.allclose(turn, of_rrh.repeat(2, axis=1)[:, None, None]) and np.allclose(np.abs(turn), 1)
    assert abs(np.mean(of_rrh[:, 0] / of_rrh[:, 1])) < 0.3 and abs(np.mean(of_rrh[1:] / of_rrh[:-1])) < 0.3


def test_21_sectors_of_32_antennas_fit_with_60_users():
    keys = {"rrhs.count": 21, "rrhs.antennas": 32, "traffic.peak_users": 60, "traffic.profile": [1.0]}
    (report,), _ = drive(load_scenario("day-ofdm", keys | {"duration_s": 0.005}), lambda report: None)
    assert decode_report(encode(report)).channel.shape == (13, pytest.approx(60, abs=25), 672)
    with pytest.raises(InputError, match="protocol carries 6"):  # in double precision
        load_scenario("day-ofdm", keys | {"sounding.exact": True})
