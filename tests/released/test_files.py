"""Files that the first release made still open whole, and mean what they meant."""

import csv
import io
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import greenran
from protocol.trace import TraceReader
from protocol.validity import find_fault
from simulator.scenario import Scenario, load_scenario

RUNS = pytest.mark.parametrize("run", ["lock-step", "real-time"])
SWEEP = "sweep --vary mobility.speed_kmh=3,10 --set duration_s=0.2 --seeds 2 --workers 1 --out study"


def holds(now, then):
    """Whether every value in `then` is in `now`, which may have more keys."""
    if isinstance(then, dict):
        return all(holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@RUNS
def test_a_trace_opens_whole(files, run):
    with TraceReader(f"{run}/trace.msgpack") as trace:
        faults = [find_fault(report, answer) for report, answer in trace]
    assert faults == [None] * 70
    assert (trace.realtime, trace.revision, trace.cut) == (run == "real-time", 1, None)


@RUNS
def test_a_trace_replays_with_a_warning(files, command, run):
    with pytest.warns(UserWarning, match="revision 1 .* only validity, service and power"):
        greenran.assert_replays(f"{run}/trace.msgpack")
    assert "Check passed" in command(f"replay {run}/trace.msgpack --check")


@pytest.mark.parametrize(
    ("run", "method", "failure"),
    [
        ("lock-step", "all-on", "mean network power was"),
        ("lock-step", "too_few:policy", "fewer users are admitted"),
        ("real-time", "too_few:policy", "fewer users are admitted"),
    ],
)
def test_a_clearly_worse_method_fails_a_trace(files, run, method, failure):
    (files / "too_few.py").write_text("def policy(*_):\n    return [True] + [False] * 5\n")
    with pytest.raises(AssertionError, match=failure):
        greenran.assert_replays(f"{run}/trace.msgpack", method=method)


@pytest.mark.parametrize(("run", "saving"), [("lock-step", "17.5%"), ("real-time", "4.9%")])
def test_a_trace_and_its_summary_give_a_report(files, command, run, saving):
    assert saving in command(f"report {run} --out page.html --csv series.csv")
    assert saving in (files / "page.html").read_text(encoding="utf-8")
    with (files / "series.csv").open() as series:
        assert len(list(csv.DictReader(series))) == 70


def test_a_scenario_and_a_summary_keep_their_keys(files):
    written = tomllib.loads((files / "day.toml").read_text(encoding="utf-8"))
    assert holds(load_scenario("day.toml").model_dump(), written)
    every_key = json.loads((files / "lock-step" / "summary.json").read_bytes())["scenario_keys"]
    assert holds(Scenario.model_validate(every_key).model_dump(), every_key)


def test_a_new_summary_has_all_that_an_old_one_has(files, command):
    command("sweep --scenario day.toml --set duration_s=0.05 --method auto --seeds 1 --workers 1 --out new")
    old, new = (json.loads(min(files.glob(f"{name}/runs/*")).read_bytes()) for name in ("study", "new"))
    assert old.keys() <= new.keys() and new["version"] == 1
    assert old["metrics"].keys() <= new["metrics"].keys()
    assert old["settings"].keys() <= new["settings"].keys()


def test_a_finished_study_gives_its_tables_again_and_runs_nothing(files, command):
    def contents():
        return {path: path.read_bytes() for path in files.glob("study/**/*.*") if path.parent.name != "plots"}

    before, estimates = contents(), files / "study" / "table.csv"
    for table in files.glob("study/*.csv"):
        table.unlink()
    output = command(SWEEP)
    assert "74.1 ± 46.9" in output and "Another version of greenran made these runs" in output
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
    assert "greenran's version differ" in command(SWEEP.replace(old, new), code=2)


def test_a_solve_result_keeps_its_arrays(files, command):
    command("solve channels.npz --group-size 2 --out new.npz")
    with np.load("result.npz") as old, np.load("new.npz") as new:
        for name in old:
            assert (new[name].shape, new[name].dtype) == (old[name].shape, old[name].dtype), name
        assert new["version"] == 1 and new["admitted"].all()
        assert (new["network_power_w"] <= 1.01 * old["network_power_w"]).all()
