import itertools
import json

import msgpack
import numpy as np
import pytest
import zmq

from benchmarks.fuzz import fuzz_messages
from benchmarks.rig.reports import churning_reports, sample_report
from benchmarks.rig.server import receive
from greenran.attach.client import Client
from greenran.attach.embedded import Controller
from greenran.attach.maps import encode_report
from protocol.errors import InputError
from protocol.limits import MAX_MESSAGE_BYTES


def test_a_bare_req_client_gets_right_commands_before_and_after_an_error(server):
    """Only zmq, msgpack and numpy. With one user, the best beam is the channel's conjugate."""
    channel = np.array([[3, 4j, 0]])
    rrh = {"max_power_w": 1, "efficiency": 0.25, "static_power_w": 5}
    report = {
        "v": 1,
        "type": "report",
        "network_id": "bare",
        "seq": 0,
        "time_s": 0,
        "rrhs": [{"antennas": 2, **rrh}, {"antennas": 1, **rrh}],
        "users": [{"id": "ue", "group": 7, "sinr_db": 20, "noise_w": 0.01}],
        "channel": {"shape": [1, 3], "dtype": "complex128", "data": channel.tobytes()},
    }
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 120_000
        socket.connect(server.endpoint)
        answers = []
        for message in (report, report | {"seq": 1, "users": [{"id": 1}]}, report | {"seq": 2}):
            socket.send(msgpack.packb(message))
            answers.append(msgpack.unpackb(socket.recv()))
    error = answers.pop(1)
    assert (error["type"], error["network_id"], error["seq"]) == ("error", "bare", 1)
    assert "users[0].group" in error["message"]
    for seq, command in zip((0, 2), answers, strict=True):
        assert (command["seq"], command["admitted"], command["groups"]) == (seq, ["ue"], [7])
        assert command["power_on"] == [True, False]
        beam = np.frombuffer(command["beams"]["data"], "<c16")
        assert abs(channel[0] @ beam) ** 2 / 0.01 >= 100 * (1 - 1e-6) and beam[2] == 0
        assert command["network_power_w"] == pytest.approx(5 + 1 / 25 / 0.25, rel=1e-3)


@pytest.mark.parametrize("envelope", [[], [b""], [b"request id", b""]])
def test_a_dealer_gets_one_answer_for_each_message_in_order(server, sockets, envelope):
    socket = sockets.connect(zmq.DEALER, server.endpoint)
    for seq in range(100):
        socket.send_multipart([*envelope, encode_report(sample_report(seq, "dealer")) if seq % 10 else b""])
    for seq in range(100):
        frames = [receive(socket) for _ in range(len(envelope) + 1)]
        assert frames[:-1] == envelope
        assert msgpack.unpackb(frames[-1]).get("seq") == (seq if seq % 10 else None)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([b"a", b"b"], "one frame"),
        ([b"a"] * 50, "one frame"),
        ([bytes(MAX_MESSAGE_BYTES + 1)], "the limit is"),
    ],
)
def test_too_many_frames_or_bytes_get_an_error(server, sockets, frames, cause):
    socket = sockets.connect(zmq.DEALER, server.endpoint)
    socket.send_multipart(frames)
    assert cause in msgpack.unpackb(receive(socket))["message"]
    socket.send(encode_report(sample_report(network_id="frames")))
    assert msgpack.unpackb(receive(socket))["type"] == "command"


@pytest.mark.parametrize("users", [0, 4])
def test_beams_come_back_in_the_form_of_the_channel(server, sockets, users):
    socket = sockets.connect(zmq.DEALER, server.endpoint)
    report = sample_report(network_id="forms", users=users)
    channel = report["channel"]
    socket.send(encode_report(report | {"channel": channel.astype(np.complex64)}))
    assert msgpack.unpackb(receive(socket))["beams"]["dtype"] == "complex64"
    as_lists = report | {"channel": {"re": channel.real.tolist(), "im": channel.imag.tolist()}}
    socket.send(encode_report(as_lists))
    assert msgpack.unpackb(receive(socket))["beams"].keys() == {"re", "im"}
    with Client(server.endpoint) as client:
        command = client.step(as_lists)
    assert command["beams"].shape == (users // 2, 6)
    assert any(command["power_on"]) == bool(users)


def test_interleaved_networks_get_what_each_would_get_embedded_and_alone(server):
    runs = [list(itertools.islice(churning_reports(f"mixed-{n}", rrhs=2 + n, seed=n), 30)) for n in range(3)]
    with Client(server.endpoint) as client:
        served = [[client.step(report) for report in reports] for reports in zip(*runs, strict=True)]
    for reports, commands in zip(runs, zip(*served, strict=True), strict=True):
        alone = Controller()
        for report, command in zip(reports, commands, strict=True):
            assert command["solve_s"] > 0
            np.testing.assert_equal(alone.step(report) | {"solve_s": 0}, command | {"solve_s": 0})


def test_metrics_follow_commands_and_errors(server):
    before = server.metrics()
    with Client(server.endpoint) as client:
        command = client.step(sample_report(network_id="metered"))
        with pytest.raises(InputError, match=rf"{server.endpoint} answered with an error: seq"):
            client.step(sample_report(-1))
    after = server.metrics()
    for counter in (("greenran_latency_seconds_count",), ("greenran_errors_total", "refused")):
        assert after[counter] == before[counter] + 1
    assert after["greenran_network_power_watts", "metered"] == command["network_power_w"]
    assert after["greenran_admitted_users", "metered"] == 4
    assert after["greenran_deadline_misses_total",] == 0


def test_mutated_messages_cause_no_crash_and_no_unverified_command(server):
    outcomes, failures = fuzz_messages(server.endpoint, 1500, seed=1)
    assert not failures
    assert min(outcomes["commands"], outcomes["errors"]) > 300
    for line in server.log_text().splitlines():
        assert line.isprintable() and len(line) < 2000
        assert json.loads(line)["event"] != "warning", line


def test_a_client_that_restarts_with_a_fixed_identity_is_answered(server):
    """The old connection is still open, as when its host hung or lost power."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as old, context.socket(zmq.DEALER) as new:
        for seq, socket in enumerate((old, new)):
            socket.linger, socket.identity = 0, b"simulator"
            socket.connect(server.endpoint)
            socket.send(encode_report(sample_report(seq, "fixed identity")))
            assert msgpack.unpackb(receive(socket))["seq"] == seq
