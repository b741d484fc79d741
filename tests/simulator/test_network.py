"""Energy, service, RRH states and the fronthaul, on networks that can be worked out by hand."""

import dataclasses

import numpy as np
import pytest

from protocol import codec
from protocol.messages import RrhState
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from simulator.site import Site
from tests.simulator.scripted import command, drive, still_network, zero_forcing

ACTIVE, ASLEEP, WAKING, FAILED = RrhState


def states(reports, rrh):
    return [report.rrhs.state[rrh] for report in reports]


def failure(rrh, start_s, duration_s, part="radio"):
    return {"rrhs": [rrh], "start_s": start_s, "duration_s": duration_s, "part": part}


def test_energy_total_by_hand(tmp_path):
    """RRH 0 sends 0.25 W from 3 ms on. RRH 1 sleeps at 203 ms, starts to wake at 603, and is up at 653."""
    reports, metrics = drive(
        still_network(tmp_path, [[4, 0]]),
        lambda report: command(report, [True, not 20 <= report.seq < 60], [[0.5, 0]]),
    )
    static_j = 10.65 * 1.0 + 10.65 * (0.203 + 0.347) + 5.05 * 0.450
    transmit_j = 0.25 / 0.25 * 0.997
    data_j = 0.25 * 0.020 * 0.997  # 20 MHz at 0 dB carry 0.02 Gb/s
    wake_j = 5.6 * 0.05
    parts = [metrics[f"{part}_energy_j"] for part in ("static", "transmit", "data", "wake")]
    assert parts == pytest.approx([static_j, transmit_j, data_j, wake_j], rel=1e-9)
    assert metrics["energy_j"] == metrics["mean_power_w"] == pytest.approx(20.061985, rel=1e-9)
    assert (metrics["switches"], metrics["mean_active_rrhs"]) == pytest.approx((2, 1.55))
    assert states(reports, 1) == [ACTIVE] * 21 + [ASLEEP] * 40 + [WAKING] * 5 + [ACTIVE] * 34
    assert reports[10].meter["energy_j"] == pytest.approx(21.3 * 0.1 + 1.005 * 0.097)
    assert reports[50].apply_delay_s == pytest.approx(0.003 + 0.005)


def test_sinr_and_shares_by_hand(tmp_path):
    """User 0 gets 9 / (1 + 1), user 1 gets 1 / (4 + 1), and user 2 is not admitted."""
    steps = []
    reports, metrics = drive(
        still_network(tmp_path, [[3, 1j], [2j, 1], [5, 5]]),
        lambda report: command(report, beams=[[1, 0], [0, 1]], admitted=[0, 1]),
        observer=steps.append,
    )
    assert np.isnan(reports[0].users.measured_sinr_db).all()
    assert 10 ** (reports[1].users.measured_sinr_db / 10) == pytest.approx([4.5, 0.2, np.nan], nan_ok=True)
    shares = metrics["admitted_share"], metrics["served_share"], metrics["outage"]
    assert shares == pytest.approx((0.997 * 2 / 3, 0.997 / 3, 0.5))
    assert (steps[9].offered_users, steps[9].admitted_users, steps[9].served_users) == (3, 2, 1)


def test_the_channel_is_not_conjugated(tmp_path):
    reports, _ = drive(still_network(tmp_path, [[1, 1j]]), lambda report: command(report, beams=[[1, -1j]]))
    assert reports[1].users.measured_sinr_db == pytest.approx([10 * np.log10(4)])


def test_measured_sinr_is_the_worst_since_the_last_report(tmp_path):
    reports, _ = drive(
        still_network(tmp_path, [[10]]),
        lambda report: command(report, beams=[[0.1 if report.seq == 5 else 1]]),
    )
    assert [report.users.measured_sinr_db[0] for report in reports[5:9]] == pytest.approx([20, 0, 0, 20])


def test_a_command_cannot_cheat(tmp_path):
    """It asks 100 W of a 1 W amplifier, and a beam of an RRH that it switches off."""
    reports, metrics = drive(
        still_network(tmp_path, [[2, 100]]), lambda report: command(report, [True, False], [[10, 1]])
    )
    assert reports[1].users.measured_sinr_db == pytest.approx([10 * np.log10(4)])
    assert metrics["transmit_energy_j"] == pytest.approx(4 * 0.997)


@pytest.mark.parametrize(
    "change",
    [
        {"power_on": np.ones(3, bool)},
        {"beams": np.ones((1, 3), complex)},
        {"beams": np.full((1, 2), np.nan, complex)},
        {"beams": np.full((1, 2), 1e200, complex)},
        {"beams": np.ones((2, 2), complex), "groups": [0, 0]},
        {"network_id": "another"},
    ],
)
def test_a_command_that_does_not_fit_is_counted_and_dropped(tmp_path, change):
    _, metrics = drive(
        still_network(tmp_path, [[2, 2]]),
        lambda report: dataclasses.replace(command(report, beams=[[1, 1]]), **change),
    )
    assert (metrics["invalid_commands"], metrics["admitted_share"]) == (100, 0)


@pytest.mark.parametrize(
    ("preset", "idle_units", "sleep_units", "wake_s", "wake_unit_ms"),
    [
        ("38.864-deep", 55, 1, 0.05, 1000),
        ("38.864-light", 55, 25, 0.006, 90),
        ("38.864-micro", 55, 55, 0, 0),
        ("38.864-cat2-deep", 5.5, 1, 10, 17000),
        ("38.864-cat2-light", 5.5, 2.1, 0.64, 1088),
    ],
)
def test_presets_keep_the_standards_proportions(preset, idle_units, sleep_units, wake_s, wake_unit_ms):
    """Active power is that of an awake radio that sends nothing, and not the standard's full load."""
    site = Site.of(load_scenario("day", {"rrhs.preset": preset, "rrhs.active_power_w": idle_units}))
    assert site.sleep_power_w - 0.75 == pytest.approx(np.full(12, sleep_units))
    assert (site.wake_time_s[0], site.wake_energy_j[0]) == pytest.approx((wake_s, wake_unit_ms / 1000))


def test_an_rrh_with_no_wake_time_transmits_under_the_command_that_wakes_it(tmp_path):
    _, metrics = drive(
        still_network(tmp_path, [[2]], rrhs__preset="38.864-micro"),
        lambda report: command(report, [True], [[1]]) if report.seq % 2 else command(report, [False]),
    )
    assert (metrics["outage"], metrics["served_share"]) == pytest.approx((0, 0.497))


def test_a_wake_that_is_called_off_is_paid_for_and_starts_again(tmp_path):
    reports, metrics = drive(
        still_network(tmp_path, [[1]]), lambda report: command(report, [report.seq not in (0, 3)])
    )
    assert states(reports, 0)[:11] == [ACTIVE, ASLEEP, WAKING, WAKING, ASLEEP, *[WAKING] * 5, ACTIVE]
    assert metrics["wake_energy_j"] == pytest.approx(2 * 0.28)


def test_overlapping_failures_end_with_the_last_and_the_rrh_must_wake(tmp_path):
    scenario = still_network(tmp_path, [[2]], failures=[failure(0, 0.1, 0.2), failure(0, 0.2, 0.2)])
    reports, metrics = drive(scenario, lambda report: command(report, beams=[[1]]))
    assert states(reports, 0)[:47] == [ACTIVE] * 10 + [FAILED] * 30 + [ASLEEP] + [WAKING] * 5 + [ACTIVE]
    assert metrics["served_share"] == pytest.approx(0.997 - 0.353)


def test_a_fronthaul_outage_silences_an_rrh_that_still_draws_power(tmp_path):
    scenario = still_network(tmp_path, [[2, 0]], failures=[failure(0, 0.1, 0.2, "fronthaul")])
    reports, metrics = drive(scenario, lambda report: command(report, beams=[[1, 0]]))
    assert states(reports, 0)[:31] == [ACTIVE] * 10 + [FAILED] * 20 + [ACTIVE]
    assert reports[29].rrhs.csi_age_s == pytest.approx([0.2, 0])
    assert (metrics["served_share"], metrics["static_energy_j"]) == pytest.approx((0.797, 21.3))


def test_silence_wakes_every_rrh_and_newcomers_go_unserved(tmp_path):
    def decide(report):
        return None if 20 < report.seq < 60 else command(report, [True, False], [[1, 0]], [0])

    reports, metrics = drive(still_network(tmp_path, [[2, 0], [0, 2]]), decide)
    assert states(reports, 1)[30:62] == [ASLEEP] + [WAKING] * 5 + [ACTIVE] * 25 + [ASLEEP]
    assert (metrics["silences"], metrics["served_share"]) == pytest.approx((1, 0.997 / 2))


def test_late_and_overtaken_commands_are_dropped_and_counted(tmp_path):
    simulation = Simulation(still_network(tmp_path, [[2]]), 0)
    latency_s = {10: 0.02, 20: 0.5, 30: 0.032}  # overtaken; too old on leaving; too old on arriving
    for report in simulation.reports():
        simulation.deliver(command(report, [report.seq not in latency_s], [[1]]), latency_s.get(report.seq))
    metrics = simulation.metrics()
    assert (metrics["late_commands"], metrics["switches"]) == (3, 0)


def test_jitter_reorders_commands_and_shows_in_the_apply_delay(tmp_path):
    scenario = still_network(tmp_path, [[2]], fronthaul__jitter_s=0.02, timing__max_command_age_s=1.0)
    reports, metrics = drive(scenario, lambda report: command(report, beams=[[1]]))
    assert 5 < metrics["late_commands"] < 40
    assert reports[-1].apply_delay_s == pytest.approx(0.008 + 0.02, abs=0.005)


def test_the_slowest_link_sets_the_delay_and_its_rate_adds_to_it(tmp_path):
    keys = {"fronthaul__delay_s": [0.001, 0.002], "fronthaul__rate_bps": [1e15, 528e3]}
    reports, _ = drive(still_network(tmp_path, [[2, 0]], **keys), lambda r: command(r, beams=[[1, 0]]))
    # An estimate of 544 bits and a command of 512, as no stream fits, take 2 ms.
    assert reports[-1].apply_delay_s == pytest.approx(2 * 0.003 + 0.001 + 0.005, abs=1e-4)


def test_loss_leaves_estimates_stale_and_weights_old(tmp_path):
    scenario = still_network(tmp_path, [[1, 1]], fronthaul__loss=[0.0, 0.3], timing__report_interval_s=0.001)
    sign = [1, -1]
    reports, metrics = drive(scenario, lambda report: command(report, beams=[[sign[report.seq % 2]] * 2]))
    stale = np.mean([report.rrhs.csi_age_s > 0 for report in reports], axis=0)
    assert stale == pytest.approx([0, 0.3], abs=0.04)
    assert metrics["lost_packets"] == pytest.approx(600, rel=0.12)
    # The two RRHs cancel after an odd number of losses in a row.
    assert metrics["outage"] == pytest.approx(0.3 / 1.3, abs=0.04)


def test_a_sleeper_is_sounded_rarely_but_newcomers_and_the_woken_at_once():
    scenario = load_scenario("day", {"duration_s": 1.2, "traffic.session_s": 0.3, "sounding.exact": True})
    truth, _ = drive(scenario, command)
    reports, _ = drive(scenario, lambda report: command(report, [report.seq >= 150] + [True] * 11))
    sounded = {}
    for report, true in zip(reports, truth, strict=True):
        fresh = report.seq in (0, 100) or report.rrhs.state[0] == ACTIVE
        assert report.rrhs.csi_age_s[0] == pytest.approx(0 if fresh else report.time_s % 0.5)
        for user, row, true_row in zip(report.users.id, report.channel, true.channel, strict=True):
            if fresh or user not in sounded:
                sounded[user] = true_row[:2]
            assert row.tolist() == [*sounded[user], *true_row[2:]]
    assert states(reports, 0).index(ACTIVE, 1) == 161
    assert len(sounded) > 10


def test_commands_change_neither_traffic_nor_channels_and_the_seed_changes_both():
    scenario = load_scenario("day", {"duration_s": 1, "traffic.session_s": 0.3, "fronthaul.jitter_s": 1e-3})
    served, metrics = drive(scenario, zero_forcing)
    idle, _ = drive(scenario, lambda report: command(report, [True] + [report.seq % 30 > 5] * 11))
    for one, other in zip(served, idle, strict=True):
        assert one.users.id == other.users.id
        assert np.array_equal(one.users.position_m, other.users.position_m)
        assert np.array_equal(one.channel[:, :2], other.channel[:, :2])
    assert metrics["served_share"] > 0.8
    assert list(map(codec.encode, drive(scenario, zero_forcing)[0])) == list(map(codec.encode, served))
    assert drive(scenario, command, seed=1)[0][-1].users.id != served[-1].users.id


def test_an_empty_network_runs():
    reports, metrics = drive(load_scenario("day", {"duration_s": 0.3, "traffic.peak_users": 0}), command)
    assert codec.decode_report(codec.encode(reports[-1])).channel.shape == (0, 24)
    assert (metrics["served_share"], metrics["outage"], metrics["mean_users"]) == (1, 0, 0)


def test_unequal_antennas_and_a_run_that_ends_inside_an_interval():
    keys = {"duration_s": 0.2026, "rrhs.count": 3, "rrhs.antennas": [1, 8, 3], "traffic.start_hour": 3}
    reports, metrics = drive(load_scenario("day", keys | {"traffic.resident_groups": [0, 0]}), zero_forcing)
    assert (len(reports), reports[0].channel.shape[1]) == (41, 12)
    assert metrics["static_energy_j"] == pytest.approx(3 * 10.65 * 0.2026)
