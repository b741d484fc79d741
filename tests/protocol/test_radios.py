"""Chain power, muting, airtime and sleep modes on the wire, and what a command promises about them."""

import copy
import re
from dataclasses import replace
from random import Random

import msgpack
import numpy as np
import pytest

from benchmarks.rig.mutations import mutate
from greenran.attach.maps import command_map, decode_command, encode_report, report_map
from protocol import schema
from protocol.codec import decode_answer, decode_report, encode, to_map
from protocol.errors import InputError
from protocol.messages import RrhState
from protocol.trace import TraceReader, TraceWriter
from protocol.validity import find_fault
from tests.protocol.test_codec import as_javascript, as_matlab, respelled
from tests.protocol.test_schema import lengthened, outcome, read_report
from tests.protocol.vectors import VECTORS

(REPORT, _), (COMMAND, _) = VECTORS[8:10]
LIGHT, DEEP = REPORT["rrhs"][1]["sleep_modes"]


def report_bytes(first=None, second=None):
    """The protocol page's report with a binary channel, and these keys changed on its two RRHs."""
    rrhs = [rrh | (keys or {}) for rrh, keys in zip(REPORT["rrhs"], (first, second), strict=True)]
    return encode_report(copy.deepcopy(REPORT) | {"rrhs": rrhs, "channel": [[3, 0.1, 1 + 0j]]})


def test_modes_are_padded_and_the_deepest_stands_for_the_rrhs_own_wake():
    data = report_bytes({"wake_time_s": 0.2, "wake_energy_j": 3})
    rrhs = decode_report(data).rrhs
    assert schema.decode_usual(data) is not None
    assert [table.tolist() for table in rrhs.sleep_modes] == [
        [[0, 0], [2, 0]],
        [[0.2, 0.2], [0.006, 0.05]],
        [[3, 3], [0.01, 0.1]],
        [1, 2],
    ]
    assert (rrhs.wake_time_s.tolist(), rrhs.wake_energy_j.tolist()) == ([0.2, 0.05], [3, 0.1])
    assert (rrhs.chain_power_w.tolist(), rrhs.may_sleep.tolist()) == ([0.3, 0], [False, True])
    assert outcome(decode_report, encode(decode_report(data))) == outcome(decode_report, data)


def test_a_controller_that_knows_no_modes_is_told_of_the_deepest():
    rrh = report_map(decode_report(report_bytes()))["rrhs"][1]
    assert (rrh["wake_time_s"], rrh["wake_energy_j"], rrh["sleep_modes"]) == (0.05, 0.1, [LIGHT, DEEP])


def test_defaults_that_are_spelled_out_are_as_good_as_absent():
    rrhs = decode_report(report_bytes({"chain_power_w": 0, "may_sleep": True}, {"sleep_modes": None})).rrhs
    assert (rrhs.chain_power_w, rrhs.may_sleep, rrhs.sleep_modes, rrhs.sleep_mode) == (None,) * 4


@pytest.mark.parametrize(
    ("keys", "mode"),
    [
        ({}, 0),
        ({"sleep_mode": None}, 1),
        ({"state": "waking"}, 1),
        ({"state": "active", "sleep_mode": -1}, 1),
    ],
)
def test_only_a_sleeper_has_another_mode_than_the_deepest(keys, mode):
    assert decode_report(report_bytes(None, keys)).rrhs.sleep_mode.tolist() == [0, mode]


@pytest.mark.parametrize("spell", [as_matlab, as_javascript])
def test_other_spellings(spell):
    data = report_bytes({"sleep_modes": [{"power_w": 0.0}]}, {"wake_time_s": float(np.float32(0.05))})
    other = msgpack.packb(respelled(msgpack.unpackb(data), spell))
    assert encode(decode_report(other)) == encode(decode_report(data))
    assert encode(decode_answer(msgpack.packb(respelled(COMMAND, spell)))) == VECTORS[9][1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"chain_power_w": -1}, "chain_power_w must be a number from 0"),
        ({"may_sleep": 0}, "may_sleep must be true or false"),
        ({"sleep_modes": []}, "sleep_modes is empty"),
        ({"sleep_modes": [DEEP] * 9}, "sleep_modes has 9 entries; the limit is 8"),
        ({"sleep_modes": [1]}, "sleep_modes[0] must be a map"),
        ({"sleep_modes": [{"wake_time_s": 1}]}, "sleep_modes[0].power_w must be a number"),
        (
            {"sleep_modes": [DEEP | {"wake_energy_j": np.nan}]},
            "sleep_modes[0].wake_energy_j must be a number",
        ),
        ({"sleep_modes": [DEEP | {"wake_time_s": True}]}, "sleep_modes[0].wake_time_s must be a number"),
        ({"sleep_modes": [DEEP, LIGHT]}, "sleep_modes[1].power_w must be at most the mode before's 0"),
        ({"sleep_modes": [LIGHT, {"power_w": 0}]}, "sleep_modes[1].wake_time_s must be at least"),
        ({"sleep_modes": [LIGHT]}, "sleep_modes[0].power_w must be 0 in the deepest"),
        ({"static_power_w": 1.5}, "sleep_modes[0].power_w must be at most static_power_w"),
        ({"sleep_mode": 2}, "sleep_mode must be from 0 to 1; it is 2"),
        ({"sleep_mode": -1}, "sleep_mode must be from 0 to 1; it is -1"),
        ({"sleep_mode": 0.5}, "sleep_mode must be an integer"),
        ({"sleep_mode": 1, "sleep_modes": None}, "sleep_mode must be from 0 to 0"),
        ({"wake_time_s": 0.0}, "wake_time_s must be left out, or the 0.05 of the deepest"),
        ({"wake_energy_j": 0.01}, "wake_energy_j must be left out, or the 0.1 of the deepest"),
    ],
)
def test_a_bad_value_is_named_by_both_decoders(keys, message):
    for decode in (decode_report, read_report):
        with pytest.raises(InputError, match=re.escape(f"rrhs[1].{message}")):
            decode(report_bytes(None, keys))


def test_compiled_code_changes_no_report_and_no_error():
    random, taken, whole = Random(0), 0, report_bytes()
    for _ in range(1000):
        data = mutate(random, whole)
        taken += schema.decode_usual(data) is not None
        assert outcome(decode_report, data) == outcome(read_report, data)
    assert taken > 100


def test_a_mode_hides_no_repeated_keys():
    data = msgpack.packb(msgpack.unpackb(report_bytes())).replace(msgpack.packb(DEEP), lengthened(DEEP, 1025))
    with pytest.raises(InputError, match="limit of 1024 entries"):
        decode_report(data)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        *(({"airtime": value}, "airtime must be a number above 0") for value in (0, 1.01, np.nan, True, "1")),
        ({"sleep_mode": [0]}, "sleep_mode has 1 entries"),
        ({"sleep_mode": [0, 0.5]}, "sleep_mode[1] must be an integer"),
        ({"sleep_mode": [0, 2]}, "sleep_mode[1] must be from 0 to 1"),
        ({"sleep_mode": [0, -1]}, "sleep_mode[1] must be from 0 to 1"),
    ],
)
def test_a_bad_command_is_named_from_a_caller_and_in_a_trace(tmp_path, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        decode_command(command_map(decode_answer(VECTORS[9][1])) | keys, decode_report(report_bytes()))
    with TraceWriter(tmp_path / "trace", {}, realtime=False) as trace:
        trace.append(report_bytes(), msgpack.packb(COMMAND | keys))
    with TraceReader(tmp_path / "trace") as trace, pytest.raises(InputError, match=re.escape(message)):
        list(trace)


def test_a_command_has_only_the_keys_that_it_was_given():
    command = decode_answer(VECTORS[9][1])
    assert (command_map(command)["sleep_mode"], command_map(command)["airtime"]) == ([0, 0], 0.5)
    assert to_map(replace(command, sleep_mode=None, airtime=None)).keys() == VECTORS[1][0].keys()


@pytest.mark.parametrize(
    ("first", "second", "change", "fault"),
    [
        ({}, {}, {"sleep_mode": np.array([7, 1]), "network_power_w": 5.33}, None),
        ({}, {}, {"sleep_mode": None, "airtime": None, "network_power_w": 5.66}, None),
        ({}, {}, {"sleep_mode": None}, "take 5.33 W"),
        ({}, {}, {"sleep_mode": np.array([0, 2])}, "sleep_mode[1] must be from 0 to 1"),
        ({}, {"sleep_mode": 1}, {}, "RRH 1 is in sleep_mode 1, and cannot go to the lighter 0"),
        ({}, {"state": "active"}, {}, None),
        ({}, {"may_sleep": False}, {}, "RRH 1 is switched off, but its may_sleep is false"),
        ({}, {"may_sleep": False, "state": "failed"}, {}, None),
        ({}, {}, {"airtime": 0.49, "network_power_w": 7 + 0.49 * 0.66}, "user 1 gets -0.12"),
        ({}, {}, {"airtime": 0.0}, "airtime must be above 0"),
        ({"chain_power_w": 0}, {}, {}, "no RRH has chain power"),
        ({}, {}, {"beams": np.array([[0.3, 1e-200, 0]])}, "take 7.48 W"),
        ({"max_power_w": 0.18}, {}, {}, None),
        ({"max_power_w": 0.17}, {}, {}, "RRH 0 radiates 0.09 W, above its limit of 0.085 W with its muted"),
        ({"max_power_w": 0.1, "chain_power_w": 0}, {"chain_power_w": 1}, {"network_power_w": 7.18}, None),
    ],
)
def test_each_broken_promise_is_named(first, second, change, fault):
    report, command = decode_report(report_bytes(first, second)), decode_answer(VECTORS[9][1])
    found = find_fault(report, replace(command, **change))
    assert found is None if fault is None else fault in found


@pytest.mark.parametrize("mode", [0, 1])
def test_a_sleeper_may_carry_a_beam_if_its_present_mode_wakes_at_once(mode):
    report = decode_report(report_bytes(None, {"sleep_modes": [{"power_w": 2}, DEEP], "sleep_mode": mode}))
    beams, on = np.array([[0, 0, 0.9]]), np.ones(2, bool)
    command = replace(decode_answer(VECTORS[9][1]), power_on=on, beams=beams, network_power_w=11.62)
    assert report.rrhs.state[1] == RrhState.ASLEEP
    assert (
        find_fault(report, command) == (None, "RRH 1 carries a beam, but is off or cannot transmit now")[mode]
    )
