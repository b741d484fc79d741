import pickle
import runpy
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import greenran

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = {"duration_s": 0.3, "traffic.start_hour": 19}


def untimed(metrics):
    return {name: value for name, value in metrics.items() if not name.startswith("latency_")}


@pytest.fixture(scope="module")
def run():
    return greenran.simulate("day", seed=3, keys=SHORT)


def first_three(network, users, channel):
    return np.arange(len(network.antennas)) < 3


def test_a_controllers_step_gives_the_same_metrics(run):
    again = greenran.simulate("day", seed=3, keys=SHORT, controller=greenran.Controller().step)
    assert untimed(again.metrics) == untimed(run.metrics) and run.metrics["served_share"] > 0.9


def test_a_controller_may_scribble_on_its_report_over_subbands():
    controller = greenran.Controller()

    def step(report):
        command = controller.step(report)
        report["channel"][:] = 0
        return command

    runs = (greenran.simulate("day-ofdm", 1, SHORT, controller=each) for each in (None, step))
    assert untimed(next(runs).metrics) == untimed(next(runs).metrics)


def test_the_series_go_into_pandas_and_add_up_to_the_metrics(run):
    frame = pd.DataFrame(run.series)
    assert len(frame) == 60 and frame.time_s.iloc[-1] == pytest.approx(0.295)
    assert frame.power_w @ frame.duration_s == pytest.approx(run.metrics["energy_j"], rel=0.01)
    assert sum(map(frame.rrh_states[59].count, "AW")) == frame.active_rrhs[59] < 12


def test_a_run_shows_itself_and_writes_only_its_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = greenran.simulate(keys=SHORT | {"name": "<b>", "rrhs.antennas": np.full(12, 2), "period_s": 0.2})
    assert f"{run.metrics['mean_power_w']:.1f} W" in repr(run) and "&lt;b&gt;" in run._repr_html_()
    assert not any(tmp_path.iterdir())
    run.write_report("page.html")
    assert "less energy than all-on" in Path("page.html").read_text(encoding="utf-8")


def test_a_policy_may_be_a_closure_or_a_class():
    class Counting:
        calls = 0

        def __call__(self, *view):
            Counting.calls += 1
            return first_three(*view)

    for method in (lambda *view: first_three(*view), Counting):
        assert greenran.simulate(keys=SHORT, method=method).series["rrh_states"][-1] == "AAA" + "S" * 9
    assert Counting.calls >= 3


def answering(**changes):
    def step(report):
        return {"power_on": [True] * 12, "admitted": [], "groups": [0], "beams": np.ones((1, 24))} | changes

    return {"controller": step}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (answering(beams=np.ones((1, 20))), r"report 0: beams must have shape \(1, 24\)"),
        (answering(beams=np.full((1, 24), np.nan)), "report 0: beams"),
        (answering(power_on=[True]), "1 entries for 12 RRHs"),
        (answering(admitted=["x"]), "no user's id"),
        (answering(groups=None), "groups is missing"),
        ({"controller": lambda report: None}, "must be a dict"),
        ({"controller": greenran.Controller}, "called with each report"),
        (answering() | {"method": "auto"}, "takes no method"),
        (answering() | {"keys": {"period_s": 1}}, "none of greenran's settings"),
        ({"method": 3}, "a name or a policy"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"keys": ["duration_s"]}, "keys must be a dict"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(greenran.InputError, match=cause):
        greenran.simulate(**{"keys": SHORT} | arguments)


@pytest.mark.usefixtures("without_pdfs")
def test_a_study_holds_its_runs_metrics_and_its_folders_tables(tmp_path):
    arguments = {"vary": {"users.sinr_db": np.array([0, 8])}, "seeds": 2, "keys": {"duration_s": 0.1}}
    found = greenran.study(methods=["all-on", "auto"], out=tmp_path, **arguments)
    runs = pd.DataFrame(found.runs).set_index(["users.sinr_db", "method", "seed", "metric"]).value
    alone = greenran.simulate(seed=1, keys={"duration_s": 0.1, "users.sinr_db": 8})
    assert runs[8, "auto", 1, "energy_j"] == alone.metrics["energy_j"]
    pd.testing.assert_frame_equal(
        pd.DataFrame(found.table), pd.read_csv(tmp_path / "table.csv"), check_dtype=False
    )
    assert "power (W)" in repr(found) and (tmp_path / "plots").is_dir()


def test_a_study_takes_a_policy_by_its_name(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from nearest import policy

    found = greenran.study(methods=[policy], seeds=1, keys={"duration_s": 0.05})
    assert {row["method"] for row in found.table} == {"nearest:policy"}
    with pytest.raises(greenran.InputError, match="defined at the top level"):
        greenran.study(methods=[lambda *view: []])
    with pytest.raises(greenran.InputError, match="a list of values"):
        greenran.study(vary={"users.sinr_db": 4})


@pytest.mark.parametrize("scenario", ["day", "day-ofdm"])
def test_the_zero_forcing_example_serves_and_sleeps(scenario):
    controller = runpy.run_path(EXAMPLES / "zero_forcing.py")["ZeroForcing"]()
    metrics = greenran.simulate(scenario, keys={"duration_s": 0.5}, controller=controller).metrics
    assert metrics["served_share"] > 0.95 and metrics["mean_active_rrhs"] < 9


def test_the_notebook_goes_from_a_scenario_to_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    table = runpy.run_path(EXAMPLES / "power_figure.py")["table"]
    assert table.mean_power_w["auto"] < table.mean_power_w["zero-forcing"] < table.mean_power_w["all-on"]
    assert table.served_share["auto"] > 0.95 and Path("power.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_pickles_and_still_writes_its_report(tmp_path):
    run = greenran.simulate(keys=SHORT, method=lambda *view: first_three(*view))
    copy = pickle.loads(pickle.dumps(run))
    assert (copy.metrics, repr(copy)) == (run.metrics, repr(run))
    pd.testing.assert_frame_equal(pd.DataFrame(copy.series), pd.DataFrame(run.series))
    copy.write_report(tmp_path / "page.html")
    assert "energy than all-on" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_run_has_one_blas_thread_whatever_its_caller_has():
    """BLAS rounds differently on several, so a study would differ between one worker and two."""
    during = set()

    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    def policy(*view):
        during.update(threads())
        return first_three(*view)

    with threadpool_limits(2):
        before = threads()  # SCS, if it is loaded, has a BLAS that cannot take a second thread
        greenran.simulate(keys={"duration_s": 0.01}, method=policy)
        assert 2 in before and (during, threads()) == ({1}, before)


def test_a_policy_from_a_notebook_cell_reaches_a_studys_workers(monkeypatch):
    """As in a notebook, `__main__` has no file from which a worker could import the policy."""
    notebook = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec("import numpy as np\nCOUNT = 3\ndef mine(*view): return np.arange(12) < COUNT", vars(notebook))
    arguments = {"methods": [notebook.mine], "seeds": 1, "keys": {"duration_s": 0.05}}
    assert greenran.study(workers=2, **arguments).runs == greenran.study(**arguments).runs
    notebook.COUNT = threading.Lock()
    with pytest.raises(greenran.InputError, match="__main__:mine cannot be sent to a worker"):
        greenran.study(workers=2, **arguments)
