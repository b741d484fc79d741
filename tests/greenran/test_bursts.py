"""The scenario `bursts`, through the commands and the Python interface."""

import json
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from typer.testing import CliRunner

import greenran
import greenran.gym
from greenran.cli import app

SMALL = {"duration_s": 0.4, "channel.subbands": 2, "users.between_files_s": 0.1}
NEVER = "timers(light_timer_s=inf, deep_timer_s=inf)"
KERNELS_AFTER_WARM_UP = """
import gc
from numba.core.dispatcher import Dispatcher
from controller.loop.control import ControlLoop
from controller.loop.warm_up import warm_up
from controller.settings import Settings
from simulator.scenario import load_scenario
from simulator.simulation import Simulation

def kernels():
    found = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    ours = [each for each in found if "controller" in each.__module__]
    return {(each.__name__, str(types)) for each in ours for types in each.signatures}

warm_up(Settings(), exact=False, timed=True)
before = kernels()
mixed = {"users.classes": [{"share": 0.5, "traffic": "stream"}], "fronthaul.rate_bps": 3e8}
flat, short = mixed | {"channel.subbands": 1}, {"duration_s": 0.15, "users.between_files_s": 0.1}
for method, keys in (("auto", {}), ("timers", {}), ("auto", mixed), ("all-on", flat)):
    simulation = Simulation(load_scenario("bursts", keys | short), 0)
    loop = ControlLoop(Settings(method))
    for report in simulation.reports():
        simulation.deliver(loop.step(report))
    assert simulation.metrics()["delivered_bits"] > 0
assert before and kernels() == before, kernels() - before
"""


def run(*words):
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert result.exit_code == 0, result.output
    return result.output


def small():
    return [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]


def strict_json(path):
    return json.loads(path.read_text(), parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_no_kernel_is_compiled_or_loaded_during_a_report():
    done = subprocess.run([sys.executable, "-c", KERNELS_AFTER_WARM_UP], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_demo_with_endless_timers_keeps_them_and_replays(tmp_path):
    timers = "--set", "light_timer_s=inf", "--set", "deep_timer_s=inf"
    run("demo", "--scenario", "bursts", "--method", "timers", *timers, *small(), "--out", tmp_path)
    summary = strict_json(tmp_path / "summary.json")
    assert summary["settings"]["deep_timer_s"] == np.inf and (tmp_path / "report.html").exists()
    assert (summary["metrics"]["switches"], summary["metrics"]["mean_active_rrhs"]) == (0, pytest.approx(12))
    run("replay", tmp_path / "trace.msgpack", "--check")


def test_a_study_with_endless_timers_is_json_and_resumes(tmp_path, without_pdfs):
    study = {"methods": [NEVER], "seeds": 1, "keys": SMALL | {"duration_s": 0.1}, "out": tmp_path}
    first = greenran.study("bursts", **study)
    (stored,) = (tmp_path / "runs").iterdir()
    written_ns = stored.stat().st_mtime_ns
    assert strict_json(tmp_path / "study.json") and strict_json(stored)["settings"]["light_timer_s"] == np.inf
    assert greenran.study("bursts", **study).runs == first.runs and stored.stat().st_mtime_ns == written_ns


def test_auto_s_trace_replays(tmp_path):
    run("demo", "--scenario", "bursts", *small(), "--out", tmp_path)
    assert strict_json(tmp_path / "summary.json")["metrics"]["switches"] > 0
    run("replay", tmp_path / "trace.msgpack", "--check")


def test_files_are_delivered_in_real_time(tmp_path):
    run("demo", "--scenario", "bursts", *small(), "--out", tmp_path, "--realtime")
    assert strict_json(tmp_path / "summary.json")["metrics"]["delivered_bits"] > 0


def episode(act, keys):
    """Return the actions, the user time that the rewards have charged for, and the metrics."""
    env = gymnasium.make("greenran.gym:greenran/Sleep-v0", scenario="bursts", keys=keys, unserved_cost_w=7)
    env.reset(seed=11)
    actions, cost, over = [], 0.0, False
    while not over:
        actions.append(act(env.unwrapped))
        observation, reward, _, over, info = env.step(actions[-1])
        assert observation in env.observation_space
        cost -= reward
    return np.array(actions), (cost - info["metrics"]["energy_j"]) / 7, info["metrics"]


def test_an_agent_pays_for_the_time_that_data_waits_without_a_beam():
    _, waited_s, dark = episode(lambda env: np.zeros(12, int), SMALL)
    assert 1 < waited_s < 4 and dark["queued_bits"] > 0.9 * dark["arrived_bits"]
    assert episode(lambda env: np.ones(12, int), SMALL)[1] == pytest.approx(0, abs=0.02)


def test_the_expert_sees_the_files_between_its_steps():
    """From one report in each step it would judge the throughput far too low, and want ten RRHs."""
    actions, _, metrics = episode(lambda env: env.expert_action(), {"duration_s": 1.5, "channel.subbands": 2})
    assert 2 <= actions[-1].sum() <= 7 and metrics["delivered_bits"] > 0.9 * metrics["arrived_bits"]
