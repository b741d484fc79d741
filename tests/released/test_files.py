"""Files that each release made still open whole, and mean what they meant."""

import csv
import io
import json
import tomllib
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import greenran
from controller.revision import REVISION
from greenran.report import write_report
from protocol.trace import TraceReader
from protocol.validity import find_fault
from simulator.scenario import Scenario, load_scenario
from tests.released.names import offered

REVISIONS = {"first": 1, "second": 2, "fourth": 4, "fifth": 6}
SWEEPS = {
    "first": "sweep --vary mobility.speed_kmh=3,10 --set duration_s=0.2",
    "second": "sweep --scenario scenario.toml --vary channel.subbands=1,3 --duration 0.2",
    "fourth": "sweep --scenario scenario.toml --vary min_dwell_s=0.1,0.2 --duration 0.2",
    "fifth": "sweep --scenario scenario.toml --vary service_target=0.95,0.99 --duration 0.2",
}
SWEEPS = {release: f"{line} --seeds 2 --workers 1 --out study" for release, line in SWEEPS.items()}
WIDEBAND = "--axes tfkn --bandwidth-hz 1e6 --rate-bps 1e6 --fronthaul-bps 1.5e6"
RELEASES = pytest.mark.parametrize("release", REVISIONS)
RUNS = pytest.mark.parametrize(
    ("release", "run"),
    [
        ("first", "lock-step"),
        ("first", "real-time"),
        ("second", "lock-step"),
        ("fourth", "lock-step"),
        ("fourth", "real-time"),
        ("fifth", "lock-step"),
        ("fifth", "real-time"),
    ],
)


def holds(now, then):
    """Whether every value in `then` is in `now`, which may have more keys."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@RUNS
def test_a_trace_opens_whole(files, release, run):
    with TraceReader(f"{run}/trace.msgpack") as trace:
        faults = [find_fault(report, answer) for report, answer in trace]
    assert faults == [None] * 70
    assert (trace.realtime, trace.revision, trace.cut) == (run == "real-time", REVISIONS[release], None)


@RUNS
def test_a_trace_replays_with_a_warning_if_its_revision_is_past(files, command, release, run):
    warning = f"revision {REVISIONS[release]} .* only validity, service and power"
    with nullcontext() if REVISIONS[release] == REVISION else pytest.warns(UserWarning, match=warning):
        greenran.assert_replays(f"{run}/trace.msgpack")
    assert "Check passed" in command(f"replay {run}/trace.msgpack --check")


@pytest.mark.parametrize("release", ["third"])
@pytest.mark.parametrize("name", ["churn-auto", "overload-auto", "overload-reweighted"])
def test_a_trace_of_exact_channels_still_replays(files, name):
    with pytest.warns(UserWarning, match="revision 3 "):
        greenran.assert_replays(f"served/{name}.msgpack")


@pytest.mark.parametrize(
    ("release", "run", "method", "failure"),
    [
        ("first", "lock-step", "all-on", "mean network power was"),
        ("first", "lock-step", "too_few:policy", "fewer users are admitted"),
        ("first", "real-time", "too_few:policy", "fewer users are admitted"),
        ("fourth", "lock-step", "all-on", "mean network power was"),
    ],
)
def test_a_clearly_worse_method_fails_a_trace(files, run, method, failure):
    (files / "too_few.py").write_text("def policy(*_):\n    return [True] + [False] * 5\n")
    with pytest.raises(AssertionError, match=failure):
        greenran.assert_replays(f"{run}/trace.msgpack", method=method)


@pytest.mark.parametrize(
    ("release", "run", "saving"),
    [
        ("first", "lock-step", "17.5%"),
        ("first", "real-time", "4.9%"),
        ("second", "lock-step", "8.3%"),
        ("fourth", "lock-step", "36.6%"),
        ("fifth", "lock-step", "37.2%"),
        ("fifth", "real-time", "33.9%"),
    ],
)
def test_a_trace_and_its_summary_give_a_report(files, command, run, saving):
    assert saving in command(f"report {run} --out page.html --csv series.csv")
    assert saving in (files / "page.html").read_text(encoding="utf-8")
    with (files / "series.csv").open() as series:
        assert len(list(csv.DictReader(series))) == 70


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("first", "day.toml"),
        ("second", "scenario.toml"),
        ("second", "recorded.toml"),
        ("fourth", "day-ofdm.toml"),
        ("fifth", "mixed.toml"),
        ("fifth", "scenario.toml"),
    ],
)
def test_a_scenario_keeps_its_keys(files, name):
    written = tomllib.loads((files / name).read_text(encoding="utf-8"))
    written["channel"].pop("path", None)  # loading makes it absolute
    assert holds(load_scenario(name).model_dump(), written)


@RELEASES
def test_a_summary_keeps_its_scenario(files):
    every_key = json.loads((files / "lock-step" / "summary.json").read_bytes())["scenario_keys"]
    assert holds(Scenario.model_validate(every_key).model_dump(), every_key)


@RELEASES
@pytest.mark.usefixtures("without_pdfs")
def test_a_new_summary_has_all_that_an_old_one_has(files, command):
    command("sweep --set duration_s=0.05 --method auto --seeds 1 --workers 1 --out new")
    old, new = (json.loads(min(files.glob(f"{name}/runs/*")).read_bytes()) for name in ("study", "new"))
    assert old.keys() <= new.keys() and new["version"] == 1
    assert old["metrics"].keys() <= new["metrics"].keys()
    assert old["settings"].keys() <= new["settings"].keys()


@pytest.mark.parametrize(
    ("release", "figure"),
    [
        ("first", "74.1 ± 46.9"),
        ("second", "63.9 ± 12.1"),
        ("fourth", "63.9 ± 12.4"),
        ("fifth", "59.3 ± 76.9"),
    ],
)
@pytest.mark.usefixtures("without_pdfs")
def test_a_finished_study_gives_its_tables_again_and_runs_nothing(files, command, release, figure):
    def contents():
        return {path: path.read_bytes() for path in files.glob("study/**/*.*") if path.parent.name != "plots"}

    before, estimates = contents(), files / "study" / "table.csv"
    for table in files.glob("study/*.csv"):
        table.unlink()
    output = command(SWEEPS[release])
    assert figure in output
    assert ("Another version of greenran made these runs" in output) == (REVISIONS[release] != REVISION)
    after = contents()
    # The last digits of Student's t differ between versions of SciPy.
    tables = (pd.read_csv(io.BytesIO(found.pop(estimates))) for found in (after, before))
    pd.testing.assert_frame_equal(*tables, rtol=1e-7, atol=1e-12)
    assert after == before and list(files.glob("study/plots/*.png"))


@pytest.mark.parametrize(
    ("old", "new"),
    [("--seeds 2", "--seeds 3"), ("3,10", "3,30"), ("=0.2", "=0.3"), ("--set duration_s=0.2", "")],
)
def test_an_old_study_is_never_mixed_with_new_runs(files, command, old, new):
    assert "greenran's version differ" in command(SWEEPS["first"].replace(old, new), code=2)


@pytest.mark.parametrize(
    ("release", "options"),
    [("first", ""), ("second", WIDEBAND), ("fourth", WIDEBAND), ("fifth", WIDEBAND)],
)
def test_a_solve_result_keeps_its_arrays(files, command, options):
    command(f"solve channels.npz --group-size 2 {options} --out new.npz")
    with np.load("result.npz") as old, np.load("new.npz") as new:
        for name in old:
            assert (new[name].shape, new[name].dtype) == (old[name].shape, old[name].dtype), name
        assert new["version"] == old["version"] and new["admitted"].all()
        assert (new["network_power_w"] <= 1.01 * old["network_power_w"]).all()


def test_write_report_makes_a_page_from_traces(files):
    write_report([files / "lock-step/trace.msgpack"], files / "page.html")
    assert "17.5%" in (files / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("release", ["fourth"])
@pytest.mark.usefixtures("without_pdfs")
def test_an_unfinished_study_gives_the_tables_of_its_runs_and_is_not_mixed_with_new_ones(files, command):
    min(files.glob("study/runs/*")).unlink()
    runs = set(files.glob("study/runs/*"))
    output = command(SWEEPS["fourth"], code=1)
    assert "1 of 8 runs" in output and "another version of greenran left unfinished" in output
    assert set(files.glob("study/runs/*")) == runs
    assert set(pd.read_csv("study/table.csv")["seeds"]) == {1, 2}


@pytest.mark.parametrize("release", ["fourth", "fifth"])
@pytest.mark.usefixtures("without_pdfs")
def test_the_papers_table_keeps_its_columns_rows_and_values(files, command):
    command("paper --draws 1 --skip linf,exhaustive,exact,auto,reweighted-0.5 --workers 1 --out new")
    old, new = (pd.read_csv(f"{name}/results.csv") for name in ("paper", "new"))
    old = old[~old["method"].isin(["auto", "reweighted-0.5"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=0.02)


@pytest.mark.parametrize("release", ["fourth", "fifth"])
def test_every_name_is_still_offered_and_every_argument_in_its_place(files):
    then, now = json.loads((files / "names.json").read_bytes()), offered()
    for name, arguments in then["positional"].items():
        assert now["positional"][name][: len(arguments)] == arguments, name
    for kind, names in then["names"].items():
        assert set(names) - set(now["names"][kind]) == set(), kind
