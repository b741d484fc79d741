import itertools
import random
import signal
import sys

import psutil
import pytest
import zmq

from benchmarks.rig.reports import sample_report
from benchmarks.rig.server import ANY_PORT, PATIENCE_S, Server, has_ended, receive, wait_until
from controller.server.main import ServerOptions, run_server
from controller.settings import Settings
from greenran.attach.maps import encode_report
from greenran.replay.check import assert_replays
from protocol.codec import decode_answer, decode_report
from protocol.errors import InputError
from protocol.limits import MAX_FRAME_BYTES
from protocol.messages import Command
from protocol.sockets import Security, Sockets, bound_endpoint
from protocol.trace import TraceReader
from protocol.validity import find_fault


class Plant:
    """A simulator's two bound sockets."""

    def __init__(self, sockets, publish=ANY_PORT, pull=ANY_PORT):
        self.reports, self.answers = sockets.bind(zmq.PUB, publish), sockets.bind(zmq.PULL, pull)
        self.arguments = ("--subscribe", bound_endpoint(self.reports), "--push", bound_endpoint(self.answers))
        self.seq = 0

    def run_until_served(self, commands, loss=0.0):
        """Report every 5 ms, losing some each way, until that many new and valid commands serve everyone."""
        dice, sent = random.Random(self.seq), {}
        for _ in range(200 * PATIENCE_S):
            self.seq += 1
            sent[self.seq] = encode_report(sample_report(self.seq))
            if dice.random() >= loss:
                self.reports.send(sent[self.seq])
            while self.answers.poll(5):
                command = decode_answer(self.answers.recv())
                if command.seq in sent and dice.random() >= loss:
                    assert find_fault(decode_report(sent[command.seq]), command) is None
                    commands -= len(command.admitted) == 4
            if commands <= 0:
                return
        pytest.fail("service did not resume")

    def run_until_logged(self, server, event, count=1):
        """Keep the users served until the server has logged an event that many times."""

        def logged():
            self.run_until_served(5)
            return len(server.events(event)) >= count

        wait_until(logged, f"{count} of the event {event}")


def test_service_resumes_after_each_kill_under_loss_and_each_trace_checks(sockets, tmp_path):
    plant = Plant(sockets)
    for life in range(3):
        trace = tmp_path / f"{life}.msgpack"
        with Server(*plant.arguments, "--record", trace):  # leaving it is kill -9
            plant.run_until_served(40, loss=0.1)
        with TraceReader(trace) as reader:
            assert reader.realtime and len(list(reader)) >= 40
    assert_replays(trace)


def test_the_simulator_may_start_late_restart_and_send_rubbish(tmp_path):
    endpoints = ("ipc://" + str(tmp_path / "r"), "ipc://" + str(tmp_path / "a"))
    with Server("--subscribe", endpoints[0], "--push", endpoints[1]) as server:
        with Sockets() as sockets:
            Plant(sockets, *endpoints).run_until_served(5)
        server.wait_for("disconnected", 2)
        with Sockets() as sockets:
            plant = Plant(sockets, *endpoints)
            plant.run_until_served(5)
            for frames, cause in (([b"\xc1"], "msgpack"), ([b"topic", b"\x80"], "no topic")):
                plant.reports.send_multipart(frames)
                answers = (decode_answer(receive(plant.answers)) for _ in itertools.count())
                assert cause in next(answer for answer in answers if not isinstance(answer, Command)).message
            plant.reports.send(bytes(MAX_FRAME_BYTES + 1))  # ZeroMQ alone would end the link for good
            server.wait_for("disconnected", 3)
            plant.run_until_served(5)
        assert server.stop() == 0


def test_a_backlog_is_skipped_to_the_newest_report_of_each_network(sockets):
    plant = Plant(sockets)
    with Server(*plant.arguments, "--metrics-port", 0) as server:
        plant.run_until_served(1)
        server.process.send_signal(signal.SIGSTOP)
        plant.reports.send(encode_report(sample_report(0, "quiet")))
        for seq in range(400):
            plant.reports.send(encode_report(sample_report(seq, "loud")))
        server.process.send_signal(signal.SIGCONT)
        answered = []
        while not {("quiet", 0), ("loud", 399)} <= set(answered):
            answer = decode_answer(receive(plant.answers))
            answered.append((answer.network_id, answer.seq))
        loud = [seq for network_id, seq in answered if network_id == "loud"]
        assert loud == sorted(loud) and len(loud) < 100
        assert server.metrics()["greenran_skipped_reports_total",] >= 400 - len(loud)


def test_beams_outlive_the_planner_and_the_planner_does_not_outlive_the_server(sockets):
    plant = Plant(sockets)
    with Server(*plant.arguments) as server:
        first = psutil.Process(server.wait_for("planner_started")[0]["pid"])
        first.kill()
        plant.run_until_served(20)
        plant.run_until_logged(server, "planner_started", 2)
        second = psutil.Process(server.events("planner_started")[1]["pid"])
        assert len(server.events("planner_lost")) == 1 and not first.is_running()
    wait_until(lambda: has_ended(second), "the planner's end")


def test_a_hung_policy_stops_neither_the_beams_nor_the_servers_exit(sockets):
    plant = Plant(sockets)
    with Server(*plant.arguments, "--method", "tests.server.policies:hung") as server:
        planner = psutil.Process(server.wait_for("planner_started")[0]["pid"])
        plant.run_until_logged(server, "stuck")
        plant.run_until_served(50)
        assert server.stop() == 0 and not server.events("decision_abandoned")
    assert has_ended(planner)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the idle priority")
def test_a_planner_that_finds_no_idle_time_takes_a_share(sockets):
    plant = Plant(sockets)
    with Server(*plant.arguments, "--method", "tests.server.policies:kept_waiting") as server:
        plant.run_until_logged(server, "shared a core", 3)
        assert len(server.events("planner_starved")) == 1


def test_real_time_is_refused_on_windows(monkeypatch):
    options = ServerOptions(ANY_PORT, ANY_PORT, Security(), None, False, 1.0, None, False, False)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="on Windows, serve in lock-step"):
        run_server(Settings(), options, print)
