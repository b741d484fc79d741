"""Studies of bursty traffic: the energy that a method saves against the throughput that it loses."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import greenran
from greenran.cli import main
from greenran.studies import plots, tables
from greenran.studies.analysis import Analysis
from greenran.studies.drawing import draw
from greenran.studies.plan import plan_study
from tests.sweep.own import Downloads

LOADS = {0.8: 0.15, 0.2: 0.16, 0.1: 0.5, 0.05: 0.51}  # of the baseline, by the time between files
TRADES = {
    0.8: (0.5, 0.2),
    0.9: (0.2, 0.1),
    0.95: (0.3, 0.05),
}  # saved and lost, by target. The second is beaten.


def test_one_command_gives_the_savings_of_its_runs_and_their_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(plots, "METRICS", ["load"])  # the other plots take time
    methods = "All=tests.sweep.own:Downloads,Few=tests.sweep.own:Downloads(rrhs=[4])"
    line = "sweep --scenario bursts --set users.between_files_s=0.1 --duration 0.1 --seeds 3 --workers 1"
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), "--method", methods, "--out", str(tmp_path)])
    keys = {"users.between_files_s": 0.1, "duration_s": 0.1}
    few, baseline = (
        pd.DataFrame(
            greenran.simulate("bursts", seed, keys, controller=Downloads(rrhs)).metrics for seed in range(3)
        )
        for rrhs in (4, 12)
    )
    (row,) = pd.read_csv(tmp_path / "savings.csv").to_dict("records")
    assert (row["method"], row["baseline"]) == ("Few(rrhs=4)", "All")
    assert row["baseline_load"] == pytest.approx(baseline.load.mean())
    for share, metric in (("energy_saved", "energy_j"), ("upt_mean_lost", "upt_mean_bps")):
        by_seed = 1 - few[metric] / baseline[metric]
        low, high = scipy.stats.ttest_1samp(by_seed, 0).confidence_interval()
        found = [row[share + end] for end in ("_ci95_low", "", "_ci95_high")]
        assert found == pytest.approx([low, by_seed.mean(), high]) and row[share] > 0
    printed = capsys.readouterr().out
    assert (
        f"{1e3 * few.delay_mean_s.mean():.1f} ±" in printed
        and f"{100 * row['energy_saved']:.1f} ±" in printed
    )
    assert "outage" not in printed
    assert (tmp_path / "plots" / "energy-against-throughput.pdf").read_bytes().startswith(b"%PDF")


@pytest.fixture(scope="module")
def analysis():
    """Made-up runs. In the last of three seeds, no file arrives."""
    varied = {"users.between_files_s": list(LOADS), "controller.service_target": list(TRADES)}
    study = plan_study("bursts", {}, varied, ["all-on", "threshold", "auto"], range(3))
    metrics = {}
    for run in study.runs:
        trades = {"all-on": (0, 0), "threshold": (0.1, -0.02), "auto": TRADES[run.settings.service_target]}
        (saved, lost), size = trades[run.method.name], 1 + run.seed
        load, files = LOADS[run.scenario.users.between_files_s], 2 - run.seed
        upt_bps = size * (1 - lost) * bool(files)
        metrics[run.name] = {"energy_j": size * (1 - saved), "upt_mean_bps": upt_bps, "files": files}
        metrics[run.name] |= {"upt_p5_bps": upt_bps * (load <= 0.5), "load": load * (1 - saved)}
    return Analysis.of(study, metrics)


def test_a_row_names_the_baselines_load_and_stands_once(analysis):
    table = pd.DataFrame(tables.saving_rows(analysis))
    assert list(table.load) == np.repeat(["low", "light", "medium", "high"], 4).tolist()
    assert list(table["controller.service_target"][:4].fillna("any")) == ["any", "0.8", "0.9", "0.95"]
    assert list(table.upt_mean_lost[:4]) == pytest.approx([-0.02, 0.2, 0.1, 0.05])
    assert set(table.seeds) == {2} and list(table.upt_p5_lost.isna()) == list(table.load == "high")
    assert analysis.findings[("0.8", "0.8"), "all-on"]["upt_mean_bps"].value.mean == 1.5


def test_each_load_has_a_panel_and_each_method_a_curve_through_its_best(analysis):
    figure = draw(analysis, "energy-against-throughput")
    titles = [axes.get_title().partition("\n")[0] for axes in figure.axes]
    assert titles[:2] == ["Low load, 15% of resources", "Light load, 16% of resources"] and len(titles) == 4
    axes = figure.axes[0]
    rule, auto = (container.lines[0].get_xydata() for container in axes.containers)
    assert rule == pytest.approx(np.array([[-2, 10]])) and len(auto) == 3
    (curve,) = (line for line in axes.lines if len(line.get_xydata()) == 2 and line.get_zorder() < 2)
    assert curve.get_xydata() == pytest.approx(np.array([[5, 30], [20, 50]]))
    assert [text.get_text() for text in axes.texts] == ["80%", "90%", "95%"]


def test_an_edited_capture_makes_other_runs_and_a_moved_one_does_not(tmp_path):
    def name(file, length):
        rows = f"0,server,phone,{length}\n0.5,server,phone,900\n1,other,phone,900\n"
        (tmp_path / file).write_text(f"Time,Source,Destination,Length\n{rows}")
        return (
            plan_study("bursts", {"users.traffic": str(tmp_path / file)}, {}, ["auto"], range(1)).runs[0].name
        )

    assert name("a.csv", 100) == name("b.csv", 100) != name("a.csv", 200)
