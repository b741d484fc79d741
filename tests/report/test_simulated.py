"""The report's accounts against the simulator's, which are kept by other code."""

import dataclasses

import pytest
from pytest import approx
from rich.console import Console

from controller.loop.control import ControlLoop
from controller.settings import Settings
from greenran.demo.results import print_results
from greenran.report import findings
from greenran.report.reading import Follower, read_runs
from greenran.report.split import split_of
from greenran.run.closed_loop import close_loop
from protocol.codec import encode
from protocol.trace import TraceWriter
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from tests.simulator.scripted import drive, muting, serving_queues, zero_forcing


@pytest.mark.parametrize("with_meter", [True, False])
def test_totals_agree_with_the_simulators(tmp_path, with_meter):
    simulation, loop = Simulation(load_scenario("day", {"duration_s": 2.0}), 1), ControlLoop(Settings())
    with TraceWriter(tmp_path / "t", {}, realtime=False) as trace:
        for report in simulation.reports(None):
            command = loop.step(report)
            trace.append(
                encode(report if with_meter else dataclasses.replace(report, meter=None)), encode(command)
            )
            simulation.deliver(command)
    metrics, (run,) = simulation.metrics(), read_runs([tmp_path / "t"]).runs

    assert run.timeline.duration_s == approx(2)
    assert run.switches == metrics["switches"]
    assert run.timeline.overall().link_load == approx(metrics["mean_link_load"], rel=0.02)
    if with_meter:
        assert run.timeline.overall().throughput_bps == approx(metrics["throughput_bps"], rel=0.005)
        assert run.timeline.overall().power_w == approx(metrics["mean_power_w"], rel=0.002)
        assert findings.served_share(run) == approx(metrics["served_share"], abs=0.003)
        assert findings.outage(run) == approx(metrics["outage"], abs=0.003)
    else:
        # Commands tell nothing of the fronthaul's data, nor of how long they take to arrive.
        known_w = (metrics["energy_j"] - metrics["data_energy_j"]) / 2
        assert run.timeline.overall().power_w == approx(known_w, rel=0.02)


def test_the_parts_and_the_all_on_estimate_agree_with_the_simulators_under_the_whole_model(capsys):
    scenario = load_scenario("day", {"duration_s": 0.8, "rrhs.preset": "38.864", "traffic.start_hour": 7})
    follower = Follower("muting", realtime=False)
    summary = close_loop(Simulation(scenario, 1), muting, None, follower=follower).summary()
    (run,), metrics = follower.finish(summary).runs, summary["metrics"]
    implied_w, metered_w = run.timeline.parts_w(), split_of(run).parts_w

    assert len(metered_w) == 7 and min(metered_w.values()) > 0
    assert sum(metered_w.values()) == approx(metrics["mean_power_w"])
    for name in ("chain_energy_j", "wake_energy_j"):
        assert 0.8 * implied_w[name] == approx(metrics[name], rel=0.02)
    assert sum(implied_w.values()) == approx(metrics["mean_power_w"], rel=0.02)
    all_on_w = drive(scenario, zero_forcing, 1)[1]["mean_power_w"]
    assert run.timeline.overall().all_on_estimate_w == approx(all_on_w, rel=0.02)

    print_results(Console(width=100), summary)
    printed = [line.split() for line in capsys.readouterr().out.splitlines()]
    for label, power_w in metered_w.items():
        assert [*label.split(), f"{0.8 * power_w:.1f}", "J"] in printed


def test_the_meter_alone_gives_the_simulators_delay_load_and_throughput():
    follower = Follower("zero-forcing", realtime=False)
    scenario = load_scenario("bursts", {"duration_s": 0.6, "channel.subbands": 2})
    summary = close_loop(Simulation(scenario, 0), serving_queues, None, follower=follower).summary()
    (run,), metrics = follower.finish(summary).runs, summary["metrics"]
    means = run.timeline.overall()
    assert (means.radio_load, means.throughput_bps) == approx(
        (metrics["load"], metrics["throughput_bps"]), rel=0.02
    )
    # The summary also counts the files that the end cut short.
    assert (means.upt_bps, means.file_delay_s) == approx(
        (metrics["upt_mean_bps"], metrics["delay_mean_s"]), rel=0.1
    )
    assert findings.upt_bps(run) == metrics["upt_mean_bps"]
    assert run.timeline.overall_losses() == {}
