import gc
import io
import itertools
import json
import logging
import sys

import numpy as np
import pytest

from benchmarks.rig.reports import churning_reports, sample_report
from controller.loop.control import ControlLoop
from controller.loop.networks import Networks
from controller.server.log import JsonLines
from controller.server.responder import Responder
from controller.settings import Settings
from greenran.attach.embedded import Controller
from greenran.attach.maps import encode_report
from protocol.codec import decode_answer, decode_report
from protocol.errors import InputError
from protocol.limits import MAX_NETWORKS


@pytest.mark.parametrize(
    ("change", "loops"),
    [
        ({}, 1),
        (sample_report(9, users=2), 1),
        ({"seq": 4}, 2),
        ({"seq": 5}, 2),
        ({"time_s": 0}, 2),
        ({"network_id": "other"}, 2),
        (sample_report(6, rrhs=4), 2),
    ],
)
def test_state_lasts_until_a_restart_or_a_new_topology(change, loops, monkeypatch):
    made = []
    monkeypatch.setattr(
        "controller.loop.networks.ControlLoop", lambda *both: made.append(1) or ControlLoop(*both)
    )
    networks = Networks(Settings())
    for report in (sample_report(5), sample_report(6) | change):
        networks.step(decode_report(encode_report(report)))
    assert len(made) == loops


def test_a_full_server_drops_the_longest_idle_network_for_a_new_one():
    networks = Networks(Settings())
    responder = Responder(networks, idle_s=0)

    def answer(name):
        return decode_answer(responder.answer(encode_report(sample_report(network_id=str(name), users=0))))

    assert all(answer(name).status == "ok" for name in range(MAX_NETWORKS))
    assert answer(0).status == answer("late").status == "ok"
    assert ("0" in networks, "1" in networks, len(networks)) == (True, False, MAX_NETWORKS)
    responder.expire_idle()
    assert len(networks) == 0


def test_embedded_networks_displace_the_one_silent_for_longest():
    networks = Networks(Settings())
    for name in (*range(MAX_NETWORKS), 0, "new"):
        networks.step(decode_report(encode_report(sample_report(network_id=str(name), users=0))))
    assert len(networks) == MAX_NETWORKS and "0" in networks and "1" not in networks
    assert networks.expire(3600) == []


def test_users_who_have_left_leave_nothing_behind():
    controller, reports, blocks = Controller(), churning_reports(), []
    for count in (300, 1200):  # some 200 users come and go in the second stretch
        for report in itertools.islice(reports, count):
            controller.step(report)
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    assert blocks[1] - blocks[0] < 100


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"channel": np.zeros(6)}, r"channel must be a matrix.*\(6,\)"),
        ({"channel": [[1, 2], [3]]}, "rows differ"),
        ({"channel": np.zeros((6, 4))}, r"channel.shape must be \[4, 6\]"),
        ({"users": [{"id": object()}]}, "users cannot be packed"),
    ],
)
def test_an_embedded_controller_names_what_is_wrong(change, cause):
    with pytest.raises(InputError, match=cause):
        Controller().step(sample_report() | change)


def test_numpy_scalars_and_strided_arrays_are_taken():
    report = sample_report()
    expected = Controller().step(report)
    report |= {"seq": np.int32(0), "channel": np.asfortranarray(report["channel"]).astype(">c16")}
    report["users"][0] |= {"id": np.int64(0), "sinr_db": np.float32(3), "position_m": np.zeros(2)}
    assert np.array_equal(Controller().step(report)["beams"], expected["beams"])


def test_a_flood_of_events_is_counted_and_not_written():
    stream = io.StringIO()
    handler = JsonLines(stream)
    for created in [100.5] * 500 + [101.5]:
        fields = {"message": "\u2028\n" * 1000}
        handler.emit(logging.makeLogRecord({"msg": "refused", "created": created, "fields": fields}))
    lines = [json.loads(line) for line in stream.getvalue().splitlines()]
    assert (len(lines), lines[-1]["left_out"], len(lines[0]["message"])) == (11, 490, 300)
