import csv
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats

from greenran.cli import main
from greenran.commands.assignments import parse_varied
from greenran.run.closed_loop import run_in_process
from greenran.studies import drawing, plots, running
from greenran.studies.analysis import Analysis
from greenran.studies.estimates import Estimate
from greenran.studies.plan import plan_study
from greenran.studies.store import Store
from simulator.scenario import load_scenario

FIXED = {"duration_s": 0.2, "traffic.start_hour": 20}
SHORT = ["--set", "duration_s=0.2", "--set", "traffic.start_hour=20"]
STUDY = [*SHORT, "--vary", "users.sinr_db=-2,8", "--method", "all-on,auto", "--seeds", "3"]


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tables(folder):
    return [(folder / name).read_bytes() for name in ("table.csv", "runs.csv")]


def exit_code(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["sweep", *map(str, arguments)])
    return stop.value.code


def start(*arguments):
    """Start the study as a process, and return it once its first run is saved."""
    command = [sys.executable, "-P", "-m", "greenran", "sweep", *STUDY, *map(str, arguments)]
    process = subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    assert any(line.startswith("[") for line in process.stderr)
    return process


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert exit_code(*STUDY, "--workers", 1, "--out", folder) == 0
    return folder


@pytest.fixture
def sweep(tmp_path, capsys, monkeypatch):
    """A serial sweep with no plots: its exit code, what it printed, and the runs that it did."""
    done = []

    def counted(scenario, method, seed, policy):
        done.append((method, seed))
        if (method, seed) in run.failing:
            raise ZeroDivisionError("on purpose")
        return run_in_process(scenario, method, seed, policy=policy)

    def run(*arguments):
        done.clear()
        code = exit_code(*arguments, "--workers", 1, "--out", tmp_path / "study")
        return code, "".join(capsys.readouterr()), list(done)

    run.failing = []
    monkeypatch.setattr(running, "run_in_process", counted)
    monkeypatch.setattr(plots, "write_plots", lambda *_: True)
    return run


def test_the_table_holds_the_runs_statistics(serial):
    scenario = load_scenario("day", FIXED | {"users.sinr_db": 8})
    auto, all_on = (
        np.array([run_in_process(scenario, method, seed)["metrics"]["energy_j"] for seed in range(3)])
        for method in ("auto", "all-on")
    )
    wanted = {"users.sinr_db": "8", "method": "auto", "metric": "energy_j"}.items()
    assert [float(row["value"]) for row in rows(serial / "runs.csv") if wanted <= row.items()] == list(auto)
    (row,) = (row for row in rows(serial / "table.csv") if wanted <= row.items())
    assert (row["seeds"], row["baseline"]) == ("3", "all-on")
    for mean, prefix, values in (("mean", "", auto), ("difference", "difference_", auto - all_on)):
        interval = scipy.stats.ttest_1samp(values, 0).confidence_interval()
        assert float(row[mean]) == pytest.approx(values.mean())
        assert [float(row[f"{prefix}ci95_{end}"]) for end in ("low", "high")] == pytest.approx(interval)
    assert {row["users.sinr_db"] for row in rows(serial / "table.csv")} == {"-2", "8"}
    assert (serial / "plots" / "outage.png").read_bytes().startswith(b"\x89PNG")
    assert (serial / "plots" / "bits_per_joule.pdf").read_bytes().startswith(b"%PDF")


def test_methods_meet_the_same_traffic(serial):
    users = [row for row in rows(serial / "table.csv") if row["metric"] == "mean_users" and row["baseline"]]
    assert len(users) == 2
    for row in users:
        assert float(row["ci95_high"]) > float(row["mean"])
        assert float(row["difference_ci95_high"]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, 2), (signal.SIGKILL, 1)])
def test_an_interrupted_study_resumes_to_the_same_table(serial, sweep, tmp_path, stop, workers):
    with start("--workers", workers, "--out", tmp_path / "study") as process:
        os.killpg(process.pid, stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    saved = len(list(tmp_path.glob("study/runs/*.json")))
    code, _, done = sweep(*STUDY)
    assert saved > 0 and (code, len(done)) == (0, 12 - saved)
    assert tables(tmp_path / "study") == tables(serial)


def test_local_processes_give_the_same_tables_and_plots(serial, tmp_path):
    assert exit_code(*STUDY, "--workers", 2, "--out", tmp_path) == 0
    assert tables(tmp_path) == tables(serial)
    ours, theirs = (
        {path.name: path.read_bytes() for path in f.glob("plots/*.png")} for f in (tmp_path, serial)
    )
    assert len(ours) == 10 and ours == theirs


def test_plots_that_cannot_be_written_cost_no_table(serial, tmp_path, capsys):
    shutil.copytree(serial, tmp_path, ignore=shutil.ignore_patterns("plots", "*.csv"), dirs_exist_ok=True)
    (tmp_path / "plots").write_text("mine")
    assert exit_code(*STUDY, "--workers", 1, "--out", tmp_path) == 1
    printed = capsys.readouterr()
    assert "power (W)" in printed.out and "tables are saved" in printed.err
    assert tables(tmp_path) == tables(serial) and (tmp_path / "plots").read_text() == "mine"


@pytest.mark.usefixtures("without_pdfs")
def test_dask_gives_the_same_table_though_a_worker_is_killed(serial, cluster, tmp_path, monkeypatch):
    """The worker dies as the first run is saved."""
    save = Store.save

    def kill_and_save(*arguments):
        cluster.workers[0].kill()
        save(*arguments)

    monkeypatch.setattr(Store, "save", kill_and_save)
    assert exit_code(*STUDY, "--scheduler", cluster.address, "--out", tmp_path / "study") == 0
    assert cluster.workers[0].wait(60) == -signal.SIGKILL
    assert tables(tmp_path / "study") == tables(serial)


def test_a_failed_run_is_reported_and_tried_again(serial, sweep, tmp_path):
    folder, sweep.failing = tmp_path / "study", [("all-on", 1)]
    code, printed, _ = sweep(*STUDY)
    assert code == 1 and "2 of 12 runs failed" in printed
    assert "users.sinr_db=8, all-on, seed 1 failed: ZeroDivisionError: on purpose" in printed
    assert len(json.loads((folder / "study.json").read_text())["failed"]) == 2
    counts = {(row["method"], row["seeds"]) for row in rows(folder / "table.csv")}
    assert counts == {("all-on", "2"), ("auto", "3")}

    sweep.failing = []
    assert sweep(*STUDY)[::2] == (0, [("all-on", 1)] * 2)
    assert json.loads((folder / "study.json").read_text())["failed"] == []
    assert tables(folder) == tables(serial)


def test_a_folder_is_extended_but_never_mixed(sweep, tmp_path):
    folder, study = tmp_path / "study", [*SHORT, "--method", "all-on"]
    assert sweep(*study, "--seeds", 1)[::2] == (0, [("all-on", 0)])
    assert {row["ci95_low"] for row in rows(folder / "table.csv")} == {""}
    assert sweep(*study, "--seeds", 2)[::2] == (0, [("all-on", 1)])
    before = tables(folder)

    min(folder.glob("runs/*.json")).write_text('{"version": 1, "metr')
    assert sweep(*study, "--seeds", 2)[::2] == (0, [("all-on", 0)])
    other = [*study, "--seeds", 1, "--set", "users.sinr_db=1"]
    code, printed, _ = sweep(*other)
    assert code == 2 and "--overwrite" in printed and tables(folder) == before
    assert sweep(*other, "--method", "nonsense", "--overwrite")[0] == 2 and tables(folder) == before

    (folder / "runs" / "mine.json").touch()
    assert sweep(*other, "--overwrite")[0] == 0
    assert len(list(folder.glob("runs/*.json"))) == 2 and (folder / "runs" / "mine.json").exists()

    (folder / "study.json").write_text('{"format": "greenran-study", "version": 2}')
    assert "upgrade greenran" in sweep(*other)[1]
    (folder / "study.json").unlink()
    assert "not part of a study" in sweep(*other)[1]


@pytest.mark.parametrize(
    ("key", "values", "reader"),
    [
        ("service_target", (0.5, 0.9999), "auto"),
        ("users_per_rrh", (0.5, 8), "threshold"),
        ("min_active_rrhs", (0, 12), "threshold"),
    ],
)
def test_a_method_runs_once_for_all_values_of_a_setting_that_it_ignores(sweep, tmp_path, key, values, reader):
    methods, varied = ["all-on", "threshold", "auto"], f"{key}={values[0]},{values[1]}"
    study = [*SHORT, "--vary", varied, "--method", ",".join(methods), "--seeds", 1]
    code, _, done = sweep(*study)
    assert code == 0 and sorted(method for method, _ in done) == sorted([*methods, reader])
    for run in plan_study("day", FIXED, {f"controller.{key}": values}, methods, range(1)).runs:
        stored = json.loads((tmp_path / "study" / "runs" / f"{run.name}.json").read_text())
        alone = run_in_process(run.scenario, run.method.name, run.seed)
        for summary in (stored, alone):
            summary["metrics"] = {k: v for k, v in summary["metrics"].items() if not k.startswith("latency_")}
        assert stored == alone
    assert sweep(*study)[::2] == (0, [])


def test_an_edited_file_makes_other_runs_and_a_moved_one_does_not(tmp_path):
    def name(file, load):
        (tmp_path / file).write_text(f"hour,load\n0,1\n24,{load}\n")
        fixed = FIXED | {"traffic.file.path": str(tmp_path / file)}
        return plan_study("day", fixed, {}, ["auto"], range(1)).runs[0].name

    assert name("a.csv", 2) == name("b.csv", 2) != name("a.csv", 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "mobility.sped_kmh=1,2"], "mobility.speed_kmh"),
        (["--vary", "mobility.speed_kmh=1,-2"], "mobility.speed_kmh"),
        (["--vary", "controller.p=1,2"], "p must be"),
        (["--vary", "users.sinr_db"], "KEY=VALUE,VALUE"),
        (["--vary", "users.sinr_db=1,1.0"], "same scenario twice"),
        (["--vary", "users.sinr_db=1", "--vary", "users.sinr_db=2"], "twice"),
        (["--vary", "duration_s=1,2"], "both set and varied"),
        (["--vary", "controller.method=auto,exact"], "--method"),
        (["--vary", "users.sinr_db=1,2", "--seeds", 100_000], "the limit"),
        (["--method", "nonsense"], "nonsense"),
        (["--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_a_mistake_stops_the_study_before_it_starts(sweep, tmp_path, arguments, cause):
    code, printed, done = sweep(*SHORT, *arguments)
    assert (code, done) == (2, []) and cause in printed
    assert not (tmp_path / "study").exists()


def test_a_setting_needs_no_prefix(sweep, tmp_path):
    options = (
        "--duration",
        0.02,
        "--seeds",
        1,
        "--workers",
        1,
        "--method",
        "all-on",
        "--out",
        tmp_path / "s",
    )
    assert exit_code("--set", "margin=false", "--vary", "period_s=0.1,0.2", *options) == 0
    assert {row["controller.period_s"] for row in rows(tmp_path / "s" / "runs.csv")} == {"0.1", "0.2"}


def test_values_are_toml_or_text():
    varied = parse_varied(["a=1, 2.5", "b=[1,2],[3]", "c=paper,38.864-deep", "d=True,false"])
    assert varied == {"a": [1, 2.5], "b": [[1, 2], [3]], "c": ["paper", "38.864-deep"], "d": [True, False]}


def test_the_interval_is_students():
    assert Estimate.of([1, 2, 3, 4, 5]) == Estimate(5, 3, pytest.approx(2.7764 * 0.5**0.5, rel=1e-4))


@pytest.mark.parametrize(
    ("varied", "across", "means"),
    [
        ({"users.sinr_db": [8, -2]}, [-2, 8], [40, 20]),
        ({"controller.margin": [True, False]}, [0, 1], [20, 40]),
        ({}, [0], [20]),
    ],
)
def test_a_plot_puts_each_mean_at_its_value(varied, across, means):
    study = plan_study("day", FIXED, varied, ["auto"], range(2))
    shares = zip(study.runs, [0.1, 0.3, 0.4, 0.4], strict=False)
    analysis = Analysis.of(study, {run.name: {"outage": share} for run, share in shares})
    line = drawing.draw(analysis, "outage").axes[0].containers[0].lines[0]
    assert list(line.get_xdata()) == across and list(line.get_ydata()) == pytest.approx(means)


def test_duration_is_a_flag_and_a_note_names_the_runs_that_have_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(plots, "write_plots", lambda *_: True)
    study = ["--vary", "fronthaul.rate_bps=1e7,1e10", "--method", "all-on", "--seeds", 2, "--workers", 1]
    assert exit_code(*study, "--scenario", "failures", "--duration", ".1", "--out", tmp_path) == 0
    assert {row["value"] for row in rows(tmp_path / "runs.csv") if row["metric"] == "reports"} == {"20"}
    assert "=10000000.0, all-on, seed 0, and 1 more: No fronthaul link" in capsys.readouterr().out
