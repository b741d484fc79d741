"""Each example closes the loop against the real server, and judges the commands by its own arithmetic."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import ANY_PORT, PATIENCE_S, Server
from greenran.embedded import Controller
from protocol.keys import write_key_pair

EXAMPLES = Path(__file__).parents[2] / "examples"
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


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def require(present, remedy):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"toolchain missing: {remedy}")


def assert_closed_the_loop(output):
    result = dict(pair.split("=") for pair in output.splitlines()[-1].split())
    assert (result["commands"], result["missed"]) == ("50", "0")
    assert int(result["served"]) >= 225  # of 5 users in 50 steps
    assert float(result["mean_power_w"]) < 4 * 5.6  # so some RRH slept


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


def test_cpp(server, tmp_path):
    headers = "#define MSGPACK_NO_BOOST\n#include <zmq.h>\n#include <msgpack.hpp>"
    present = shutil.which("g++") and shutil.which("make")
    present = present and run("g++", "-M", "-x", "c++", "-", input=headers).returncode == 0
    require(present, "install g++, make, libzmq3-dev and libmsgpack-cxx-dev")
    build = run("make", "-C", EXAMPLES / "cpp", f"BUILD={tmp_path}")
    assert build.returncode == 0, build.stderr
    assert_closed_the_loop(run(tmp_path / "greenran-example", server.endpoint, check=True).stdout)


def test_node(server):
    present = shutil.which("node") and (EXAMPLES / "node" / "node_modules" / "zeromq").is_dir()
    require(present, "install Node.js, and run `npm install` in examples/node")
    assert_closed_the_loop(
        run("node", EXAMPLES / "node" / "simulator.js", server.endpoint, check=True).stdout
    )


def test_the_policy_keeps_each_users_two_strongest_rrhs(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    report = sample_report(rrhs=4, users=1) | {"channel": np.array([[1, 0, 2, 2j, 0.5, 0.5, 0, -3]])}
    command = Controller(method="nearest:policy").step(report)
    assert (command["power_on"], command["admitted"]) == ([False, True, False, True], [0])
