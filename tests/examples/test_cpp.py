"""The C++ client is held to the protocol page's test vectors, and talks to the real server."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
import pytest
from zmq.auth import load_certificate

from benchmarks.rig.server import Server
from protocol.codec import decode_answer, decode_report, encode
from protocol.keys import write_key_pair
from tests.examples.running import EXAMPLES, assert_closed_the_loop, require, run
from tests.protocol.vectors import VECTORS


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    headers = "#define MSGPACK_NO_BOOST\n#include <zmq.h>\n#include <msgpack.hpp>"
    present = shutil.which("g++") and shutil.which("make")
    present = present and run("g++", "-M", "-x", "c++", "-", input=headers).returncode == 0
    require(present, "install g++, make, libzmq3-dev and libmsgpack-cxx-dev")
    folder = tmp_path_factory.mktemp("cpp")
    sources = (Path(__file__).with_name("client-driver.cc"), folder / "greenran-client.o")
    for command in (
        ("make", "-C", EXAMPLES / "cpp", f"BUILD={folder}"),
        ("g++", "-std=c++17", "-I", EXAMPLES / "cpp", *sources, "-lzmq", "-o", folder / "driver"),
    ):
        done = run(*command)
        assert done.returncode == 0, done.stderr
    return folder


def drive(build, *arguments, **options):
    return run(build / "driver", *map(str, arguments), text=False, check=True, **options).stdout


def test_it_sends_the_reports_of_the_test_vectors(build):
    for shown, data in (VECTORS[0], VECTORS[2], VECTORS[6], VECTORS[8], VECTORS[10]):
        sent, due = decode_report(drive(build, "encode", int(shown["seq"]))), decode_report(data)
        assert encode(sent) == encode(replace(due, form="complex128"))


def test_it_sends_every_key(build):
    sent = msgpack.unpackb(drive(build, "encode", 4))
    assert sent.pop("rrhs") == [
        {"antennas": 3, "max_power_w": 1, "efficiency": 0.25, "static_power_w": 5, "state": "waking"}
        | {"wake_time_s": 0.1, "wake_energy_j": 0.2, "csi_age_s": 0.3, "fronthaul_bps": 4e8}
        | {"sleep_power_w": 0.5, "position_m": [6, 7, 8], "azimuth_deg": 120}
    ]
    assert sent.pop("users") == [
        {"id": -1, "group": 2, "sinr_db": 3, "noise_w": 0.01, "max_sinr_db": 25, "priority": 6}
        | {"measured_sinr_db": 7, "position_m": [8, 9], "csi_age_s": 0.02}
    ]
    assert sent == {"v": 1, "type": "report", "network_id": "a", "seq": 4, "time_s": 2} | {
        "apply_delay_s": 0.004,
        "bandwidth_hz": 2e7,
        "meter": {"energy_j": 12.5},
        "channel": {"shape": [1, 3], "dtype": "complex64", "data": np.complex64([3, 4j, 0]).tobytes()},
        "channel_error": {"shape": [1, 1], "dtype": "float32", "data": np.float32(0.125).tobytes()},
    }


def test_it_reads_the_answers_of_the_test_vectors(build):
    for shown, data in (VECTORS[1], VECTORS[3], VECTORS[7], VECTORS[9], VECTORS[11]):
        read, beams = json.loads(drive(build, "decode", input=data)), decode_answer(data).beams
        assert read.pop("shape") == [0, *beams.shape][-3:]
        assert (read.pop("re"), read.pop("im")) == (beams.real.ravel().tolist(), beams.imag.ravel().tolist())
        read["admitted"] += read.pop("names")
        shown = {"sleep_mode": [], "airtime": 1, "expected_sinr_db": []} | shown
        assert read == {key: shown[key] for key in shown.keys() - {"v", "type", "beams"}}
    shown, data = VECTORS[5]
    error = run(build / "driver", "decode", text=False, input=data)
    assert error.returncode == 1 and shown["message"] in error.stderr.decode()


def assert_answers_the_first_vector(output):
    read = json.loads(output)
    assert (read["names"], read["groups"]) == (["ue"], [7])
    assert np.hypot(read["re"], read["im"]) == pytest.approx([0.12, 0.16, 0], rel=0.01)


def test_the_example_closes_the_loop(build, server):
    assert_closed_the_loop(run(build / "greenran-example", server.endpoint, check=True).stdout)


def test_curve_and_single_precision(build, tmp_path):
    (server_key, server_secret), (client_key, client_secret) = (
        write_key_pair(tmp_path / name) for name in ("server", "client")
    )
    keys = [key.decode() for key in (*load_certificate(client_secret), load_certificate(server_key)[0])]
    with Server("--key", server_secret, "--allow", client_key) as server:
        assert_answers_the_first_vector(drive(build, "curve", server.endpoint, *keys))


def test_real_time(build):
    endpoints = [f"ipc://{build}/{name}" for name in ("reports", "commands")]
    with Server("--subscribe", endpoints[0], "--push", endpoints[1]):
        assert_answers_the_first_vector(drive(build, "real-time", *endpoints))
