"""Scenario files as people write them, and recordings as scenarios."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from protocol import codec
from protocol.errors import InputError
from simulator.scenario import SHIPPED, load_scenario, scenario_keys, shipped_text
from simulator.simulation import Simulation
from simulator.site import Site
from tests.simulator.scripted import command, drive

DOCS = Path(__file__).parents[2] / "docs"


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "day.toml").write_bytes(text.encode(encoding))
    return tmp_path / "day.toml"


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_scenarios_give_reports_that_the_wire_accepts(name):
    reports, _ = drive(load_scenario(name, {"duration_s": 0.05}), command)
    assert np.array_equal(codec.decode_report(codec.encode(reports[-1])).channel, reports[-1].channel)
    assert load_scenario(name).warnings == []


def test_day_and_paper_have_their_stated_figures():
    day = load_scenario("day")
    site = Site.of(day)
    assert 10 * np.log10(day.noise_w * 1000) == pytest.approx(-174 + 73.01 + 9, abs=0.05)
    assert (site.static_power_w[0], site.sleep_power_w[0], site.wake_time_s[0]) == pytest.approx(
        (5.6, 5.05, 0.05)
    )
    assert site.position_m[[0, 1, 11]].tolist() == [[50, 50], [150, 50], [350, 250]]
    assert Site.of(load_scenario("paper")).static_power_w == pytest.approx(5.6 + np.arange(12))
    assert "48 s" in Simulation(day, 0).notes[0]
    assert not Simulation(load_scenario("failures"), 0).notes


def test_every_key_and_metric_is_documented():
    sections = re.split(r"^#+ ", (DOCS / "scenarios.md").read_text(encoding="utf-8"), flags=re.MULTILINE)
    documented = set()
    for section in sections:
        table = re.match(r"`\[+([\w.]+)\]+`", section)
        documented |= {table[1]} if table else set()
        keys = section.partition("| key |")[2].partition("\n\n")[0]
        for key in re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", keys, re.MULTILINE))):
            documented.add(f"{table[1]}.{key}" if table else key)
    assert documented == set(scenario_keys())
    page = (DOCS / "simulator.md").read_text(encoding="utf-8")
    assert [name for name in Simulation(load_scenario("paper"), 0).metrics() if f"`{name}`" not in page] == []


def test_the_documented_examples_load(tmp_path):
    savemat(tmp_path / "drive_test.mat", {"H": np.ones((16, 4, 50), complex)})
    examples = re.findall(
        r"```toml\n(.*?)```", (DOCS / "scenarios.md").read_text(encoding="utf-8"), re.DOTALL
    )
    assert [load_scenario(written(tmp_path, text)).version for text in examples] == [1, 1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_load(tmp_path, encoding):
    text = ("# Straße\n" + shipped_text("day")).replace("\n", "\r\n")
    assert load_scenario(written(tmp_path, text, encoding)) == load_scenario("day")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[mobility]\nspeed_kph = 3", "'mobility.speed_kph'; the nearest is 'mobility.speed_kmh'"),
        ("[users]\nspeed_kmh = 3", "the nearest is 'mobility.speed_kmh'"),
        ("[Trafic]\npeak_users = 3", "the nearest is 'traffic'"),
        ("[[failures]]\nrrh = [1]\nstart_s = 1\nduration_s = 1", "the nearest is 'failures.rrhs'"),
        ("[[failures]]\nrrhs = [1]\nstart_s = 1", "failures.0.duration_s is missing"),
        ("[[failures]]\nrrhs = [12]\nstart_s = 1\nduration_s = 1", "RRH 12, but they run from 0 to 11"),
        ("[failures]\nrrhs = [1]", "failures should be a valid list"),
        ("duration_s = -1", "duration_s should be greater than 0; it is -1"),
        ("duration_s = nan", "duration_s should be a finite number"),
        ('duration_s = "48"', "duration_s should be a valid number; it is '48'"),
        ("duration_s = 4,5", "line 2.*decimals with a point"),
        ("rrhs = 12", "rrhs should be a table"),
        ("[rrhs]\nefficiency = 25", "rrhs.efficiency should be less than or equal to 1"),
        ("[rrhs]\ncount = 2\nmax_power_w = [1, -1]", "rrhs.max_power_w.1 should be greater than 0"),
        ("[rrhs]\nantennas = [2, 2]", "rrhs.antennas lists 2 values, but rrhs.count is 12"),
        ("[rrhs]\nantennas = 65", "780 antennas in all; the limit is 768"),
        ("[rrhs]\nsleep_power_w = 50", "more asleep than active"),
        ('[rrhs]\npreset = "deep"', "38.864-deep"),
        ("[traffic]\nprofile = [0]", "traffic.profile needs a value above 0"),
        ('[channel]\nmodel = "recorded"', "channel.path"),
        ('[traffic.file]\npath = "C:\\Users\\load.csv"', "Windows path"),
        ('[traffic.file]\npath = "absent.csv"', "absent.csv"),
        ("name = “mine”", "straight quotes"),
        ("[mobility]\nspeed = 3", "the nearest is 'mobility.speed_kmh'"),
        ("[mobility]\nmodel_name = 3", "'mobility.model_name'; mobility takes speed_kmh$"),
        ("colour = 3", "'colour'; a scenario takes version, name, duration_s"),
        ("[users]\nnoise_w = 1e-30", "SNR of 2.. dB.*users.noise_w"),
        ("[users]\nnoise_w = 1e13", "users.noise_w comes to 1e.13"),
        ("[rrhs]\nefficiency = 1e-9", "rrhs.efficiency comes to 1e-09"),
        ("[timing]\nreport_interval_s = 3000", "the loop's delay"),
        ("rrhs.antennas = 16\nchannel.subbands = 273", "channel.subbands is 273, but for 192 antennas"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(written(tmp_path, f"version = 1\n{text}\n"))


def test_a_legacy_code_page_is_warned_of_and_never_taken_for_a_backslash(tmp_path):
    with pytest.raises(InputError, match="legacy code page, so save it as UTF-8"):
        load_scenario(written(tmp_path, 'version = 1\nname = "表示"\n', "shift_jis"))
    (warning,) = load_scenario(written(tmp_path, 'version = 1\nname = "Straße"\n', "cp1252")).warnings
    assert "line 2: not UTF-8" in warning


def test_a_file_whose_name_starts_with_a_tilde_is_read(tmp_path):
    np.savez(tmp_path / "~draft.npz", h=np.full((5, 3, 4), 1e-5j), antennas=[2, 2])
    text = "version = 1\n[channel]\nmodel = 'recorded'\npath = '~draft.npz'\naxes = 'tkn'"
    assert load_scenario(written(tmp_path, text)).rrhs.count == 2


def test_names_may_be_in_any_letter_case():
    keys = {"rrhs.preset": "38.864-Deep", "channel.model": "UMi", "failures.0.part": "FRONTHAUL"}
    lower = {key: name.lower() for key, name in keys.items()}
    assert load_scenario("Failures", keys) == load_scenario("failures", lower)


def test_scenarios_at_the_protocols_limits_are_accepted():
    for keys in (
        {"traffic.resident_groups": [0] * 256, "rrhs.antennas": 8},
        {"traffic.resident_groups": list(range(32)), "rrhs.count": 32, "channel.subbands": 273},
    ):
        (report,), _ = drive(load_scenario("failures", keys | {"duration_s": 0.005}), command)
        assert len(codec.decode_report(codec.encode(report)).users.id) == len(keys["traffic.resident_groups"])


def test_versions_and_names(tmp_path):
    with pytest.raises(InputError, match=r"version 2.*upgrade"):
        load_scenario(written(tmp_path, "version = 2\nnew_key = 1"))
    with pytest.raises(InputError, match="`version = 1`"):
        load_scenario(written(tmp_path, "duration_s = 1"))
    with pytest.raises(InputError, match="flash-crowd"):
        load_scenario("flash")


def test_overrides_reach_into_lists_and_leave_the_controller_table_alone():
    scenario = load_scenario("failures", {"failures.1.start_s": 7, "controller.anything": [1]})
    assert (scenario.failures[1].start_s, scenario.controller) == (7, {"method": "auto", "anything": [1]})
    for key in ("failures.3.start_s", "duration_s.x"):
        with pytest.raises(InputError, match="cannot set"):
            load_scenario("failures", {key: 1})


VALUES = st.sampled_from([0, 1, 3, -1, 0.5, 1e-9, 1e-300, 1e9, 1e300, True, "x", [], [1], [0.5] * 12, {}])


@settings(max_examples=250)
@given(st.sampled_from(SHIPPED), st.sampled_from(list(scenario_keys())), VALUES)
@pytest.mark.filterwarnings("error")
def test_any_value_is_refused_or_runs_and_travels(name, key, value):
    try:
        scenario = load_scenario(name, {key: value} | {"duration_s": 0.012})
    except InputError:
        return
    reports, metrics = drive(
        scenario, lambda r: command(r, beams=np.ones((*r.channel.shape[:-2], 1, r.channel.shape[-1])))
    )
    assert np.isfinite([*metrics.values(), *reports[-1].channel.ravel()]).all()
    assert codec.decode_report(codec.encode(reports[-1])).seq == len(reports) - 1


def turning(steps=30):
    """Rays that turn slowly enough to be interpolated, 10 ms apart: (T, 3, 4)."""
    rate = np.random.default_rng(0).uniform(-60, 60, (3, 4))
    return lambda time_s: 1e-5 * np.exp(1j * rate * np.asarray(time_s)[:, None, None]), np.arange(steps) / 100


def test_a_smooth_recording_is_interpolated_with_the_city_defaults(tmp_path):
    h, time_s = turning()
    np.save(tmp_path / "h.npy", h(time_s))
    with pytest.raises(InputError, match="axes"):
        load_scenario(tmp_path / "h.npy")
    scenario = load_scenario(tmp_path / "h.npy", {"channel.axes": "tkn", "timing.report_interval_s": 0.005})
    reports, _ = drive(scenario, command)
    assert np.array([report.channel for report in reports]) == pytest.approx(h(np.arange(58) / 200), abs=1e-7)
    users = reports[0].users
    assert (users.group.tolist(), users.sinr_db[0], users.noise_w[0]) == ([0, 0, 1], 10, 1e-12)
    assert reports[0].rrhs.antennas.tolist() == [2, 2]


def test_independent_draws_are_held_and_paths_start_at_the_scenario(tmp_path):
    draws = np.random.default_rng(0).normal(size=(40, 3, 8)).view(complex)
    (tmp_path / "data").mkdir()
    savemat(tmp_path / "data/h.mat", {"G": draws.conj().transpose(2, 1, 0)})
    text = "version = 1\n[channel]\nmodel = 'recorded'\npath = 'data\\h.mat'\naxes = 'nkt'\nconjugate = true"
    reports, _ = drive(load_scenario(written(tmp_path, text), {"rrhs.antennas": 1}), command)
    assert np.array_equal([report.channel for report in reports], draws.repeat(10, axis=0))


def test_only_exact_independent_draws_turn_margin_and_prediction_off(tmp_path):
    h, time_s = turning()
    np.savez(tmp_path / "smooth.npz", h=h(time_s), antennas=[2, 2])
    np.savez(
        tmp_path / "draws.npz",
        h=1e-5 * np.random.default_rng(0).normal(size=(40, 3, 8)).view(complex),
        antennas=[2, 2],
    )
    draws = load_scenario(tmp_path / "draws.npz", {"controller.method": "all-on"})
    assert draws.controller == {"margin": False, "prediction": False, "method": "all-on"}
    assert "independent draws" in Simulation(draws, 0).notes[-1]
    assert load_scenario(tmp_path / "draws.npz", {"controller.margin": True}).controller["margin"]
    assert load_scenario(tmp_path / "draws.npz", {"sounding.exact": False}).controller == {}
    assert load_scenario(tmp_path / "smooth.npz").controller == {}


def test_an_unlikely_snr_and_an_unused_noise_are_warned_of(tmp_path):
    np.savez(tmp_path / "unit.npz", h=np.full((5, 3, 10), 1j), antennas=[2] * 5, noise_w=1.0)
    unused, unlikely = load_scenario(tmp_path / "unit.npz").warnings
    assert "set users.noise_w=1." in unused
    assert "SNR is 130 dB" in unlikely
    assert load_scenario(tmp_path / "unit.npz", {"users.noise_w": 0.5}).warnings == []
    assert "unlikely" in load_scenario("day", {"channel.model": "paper"}).warnings[0]


def test_part_of_a_wideband_hdf5_file_is_played(tmp_path):
    h = 1e-5 * np.random.default_rng(0).normal(size=(6, 8, 5, 8)).view(complex)
    with h5py.File(tmp_path / "csi.h5", "w") as file:
        file["csi_real"], file["csi_imag"] = h.real, h.imag
    picks = {"channel.snapshots": "::2", "channel.frequencies": "2:6", "channel.users": [0, 4]}
    reports, _ = drive(load_scenario(tmp_path / "csi.h5", picks | {"channel.axes": "tfkn"}), command)
    assert np.array_equal([report.channel for report in reports[::10]], h[::2, 2:6][:, :, [0, 4]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.subbands": 2}, "channel.subbands is 2, but the recording has 1"),
        ({"channel.samples_per_subband": 2}, "fixes its frequencies"),
        ({"duration_s": 5}, "lasts 0.29 s"),
        ({"traffic.peak_users": 3}, "fixes its users"),
        ({"traffic.resident_groups": [0]}, "lists 1 users, but the recording has 3"),
        ({"rrhs.antennas": 3}, "4 antennas"),
        ({"rrhs.count": 3}, "rrhs.count"),
    ],
)
def test_keys_that_contradict_a_recording_are_refused(tmp_path, keys, message):
    h, time_s = turning()
    np.savez(tmp_path / "h.npz", h=h(time_s), antennas=[2, 2])
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "h.npz", keys)


def test_munich_is_played_as_recorded(outside_data):
    path = outside_data / "city/munich_10ms.npz"
    reports, _ = drive(load_scenario(path), command)
    with np.load(path) as file:
        assert np.array([report.channel for report in reports]) == pytest.approx(file["h"][:99], abs=1e-15)
        assert np.array_equal([report.users.position_m for report in reports], file["user_xy"][:99])
        assert np.array_equal(reports[0].rrhs.position_m, file["rrh_xy"])
    assert load_scenario(outside_data / "city/munich.npz").channel.interpolation == "hold"
