"""Each RRH's own meter."""

import numpy as np
import pytest

from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from tests.simulator.scripted import command, muting, serving_queues, still_network


def run(scenario, decide):
    simulation = Simulation(scenario, 0)
    meter = simulation.meter_each_rrh()
    for report in simulation.reports():
        simulation.deliver(decide(report))
    return meter(), simulation.metrics()


@pytest.mark.parametrize(("name", "decide"), [("day", muting), ("bursts", serving_queues)])
def test_the_rrhs_and_the_links_data_add_up_to_the_energy(name, decide):
    keys = {"duration_s": 0.15, "rrhs.preset": "38.864", "fronthaul.power_w_per_gbps": 1.0}
    each_j, metrics = run(load_scenario(name, keys), decide)
    assert metrics["chain_energy_j"] > 0
    assert each_j.sum() + metrics["data_energy_j"] == pytest.approx(metrics["energy_j"], rel=1e-9)


def test_only_the_rrh_that_sends_pays_for_its_amplifier(tmp_path):
    scenario = still_network(tmp_path, [[1, 1]], rrhs__efficiency=0.25)
    each_j, _ = run(scenario, lambda report: command(report, beams=[[0, np.sqrt(0.5)]]))
    assert each_j[1] - each_j[0] == pytest.approx(0.5 / 0.25 * (1 - 0.003))
