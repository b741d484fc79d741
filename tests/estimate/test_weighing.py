"""The year that given runs make. Here the runs' results are made up, so that the answer is known."""

import numpy as np
import pytest

from greenran.estimate.answer import SERVED, Answer
from greenran.estimate.assumptions import warnings
from greenran.estimate.plan import plan_estimate
from greenran.estimate.wording import against_rule
from protocol.errors import InputError

RULE = ["threshold(users_per_rrh=[1, 2, 4])"]


def planned(keys=None, levels=3, seeds=3, settle_s=None, duration_s=None):
    return plan_estimate("day", {"rrhs.count": 1} | (keys or {}), RULE, levels, seeds, settle_s, duration_s)


def answer_of(plan, power_w, served=None, users=lambda run: run.scenario.traffic.peak_users, drift_w=0.0):
    """All-on draws 200 W, and the others `power_w(run, users)`. `served` is by a method's position."""
    metrics = {}
    for run in plan.study.runs:
        at, present = plan.study.methods.index(run.method), users(run)
        watts = power_w(run, present) if at else 200.0
        metrics[run.name] = {
            "power_w": watts,
            "rrh_0_w": watts,
            "drift_w": drift_w * bool(at),
            "users": present,
            "blocked_users": 0,
            "target_users": present,
            "served_users": present * (served or {}).get(at, 1.0),
        }
    return Answer.of(plan, metrics)


def with_file(tmp_path, loads, start="2024-03-04 00:00", slot_min=60):
    times = np.datetime64(start) + np.arange(len(loads)) * np.timedelta64(slot_min, "m")
    rows = "".join(f"{time},{load}\n" for time, load in zip(times, loads, strict=True))
    (tmp_path / "load.csv").write_text(f"time,load\n{rows}")
    return {"traffic.file": str(tmp_path / "load.csv"), "traffic.start_hour": 0}


def test_a_curved_power_is_weighed_to_its_mean_over_the_traffic():
    profile = [1, 1, 1, 2, 4, 10, 7, 2]
    answer = answer_of(planned({"traffic.profile": profile}), lambda run, users: 50 + 30 * users**0.5)
    load = np.interp(np.linspace(0, 8, 10_000), range(9), [*profile, 1])
    assert answer.own.power_w.mean == pytest.approx(np.mean(50 + 30 * load**0.5), rel=0.01)
    by_hour = [each.mean for each in answer.saved_by_hour_w().values()]
    assert np.mean(by_hour) == pytest.approx(200 - answer.own.power_w.mean)


def test_the_whole_file_counts_at_the_scale_of_its_first_day(tmp_path):
    plan = planned(with_file(tmp_path, [1] * 24 + [3] * 24))
    assert plan.levels.weights @ plan.levels.users == pytest.approx(20, rel=0.02)


def test_hours_are_on_the_files_clock(tmp_path):
    plan = planned(with_file(tmp_path, [1, 1, 1, 9, 9] + [1] * 19, start="2024-03-04 15:00"))
    power_w = answer_of(plan, lambda run, users: users).own.hour_power_w
    assert max(power_w, key=power_w.get) == 18


def test_a_flat_load_has_one_level_and_an_empty_night_a_level_of_nobody():
    assert planned({"traffic.profile": [1]}).levels.users.tolist() == [10]
    assert planned({"traffic.profile": [0, 0, 0, 1, 1]}).levels.users[0] == 0


def test_intervals_cover_the_truth_and_chance_users_do_not_widen_them():
    plan, rng, widths, covered = planned(), np.random.default_rng(0), [], 0
    truth_w = 50 + 5 * plan.levels.weights @ plan.levels.users
    for _ in range(200):
        more, noise_w = rng.normal(size=(2, 9))
        found = answer_of(
            plan,
            lambda run, users, noise_w=noise_w: 50 + 5 * users + noise_w[run.seed],
            users=lambda run, more=more: run.scenario.traffic.peak_users + more[run.seed],
        ).own.power_w
        covered += abs(found.mean - truth_w) <= found.half_width
        widths.append(found.half_width)
    assert 182 <= covered <= 198
    assert np.mean(widths) < 1.2  # the noise alone gives 0.85, and with the users' 5 W it would be 4.3


@pytest.mark.parametrize(
    ("served", "chosen", "words"),
    [
        ({1: 1.0, 3: 0.995, 4: 0.9}, 2, "cheapest tuning"),  # auto may lose 1%
        ({1: 0.85, 3: 0.995, 4: 0.9}, 4, "a bolder one may save more"),
        ({2: 0.9, 3: 0.95, 4: 0.8}, 2, "No tuning"),
    ],
)
def test_the_rule_is_the_cheapest_tuning_with_comparable_service(served, chosen, words):
    answer = answer_of(planned(), lambda run, users: 100 / run.settings.users_per_rrh, served)
    assert answer.rule.method == f"threshold(users_per_rrh={chosen})"
    assert words in against_rule(answer)[2]
    assert answer.own.lost[SERVED].mean == pytest.approx(1 - served.get(1, 1))
    assert answer.saved_over_rule_w.mean == pytest.approx(100 / chosen - 100)


def test_doubts_are_raised_only_where_they_apply(tmp_path):
    def doubts(plan, **made_up):
        return " ".join(warnings(answer_of(plan, lambda run, users: 100.0, **made_up)))

    assert doubts(planned()) == ""
    assert "duration_s is not used" in doubts(planned({"duration_s": 5}))
    assert "had not settled" in doubts(planned(), drift_w=-10.0)
    assert "Even all-on serves only 80.0%" in doubts(planned(), served={0: 0.8})
    assert "auto loses 5.0% of all-on's service" in doubts(planned(), served={1: 0.95})
    jumpy = doubts(planned(with_file(tmp_path, [1, 9, 1], slot_min=1) | {"rrhs.wake_time_s": 10}, settle_s=1))
    for words in ("Wakes are slow against the load", "covers only 3 minutes", "Raise --settle and"):
        assert words in jumpy


def test_runs_are_steady_and_lengthen_with_the_wakes():
    crowd = {"start_s": 0, "duration_s": 1, "users": 5, "position_m": [1, 1]}
    plan = planned({"rrhs.wake_time_s": 10, "traffic.crowds": [crowd]})
    assert (plan.settle_s, plan.duration_s) == (50, 50)
    assert all(
        run.scenario.time_compression == 1 and not run.scenario.traffic.crowds for run in plan.study.runs
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"keys": {"controller.method": "all-on"}}, "method=auto"),
        ({"duration_s": 0.001}, "--duration must be from 0.01"),
        ({"settle_s": float("nan")}, "--settle must be"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        planned(**arguments)


@pytest.mark.parametrize("seeds", [1, 2])
def test_runs_that_happen_to_have_alike_numbers_of_users_give_no_wild_slope(seeds):
    plan = planned(levels=2, seeds=seeds)

    def power_w(run, *_):
        return 100.0 if run.seed % 2 else 150.0

    answer = answer_of(plan, power_w, users=lambda run: 6.0 + 0.1 * (run.seed % 2))
    assert sorted(answer.own.level_power_w) == [100.0, 150.0]
