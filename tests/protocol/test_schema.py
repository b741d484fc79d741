"""The compiled decoder may decline any report, but may never disagree with reading it key by key."""

from dataclasses import asdict
from random import Random
from unittest.mock import patch

import msgpack
import msgspec
import numpy as np
import pytest

from benchmarks.rig.mutations import full_report, mutate
from protocol import schema
from protocol.codec import decode_report
from protocol.errors import InputError


def try_report(data):
    """The report, if the compiled decoder takes it."""
    return schema.decode_usual(data) and decode_report(data)


def read_report(data):
    """The report, with no help from compiled code."""

    def refuse(*_, **__):
        raise msgspec.ValidationError

    with patch.object(schema, "decode_usual", lambda _: None), patch.object(msgspec, "convert", refuse):
        return decode_report(data)


def outcome(decode, data):
    try:
        return exactly(asdict(decode(data)))
    except InputError as error:
        return str(error)


def exactly(node):
    if isinstance(node, dict):
        return {key: exactly(value) for key, value in node.items()}
    if isinstance(node, tuple):
        return [exactly(value) for value in node]
    if isinstance(node, np.ndarray):
        return (node + 0).tobytes(), node.dtype, node.shape, node.flags.c_contiguous, node.flags.writeable
    return type(node), node


def test_compiled_code_changes_no_report_and_no_error():
    random, taken = Random(0), 0
    for seq in range(6000):
        data = mutate(random, full_report(random, seq))
        taken += schema.decode_usual(data) is not None
        assert outcome(decode_report, data) == outcome(read_report, data)
    assert taken > 600


def lengthened(entry, entries):
    """A map's bytes, with its shortest key repeated until it has this many entries."""
    shortest = min(entry.items(), key=lambda pair: len(msgpack.packb(pair)))
    return msgpack.Packer().pack_map_pairs([*entry.items(), *[shortest] * (entries - len(entry))])


@pytest.mark.parametrize("where", ["report", "rrh", "user", "channel", "channel_error"])
def test_a_large_report_hides_no_map_with_too_many_repeated_keys(where):
    """Every key is as short as it can be, which leaves the most room."""
    rrhs = [{"antennas": 1, "max_power_w": 1, "efficiency": 1, "static_power_w": at} for at in range(40)]
    users = [{"id": at, "group": at, "sinr_db": 0, "noise_w": 1} for at in range(40)]
    array = {"shape": [40, 40], "data": bytes(8 * 40 * 40)}
    report = {"v": 1, "type": "report", "network_id": "", "seq": 0, "time_s": 0, "rrhs": rrhs, "users": users}
    report |= {"channel": array | {"dtype": "complex64"}, "channel_error": array | {"dtype": "float64"}}
    entry = (report | {"report": report, "rrh": rrhs[-1], "user": users[-1]})[where]
    most, too_many = (
        msgpack.packb(report).replace(msgpack.packb(entry), lengthened(entry, entries))
        for entries in (1024, 1025)
    )
    assert exactly(asdict(try_report(most))) == exactly(asdict(read_report(most)))
    assert try_report(too_many) is None
    with pytest.raises(InputError, match="limit of 1024 entries"):
        read_report(too_many)
