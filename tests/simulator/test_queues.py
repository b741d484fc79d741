"""Bursty users: when their data comes, how it is sent, and what that costs."""

from dataclasses import replace

import numpy as np
import pytest

import greenran
from protocol import codec
from protocol.errors import InputError
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from tests.simulator.scripted import command, drive, serving_queues, still_network

# Files of 1000 bits in a band of 1 MHz. They are so rare and so short that none meets another.
RARE = {"users__traffic": "ftp3", "users__file_bytes": 125, "channel__bandwidth_hz": 1e6}
ENDLESS = RARE | {"users__file_bytes": 1e7, "users__between_files_s": 1e-3}
SMALL = {"duration_s": 0.3, "rrhs.count": 4, "channel.subbands": 2, "area.width_m": 200, "area.depth_m": 200}


def holding(beams, **fields):
    """A controller that keeps these beams on air for everyone."""
    return lambda report: replace(command(report, beams=beams), **fields)


@pytest.mark.parametrize(("airtime", "cap_db", "rate_bps"), [(1, 30, 2e6), (0.5, 30, 1e6), (1, 0, 1e6)])
def test_a_stream_sends_at_shannons_rate_and_draws_only_meanwhile(tmp_path, airtime, cap_db, rate_bps):
    keys = {"users__max_sinr_db": cap_db, "rrhs__chain_power_w": 2.0, "fronthaul__power_w_per_gbps": 1000}
    scenario = still_network(tmp_path, [[3**0.5, 0]], **RARE, **keys)
    reports, metrics = drive(scenario, holding([[1, 0]], airtime=airtime))
    busy_s = metrics["files"] * 1000 / rate_bps
    assert metrics["files"] == reports[-1].meter["finished_files"] > 2
    assert (metrics["upt_mean_bps"], metrics["upt_p5_bps"]) == pytest.approx((rate_bps, rate_bps))
    assert (metrics["delay_mean_s"], metrics["delay_p95_s"]) == pytest.approx([1000 / rate_bps] * 2)
    assert metrics["transmit_energy_j"] == pytest.approx(4 * airtime * busy_s)
    assert metrics["chain_energy_j"] == pytest.approx(2 * airtime * busy_s)
    assert metrics["data_energy_j"] == pytest.approx(1e-6 * metrics["delivered_bits"])
    assert metrics["load"] == pytest.approx(airtime * busy_s / 2)
    assert metrics["throughput_bps"] == pytest.approx(1000 * metrics["files"])
    measured_db = np.concatenate([report.users.measured_sinr_db for report in reports])
    assert measured_db[~np.isnan(measured_db)] == pytest.approx(min(cap_db, 10 * np.log10(3)))
    assert metrics["files"] / 2 <= np.count_nonzero(~np.isnan(measured_db)) <= 2 * metrics["files"]


def test_each_subband_is_capped_alone_and_an_unused_one_is_no_load(tmp_path):
    scenario = still_network(
        tmp_path, [[[100]], [[1]], [[1]]], **ENDLESS, users__max_sinr_db=10 * np.log10(7)
    )
    _, metrics = drive(scenario, holding([[[1]], [[1]], [[0]]]))
    assert metrics["delivered_bits"] == pytest.approx(1e6 * (3 + 1) / 3 * 0.997, rel=5e-3)
    assert metrics["load"] == pytest.approx(2 / 3 * 0.997, rel=5e-3)


def test_a_file_waits_for_a_report_and_for_its_command(tmp_path):
    _, metrics = drive(still_network(tmp_path, [[3**0.5]], **RARE), serving_queues)
    assert 0.0035 < metrics["delay_mean_s"] <= metrics["delay_p95_s"] < 0.0135


def test_a_stream_that_has_stopped_disturbs_nobody_and_only_targets_count_as_service(tmp_path):
    classes = [{"share": 0.5, "sinr_db": 2.0}]
    keys = RARE | {"users__file_bytes": 5000, "users__classes": classes, "rrhs__chain_power_w": 1.0}
    scenario = still_network(tmp_path, [[2, 2], [2, 2]], **keys)
    runs = (drive(scenario, holding([[0.7, 0], [0.7, 0]]), seed) for seed in range(20))
    reports, metrics = next(run for run in runs if np.isinf(run[0][0].users.sinr_db).sum() == 1)
    busy_s = metrics["delivered_bits"] / (1e6 * np.log2(1 + 1.96 / 2.96))
    assert busy_s > 0.1
    assert metrics["outage"] == pytest.approx(busy_s, abs=0.01)
    assert (metrics["mean_users"], reports[-1].meter["offered_user_s"]) == pytest.approx((2, 0.99))
    assert metrics["chain_energy_j"] == pytest.approx(0.997)
    assert metrics["transmit_energy_j"] == pytest.approx(4 * 0.49 * (0.997 + busy_s))


def test_a_thin_link_slows_its_queues(tmp_path):
    scenario = still_network(tmp_path, [[30]], **ENDLESS, fronthaul__rate_bps=1e6)
    reports, metrics = drive(scenario, holding([[1]]))
    assert metrics["delivered_bits"] == pytest.approx(reports[-1].rrhs.fronthaul_bps[0], rel=0.01)
    assert (metrics["mean_link_load"], metrics["peak_link_load"]) == pytest.approx((1, 1), rel=0.01)


def test_an_unfinished_file_counts_with_the_bits_that_it_got(tmp_path):
    keys = RARE | {"users__file_bytes": 1e6, "users__between_files_s": 0.5}
    _, metrics = drive(still_network(tmp_path, [[1]], **keys), holding([[1]]), seed=1)
    assert metrics["files"] > 1
    assert metrics["upt_mean_bps"] == pytest.approx(1e6 / metrics["files"])  # the others got nothing


@pytest.mark.parametrize(("model", "bits", "between_s"), [("FTP3", 4e6, 0.2), ("im", 8e5, 2.0)])
def test_the_models_have_the_trs_figures(model, bits, between_s):
    keys = {"users.traffic": model, "duration_s": 200 * between_s, "timing.report_interval_s": 20 * between_s}
    _, metrics = drive(load_scenario("bursts", SMALL | keys | {"timing.silence_s": 1e3}), command)
    assert metrics["files"] == pytest.approx(2000, abs=3 * 2000**0.5)
    assert metrics["arrived_bits"] == bits * metrics["files"]
    assert metrics["queued_bits"] == 10 * 1e8


@pytest.mark.parametrize("seed", range(12))
def test_every_bit_is_delivered_queued_or_dropped(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = [f"{at},10.0.0.{2 + at % 5},10.0.0.1,{rng.integers(60, 9000)}" for at in range(40)]
    (tmp_path / "a.csv").write_text("\n".join(["Time (ms),Source,Destination,Length", *rows]))
    limit_bits = 10 ** rng.uniform(4, 7)
    keys = {
        "users.file_bytes": 10 ** rng.uniform(2, 6),
        "users.between_files_s": 10 ** rng.uniform(-2.5, -1),
        "users.queue_limit_bits": limit_bits,
        "users.classes": [{"share": 0.2, "sinr_db": 0}, {"share": 0.2, "traffic": str(tmp_path / "a.csv")}],
        "traffic.resident_groups": [0, 0, 1],
        "traffic.peak_users": 4,
        "traffic.session_s": 0.1,
        "fronthaul.rate_bps": 10 ** rng.uniform(7, 10),
        "fronthaul.loss": 0.1 * (seed % 2),
        "neighbours.load": 0.1 * (seed % 3),
        "failures": [{"rrhs": [1], "start_s": 0.1, "duration_s": 0.1}],
    }
    scenario = load_scenario("bursts", SMALL | keys)
    reports, metrics = drive(scenario, serving_queues, seed)
    for report in reports:
        report = codec.decode_report(codec.encode(report))  # which checks that each is alone in its group
        queues, meter = report.users.queue_bits, report.meter
        queues = np.zeros(0) if queues is None else queues[~np.isnan(queues)]
        assert (queues <= limit_bits).all()
        held = meter["delivered_bits"] + queues.sum() + meter["dropped_bits"]
        assert meter["arrived_bits"] == pytest.approx(held, rel=1e-9)
    held = metrics["delivered_bits"] + metrics["queued_bits"] + metrics["dropped_bits"]
    assert metrics["arrived_bits"] == pytest.approx(held, rel=1e-9)
    assert metrics["delivered_bits"] > 0
    unserved, _ = drive(scenario, command, seed)
    assert [each.meter["arrived_bits"] for each in unserved] == [
        each.meter["arrived_bits"] for each in reports
    ]


def test_a_capture_loops_and_a_busy_period_is_one_file(tmp_path):
    """Three packets in a row, 0.1 ms apart, and the next three after 0.1 s."""
    down = [f"0.000{at},8.8.8.{at},10.0.0.1,125" for at in range(3)]
    (tmp_path / "a.csv").write_text(
        "\n".join(["Time,Source,Destination,Length", *down, "0.075,10.0.0.1,8.8.8.8,60"])
    )
    scenario = still_network(
        tmp_path, np.eye(2), users__traffic=tmp_path / "a.csv", channel__bandwidth_hz=1e6
    )
    reports, metrics = drive(scenario, holding(np.eye(2)))
    assert (metrics["files"], metrics["arrived_bits"]) == (20, 60000)
    assert (metrics["upt_mean_bps"], metrics["delay_p95_s"]) == pytest.approx((1e6, 0.003))
    sent = np.array([~np.isnan(report.users.measured_sinr_db) for report in reports])
    assert (sent[:, 0] != sent[:, 1]).any()


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"users.traffic": "ftp"}, "users.traffic must be stream, ftp3, im or a packet capture: .*ftp"),
        (
            {"users.classes": [{"share": 1, "traffic": "im", "sinr_db": 3}]},
            "both a target and bursty traffic",
        ),
        ({"users.between_files_s": 0}, "users.between_files_s should be greater"),
    ],
)
def test_bad_keys_are_named(keys, text):
    with pytest.raises(InputError, match=text):
        load_scenario("bursts", keys)


def test_streams_have_no_use_for_files_and_drops_none_for_queues():
    assert "users.file_bytes has no effect" in load_scenario("day", {"users.file_bytes": 1000}).warnings[0]
    with pytest.raises(InputError, match="a drop needs users with targets"):
        greenran.draw("bursts")


@pytest.mark.parametrize(
    ("classes", "ending"),
    [
        ([], "held; the noise is 1 W."),
        ([{"share": 0.5, "traffic": "stream", "sinr_db": 3}], "held; the target is 3 dB and the noise 1 W."),
    ],
)
def test_a_recording_names_no_target_for_bursty_users(tmp_path, classes, ending):
    scenario = still_network(tmp_path, [[1]], users__classes=classes, **RARE)
    assert any(note.endswith(ending) for note in Simulation(scenario, 0).notes)
