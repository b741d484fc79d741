"""The protocol page is held to the code: its test vectors, and the ranges in its tables."""

import json
import re

import msgpack
import pytest

from controller.loop.networks import Networks
from controller.server.responder import Responder
from controller.settings import Settings
from greenran.replay.differences import find_difference
from protocol.codec import decode_answer, decode_report, encode
from protocol.limits import RANGES
from protocol.validity import find_fault
from tests.protocol.vectors import PAGE, VECTORS


@pytest.mark.parametrize("index", range(12))
def test_the_bytes_are_what_the_json_shows(index):
    shown, data = VECTORS[index]
    assert json.loads(json.dumps(msgpack.unpackb(data), default=lambda raw: f"bin:{raw.hex()}")) == shown


@pytest.mark.parametrize("index", [0, 2, 4, 6])
def test_each_report_gets_the_answer_shown(index):
    (_, report), (shown, data) = VECTORS[index : index + 2]
    answer = Responder(Networks(Settings())).answer(report)
    assert encode(decode_answer(data)) == data
    assert find_difference(decode_answer(data), decode_answer(answer)) is None
    assert msgpack.unpackb(answer).keys() == shown.keys()
    assert msgpack.unpackb(answer).get("message") == shown.get("message")


@pytest.mark.parametrize("index", [8, 10])
def test_the_commands_for_chains_and_queues_keep_every_promise(index):
    (_, report), (_, command) = VECTORS[index : index + 2]
    assert encode(decode_answer(command)) == command
    assert find_fault(decode_report(report), decode_answer(command)) is None


@pytest.mark.parametrize(
    "key", sorted(RANGES.keys() - {"seq", "group", "meter", "beams", "network_power_w", "solve_s"})
)
def test_the_stated_range_is_the_enforced_one(key):
    stated = re.search(rf"^\| `{key}` \|[^|]*?([−\de-]+) to ([\de]+) \|", PAGE, re.MULTILINE)
    assert tuple(float(end.replace("−", "-")) for end in stated.groups()) == RANGES[key]
