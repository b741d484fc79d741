"""Anyone's algorithm in a study: whole controllers, tunings and labels, and single drops."""

import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import greenran
from greenran.cli import main
from greenran.output.files import write_json
from greenran.studies import plots, running, store
from greenran.studies import study as study_module
from greenran.studies.methods import read_methods, split_list
from tests.sweep import own

SHORT = {"duration_s": 0.05, "traffic.start_hour": 20}
PAIRS = [0, 0, 1, 1]


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    for module in (plots, study_module):
        monkeypatch.setattr(module, "write_plots", lambda *_: True)


def values(found, metric):
    return pd.DataFrame(found.runs).query("metric == @metric").groupby("method").value.apply(list)


def test_one_command_compares_a_whole_controller_on_the_same_traffic(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(Path(__file__).parents[2])
    methods = "all-on,auto,examples.zero_forcing:ZeroForcing"
    with pytest.raises(SystemExit, match="0"):
        main(["sweep", "--method", methods, "--duration", "0.05", "--workers", "1", "--out", str(tmp_path)])
    from examples.zero_forcing import ZeroForcing

    alone = greenran.simulate(seed=4, keys={"duration_s": 0.05}, controller=ZeroForcing()).metrics
    runs = pd.read_csv(tmp_path / "runs.csv").set_index(["method", "metric", "seed"]).value.sort_index()
    name = "examples.zero_forcing:ZeroForcing"
    assert runs[name, "energy_j", 4] == pytest.approx(alone["energy_j"], rel=1e-12)
    assert (
        list(runs[name, "mean_users"]) == list(runs["auto", "mean_users"])
        and len(runs["auto", "outage"]) == 5
    )
    assert name in capsys.readouterr().out


def test_a_method_has_its_own_label_and_settings():
    methods = {
        "Silent": partial(own.Silent, rrhs=np.array([2, 5])),
        "Function": own.nothing,
        "Shared": "tests.sweep.own:silent",
        "Policy": partial(own.first, count=4, hysteresis=False),
        "Rule": "threshold(min_active_rrhs=9)",
    }
    found = greenran.study(methods=methods, seeds=2, keys=SHORT | {"min_active_rrhs": 1})
    alone = {
        "Silent(rrhs=5)": {"keys": SHORT, "controller": own.Silent(5)},
        "Function": {"keys": SHORT, "controller": own.nothing},
        "Shared": {"keys": SHORT, "controller": own.Silent()},
        "Policy": {"keys": SHORT | {"hysteresis": False}, "method": partial(own.first, count=4)},
        "Rule": {"keys": SHORT | {"min_active_rrhs": 9}, "method": "threshold"},
    }
    energy_j = values(found, "energy_j")
    for label, arguments in alone.items():
        assert energy_j[label][1] == greenran.simulate(seed=1, **arguments).metrics["energy_j"], label
    assert energy_j["Silent(rrhs=2)"][1] < energy_j["Silent(rrhs=5)"][1]


def test_no_work_is_done_twice_even_when_a_study_grows(tmp_path, monkeypatch):
    done, do = [], running._do
    monkeypatch.setattr(running, "_do", lambda task: done.append(task[0].method.name) or do(task))
    methods = ["Base=auto(service_target=0.9)", "auto", own.Silent, "auto(service_target=[0.9, 0.8])"]
    arguments = {"methods": methods, "seeds": 1, "keys": SHORT, "out": tmp_path}
    greenran.study(vary={"service_target": [0.8, 0.9]}, **arguments)
    assert sorted(done) == ["auto", "auto", "tests.sweep.own:Silent"]
    methods[0] = "Renamed=auto(service_target=0.9)"
    found = greenran.study(vary={"service_target": [0.8, 0.9, 0.95]}, **arguments)
    assert done[3:] == ["auto"] and list(map(len, values(found, "energy_j"))) == [3] * 5
    assert len([line for line in repr(found).splitlines() if line.startswith("any")]) == 4


@pytest.mark.parametrize("size", [{"seeds": 1}, {"drops": 2}])
def test_a_later_release_tells_the_tunings_of_a_stored_study_apart(tmp_path, monkeypatch, size):
    methods = [partial(own.first, count=[3, 9]), own.first, "threshold(min_active_rrhs=[7, 12])", "threshold"]
    methods += [partial(own.Silent, rrhs=[1, 2])] if "seeds" in size else []
    arguments = {"methods": methods, "keys": SHORT, "vary": {"p": [0.5, 1]}, "groups": PAIRS, "out": tmp_path}
    found = greenran.study(**arguments, **size)
    for module in ("plan", "store"):
        monkeypatch.setattr(f"greenran.studies.{module}.REVISION", store.REVISION + 1)
    monkeypatch.delattr(running, "_do")
    later = greenran.study(**arguments, **size)
    assert later.runs == found.runs and "Another version" in repr(later)


def test_infinity_is_stored_as_json_that_any_reader_takes(tmp_path):
    written = {"deep_timer_s": math.inf, 'an "Infinity"': ["Infinity\\", -math.inf]}
    write_json(tmp_path / "a.json", written)
    assert json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail) == written


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("all-on, auto,auto", ["all-on", "auto"]),
        ("ZF (tuned) = m:Z(a=.5, b=scs)", ["ZF (tuned)"]),
        ("p=1=reweighted(p=1)", ["p=1"]),
        ("t(a=[1, inf], b=True),T=t(a=[2])", ["t(b=true, a=1)", "t(b=true, a=inf)", "T(a=2)"]),
    ],
)
def test_methods_as_they_are_typed(text, labels):
    assert [method.label for method in read_methods(split_list(text))] == labels


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"methods": ["auto(p=1"]}, "brackets"),
        ({"methods": ["auto(p=0.5,1)"]}, r"SETTING=\[VALUE"),
        ({"methods": ["auto(p=[])"]}, "0 tunings"),
        ({"methods": ["auto(p=2)"]}, "p must be"),
        ({"methods": ["auto(servce_target=0.9)"]}, "nearest is 'service_target'"),
        ({"methods": ["A=auto", "A=all-on"]}, "two methods have the label 'A'"),
        ({"methods": ["tests.sweep.own:Silent(p=1)"]}, "has no argument 'p'"),
        ({"methods": ["tests.sweep.own:missing"]}, "cannot be loaded"),
        ({"methods": ["math:pi"]}, "cannot be called"),
        ({"methods": [own.Silent(3)]}, "functools.partial"),
        ({"methods": [partial(own.first, count=object())]}, "numbers, text or booleans"),
        ({"methods": [own.Silent], "drops": 1}, "a drop has no reports"),
        ({"scenario": "bursts", "drops": 1}, "a drop needs users with targets"),
        ({"seeds": 2, "drops": 2}, "not both"),
    ],
)
def test_a_mistake_in_a_method_is_named_before_any_run(tmp_path, arguments, cause):
    with pytest.raises(greenran.InputError, match=cause):
        greenran.study(keys=SHORT, out=tmp_path / "study", **arguments)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize(
    "keys", [{}, {"channel.subbands": 3, "rrhs.chain_power_w": 0.5, "fronthaul.rate_bps": 1e8}]
)
def test_drops_are_those_of_draw_and_any_answer_costs_what_solve_says(keys):
    methods = {"half": "reweighted(p=0.5)", "auto": "auto", "beams": own.beams_of_auto, "rrhs": own.first}
    found = greenran.study(methods=methods, drops=2, groups=PAIRS, keys=keys)
    solve = partial(greenran.solve, *greenran.draw("day", 1, PAIRS, keys))
    decisions = solve("reweighted", p=0.5), solve(), solve(), solve(power_on=np.arange(12) < 3)
    for label, decision in zip(methods, decisions, strict=True):
        assert values(found, "network_power_w")[label][1] == pytest.approx(decision.network_power_w)
        assert values(found, "served_share")[label][1] == decision.admitted.mean()


def test_power_is_paired_over_the_drops_that_every_method_serves():
    found = greenran.study(methods=["all-on", own.fails_on_half], drops=8, groups=PAIRS)
    drops = [greenran.draw("day", seed, PAIRS) for seed in range(8)]
    saved_w = [
        greenran.solve(*drop).network_power_w - greenran.solve(*drop, "all-on").network_power_w
        for drop in drops
        if own.is_lucky(drop[2])
    ]
    table = pd.DataFrame(found.table).query("method != 'all-on'").set_index("metric")
    power = table.loc["network_power_w"]
    assert 1 < len(saved_w) == power.seeds < 8 and f"as few as {len(saved_w)} of 8" in repr(found)
    interval = scipy.stats.ttest_1samp(saved_w, 0).confidence_interval()
    assert [power.difference_ci95_low, power.difference_ci95_high] == pytest.approx(interval)
    assert table["mean"]["all_served"] == len(saved_w) / 8


def test_beams_are_judged_and_not_believed():
    found = greenran.study(methods=[partial(own.beams_of_auto, gain=[0.5, 1e4])], drops=1, groups=[0])
    assert list(values(found, "served_share")) == [[0], [0]]
    assert "gain=10000.0), drop 0: The beams exceed an RRH's power limit" in repr(found)
    with pytest.raises(
        greenran.RunError, match=r"beams of shape \(2, 24\).*not complex128 of shape \(24, 4\)"
    ):
        greenran.study(methods=[own.transposed], drops=1, groups=PAIRS)
