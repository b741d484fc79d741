"""Subbands and users' demands, on networks that can be worked out by hand."""

import numpy as np
import pytest

from protocol import codec
from protocol.errors import InputError
from simulator.scenario import load_scenario
from tests.simulator.scripted import command, drive, still_network, zero_forcing


def measured(reports):
    return 10 ** (reports[1].users.measured_sinr_db / 10)


def test_effective_sinr_power_and_bits_by_hand(tmp_path):
    """User 0 has subband 0 alone, at an SINR of 8. On subband 1 it gets 2 / (1 + 1), and user 1 gets 3."""
    channel = [[[2, 0], [0, 0]], [[2**0.5, 1], [0, 3**0.5]]]
    beams = [[[2**0.5, 0], [0, 0]], [[1, 0], [0, 1]]]
    scenario = still_network(tmp_path, channel, users__sinr_db=3.0, rrhs__max_power_w=1.5)
    reports, metrics = drive(scenario, lambda report: command(report, beams=beams))
    assert measured(reports) == pytest.approx([np.sqrt(9 * 2) - 1, np.sqrt(1 * 4) - 1])
    assert metrics["transmit_energy_j"] == pytest.approx((1.5 + 0.5) / 0.25 * 0.997)
    assert metrics["served_share"] == pytest.approx(0.997 / 2)
    assert metrics["throughput_bps"] == pytest.approx(20e6 * np.log2(2.99526) * 0.997, rel=1e-5)
    assert metrics["bits_per_joule"] == pytest.approx(metrics["throughput_bps"] / metrics["mean_power_w"])


@pytest.mark.parametrize(("keys", "cap"), [({}, 1000), ({"users__max_sinr_db": 20}, 100)])
def test_a_subband_counts_only_up_to_the_cap_but_a_flat_channel_has_none(tmp_path, keys, cap):
    reports, _ = drive(
        still_network(tmp_path, [[[100]], [[0]]], **keys), lambda r: command(r, beams=[[[1]], [[1]]])
    )
    assert measured(reports) == pytest.approx([np.sqrt(1 + cap) - 1])
    reports, _ = drive(still_network(tmp_path, [[100]], **keys), lambda r: command(r, beams=[[1]]))
    assert measured(reports) == pytest.approx([1e4])


def test_beams_for_other_subbands_do_not_fit(tmp_path):
    for beams in ([[1]], [[[1]]] * 3):
        _, metrics = drive(still_network(tmp_path, [[[2]], [[2]]]), lambda r, w=beams: command(r, beams=w))
        assert metrics["invalid_commands"] == 100


def test_a_finer_grid_is_reported_as_means_and_error_and_judged_in_full(tmp_path):
    scenario = still_network(tmp_path, np.reshape([1, 3, 2, 2], (4, 1, 1)), channel__subbands=2)
    reports, _ = drive(scenario, lambda report: command(report, beams=[[[1]], [[0.5]]]))
    assert (reports[0].channel.ravel().tolist(), reports[0].channel_error.tolist()) == ([2, 2], [[0.5]])
    assert measured(reports) == pytest.approx([(2 * 10 * 2 * 2) ** 0.25 - 1])


def test_channel_error_carries_the_variation_within_a_subband():
    keys = {"duration_s": 0.3, "traffic.start_hour": 19}
    coarse, _ = drive(load_scenario("day-ofdm", keys | {"channel.samples_per_subband": 4}), command)
    fine, _ = drive(
        load_scenario("day-ofdm", keys | {"channel.subbands": 52, "sounding.exact": True}), command
    )
    ratios = [
        np.abs(true.channel - report.channel.repeat(4, axis=0)) ** 2 / report.channel_error.repeat(2, axis=1)
        for report, true in zip(coarse, fine, strict=True)
    ]
    assert np.concatenate(ratios, axis=1).mean() == pytest.approx(1, abs=0.03)


def test_day_with_subbands_keeps_its_traffic_and_loses_nothing_on_the_wire():
    flat, _ = drive(load_scenario("day", {"duration_s": 0.5}), command)
    scenario = load_scenario("day-ofdm", {"duration_s": 0.5})
    assert scenario == load_scenario("day", {"duration_s": 0.5, "channel.subbands": 13, "name": "day-ofdm"})
    reports, metrics = drive(scenario, zero_forcing)
    assert np.array_equal(reports[-1].users.position_m, flat[-1].users.position_m)
    sent = codec.decode_report(codec.encode(reports[-1]))
    assert (sent.form, sent.channel.shape) == ("complex64", (13, *flat[-1].channel.shape))
    assert np.array_equal(sent.channel, reports[-1].channel)
    assert np.array_equal(sent.channel_error, reports[-1].channel_error)
    assert metrics["served_share"] > 0.9


def test_users_fall_in_classes_by_their_shares_without_changing_the_channel():
    classes = [{"share": 0.2, "rate_bps": 80e6, "priority": 3}, {"share": 0.3, "priority": 2}]
    keys = {"duration_s": 0.005, "traffic.resident_groups": list(range(250)), "users.rate_bps": 20e6}
    (plain,), _ = drive(load_scenario("paper", keys), command)
    (report,), _ = drive(load_scenario("paper", keys | {"users.classes": classes}), command)
    users = report.users
    assert 10 ** (users.sinr_db / 10) == pytest.approx(np.where(users.priority == 3, 15, 1))
    assert np.bincount(users.priority.astype(int))[1:] / 250 == pytest.approx([0.5, 0.3, 0.2], abs=0.07)
    assert np.array_equal(report.channel, plain.channel)


def test_each_user_is_judged_at_its_own_target(tmp_path):
    """Every user gets 6 dB."""
    scenario = still_network(tmp_path, 2 * np.eye(8), users__classes=[{"share": 0.5, "sinr_db": 7}])
    reports, metrics = drive(scenario, lambda report: command(report, beams=np.eye(8)))
    modest = np.count_nonzero(reports[0].users.sinr_db == 0)
    assert 0 < modest < 8
    assert metrics["throughput_bps"] == pytest.approx(modest * 20e6 * 0.997)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"users.rate_bps": 1e12}, "users.rate_bps needs an SINR of 1.505e"),
        ({"users.sinr_db": 31}, "up to users.max_sinr_db, 30 dB"),
        ({"users.classes": [{"share": 1, "sinr_db": 1, "rate_bps": 1}]}, "classes.0 gives both"),
        ({"users.classes": [{"share": 0.6}] * 2}, "add up to more than 1"),
        ({"channel.samples_per_subband": 400}, "is 5200"),
    ],
)
def test_a_demand_that_cannot_be_met_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("day-ofdm", keys)
