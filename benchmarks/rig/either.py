"""Measurements that run alike on this tree and on a release. `release.measure` runs this file."""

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


def metrics(scenario: str, keys: dict, seed: int) -> dict:
    """A lock-step run's metrics alone."""
    return greenran.simulate(scenario, seed, keys).metrics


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


def cold_all_on(path: str, repeats: int) -> dict:
    """The least CPU time of a cold `all-on` decision, for each draw and target of the paper's power file."""
    data = dict(np.load(path))
    network = greenran.Network(data["antennas"], static_power_w=data["static_power_w"])
    cases = [(greenran.Users(data["group"], target, 1.0), h) for h in data["h"] for target in data["sinr_db"]]
    time_s, power_w = np.zeros((repeats, len(cases))), np.zeros(len(cases))
    for repeat, index in np.ndindex(time_s.shape):
        started = time.process_time()
        decision = greenran.solve(network, *cases[index], "all-on")
        time_s[repeat, index], power_w[index] = time.process_time() - started, decision.transmit_power_w
    return {"time_s": time_s.min(0).tolist(), "transmit_w": power_w.tolist()}


def crowd(path: str, groups: int, sinr_db: float, options: dict) -> dict:
    """Cold decisions, in CPU time, on a file's channels with their users in equal groups."""
    data, rows = np.load(path), []
    channels = data["h"].reshape(-1, *data["h"].shape[-2:])
    count, noise_w = channels.shape[1], options.pop("noise_w", 1.0)
    network = greenran.Network(data["antennas"], options.pop("max_power_w", 1.0), **options.pop("links", {}))
    users = greenran.Users(np.arange(count) * groups // count, sinr_db, noise_w)
    greenran.Controller()
    greenran.solve(network, users, channels[0], time_limit_s=0)  # loads the solver for large groups
    for channel in channels:
        started = time.process_time()
        decision = greenran.solve(network, users, channel, **options)
        figures = decision.network_power_w, decision.transmit_power_w, int(decision.admitted.sum())
        rows.append((time.process_time() - started, *figures))
    return dict(zip(("time_s", "power_w", "transmit_w", "admitted"), zip(*rows, strict=True), strict=True))


def service(scenario: str, keys: dict, seeds: list[int]) -> dict:
    """Each seed's served share and mean power."""
    runs = [greenran.simulate(scenario, seed, keys).metrics for seed in seeds]
    return {name: [run[name] for run in runs] for name in ("served_share", "mean_power_w")}


def still_user(gains: list[float], noise: list[float], weak: list[int], seeds: list[int]) -> dict:
    """The same for a lone still user at 10 dB, whose 200 packets each have their own phase and noise.

    The `weak` ones are 14 dB down. Each command is judged on the next packet.
    """
    rrh = {"antennas": 1, "max_power_w": 1.0, "efficiency": 0.25, "static_power_w": 5.6}
    user, rows = {"id": 0, "group": 0, "sinr_db": 10.0, "noise_w": 1.0}, []
    for seed in seeds:
        rng, controller, outcomes = np.random.default_rng(seed), greenran.Controller(), []
        packets = gains + np.array(noise) * (rng.normal(size=(200, len(gains), 2)) @ [1, 1j]) / np.sqrt(2)
        packets *= np.exp(2j * np.pi * rng.random((200, 1)))
        packets[weak] *= 0.2
        for seq, packet in enumerate(packets[:-1]):
            report = {"seq": seq, "time_s": seq / 100, "apply_delay_s": 0.01}
            report |= {
                "network_id": "still",
                "rrhs": [rrh],
                "users": [user],
                "channel": packet[:, None, None],
            }
            command = controller.step(report)
            sinr = np.minimum(abs(packets[seq + 1] * command["beams"].sum((1, 2))) ** 2, 1e3)
            outcomes.append((np.expm1(np.log1p(sinr).mean()) >= 10, command["network_power_w"]))
        rows.append(np.mean(outcomes, axis=0).tolist())
    return dict(zip(("served_share", "mean_power_w"), zip(*rows, strict=True), strict=True))


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv[1])
    print(json.dumps(globals()[name](*arguments)))
