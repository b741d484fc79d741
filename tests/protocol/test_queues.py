"""Queues on the wire, and what a command promises about them."""

import math
import re
from dataclasses import replace
from random import Random

import msgpack
import numpy as np
import pytest

from benchmarks.rig.mutations import mutate
from greenran.attach.maps import command_map, decode_command, encode_report, report_map
from protocol import schema
from protocol.codec import decode_answer, decode_report, encode
from protocol.errors import InputError
from protocol.validity import find_fault
from tests.protocol.test_schema import outcome, read_report
from tests.protocol.vectors import VECTORS

(REPORT, _), (COMMAND, COMMAND_BYTES) = VECTORS[10:12]
STREAM = {"queue_bits": None, "sinr_db": 3}


def report_bytes(second=None, rrh=None, **keys):
    """The protocol page's report with a binary channel, and these keys changed on its second user."""
    users = [REPORT["users"][0], REPORT["users"][1] | (second or {})]
    rrhs = [REPORT["rrhs"][0] | (rrh or {})]
    return encode_report(REPORT | {"users": users, "rrhs": rrhs, "channel": [[2], [1 + 0j]]} | keys)


def test_queues_and_targets_share_a_report():
    data = report_bytes(STREAM, {"azimuth_deg": 0}, meter={"delivered_bits": 8, "load_s": 0.5})
    report = decode_report(data)
    assert schema.decode_usual(data) is not None
    np.testing.assert_equal(report.users.queue_bits, [4e6, math.nan])
    assert report.users.sinr_db.tolist() == [-math.inf, 3]
    assert (report.rrhs.azimuth_deg.tolist(), report.meter) == ([0], {"delivered_bits": 8, "load_s": 0.5})
    assert [user.keys() & {"sinr_db", "queue_bits"} for user in report_map(report)["users"]] == [
        {"queue_bits"},
        {"sinr_db"},
    ]
    assert outcome(decode_report, encode(report)) == outcome(read_report, data)


def test_an_idle_user_still_has_a_queue():
    idle = [user | {"queue_bits": 0} for user in REPORT["users"]]
    assert decode_report(encode(decode_report(report_bytes(users=idle)))).users.queue_bits.tolist() == [0, 0]
    assert decode_report(VECTORS[0][1]).users.queue_bits is None


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (report_bytes({"sinr_db": 0}), "users[1].queue_bits stands in place of sinr_db"),
        (report_bytes({"rate_bps": 1e6}), "users[1].queue_bits stands in place of rate_bps"),
        (report_bytes({"queue_bits": None}), "users[1].sinr_db is missing"),
        (report_bytes(STREAM | {"group": 1}), "users[0].group is 1, and so is users[1].group"),
        (report_bytes(bandwidth_hz=None), "bandwidth_hz is missing; users[0].queue_bits needs it"),
        (report_bytes(rrh={"azimuth_deg": 400}), "rrhs[0].azimuth_deg must be a number from -360 to 360"),
        *[
            (report_bytes({"queue_bits": bits}), "users[1].queue_bits must be a number from 0 to 1e+18")
            for bits in (-1, math.nan, math.inf, "8", True)
        ],
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_report_names_its_field(data, text):
    with pytest.raises(InputError, match=re.escape(text)):
        decode_report(data)


def test_both_decoders_agree_on_damaged_queues():
    random, data = Random(0), report_bytes(rrh={"azimuth_deg": 120})
    for _ in range(500):
        damaged = mutate(random, data)
        assert outcome(decode_report, damaged) == outcome(read_report, damaged)


def test_expected_sinrs_travel_in_every_spelling():
    def expected(value):
        return decode_answer(msgpack.packb(COMMAND | {"expected_sinr_db": value})).expected_sinr_db.tolist()

    assert (expected(20), expected([-math.inf])) == ([20], [-400])
    with pytest.raises(InputError, match="expected_sinr_db has 2 entries, and admitted 1"):
        expected([1, 2])
    with pytest.raises(InputError, match=re.escape("expected_sinr_db[0] must be a number")):
        expected([math.nan])
    as_dict = command_map(decode_answer(COMMAND_BYTES))
    assert as_dict["expected_sinr_db"] == [20]
    assert decode_command(as_dict, decode_report(report_bytes())).expected_sinr_db.tolist() == [20]


@pytest.mark.parametrize(
    ("expected_db", "link_bps", "fault"),
    [
        ([17.0], 60e6, None),
        ([20.0], 60e6, "RRH 0 carries 6.658211e+07 b/s"),
        ([20.1], None, "user 1 gets 20.00000 dB, below its expected_sinr_db"),
        (None, None, "expected_sinr_db must have an entry for each of admitted"),
    ],
)
def test_an_expected_sinr_is_a_promise(expected_db, link_bps, fault):
    command = replace(decode_answer(COMMAND_BYTES), expected_sinr_db=expected_db and np.array(expected_db))
    found = find_fault(decode_report(report_bytes(rrh={"fronthaul_bps": link_bps})), command)
    assert found is None if fault is None else found.startswith(fault)
