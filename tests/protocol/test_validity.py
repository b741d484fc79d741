from dataclasses import replace

import numpy as np
import pytest

from greenran.attach.maps import encode_report
from protocol.codec import decode_report
from protocol.messages import Command, RrhState
from protocol.validity import find_fault


@pytest.fixture
def report():
    rrh = {"antennas": 1, "max_power_w": 5.0, "efficiency": 0.5, "static_power_w": 3.0}
    users = [{"id": name, "group": group, "sinr_db": 0, "noise_w": 3} for name, group in (("a", 7), ("b", 2))]
    fields = {"network_id": "n", "seq": 1, "time_s": 0, "rrhs": [rrh] * 3, "users": users}
    return decode_report(encode_report(fields | {"channel": [[1j, 0.5, 0], [0, 1, 0]]}))


@pytest.fixture
def command():
    """By hand: user a gets 4 / (1 + 3), just its target, and b gets 4 / 3. Power is 8 / 0.5 + 6."""
    beams = np.array([[0, 2, 0], [2, 0, 0]], complex)
    return Command("n", 1, 0.0, np.array([True, True, False]), ["a", "b"], [2, 7], beams, 22.0, "ok")


def test_a_command_that_just_meets_its_targets_is_valid(report, command):
    assert find_fault(report, command) is None


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"seq": 2}, "not those of the report"),
        ({"admitted": ["a", "c"]}, "not in the report"),
        ({"groups": [7, 2]}, "ascending"),
        ({"beams": np.zeros((2, 2))}, "wrong shape"),
        ({"network_power_w": 22.001}, "take 22 W"),
        ({"beams": np.array([[0, 2, 1e-200], [2, 0, 0]])}, "RRH 2 carries a beam"),
        ({"beams": np.array([[0, 2, 0], [2.3, 0, 0]])}, "RRH 0 radiates 5.29 W"),
        ({"beams": np.array([[0, 2.1, 0], [2, 0, 0]]), "network_power_w": 22.82}, "user 'a' gets -0.10"),
    ],
)
def test_each_broken_promise_is_named(report, command, change, fault):
    assert fault in find_fault(report, replace(command, **change))


@pytest.mark.parametrize(
    ("state", "wake_time_s", "valid"),
    [
        (RrhState.ASLEEP, 0, True),
        (RrhState.ASLEEP, 0.1, False),
        (RrhState.WAKING, 0, False),
        (RrhState.FAILED, 0, False),
    ],
)
def test_only_a_ready_rrh_may_carry_a_beam(report, command, state, wake_time_s, valid):
    report.rrhs.state[1], report.rrhs.wake_time_s[1] = state, wake_time_s
    assert (find_fault(report, command) is None) == valid


@pytest.mark.parametrize(("delay_s", "age_s"), [(0.003, (0, 0)), (0, (0.1, 0)), (0, (0, 0.1))])
def test_beams_for_a_forecast_answer_for_their_power_but_not_their_sinr(report, command, delay_s, age_s):
    report.users.sinr_db[0], report.users.csi_age_s = 3, np.zeros(len(report.users.id))
    assert "below its target" in find_fault(report, command)
    report.apply_delay_s = delay_s
    report.rrhs.csi_age_s[1], report.users.csi_age_s[1] = age_s
    assert find_fault(report, command) is None
    assert "take 22 W" in find_fault(report, replace(command, network_power_w=21.0))


def test_subbands_are_judged_by_effective_sinr_and_mean_power(report, command):
    """By hand: each user has a subband to itself, at an SINR of 9 / 3, and √(1 + 3) − 1 is just 0 dB."""
    report.channel = np.array([report.channel] * 2)
    assert "wrong shape" in find_fault(report, command)
    beams = np.array([[[0, 3, 0], [0, 0, 0]], [[0, 0, 0], [3, 0, 0]]], complex)
    command = replace(command, beams=beams, network_power_w=9 / 0.5 + 6)
    assert find_fault(report, command) is None
    report.users.max_sinr_db = np.array([30, 10 * np.log10(1.25)])
    assert "user 'b' gets -3.0103" in find_fault(report, command)


def test_a_single_subband_has_no_cap(report, command):
    report.channel, report.users.max_sinr_db = report.channel[None], np.full(2, -10.0)
    assert find_fault(report, replace(command, beams=command.beams[None])) is None


def test_a_link_carries_each_stream_that_it_has_any_part_in(report, command):
    """At 0 dB a stream's rate is the bandwidth."""
    report.bandwidth_hz, report.rrhs.fronthaul_bps = 1e6, np.array([np.inf, 1e6, 0])
    assert find_fault(report, command) is None
    command.beams[1, 1] = 1e-200
    assert "RRH 1 carries 2000000 b/s, above its fronthaul's 1000000" in find_fault(report, command)


def test_a_stream_has_the_rate_of_its_most_demanding_admitted_member(report, command):
    report.bandwidth_hz, report.rrhs.fronthaul_bps = 1e6, np.full(3, 1.5e6)
    report.users.group[:], report.users.sinr_db[1] = 7, 10 * np.log10(3)
    command = replace(command, groups=[7], beams=command.beams[1:], network_power_w=14.0)
    assert "RRH 0 carries 2000000 b/s" in find_fault(report, command)
    assert find_fault(report, replace(command, admitted=["a"])) is None
