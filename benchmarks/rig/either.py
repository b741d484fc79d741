"""Measurements that run alike on this tree and on the last release. `release.measure` runs this file."""

import json
import resource
import sys
import time

import numpy as np

import greenran
from controller.loop.control import ControlLoop
from controller.settings import Settings
from protocol import codec
from simulator.scenario import load_scenario
from simulator.simulation import Simulation


def closed_loop(scenario: str, keys: dict, seed: int) -> dict:
    """A lock-step run's metrics, with each report's times and whether it held a plan."""
    greenran.Controller()
    loaded = load_scenario(scenario, keys)
    simulation, loop, rows = (
        Simulation(loaded, seed),
        ControlLoop(Settings.from_mapping(loaded.controller)),
        [],
    )
    for report in simulation.reports():
        report, plan = codec.decode_report(codec.encode(report)), loop.plan_budget
        arrived = time.perf_counter()
        command = loop.step(report)
        rows.append((time.perf_counter() - arrived, loop.plan_budget is not plan))
        simulation.deliver(command)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    step_s, planned = zip(*rows, strict=True)
    return simulation.metrics() | {"step_s": step_s, "planned": planned, "peak_mb": peak_mb}


def with_beam_times(scenario: str, keys: dict, seed: int) -> dict:
    """As `closed_loop`, with each report's time in the beam stage."""
    from controller.loop.beamformer import Beamformer

    form, beams_s = Beamformer.form, []

    def timed(*arguments):
        started = time.perf_counter()
        plan = form(*arguments)
        beams_s.append(time.perf_counter() - started)
        return plan

    Beamformer.form = timed
    run = closed_loop(scenario, keys, seed)
    return run | {"beams_s": beams_s[-len(run["step_s"]) :]}


def cold(path: str, sinr_db: float, noise_w: float) -> dict:
    """Cold `auto` decisions on a wideband file's users in pairs."""
    data, rows = np.load(path), []
    case = greenran.Network(data["antennas"]), greenran.Users(np.arange(10) // 2, sinr_db, noise_w)
    greenran.Controller()
    for channel in data["h"]:
        started = time.perf_counter()
        decision = greenran.solve(*case, channel)
        rows.append((time.perf_counter() - started, decision.network_power_w, int(decision.admitted.sum())))
    return dict(zip(("time_s", "power_w", "admitted"), zip(*rows, strict=True), strict=True))


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments)))
