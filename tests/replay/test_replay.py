import itertools
from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.fuzz import fuzz_traces
from benchmarks.rig.reports import churning_reports, fading, sample_report
from benchmarks.rig.server import Server
from controller.loop.networks import Networks
from controller.revision import REVISION
from controller.server.responder import Responder
from controller.settings import Settings
from greenran.attach.client import Client
from greenran.attach.embedded import Controller
from greenran.attach.maps import encode_report
from greenran.cli import main
from greenran.replay.check import assert_replays, replay_trace
from greenran.replay.differences import find_difference
from protocol.arrays import pack_array
from protocol.codec import decode_report, encode
from protocol.errors import InputError
from protocol.messages import Command, Refusal
from protocol.trace import TraceWriter
from tests.replay.record_traces import FOLDER


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.msgpack"


def record(
    path,
    tamper=lambda command: command,
    realtime=False,
    method="auto",
    revision=REVISION,
    says=None,
    interval_s=0.005,
):
    """Five reports, with the fourth's command tampered with, and a header that `says` other settings."""
    settings = Settings(method=method)
    networks = Networks(settings)
    with TraceWriter(
        path, asdict(settings) | (says or {}), realtime, overwrite=True, revision=revision
    ) as trace:
        for seq in range(5):
            data = encode_report(sample_report(seq) | {"time_s": seq * interval_s})
            command = networks.step(decode_report(data))
            trace.append(data, encode(tamper(command) if seq == 3 else command))
    return path


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as raised:
        main(["replay", *map(str, arguments)])
    return raised.value.code, "".join(capsys.readouterr())


@pytest.mark.parametrize("name", ["churn-auto", "overload-auto", "overload-reweighted"])
def test_recorded_runs_still_replay(name):
    """If decisions changed on purpose: python -m tests.replay.record_traces"""
    assert_replays(FOLDER / f"{name}.msgpack")


def test_replay_is_identical_across_errors_restarts_and_expiry(path):
    with TraceWriter(path, asdict(Settings()), realtime=False, revision=REVISION) as trace:
        responder = Responder(Networks(Settings()), idle_s=0, trace=trace)
        for _ in range(2):
            for report in itertools.islice(churning_reports(), 40):
                responder.answer(encode_report(report))
                responder.answer(encode_report(report | {"rrhs": []}))
                if report["seq"] == 23:
                    responder.expire_idle()
    replay = replay_trace(path, {}, check=True)
    assert (replay.reports, replay.identical, replay.failure) == (80, 80, None)


@pytest.mark.parametrize(
    ("tamper", "how"),
    [
        (lambda c: replace(c, admitted=c.admitted[1:]), "admitted now gains users [0] and loses users []"),
        (lambda c: replace(c, power_on=~c.power_on), "power_on now gains RRHs"),
        (lambda c: replace(c, network_power_w=1.01 * c.network_power_w), "network_power_w was"),
        (lambda c: replace(c, beams=c.beams * [[1], [1.1]]), "beams: group 1's has moved by 9.1%"),
        (lambda c: replace(c, beams=c.beams * 0.99), "the recorded command is invalid"),
        (lambda c: replace(c, status="degraded"), "status was 'degraded'"),
        (lambda c: Refusal("no\x1b"), "a command is given now, but an error was recorded: 'no\\x1b'"),
    ],
)
def test_check_says_where_and_how_the_first_decision_differs(path, capsys, tamper, how):
    code, output = run(capsys, record(path, tamper), "--check")
    assert code == 1
    assert f"record 4 (network 'cell', seq 3, time_s 0.015): {how}" in output
    with pytest.raises(AssertionError, match="record 4"):
        assert_replays(path)
    code, output = run(capsys, path)
    assert code == 0 and "4 answers are identical" in output


def test_check_ignores_timing_phase_and_rounding(path, capsys):
    record(path, lambda c: replace(c, solve_s=9.0, beams=c.beams * np.exp([[1j], [2j]]) * (1 + 1e-8)))
    code, output = run(capsys, path, "--check")
    assert code == 0 and "no decision differs" in output


def test_a_real_time_trace_may_differ_while_it_is_valid_and_no_cheaper(path, capsys):
    record(path, lambda c: replace(c, status="deadline"), realtime=True, method="all-on")
    code, output = run(capsys, path, "--check", "--method", "auto")
    assert code == 0 and "every command is valid" in output


def test_a_real_time_trace_fails_on_an_invalid_command(path):
    record(path, lambda c: replace(c, beams=c.beams[::-1]), realtime=True)
    with pytest.raises(AssertionError, match=r"record 4.*the recorded command is invalid: user"):
        assert_replays(path)


def test_a_real_time_trace_fails_on_more_power_or_less_service(path, monkeypatch):
    record(path, realtime=True)
    with pytest.raises(AssertionError, match="mean network power was"):
        assert_replays(path, method="all-on")
    step = Networks.step
    nobody = {"admitted": [], "groups": [], "beams": np.zeros((0, 6)), "power_on": np.zeros(3, bool)}
    monkeypatch.setattr(Networks, "step", lambda *both: replace(step(*both), **nobody, network_power_w=0))
    with pytest.raises(AssertionError, match=r"100\.0% fewer users"):
        assert_replays(path)


def test_subbands_pass_from_a_client_through_a_trace_to_its_replay(path):
    random, embedded = np.random.default_rng(0), Controller()
    with Server("--record", path) as server, Client(server.endpoint) as client:
        for seq, (shape, form) in enumerate(
            itertools.product([(3, 4, 6), (3, 0, 6), (1, 4, 6), (4, 6)], ["complex128", "complex64", "lists"])
        ):
            report = sample_report(seq, users=shape[-2]) | {
                "channel": pack_array(fading(random, *shape), form)
            }
            beams = client.step(report)["beams"]
            assert beams.shape == (*shape[:-2], shape[-2] // 2, 6)
            assert np.array_equal(beams, embedded.step(report)["beams"])
    replay = replay_trace(path, {}, check=True)
    assert (replay.exact, replay.identical, replay.failure) == (True, 12, None)


def test_each_subband_of_a_beam_has_a_phase_of_its_own():
    beams = fading(np.random.default_rng(0), 2, 1, 6)
    command = Command("cell", 0, 0.0, np.ones(3, bool), [0], [0], beams, 1.0, "ok")
    assert find_difference(command, replace(command, beams=beams * np.array([1j, -1])[:, None, None])) is None
    assert "group 0's has moved" in find_difference(command, replace(command, beams=beams[::-1]))


def test_another_revision_may_differ_while_it_is_valid_and_no_cheaper(path, capsys):
    record(path, lambda c: replace(c, status="degraded"), method="all-on", revision=REVISION - 1)
    with pytest.warns(UserWarning, match=f"made by revision {REVISION - 1} of the controller"):
        assert_replays(path, method="auto")
    code, output = run(capsys, path, "--check")
    assert code == 0 and "only validity, service and power are checked" in output


def test_another_revision_fails_on_an_invalid_command(path):
    record(path, lambda c: replace(c, beams=c.beams[::-1]), revision=REVISION - 1)
    with pytest.raises(AssertionError, match=r"record 4.*the recorded command is invalid: user"):
        assert_replays(path)


def test_an_rrh_that_only_the_replay_wakes_is_ready_after_its_wake_time(path):
    """The recorded controller left every RRH asleep, and so served nobody."""
    with TraceWriter(path, {}, realtime=False) as trace:
        for seq in range(20):
            report = sample_report(seq)
            report["rrhs"] = [rrh | {"state": "asleep", "wake_time_s": 0.05} for rrh in report["rrhs"]]
            asleep = Command(
                "cell", seq, report["time_s"], np.zeros(3, bool), [], [], np.zeros((0, 6)), 0, "ok"
            )
            trace.append(encode_report(report), encode(asleep))
    replay = replay_trace(path, {}, check=False)
    assert replay.replayed.admitted == 4 * 10


def test_another_method_is_compared_and_called_open_loop(path, capsys):
    code, output = run(capsys, record(path), "--method", "all-on")
    assert code == 0 and "open-loop" in output
    recorded, replayed = next(line for line in output.splitlines() if "RRHs on" in line).split()[-2:]
    assert float(recorded) < float(replayed) == 3


def test_a_cut_is_reported_and_an_empty_trace_passes_nothing(path, capsys):
    path.write_bytes(record(path).read_bytes()[:-10])
    code, output = run(capsys, path, "--check")
    assert code == 0 and "cut short in record 5; the 4 whole records" in output
    TraceWriter(path, {}, False, overwrite=True).close()
    code, output = run(capsys, path, "--check")
    assert code == 2 and "holds no whole record" in output


def test_a_trace_cannot_make_replay_import_a_module(path, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise AssertionError('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    TraceWriter(path, {"method": "planted:policy"}, False).close()
    with pytest.raises(InputError, match="name it again with --method"):
        assert_replays(path)


def test_mutated_traces_cause_no_crash(tmp_path):
    outcomes, failures = fuzz_traces(tmp_path, 400, seed=1)
    assert not failures
    assert outcomes.keys() == {"refused", "differ", "cut", "whole"}


def test_another_revision_only_warns_of_more_power(path):
    """Recorded under auto, but its header says all-on: this revision then seems to waste power."""
    record(path, revision=REVISION - 1, says={"method": "all-on"})
    with pytest.warns(UserWarning, match=r"Against the recording: network power \+\d+%, RRHs on \+"):
        assert_replays(path)


@pytest.mark.parametrize(("lost", "fails"), [(1, False), (2, True)])
def test_another_revision_fails_once_admission_falls_by_over_a_fifth(path, monkeypatch, lost, fails):
    record(path, revision=REVISION - 1)
    step = Networks.step
    nobody = {"admitted": [], "groups": [], "beams": np.zeros((0, 6)), "power_on": np.zeros(3, bool)}

    def worse(networks, report):
        command = step(networks, report)
        return replace(command, **nobody, network_power_w=0) if report.seq < lost else command

    monkeypatch.setattr(Networks, "step", worse)
    failure = replay_trace(path, {}, check=True).failure
    assert failure == (
        "over the whole trace, 40.0% fewer users are admitted than were recorded" if fails else None
    )


def test_changed_settings_are_held_against_a_replay_and_not_the_recording(path):
    """Whether the recording was cheaper or dearer than this revision makes no difference."""
    record(path, revision=REVISION - 1, says={"method": "all-on"})
    assert replay_trace(path, {"seed": 1}, check=True).failure is None
    record(path, revision=REVISION - 1, method="all-on", says={"method": "auto"}, interval_s=1.0)
    assert "as under the recorded settings" in replay_trace(path, {"method": "all-on"}, check=True).failure


def test_a_recorded_policy_is_not_loaded_as_the_reference_of_another(path, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise AssertionError('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    record(path, realtime=True, says={"method": "planted:policy"})
    assert "as were recorded" in replay_trace(path, {"method": "all-on"}, check=True).failure
