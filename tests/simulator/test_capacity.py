"""Streams on links that are too thin for them all. At 0 dB a stream takes 20 Mb/s."""

import numpy as np
import pytest

from simulator.scenario import load_scenario
from simulator.site import Site
from tests.simulator.scripted import command, drive, still_network, zero_forcing


def test_capacity_is_the_rate_less_an_estimate_and_a_command_each_interval(tmp_path):
    """Three users on two subbands, in rows of 64 bits. Only two streams fit the first link."""
    scenario = still_network(tmp_path, np.ones((2, 3, 3)), fronthaul__rate_bps=[50e6, 1e9, 1e3])
    report = drive(scenario, command)[0][0]
    expected = [50e6 - 100 * (1024 + 5 * 64), 1e9 - 100 * (1024 + 6 * 64), 0]
    assert (report.rrhs.fronthaul_bps, report.bandwidth_hz) == (pytest.approx(expected, abs=1), 20e6)


def test_a_stream_that_does_not_fit_on_one_of_its_links_serves_nobody(tmp_path):
    """Group 1 adds a whisper from RRH 0, whose link group 0 has filled."""
    scenario = still_network(tmp_path, 2 * np.eye(2), fronthaul__rate_bps=[30e6, 1e15])
    reports, metrics = drive(scenario, lambda report: command(report, beams=[[0.9, 0], [1e-9, 1]]))
    assert (reports[1].users.measured_sinr_db > 5).all()
    assert metrics["served_share"] == metrics["fronthaul_limited_share"] == pytest.approx(0.997 / 2)
    assert metrics["peak_link_load"] == pytest.approx(20e6 / reports[1].rrhs.fronthaul_bps[0])
    assert metrics["data_energy_j"] == pytest.approx(0.25 * 0.020 * 0.997, rel=1e-4)
    assert metrics["late_packets"] == metrics["lost_packets"] == 0

    _, metrics = drive(scenario, lambda report: command(report, beams=[[0.9, 0], [0, 1]]))
    assert (metrics["served_share"], metrics["fronthaul_limited_share"]) == pytest.approx((0.997, 0))


def test_a_stream_has_the_rate_of_its_most_demanding_admitted_member(tmp_path):
    keys = {"traffic__resident_groups": [0] * 6, "users__classes": [{"share": 0.5, "rate_bps": 60e6}]}
    scenario = still_network(tmp_path, [[10]] * 6, fronthaul__rate_bps=50e6, **keys)
    reports, metrics = drive(scenario, lambda report: command(report, beams=[[1]]))
    assert metrics["served_share"] == 0
    modest = np.flatnonzero(reports[0].users.sinr_db == 0).tolist()
    _, metrics = drive(scenario, lambda report: command(report, beams=[[1]], admitted=modest))
    assert metrics["served_share"] == pytest.approx(0.997 * len(modest) / 6)
    assert 0 < len(modest) < 6


@pytest.mark.parametrize(("gains", "limited"), [([2, 1], 0.997 / 2), ([1, 2], 0)])
def test_a_refusal_is_the_fronthauls_only_if_the_strongest_rrh_has_no_room(tmp_path, gains, limited):
    scenario = still_network(tmp_path, [[2, 0], gains], fronthaul__rate_bps=30e6)
    _, metrics = drive(scenario, lambda report: command(report, beams=[[1, 0]], admitted=[0]))
    assert metrics["fronthaul_limited_share"] == pytest.approx(limited)


def test_on_links_that_fit_no_stream_nobody_is_served():
    scenario = load_scenario("day", {"duration_s": 0.3, "fronthaul.rate_bps": 10e6})
    assert "a stream takes 36.2 Mb/s, and fronthaul.rate_bps gives 10 Mb/s" in scenario.warnings[0]
    _, metrics = drive(scenario, zero_forcing)
    assert (metrics["served_share"], metrics["throughput_bps"], metrics["fronthaul_limited_share"]) == (
        0,
        0,
        1,
    )


@pytest.mark.parametrize("subbands", [1, 13])
def test_thin_links_keep_room_for_four_streams_in_the_busy_hour(subbands):
    keys = {"duration_s": 0.005, "traffic.peak_users": 0, "traffic.resident_groups": list(range(20))}
    (report,), _ = drive(load_scenario("thin-links", keys | {"channel.subbands": subbands}), command)
    assert (report.rrhs.fronthaul_bps // (20e6 * np.log2(1 + 10**0.4)) == 4).all()


@pytest.mark.parametrize(("count", "width_m", "depth_m"), [(32, 800, 400), (64, 800, 800), (128, 1600, 800)])
def test_the_district_scales_with_its_rrhs_100_m_apart(count, width_m, depth_m):
    keys = {"rrhs.count": count, "area.width_m": width_m, "area.depth_m": depth_m, "traffic.peak_users": 200}
    position_m = Site.of(load_scenario("district", keys)).position_m
    assert len(np.unique(position_m, axis=0)) == count
    assert position_m % 100 == pytest.approx(50)
