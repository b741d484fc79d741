import resource
import signal
import subprocess
from pathlib import Path

import pytest
import zmq

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import ANY_PORT, GREENRAN, PATIENCE_S, Server, receive
from greenran.attach.client import Client
from greenran.attach.maps import encode_report
from greenran.cli import main
from greenran.replay.check import assert_replays, replay_trace
from protocol.codec import encode
from protocol.errors import InputError
from protocol.keys import write_key_pair
from protocol.messages import Refusal
from protocol.sockets import bound_endpoint
from protocol.trace import TraceReader

HERE = Path(__file__).parent


def exit_of(capsys, *arguments):
    with pytest.raises(SystemExit) as raised:
        main([str(argument) for argument in arguments])
    return raised.value.code, capsys.readouterr().err


@pytest.fixture(autouse=True)
def keep_pytests_logging(monkeypatch):
    monkeypatch.setattr("controller.server.log.log_to_stderr", lambda: None)


def test_a_client_outlives_its_server_and_every_answer_is_in_the_trace(tmp_path):
    endpoint, trace = f"ipc://{tmp_path}/s", tmp_path / "trace.msgpack"
    trace.write_text("an older run")
    with Client(endpoint) as client:
        for stop, code in ((signal.SIGKILL, -9), (signal.SIGTERM, 0)):
            with Server("--bind", endpoint, "--record", trace, "--overwrite", "--set", "p=0.5") as server:
                for seq in range(5):
                    assert client.step(sample_report(seq))["seq"] == seq
                server.process.send_signal(stop)
                assert server.process.wait(PATIENCE_S) == code
            replay = replay_trace(trace, {}, check=True)
            assert (replay.identical, replay.cut) == (5, None)
    with TraceReader(trace) as reader:
        assert reader.settings["p"] == 0.5


def test_a_policys_open_file_is_flushed_at_a_clean_stop(tmp_path):
    (tmp_path / "noting.py").write_text(
        "notes = open('notes.txt', 'w')\n"
        "def policy(network, users, channel):\n"
        "    notes.write('asked')\n"
        "    return network.antennas > 0\n"
    )
    with Server("--method", "noting:policy", cwd=tmp_path) as server, Client(server.endpoint) as client:
        client.step(sample_report())
        assert server.stop() == 0
    assert (tmp_path / "notes.txt").read_text() == "asked"


def test_a_full_disk_stops_the_recording_and_not_the_service(tmp_path):
    trace = tmp_path / "trace.msgpack"
    with Server("--record", trace) as server, Client(server.endpoint) as client:
        client.step(sample_report())
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
        assert [client.step(sample_report(seq))["seq"] for seq in range(1, 20)] == list(range(1, 20))
        assert len(server.events("recording_stopped")) == 1
        assert server.stop() == 1
        assert f"greenran: cannot write the trace {trace}" in server.log_text()
    with pytest.warns(UserWarning, match="cut short"):
        assert_replays(trace)


def test_a_failing_policy_ends_nothing_and_a_stuck_one_does_not_hold_up_sigterm(sockets, tmp_path):
    trace = tmp_path / "trace.msgpack"
    with Server("--method", "policies:moody", "--record", trace, cwd=HERE) as server:
        with Client(server.endpoint) as client:
            for users, cause in ((1, "one user"), (2, "SystemExit"), (3, "policy")):
                with pytest.raises(InputError, match=f"the decision failed.*{cause}"):
                    client.step(sample_report(users=users))
                assert all(client.step(sample_report(users=4))["power_on"])
        assert len(server.events("decision_failed")) == 3
        assert all(line.isprintable() and len(line) < 1000 for line in server.log_text().splitlines())
        socket = sockets.connect(zmq.DEALER, server.endpoint)
        socket.send(encode_report(sample_report(users=5)))
        server.wait_for("stuck")
        assert server.stop() == 0
        assert server.events("decision_abandoned")
    replay = [*GREENRAN, "replay", trace, "--check", "--method", "policies:moody"]
    output = subprocess.run(replay, cwd=HERE, capture_output=True, text=True, check=True).stdout
    assert "6 answers are identical" in output and "open-loop" not in output


def test_curve_admits_listed_keys_only_and_idle_networks_expire(tmp_path, capsys):
    for name in ("server", "allowed/friend", "stranger"):
        assert exit_of(capsys, "keygen", tmp_path / name)[0] == 0
    arguments = ("--key", tmp_path / "server.key_secret", "--allow", tmp_path / "allowed")
    with Server(*arguments, "--idle-timeout", 0.1, "--metrics-port", 0) as server:

        def client(key, server_key="server", timeout_s=0.3):
            files = {"key": tmp_path / f"{key}.key_secret", "server_key": tmp_path / f"{server_key}.key"}
            return Client(server.endpoint, timeout_s=timeout_s, **(files if key else {}))

        for refused in (client("stranger"), client("allowed/friend", "stranger"), client(None)):
            with refused, pytest.raises(TimeoutError, match=server.endpoint):
                refused.step(sample_report(network_id="intruder"))
        with client("allowed/friend", timeout_s=PATIENCE_S) as friend:
            assert len(friend.step(sample_report())["admitted"]) == 4
        assert [line["network_id"] for line in server.events("network_started")] == ["cell"]
        assert server.wait_for("network_expired")[0]["network_id"] == "cell"
        server.process.stdin.close()
        assert server.process.wait(PATIENCE_S) == 0


def test_a_late_answer_is_not_taken_for_the_next_reports(sockets):
    slow = sockets.bind(zmq.ROUTER, ANY_PORT)
    with Client(bound_endpoint(slow), timeout_s=0.5) as client:
        with pytest.raises(TimeoutError):
            client.step(sample_report())
        slow.send_multipart([receive(slow), encode(Refusal("late"))])
        with pytest.raises(TimeoutError):
            client.step(sample_report(1))


def test_a_port_in_use_says_so_and_leaves_no_trace(sockets, tmp_path, capsys):
    taken = sockets.bind(zmq.ROUTER, ANY_PORT)
    endpoint, trace = bound_endpoint(taken), tmp_path / "trace.msgpack"
    for arguments in ((endpoint,), (ANY_PORT, "--metrics-port", endpoint.rsplit(":", 1)[1])):
        code, error = exit_of(capsys, "serve", "--record", trace, "--bind", *arguments)
        assert code == 1 and "already in use" in error
    assert not trace.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--push", "tcp://127.0.0.1:1"], "either --bind"),
        (["--method", "nonesuch"], "nonesuch"),
        (["--set", "period=1"], "period_s"),
        (["--set", "period_s"], "KEY=VALUE"),
        (["--set", "margin=maybe"], "margin"),
        (["--idle-timeout", "0"], "above 0"),
        (["--key", "a.key_secret"], "--allow"),
        (["--record", "a.key"], "already exists"),
    ],
)
def test_bad_arguments_exit_2(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_key_pair(tmp_path / "a")
    code, error = exit_of(capsys, "serve", "--bind", ANY_PORT, *arguments)
    assert code == 2 and cause in error
