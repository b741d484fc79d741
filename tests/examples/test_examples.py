"""Each example closes the loop against the real server, and judges the commands by its own arithmetic."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import ANY_PORT, PATIENCE_S, Server
from greenran.attach.embedded import Controller
from protocol.keys import write_key_pair
from tests.examples.running import EXAMPLES, assert_closed_the_loop, require, run

SIMULATOR = (sys.executable, EXAMPLES / "python" / "closed_loop.py")


@pytest.fixture(scope="module")
def server():
    with Server() as running:
        yield running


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


def test_node(server):
    present = shutil.which("node") and (EXAMPLES / "node" / "node_modules" / "zeromq").is_dir()
    require(present, "install Node.js, and run `npm install` in examples/node")
    assert_closed_the_loop(
        run("node", EXAMPLES / "node" / "simulator.js", server.endpoint, check=True).stdout
    )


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
