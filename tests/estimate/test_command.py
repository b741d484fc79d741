"""`greenran estimate`, from two files to the page."""

import json
import re
import shutil

import pytest

import greenran
from greenran.cli import main
from greenran.estimate import running
from greenran.run.values import read_value

SECTORS = """Site,Cell,Latitude,Longitude,Azimuth,Idle power (W),May sleep,Vendor
Hall,1,48.85661,2.35222,0,140,no,A
Hall,2,48.85661,2.35222,180,140,no,A
<b>Market,1,48.85990,2.35610,200,110,yes,B
"""
LOAD = "time,load\n" + "".join(f"2024-03-04 {hour:02}:00,{24 - abs(hour - 19)}\n" for hour in range(24))
SMALL = ["rrhs.antennas=2", "channel.subbands=1", "traffic.peak_users=4", "cooperation=joint"]
SHORT = ["--levels=2", "--settle=0.05", "--duration=0.15", "--workers=1"]


def estimate(folder, *options, sets=()):
    (folder / "sectors.csv").write_text(SECTORS)
    (folder / "load.csv").write_text(LOAD)
    sets = [f"rrhs.sites={folder / 'sectors.csv'}", f"traffic.file={folder / 'load.csv'}", *SMALL, *sets]
    with pytest.raises(SystemExit) as stopped:
        main(["estimate", *SHORT, *(f"--set={each}" for each in sets), f"--out={folder / 'out'}", *options])
    return stopped.value.code


def record(folder):
    return json.loads((folder / "out" / "estimate.json").read_text())


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("estimate")
    assert estimate(folder, "--seeds=2", "--price=0.25", "--co2=0.4") == 0
    return folder


def test_the_year_adds_up_by_site_by_hour_and_at_the_users_factors(done):
    found = record(done)
    saved_kwh = found["saved_kwh_per_year"]
    assert found["version"] == 1 and 0 < found["mean_power_w"] < found["all_on_mean_power_w"]
    assert saved_kwh == pytest.approx(8.76 * (found["all_on_mean_power_w"] - found["mean_power_w"]))
    assert found["saved_kwh_per_year_ci95"][0] < saved_kwh < found["saved_kwh_per_year_ci95"][1]
    assert found["saved_cost_per_year"] == pytest.approx(0.25 * saved_kwh)
    assert found["saved_co2_kg_per_year"] == pytest.approx(0.4 * saved_kwh)
    assert [(site["name"], site["rrhs"]) for site in found["sites"]] == [("Hall", [0, 1]), ("<b>Market", [2])]
    assert sum(site["saved_kwh_per_year"] for site in found["sites"]) == pytest.approx(saved_kwh)
    assert sum(hour["saved_w"] for hour in found["hours"]) * 0.365 == pytest.approx(saved_kwh)
    assert any(warning.startswith("All-on sends from every RRH") for warning in found["warnings"])
    assert found["rule"].startswith("timers") and "upt_mean_lost" in found and "service_lost" not in found


def test_the_page_stands_alone_and_says_what_it_assumed(done, browser):
    page, seen = browser.new_page(offline=True), []
    for event in ("console", "pageerror", "request"):
        page.on(event, lambda each: seen.append(getattr(each, "url", each)))
    page.goto(address := (done / "out" / "estimate.html").as_uri())
    assert seen == [address]
    assert re.search(r"auto would use about [\d,.]+ kWh a year less", page.locator("h1").inner_text())
    assumed = page.locator("#assumptions").inner_text()
    for words in ("preset 38.864", "110 W to 140 W when idle", "'Vendor'", "taken as 4 users", "is joint"):
        assert words in assumed
    assert page.locator("#sites th").all_inner_texts() == ["Hall*", "<b>Market"]
    assert page.locator("figure.chart path.area").count() == 2


def test_it_resumes_and_new_factors_need_no_run(done, tmp_path, monkeypatch, capsys):
    shutil.copytree(done / "out", tmp_path / "out")
    next((tmp_path / "out" / "study" / "runs").iterdir()).unlink()
    ran, measure = [], running.measure
    monkeypatch.setattr(running, "measure", lambda *task: ran.append(task) or measure(*task))
    assert estimate(tmp_path, "--seeds=2") == 0
    found = record(tmp_path)
    assert len(ran) == 1 and found["mean_power_w"] == record(done)["mean_power_w"]
    assert "saved_cost_per_year" not in found and "Cost" not in capsys.readouterr().out

    assert estimate(tmp_path, "--seeds=2", sets=["traffic.peak_users=5"]) == 2
    assert "--overwrite" in capsys.readouterr().err and record(tmp_path) == found


def test_a_runs_start_is_left_out(tmp_path):
    sets = [
        "users.traffic=stream",
        "users.sinr_db=-30",
        "traffic.peak_users=0",
        "traffic.resident_groups=[0]",
    ]
    assert estimate(tmp_path, "--seeds=1", "--rule=threshold", sets=sets) == 0
    found, keys = record(tmp_path), {"rrhs.sites": tmp_path / "sectors.csv"}
    keys |= {key: read_value(value) for key, value in (each.split("=") for each in SMALL + sets)}
    whole_j, start_j = (
        greenran.simulate("macro", keys=keys | {"duration_s": end_s}).metrics["energy_j"]
        for end_s in (0.2, 0.05)
    )
    assert found["mean_power_w"] == pytest.approx((whole_j - start_j) / 0.15)
    assert [level["users"] for level in found["levels"]] == [1]
    assert found["mean_power_w_ci95"] is None and "service_lost" in found


def test_grams_and_another_programs_file_are_refused(tmp_path, capsys):
    assert estimate(tmp_path, "--co2=350") == 2 and "350 g is 0.35" in capsys.readouterr().err
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "estimate.json").write_text('"mine"')
    assert estimate(tmp_path) == 2 and record(tmp_path) == "mine"


def test_a_failed_run_gives_no_estimate(tmp_path, monkeypatch, capsys):
    measure = running.measure
    monkeypatch.setattr(running, "measure", lambda *task: measure(*task) if task[-1][0].seed else 1 / 0)
    assert estimate(tmp_path, "--seeds=1", "--rule=timers") == 1
    assert "3 of 6 runs failed, so no estimate is written" in capsys.readouterr().err
    assert not (tmp_path / "out" / "estimate.json").exists()
