"""Rounding never fails a replay, and nothing else hides behind it. The controllers here are stand-ins."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rig.reports import sample_report
from controller.arithmetic import arithmetic
from controller.loop.networks import Networks
from controller.revision import REVISION
from greenran.attach.maps import encode_report
from greenran.replay import assert_replays
from protocol.codec import decode_report, encode
from protocol.messages import Command
from protocol.trace import TraceWriter

HERE, ELSEWHERE = arithmetic(), "another CPU"


def command(report, on, amplitude=0.1):
    """Valid for any RRHs that are `on`, since the reports have a delay."""
    on, rrhs = np.array(on, bool), report.rrhs
    beams = np.zeros((1, 6), complex)
    beams[0, 0] = amplitude
    power_w = amplitude**2 / rrhs.efficiency[0] + rrhs.static_power_w[on].sum()
    return Command(report.network_id, report.seq, report.time_s, on, [0], [0], beams, power_w, "ok")


def chaotic(rounding=0.0, rate=3.9):
    """Its beam follows the logistic map, which doubles a difference about every other report."""

    def step(networks, report):
        level = getattr(networks, "level", 0.3) + 1e-3 * abs(report.channel[0, 0]) + rounding
        networks.level = rate * level * (1 - level) % 1
        return command(report, [1, 0, 0], networks.level)

    return step


def tied(rounding=0.0, delay=0):
    """At report 20 it wakes the cheaper of two RRHs that cost the same, which shows after `delay` reports."""

    def step(networks, report):
        if report.seq == 20:
            networks.second = report.rrhs.static_power_w[1] + rounding <= report.rrhs.static_power_w[2]
        shows = report.seq >= 20 + delay
        return command(report, [1, shows and networks.second, shows and not networks.second])

    return step


def hidden_tie(tipped):
    """From report 110 it wakes an RRH if `tipped`, for a reason that no nudge of the reports would find."""
    return lambda _, report: command(report, [1, tipped and report.seq >= 110, 0])


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """Records one controller, with the command for `tampered` altered, and checks another against it."""

    def run(recorded, replayed, made_with, tampered=None):
        path, state = tmp_path / "trace.msgpack", Networks.__new__(Networks)
        with TraceWriter(path, {}, False, revision=REVISION, arithmetic=made_with) as trace:
            for seq in range(120):
                message = sample_report(seq) | {"apply_delay_s": 0.001}
                message["rrhs"] = [rrh | {"static_power_w": 5.0} for rrh in message["rrhs"]]
                report = decode_report(data := encode_report(message))
                answer = recorded(state, report)
                trace.append(data, encode(replace(answer, admitted=[1]) if seq == tampered else answer))
        monkeypatch.setattr(Networks, "step", replayed)
        assert_replays(path)

    return run


@pytest.mark.parametrize("made_with", [ELSEWHERE, HERE, ""])
def test_a_last_bit_that_grows_is_rounding_whatever_the_header_says(replay, made_with):
    with pytest.warns(UserWarning, match="rounds otherwise .* decisions part at record"):
        replay(chaotic(1e-16), chaotic(), made_with)


@pytest.mark.parametrize("delay", [0, 5, 70])
def test_a_tie_that_another_cpu_tips_is_rounding(replay, delay):
    with pytest.warns(UserWarning, match=f"decisions part at record {21 + delay} "):
        replay(tied(1e-15, delay), tied(0.0, delay), ELSEWHERE)


@pytest.mark.parametrize("made_with", [HERE, ""])
def test_on_the_same_arithmetic_a_tie_must_fall_as_it_did(replay, made_with):
    with pytest.raises(AssertionError, match=r"record 21 .* power_on now gains"):
        replay(tied(1e-15), tied(), made_with)


@pytest.mark.parametrize("made_with", [ELSEWHERE, HERE])
@pytest.mark.parametrize("controller", [chaotic, tied])
def test_a_tampered_command_fails_on_any_cpu_however_sensitive_the_controller(replay, controller, made_with):
    with pytest.raises(AssertionError, match=r"record 101 .* admitted now gains"):
        replay(controller(), controller(), made_with, tampered=100)


@pytest.mark.parametrize(("made_with", "rate"), [(ELSEWHERE, 3.89), (HERE, 3.8999999)])
def test_a_controller_that_has_changed_fails(replay, made_with, rate):
    with pytest.raises(AssertionError, match="does not replay: record"):
        replay(chaotic(rate=rate), chaotic(), made_with)


def test_a_late_and_lasting_difference_on_another_cpu_has_the_benefit_of_the_doubt(replay):
    with pytest.warns(UserWarning, match="decisions part at record 111 "):
        replay(hidden_tie(True), hidden_tie(False), ELSEWHERE)


def test_the_same_decisions_on_another_cpu_pass_without_a_word(replay, recwarn):
    replay(tied(), tied(), ELSEWHERE)
    assert not recwarn
