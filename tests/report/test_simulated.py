"""The report's accounts against the simulator's, which are kept by other code."""

import dataclasses

import pytest
from pytest import approx

from controller.loop.control import ControlLoop
from controller.settings import Settings
from greenran.report import findings
from greenran.report.reading import read_runs
from protocol.codec import encode
from protocol.trace import TraceWriter
from simulator.scenario import load_scenario
from simulator.simulation import Simulation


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
