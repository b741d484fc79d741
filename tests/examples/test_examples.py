"""Each example closes the loop against the real server, and judges the commands by its own arithmetic."""

import itertools
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import zmq

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import ANY_PORT, PATIENCE_S, Server, receive
from greenran.attach.embedded import Controller
from protocol.codec import decode_report, encode
from protocol.keys import write_key_pair
from protocol.messages import RrhState
from tests.examples.running import EXAMPLES, assert_closed_the_loop, require, run
from tests.simulator.scripted import zero_forcing

SIMULATOR = (sys.executable, EXAMPLES / "python" / "closed_loop.py")
PLAYER = (sys.executable, EXAMPLES / "python" / "play_capture.py")


@pytest.fixture
def keys(tmp_path):
    for name in ("controller", "simulator", "stranger"):
        write_key_pair(tmp_path / name)
    return tmp_path


def curve(keys, own, other, flag):
    return "--key", keys / f"{own}.key_secret", flag, keys / f"{other}.key"


def test_python_in_lock_step(server):
    assert_closed_the_loop(run(*SIMULATOR, "--connect", server.endpoint, check=True).stdout)


def test_python_in_lock_step_with_curve(keys):
    with Server(*curve(keys, "controller", "simulator", "--allow")) as server:
        command = (*SIMULATOR, "--connect", server.endpoint)
        stranger = run(
            *command, *curve(keys, "stranger", "controller", "--controller-key"), "--timeout", "0.5"
        )
        assert stranger.returncode == 1 and f"no answer from {server.endpoint}" in stranger.stderr
        assert server.wait_for("key_refused") and not server.events("network_started")
        assert_closed_the_loop(
            run(*command, *curve(keys, "simulator", "controller", "--controller-key")).stdout
        )


@pytest.mark.parametrize("secure", [False, True])
def test_python_in_real_time(keys, secure):
    command = [*SIMULATOR, "--publish", ANY_PORT, "--pull", ANY_PORT, "--timeout", str(PATIENCE_S)]
    command += curve(keys, "simulator", "controller", "--controller-key") if secure else ()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            publish, pull = (simulator.stdout.readline().split()[1] for _ in range(2))
            endpoints = ("--subscribe", publish, "--push", pull)
            if secure:
                with Server(*endpoints, *curve(keys, "stranger", "simulator", "--allow")) as stranger:
                    stranger.wait_for("handshake_failed", 4)
                    assert not stranger.events("network_started")
            with Server(*endpoints, *(curve(keys, "controller", "simulator", "--allow") if secure else ())):
                assert_closed_the_loop(simulator.stdout.read())
        finally:
            simulator.kill()


def node():
    present = shutil.which("node") and (EXAMPLES / "node" / "node_modules" / "zeromq").is_dir()
    require(present, "install Node.js, and run `npm install` in examples/node")
    return "node", EXAMPLES / "node" / "simulator.js"


def test_node(server):
    assert_closed_the_loop(run(*node(), server.endpoint, check=True).stdout)


def answered(answer, command):
    """Run `command(endpoint)`, and give each of its messages to `answer`. Return its output and exit code."""
    with zmq.Context() as context, context.socket(zmq.REP) as front:
        front.linger = 0
        front.bind(ANY_PORT)
        with subprocess.Popen(command(front.last_endpoint.decode()), stdout=subprocess.PIPE) as client:
            while client.poll() is None:
                if front.poll(50):
                    front.send(answer(front.recv()))
            return client.stdout.read().decode(), client.returncode


def overheard(server, command):
    """Run `command(endpoint)` through a relay to the server. Return its reports and its output."""
    reports = []

    def relay(data):
        back.send(data)
        reports.append(decode_report(data))
        return receive(back)

    with zmq.Context() as context, context.socket(zmq.REQ) as back:
        back.linger = 0
        back.connect(server.endpoint)
        output, code = answered(relay, command)
    assert code == 0
    return reports, output


@pytest.mark.parametrize("language", ["python", "node"])
def test_a_users_csi_is_repeated_with_its_age_between_soundings(server, language):
    def command(endpoint):
        python = (*SIMULATOR, "--connect", endpoint, "--sound-every", "3")
        return python if language == "python" else (*node(), endpoint, "3")

    reports, _ = overheard(server, command)
    assert len(reports) == 50
    for before, report in itertools.pairwise(reports[2:]):
        waited = (report.seq + np.arange(5)) % 3
        assert report.users.csi_age_s == pytest.approx(0.02 * waited)
        assert (report.channel == before.channel).all(axis=1).tolist() == (waited > 0).tolist()


def test_node_with_chain_power_and_sleep_modes(server):
    reports, output = overheard(server, lambda endpoint: (*node(), endpoint, "1", "38.864"))
    rrhs = reports[0].rrhs
    assert rrhs.chain_power_w.all() and rrhs.sleep_modes.count.tolist() == [2] * 4
    assert rrhs.may_sleep.tolist() == [False, True, True, True] and " missed=0 " in output


def test_node_follows_modes_and_judges_by_mean_rate():
    """Each user gets 20 dB on air. A quarter of that rate meets its 3 dB, and a fifth does not."""
    reports = []

    def answer(data):
        reports.append(report := decode_report(data))
        command = zero_forcing(replace(report, channel=report.channel * (np.arange(8) < 6)))
        command.power_on[3] = report.seq >= 2
        command.sleep_mode, command.airtime = np.full(4, report.seq % 2), 0.25 if report.seq else 0.2
        return encode(command)

    output, _ = answered(answer, lambda endpoint: (*node(), endpoint, "1", "38.864"))
    assert "served=245 missed=5" in output
    active, asleep, waking, _ = RrhState
    assert [report.rrhs.state[3] for report in reports[:6]] == [
        active,
        asleep,
        asleep,
        waking,
        waking,
        active,
    ]
    assert [report.rrhs.sleep_mode[3] for report in reports[1:3]] == [0, 1]


def test_node_empties_its_queues_at_the_expected_rate():
    """The 20 dB that each user gets carry two thirds of a file in an interval."""
    reports = []

    def answer(data):
        reports.append(report := decode_report(data))
        return encode(replace(zero_forcing(report), expected_sinr_db=np.full(5, 20.0)))

    output, code = answered(answer, lambda endpoint: (*node(), endpoint, "1", "plain", "files"))
    assert code == 0 and " missed=0 " in output
    left_bits = 4e6 - 0.02 * 20e6 * np.log2(101)
    assert [report.users.queue_bits[1] for report in reports[:4]] == pytest.approx([0, 4e6, left_bits, 0])


def test_a_capture_is_reported_without_foresight_and_judged_on_the_next_packet(server, tmp_path):
    """The channel vanishes in the last packet, which ends the last 6 ms of 10."""
    time_s, h = [0, 0.001, 0.002, 0.004, 0.010], np.full((5, 2, 1, 2), 10j)
    h[-1] = 0
    np.savez(tmp_path / "capture.npz", h=h, time_s=time_s, antennas=[2])
    reports, output = overheard(server, lambda at: (*PLAYER, tmp_path / "capture.npz", "--connect", at))
    assert [report.time_s for report in reports] == time_s[:-1]
    assert [report.apply_delay_s for report in reports] == [0, 0.001, 0.001, 0.001]
    assert output.startswith("admitted_share=1.0000 served_share=0.4000 ")


@pytest.mark.parametrize(("radio", "sinr_db"), [("intel", "10"), ("atheros", "4")])
def test_a_real_radios_capture_is_served(server, outside_data, radio, sinr_db):
    capture = outside_data / f"measured/wifi_{radio}.npz"
    output = run(*PLAYER, capture, "--sinr-db", sinr_db, "--connect", server.endpoint, check=True).stdout
    assert float(dict(pair.split("=") for pair in output.split())["served_share"]) >= 0.95


@pytest.mark.parametrize("subbands", [(), (3,)])
def test_the_policy_keeps_each_users_two_strongest_rrhs(monkeypatch, subbands):
    monkeypatch.syspath_prepend(EXAMPLES)
    channel = np.broadcast_to([1, 0, 2, 2j, 0.5, 0.5, 0, -3], (*subbands, 1, 8))
    report = sample_report(rrhs=4, users=1) | {"channel": channel}
    command = Controller(method="nearest:policy").step(report)
    assert (command["power_on"], command["admitted"]) == ([False, True, False, True], [0])


def test_zero_forcing_sends_no_beam_where_nobody_fits(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from zero_forcing import ZeroForcing

    report = sample_report(rrhs=4, users=1) | {"channel": np.full((1, 8), 1e-9)}
    report["rrhs"] = [rrh | {"state": "active"} for rrh in report["rrhs"]]
    command = ZeroForcing()(report)
    assert (command["admitted"], len(command["groups"]), command["beams"].shape) == ([], 0, (0, 8))


def test_a_bound_on_a_figure_that_is_not_printed_is_named():
    command = (sys.executable, EXAMPLES / "beside_all_on.py", "--seeds", "1", "--at-most", "outtage=1")
    done = run(*command, "--", sys.executable, "-c", "print('energy_j=1 outage=0')")
    assert done.returncode == 2 and "prints no outtage, only energy_j, outage" in done.stderr


def test_a_simulator_beside_all_on_fails_where_a_bound_is_missed():
    """The stand-in's energy is the network power of one decision: 5.16 W, and 10.16 W with all on."""
    simulator = """
import sys, greenran
from tests.protocol.vectors import VECTORS
report = VECTORS[0][0] | {"channel": [[3, 4j, 0]]}
with greenran.Client(sys.argv[1].removeprefix("--connect=")) as client:
    print(f"energy_j={client.step(report)['network_power_w']} outage=0.0{sys.argv[2][-1]}")
"""
    bounds = ("--seeds", "2", "--at-most", "outage=0.01", "--at-least", "energy_j=5")
    command = (sys.executable, EXAMPLES / "beside_all_on.py", *bounds, "--", sys.executable, "-c", simulator)
    done = run(*command, cwd=EXAMPLES.parent)
    assert done.returncode == 1, done.stderr
    assert "0.015   0.01 0.02" in done.stdout
    assert done.stdout.endswith("49.2% less energy than all-on, but outage is above 0.01.\n")


def test_a_simulator_that_fails_only_under_all_on_fails_the_comparison():
    """So the ns-3 example's downloads must finish on both sides."""
    simulator = """
import sys, greenran
from tests.protocol.vectors import VECTORS
with greenran.Client(sys.argv[1].removeprefix("--connect=")) as client:
    print("energy_j=1")
    sys.exit(int(all(client.step(VECTORS[0][0] | {"channel": [[3, 4j, 0]]})["power_on"])))
"""
    command = (sys.executable, EXAMPLES / "beside_all_on.py", "--seeds", "1", "--", sys.executable, "-c")
    done = run(*command, simulator, cwd=EXAMPLES.parent)
    assert done.returncode == 1 and "failed on seed 1, under all-on" in done.stderr
