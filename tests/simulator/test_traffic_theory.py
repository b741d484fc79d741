"""Arrivals against queueing theory, and loads against their sources."""

import math

import numpy as np
import pytest
import simpy
from scipy import stats

from protocol.errors import InputError
from simulator.load import Load
from simulator.scenario import load_scenario
from simulator.traffic import Traffic
from tests.simulator.scripted import command, drive

FLAT = {"traffic.profile": [1.0], "traffic.hot_spots": [], "traffic.session_s": 1.0}


def occupancy(keys, time_s, name="day"):
    """The users present at each time, each arrival's (time, user), and the number blocked."""
    env, present, arrivals, counts = simpy.Environment(), set(), [], []

    def join(user):
        present.add(user)
        arrivals.append((env.now, user))

    traffic = Traffic(env, load_scenario(name, keys), 0, join, present.remove)
    for moment_s in time_s:
        env.run(moment_s)
        counts.append(len(present))
    return np.array(counts), arrivals, traffic.blocked_users


def places_m(arrivals):
    return np.array([user.walk.position_m(np.array([time_s]))[0] for time_s, user in arrivals])


def test_vehicular_has_about_ten_users_on_the_default_seed():
    counts = []
    scenario = load_scenario("vehicular", {"timing.report_interval_s": 0.1})
    drive(scenario, command, observer=lambda step: counts.append(step.offered_users))
    assert np.mean(counts) == pytest.approx(10, abs=1.5)


def test_occupancy_and_blocking_follow_erlang():
    keys = FLAT | {"traffic.peak_users": 4, "traffic.max_users": 6, "traffic.group_sizes": [1]}
    counts, arrivals, blocked = occupancy(keys, np.arange(1, 3000, 0.5))
    erlang = np.array([4**n / math.factorial(n) for n in range(7)])
    erlang /= erlang.sum()
    assert np.bincount(counts) / len(counts) == pytest.approx(erlang, abs=0.02)
    assert blocked / (blocked + len(arrivals)) == pytest.approx(erlang[-1], abs=0.015)


def test_groups_have_their_sizes_and_the_mean_is_the_peak():
    counts, arrivals, _ = occupancy(FLAT, np.arange(1, 800, 0.5))
    sizes = np.bincount([user.group for _, user in arrivals])
    assert np.bincount(sizes)[1:] / len(sizes) == pytest.approx([0.5, 0.3, 0.15, 0.05], abs=0.025)
    assert counts.mean() == pytest.approx(10, rel=0.05)
    assert stats.kstest(places_m(arrivals)[:, 0] / 400, "uniform").statistic < 0.03


def test_arrivals_follow_the_profile_and_the_hot_spot_its_route():
    spot = {"share": 1.0, "radius_m": 10, "route_m": [[50, 100], [350, 100]]}
    keys = FLAT | {"traffic.profile": [0, 1], "traffic.day_s": 800, "traffic.start_hour": 0}
    _, arrivals, _ = occupancy(keys | {"traffic.hot_spots": [spot]}, [800])
    day = np.array([time_s for time_s, _ in arrivals]) / 800
    assert np.histogram(day, 4, (0, 1))[0] / len(day) == pytest.approx(np.array([1, 3, 3, 1]) / 8, abs=0.03)
    centre_m = np.stack([350 - 600 * np.abs(day - 0.5), np.full(len(day), 100)], axis=1)
    assert 9 < np.linalg.norm(places_m(arrivals) - centre_m, axis=1).max() <= 10 + 1e-6


def test_a_crowd_comes_over_its_ramp_and_goes():
    keys = {"traffic.peak_users": 0, "traffic.crowds.1.ramp_s": 1.0}
    counts, arrivals, _ = occupancy(keys, [2.99, 3.01, 5.99, 6.01, 8.3, 9.01, 11.6], "flash-crowd")
    assert counts[[0, 1, 2, 3, 5, 6]].tolist() == [0, 8, 8, 0, 10, 0]
    assert 0 < counts[4] < 10
    assert np.linalg.norm(places_m(arrivals[:8]) - [310, 220], axis=1).max() <= 60


def test_measured_load_is_scaled_to_the_peak_and_its_gaps_are_told(tmp_path):
    rows = [f"2024-03-01 {hour:02}:00,{5 * hour}" for hour in range(21) if hour != 7]
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *rows]))
    keys = {"traffic.file.path": tmp_path / "load.csv", "traffic.start_hour": 2}
    load = Load(load_scenario("day", keys | {"duration_s": 36}))
    assert [load.users(time_s) for time_s in (0, 10, 36)] == pytest.approx([1, 3.5, 10])
    assert "Gaps" in load.notes[0]
    with pytest.raises(InputError, match=r"holds 21 hours.*hour 26"):
        load_scenario("day", keys)


@pytest.mark.parametrize("midnight", [[], ["2024-03-02 00:00,19"]])
def test_a_file_of_one_day_plays_the_whole_day_from_any_hour(midnight, tmp_path):
    rows = [f"2024-03-01 {hour:02}:00,{20 - hour if hour < 20 else 1}" for hour in range(24)]
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *rows, *midnight]))
    keys = {"traffic.file.path": tmp_path / "load.csv"}
    scenario = load_scenario("day", keys)
    assert [Load(scenario).users(time_s) for time_s in (0, 35, 36, 46)] == pytest.approx([7, 5.25, 10, 7.5])
    assert "goes on from its start" in scenario.warnings[0]
    with pytest.raises(InputError, match=f"holds {24 + len(midnight)} hours"):
        load_scenario("day", keys | {"duration_s": 49})


def test_the_milan_load_takes_two_keys(outside_data):
    keys = {"traffic.file.path": outside_data / "traffic/milan_two_weeks.csv", "traffic.file.cell": 4159}
    scenario = load_scenario("day", keys)
    users = list(map(Load(scenario).users, np.arange(0, 48, 1 / 3)))
    assert max(users) == pytest.approx(10)
    assert min(users) < 5
    assert scenario.time_compression == 1800
