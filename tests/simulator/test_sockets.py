"""Both socket patterns against a scripted controller that is late, restarts, loses and garbles messages."""

import contextlib
import threading
import time

import pytest
import zmq

from protocol import codec
from protocol.errors import InputError, RunError
from protocol.messages import Refusal
from protocol.sockets import Sockets
from protocol.trace import TraceReader, TraceWriter
from simulator.answers import Answers
from simulator.exchange import Exchange
from simulator.lockstep import LockStep
from simulator.realtime import RealTime
from simulator.scenario import load_scenario
from simulator.simulation import Simulation
from tests.simulator.scripted import command, drive, zero_forcing

SCENARIO = load_scenario("failures", {"duration_s": 0.2})
ANY_PORT = "tcp://127.0.0.1:*"


class Crash(Exception):
    """Raised by a script, it makes the controller drop its sockets and start again."""


@contextlib.contextmanager
def controller(script, endpoints, late_s=0.0):
    """On a ROUTER given one endpoint, else on SUB and PUSH. `script` gives an answer, bytes or None."""
    done = threading.Event()

    def serve():
        while not done.wait(late_s):
            with Sockets() as sockets, contextlib.suppress(Crash):
                if len(endpoints) == 1:
                    reports = answers = sockets.bind(zmq.ROUTER, endpoints[0])
                else:
                    reports, answers = map(sockets.connect, (zmq.SUB, zmq.PUSH), endpoints)
                while not done.is_set():
                    if reports.poll(20):
                        *envelope, data = reports.recv_multipart()
                        if (answer := script(codec.decode_report(data))) is not None:
                            data = answer if isinstance(answer, bytes) else codec.encode(answer)
                            answers.send_multipart([*envelope, data])

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.fixture
def endpoint(tmp_path_factory):
    return f"ipc://{tmp_path_factory.mktemp('ipc')}/s"


@pytest.fixture
def sockets():
    with Sockets() as sockets:
        yield sockets


def run(link, trace=None, scenario=SCENARIO, observer=None):
    exchange = Exchange(Simulation(scenario, 0), Answers(scenario.timing.report_interval_s), trace, observer)
    link.run(exchange)
    return exchange.simulation.metrics() | exchange.answers.metrics()


def test_lock_step_is_unchanged_by_a_controller_that_starts_late_and_restarts(sockets, endpoint, tmp_path):
    crashes, decided = {7, 21}, []

    def script(report):
        if report.seq in crashes:
            crashes.remove(report.seq)
            raise Crash
        decided.append(report.seq)
        return zero_forcing(report)

    with controller(script, [endpoint], late_s=0.2), TraceWriter(tmp_path / "trace", {}, False) as trace:
        metrics = run(LockStep(sockets, endpoint, wait_s=30), trace)
    assert metrics.items() >= drive(SCENARIO, zero_forcing)[1].items()
    assert decided == list(range(40))
    with TraceReader(tmp_path / "trace") as trace:
        assert [record.report.seq for record in trace.records() if record.fresh] == [0, 7, 21]


def test_lock_step_goes_on_after_lost_refused_and_garbled_answers(sockets, endpoint, tmp_path):
    def script(report):
        misfit = command(report, power_on=[True])
        odd = {3: None, 9: b"\xc1", 12: Refusal("no", report.network_id, report.seq), 15: misfit}
        return odd.get(report.seq, zero_forcing(report))

    with controller(script, [endpoint]), TraceWriter(tmp_path / "trace", {}, False) as trace:
        metrics = run(LockStep(sockets, endpoint, timeout_s=1.5), trace)
    assert (metrics["unanswered_reports"], metrics["errors"], metrics["invalid_commands"]) == (1, 2, 1)
    with TraceReader(tmp_path / "trace") as trace:
        assert set(range(40)) - {report.seq for report, _ in trace} == {3, 9, 15}


@pytest.mark.parametrize(("duration_s", "message"), [(0.1, "no command in the whole run"), (1, "in a row")])
def test_a_controller_that_only_complains_fails_the_run(sockets, endpoint, duration_s, message):
    scenario = load_scenario("failures", {"duration_s": duration_s})
    with controller(lambda _: Refusal("policy\x1b[2J"), [endpoint]), pytest.raises(RunError) as error:
        run(LockStep(sockets, endpoint), scenario=scenario)
    assert message in str(error.value)
    assert "policy\\x1b[2J" in str(error.value)


def test_waiting_in_vain_names_the_endpoint(sockets, endpoint):
    with pytest.raises(RunError, match=endpoint):
        run(LockStep(sockets, endpoint, wait_s=0.2))
    link = RealTime(sockets, ANY_PORT, ANY_PORT, wait_s=0.2)
    with pytest.raises(RunError, match=link.endpoints[1]):
        run(link)


def test_real_time_waits_for_a_late_controller_then_survives_loss_and_silence(sockets):
    keys = {"duration_s": 1.5, "timing.report_interval_s": 0.02, "mobility.speed_kmh": 0}
    scenario = load_scenario("failures", keys | {"timing.max_command_age_s": 1.0, "timing.silence_s": 0.3})

    def script(report):
        return None if report.seq % 10 == 9 or 20 <= report.seq < 50 else zero_forcing(report)

    link, steps = RealTime(sockets, ANY_PORT, ANY_PORT, wait_s=30), []
    with controller(script, link.endpoints, late_s=0.3):
        started_s = time.perf_counter()
        metrics = run(link, scenario=scenario, observer=steps.append)
    assert time.perf_counter() - started_s >= 1.5 + 0.25  # a lower bound, which no slow machine can break
    assert metrics["silences"] >= 1
    assert 34 <= metrics["unanswered_reports"] < 75
    assert steps[-1].served_users == 8


def test_real_time_charges_the_measured_latency(sockets):
    scenario = load_scenario("failures", {"duration_s": 0.5, "timing.report_interval_s": 0.1})
    delays_s = []

    def script(report):
        delays_s.append(report.apply_delay_s)
        time.sleep(0.04)
        return zero_forcing(report)

    link = RealTime(sockets, ANY_PORT, ANY_PORT, wait_s=30)
    with controller(script, link.endpoints):
        metrics = run(link, scenario=scenario)
    assert metrics["latency_median_s"] >= 0.04
    assert metrics["admitted_share"] <= 1 - 0.04 / 0.5 + 1e-9
    assert delays_s[-1] > delays_s[0]


def test_real_time_is_refused_on_a_system_like_windows(monkeypatch):
    monkeypatch.delattr("os.sched_yield")
    with Sockets() as sockets, pytest.raises(InputError, match="on Windows, run in lock-step"):
        RealTime(sockets, "tcp://127.0.0.1:*", "tcp://127.0.0.1:*")
