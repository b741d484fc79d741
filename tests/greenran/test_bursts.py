"""What the results, `simulate` and a replay show of a run with queues."""

import io
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

import greenran
from greenran.attach.maps import command_map, encode_report
from greenran.demo.results import print_results
from greenran.gym.observation import observe
from greenran.replay.queues import MeteredQueues, QueueRates
from greenran.run.closed_loop import close_loop
from protocol.codec import decode_answer, decode_report
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from tests.protocol.vectors import VECTORS
from tests.simulator.scripted import command, drive, serving_queues

SHORT = {"duration_s": 0.3, "channel.subbands": 2}
MIXED = {"users.classes": [{"share": 0.5, "sinr_db": 0}]}


def results(step, keys):
    """The demo's results, beside zero-forcing in the place of all-on."""
    scenario = load_scenario("bursts", SHORT | keys)
    run, all_on = (close_loop(Simulation(scenario, 0), each, None) for each in (step, serving_queues))
    console = Console(file=io.StringIO(), width=100)
    print_results(console, run.summary(all_on.summary()))
    return console.file.getvalue(), run.metrics, all_on.metrics


@pytest.mark.parametrize("keys", [{}, MIXED])
def test_the_results_give_throughput_and_give_service_only_where_there_are_targets(keys):
    text, metrics, all_on = results(lambda report: replace(serving_queues(report), airtime=0.5), keys)
    kept = metrics["upt_mean_bps"] / all_on["upt_mean_bps"]
    assert kept < 0.55
    assert f"with {kept:.1%} of its mean user-perceived throughput" in text
    assert f"{metrics['delay_p95_s'] * 1e3:.1f} ms" in text and f"{metrics['load']:.1%}" in text
    assert ("served" in text) == bool(keys)


def test_a_run_that_sends_nothing_claims_no_saving():
    text, *_ = results(command, {"users.queue_limit_bits": 1e6})
    assert "energy than all-on" not in text and "of the bursty users' data was dropped" in text


def test_simulate_shows_the_queues_of_a_callers_controller():
    def controller(report):
        return command_map(serving_queues(decode_report(encode_report(report))))

    run = greenran.simulate("bursts", keys=SHORT, controller=controller)
    assert 50e6 < run.metrics["upt_mean_bps"] < 7.4 * 20e6
    assert f"{run.metrics['upt_mean_bps'] / 1e6:.1f} Mb/s" in str(run)


def test_a_traces_meters_give_the_runs_figures_also_over_a_restart():
    reports, metrics = drive(load_scenario("bursts", SHORT | {"users.file_bytes": 1e4}), serving_queues)
    metered = MeteredQueues()
    for report in reports * 2:
        metered.add(report)
    due = metrics["upt_mean_bps"], metrics["delay_mean_s"], metrics["load"]
    assert metered.service == pytest.approx(due, rel=0.1)


def test_only_users_with_data_count_in_the_commanded_rate():
    rates = QueueRates()
    rates.add(decode_report(VECTORS[10][1]), decode_answer(VECTORS[11][1]))
    assert (rates.waiting, rates.sum_bps) == pytest.approx((1, 1e7 * np.log2(101)))


def test_an_agent_sees_a_queue_as_a_target_of_0_db():
    report = decode_report(VECTORS[10][1])
    targets = replace(report.users, sinr_db=np.zeros(2), queue_bits=None)
    assert observe(report, 0).tolist() == observe(replace(report, users=targets), 0).tolist()
