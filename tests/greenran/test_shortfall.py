"""The verdict on a run's service."""

import math
from dataclasses import replace

import numpy as np
import pytest

import greenran
from controller.settings import Settings
from greenran.report import findings
from greenran.report.reading import Follower
from greenran.report.shortfall import Control, RunService, shortfall
from greenran.report.symptoms import SymptomMeter, Symptoms
from greenran.run.closed_loop import close_loop, own_step, scenario_with
from protocol.messages import Command
from simulator.simulation import Simulation
from tests.controller.reports import report

EIGHT_USERS = {"duration_s": 0.2, "traffic.peak_users": 0, "traffic.resident_groups": list(range(8))}
SHORT_SESSIONS = {"duration_s": 0.6, "traffic.resident_groups": [], "traffic.session_s": 0.035}
SHORT_SESSIONS |= {"traffic.peak_users": 1.5, "traffic.start_hour": 20}
CROWD = {
    "users": 10,
    "start_s": 0.05,
    "ramp_s": 0.01,
    "duration_s": 1,
    "position_m": [200, 150],
    "radius_m": 150,
}


@pytest.mark.parametrize(
    ("service", "all_on", "words"),
    [
        (RunService(0.0, 0.0, 0.0, 0.0), 0.99, ("well below all-on's", "too few RRHs", "are refused")),
        (RunService(0.93, 0.99, 0.0, 0.0), 0.99, ("well below all-on's", "fall below their target")),
        (RunService(0.0, 0.0, 1.0, 0.0), 0.0, ("much the same", "the fronthaul")),
        (RunService(0.4, 0.9, 0.0, 0.5), 0.99, ("well below all-on's", "came late")),
        (RunService(0.6, 0.95, 0.0, 0.0), 0.5, ("better than all-on's", "channel changes faster")),
        (RunService(0.3, 0.33, 0.0, 0.0), 0.31, ("much the same", "the network cannot meet")),
        (RunService(0.3, 0.33, 0.0, 0.0, Symptoms(crowding=0.9, has_room=1.0)), 0.31, ("uncertain CSI",)),
        (RunService(0.3, 0.33, 0.0, 0.0), math.nan, ("Service is poor. ", "the RRHs that are on")),
    ],
)
def test_poor_service_is_told_with_its_likely_cause(service, all_on, words):
    assert [word for word in words if word not in shortfall(service, all_on)] == []


@pytest.mark.parametrize(("served", "all_on"), [(0.975, 0.992), (0.95, math.nan), (math.nan, math.nan)])
def test_fair_service_gets_no_verdict(served, all_on):
    assert shortfall(RunService(served, 1.0, 0.0, 0.0), all_on) is None


@pytest.mark.parametrize(
    ("cause", "keys"),
    [
        ("stale CSI", {"mobility.speed_kmh": 120, "users.sinr_db": 10}),
        ("stale CSI", {"sounding.period_s": 0.08, "sounding.random_phase": True, "users.sinr_db": 15}),
        ("noisy CSI", {"sounding.relative_error_db": -3, "users.sinr_db": 10}),
        ("coverage", {"area.width_m": 4000, "area.depth_m": 3000}),
        ("overload", {"traffic.resident_groups": list(range(40))}),
        ("overload", {"traffic.resident_groups": list(range(18)), "users.sinr_db": 15}),
        ("short sessions", SHORT_SESSIONS),
        ("short sessions", SHORT_SESSIONS | {"method": "auto", "duration_s": 1.5}),
        ("noisy CSI", {"traffic.resident_groups": [0], "sounding.pilot_power_w": 1e-7}),
        ("stale CSI", {"traffic.resident_groups": [0], "sounding.period_s": 0.15, "users.sinr_db": 25}),
        ("the fronthaul", {"fronthaul.rate_bps": 1e6}),
        (
            "slow wakes",
            {
                "method": "threshold",
                "rrhs.wake_time_s": 2,
                "traffic.resident_groups": [0],
                "traffic.crowds": [CROWD],
            },
        ),
        (
            "the method keeps too few RRHs on",
            {"method": "threshold", "users_per_rrh": 8, "hysteresis": False},
        ),
    ],
)
def test_the_cause_that_a_run_was_built_to_have_is_named(cause, keys):
    run = greenran.simulate(keys=EIGHT_USERS | {"method": "all-on"} | keys)
    assert f"The likely cause: {cause}" in " ".join(run.notes)


def test_rrhs_left_asleep_in_real_time_are_put_down_to_the_planner_unless_a_policy_chose_them():
    """The controller answers at once, but is stuck with a plan of two RRHs."""
    simulation, settings = Simulation(scenario_with("day", EIGHT_USERS, None), 0), Settings()
    outcome = close_loop(simulation, own_step(settings, lambda *_: [1, 1] + [0] * 10), settings)
    all_on = {"metrics": {"served_share": 1.0}}
    assert "a starved planner" in replace(outcome, realtime=True).summary(all_on)["warnings"][0]
    assert "too few RRHs" in outcome.summary(all_on)["warnings"][0]
    by_policy = replace(outcome, realtime=True, settings=Settings(method="threshold"))
    assert "too few RRHs" in by_policy.summary(all_on)["warnings"][0]


def test_a_page_finds_the_cause_from_reports_and_commands_alone():
    scenario = scenario_with("day", EIGHT_USERS | {"mobility.speed_kmh": 120, "users.sinr_db": 10}, 0.1)
    follower, settings = Follower("all-on", realtime=False), Settings(method="all-on")
    outcome = close_loop(Simulation(scenario, 0), own_step(settings), settings, follower=follower)
    (run,) = follower.finish(outcome.summary()).runs
    assert "stale CSI" in findings.warnings(replace(run, summary=None))[0]


@pytest.mark.parametrize(
    ("served", "cause"), [(0.8, "service_target asks for no more"), (0.6, "too few RRHs")]
)
def test_service_that_is_as_low_as_was_asked_for_is_no_fault(served, cause):
    control = Control.of({"method": "auto", "service_target": 0.8}, realtime=False)
    assert cause in shortfall(RunService(served, served, 0.0, 0.0, Symptoms(sleeping=1.0)), 0.99, control)


def test_a_target_that_was_missed_is_not_the_cause():
    control = Control.of({"method": "auto", "service_target": 0.99}, realtime=False)
    assert "too few RRHs" in shortfall(RunService(0.955, 0.955, 0.0, 0.0), 0.99, control)


@pytest.mark.parametrize(("measured_db", "out_of_reach"), [(3 - 1e-5, 1.0), (2.9, 1 / 3)])
def test_users_who_miss_their_target_only_by_rounding_do_not_hide_the_cause(measured_db, out_of_reach):
    """Two strong users are admitted with a target of 3 dB, and a weak one is refused."""
    message = report(0, np.diag([100, 100, 0.1]), measured_sinr_db=[measured_db, measured_db, np.nan])
    meter = SymptomMeter()
    meter(message, Command("net", 0, 0.0, np.ones(3, bool), [0, 1], [0, 1], np.eye(2, 3), 1.0, "ok"))
    assert meter.symptoms().out_of_reach == out_of_reach
