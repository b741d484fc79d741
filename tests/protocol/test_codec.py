import math
import re
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rig.reports import sample_report
from greenran.attach.maps import encode_report
from protocol import limits
from protocol.arrays import pack_array
from protocol.codec import decode_answer, decode_report, encode, refuse
from protocol.errors import InputError
from protocol.messages import Command, Refusal, RrhState
from protocol.unpacking import peek_network_id
from tests.protocol.test_schema import read_report, try_report

MISSING = ...


def wire_map(**sizes):
    return msgpack.unpackb(encode_report(sample_report(**sizes)))


def decoded(message):
    return decode_report(msgpack.packb(message))


def changed(path, value):
    """A valid report with the value at a dotted path replaced."""
    message = node = wire_map()
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        node = node[key]
    if value is MISSING:
        del node[last]
    else:
        node[last] = value
    return message


def respelled(node, spell):
    if isinstance(node, dict):
        return spell({key: respelled(value, spell) for key, value in node.items()})
    return spell([respelled(value, spell) for value in node] if isinstance(node, list) else node)


def as_matlab(value):
    if isinstance(value, list) and len(value) < 2:
        return value[0] if value else None
    return float(value) if type(value) is int else None if value == b"" else value


def as_javascript(value):
    return int(value) if type(value) is float and value.is_integer() else value


def test_defaults_are_filled_in():
    report = decoded(wire_map())
    assert report.rrhs.state.tolist() == [RrhState.ACTIVE] * 3
    assert not (
        report.rrhs.wake_time_s.any() or report.rrhs.wake_energy_j.any() or report.rrhs.csi_age_s.any()
    )
    assert report.users.priority.tolist() == [1] * 4
    assert np.isnan(report.users.measured_sinr_db).all()
    assert (report.channel_error, report.apply_delay_s, report.meter) == (None, 0, None)
    assert report.channel.flags.writeable and report.channel.flags.c_contiguous


def test_every_key_survives_decoding_and_encoding():
    message = wire_map(rrhs=2, users=2)
    for index, rrh in enumerate(message["rrhs"]):
        rrh |= {"state": ("waking", "failed")[index], "wake_time_s": 0.1, "wake_energy_j": 0.2}
        rrh |= {"csi_age_s": 0.3, "sleep_power_w": 0.4, "position_m": [index, 7.5]}
    message["rrhs"][1]["fronthaul_bps"], message["users"][0]["max_sinr_db"] = 1e8, 22.0
    for index, user in enumerate(message["users"]):
        user |= {
            "id": ("é", 2**64 - 1)[index],
            "group": 2**62 + index,
            "priority": 3,
            "position_m": [-1, index],
        }
    message["users"][1]["measured_sinr_db"] = -2.5
    message["channel_error"] = {"shape": [2, 2], "dtype": "float64", "data": np.arange(4.0).tobytes()}
    message |= {"apply_delay_s": 0.004, "bandwidth_hz": 2e7, "meter": {"energy_j": 12.5, "late_commands": 3}}
    report = decoded(message)
    assert (report.rrhs.wake_time_s[0], report.rrhs.wake_energy_j[0], report.rrhs.csi_age_s[0]) == (
        0.1,
        0.2,
        0.3,
    )
    assert report.rrhs.fronthaul_bps.tolist() == [math.inf, 1e8]
    assert report.users.max_sinr_db.tolist() == [22, 30]
    assert report.channel_error.tolist() == [[0, 1], [2, 3]]
    assert msgpack.unpackb(encode(report)) == message


@pytest.mark.parametrize(
    ("dtype", "form"),
    [
        ("complex128", "complex128"),
        ("complex64", "complex64"),
        ("float64", "complex128"),
        ("float32", "complex64"),
    ],
)
def test_arrays_are_row_major_and_set_the_form_of_the_answer(dtype, form):
    channel = np.arange(24).reshape(4, 6) * (1 + 2j if "complex" in dtype else 1)
    report = decoded(
        changed("channel", {"shape": [4, 6], "dtype": dtype, "data": channel.astype(dtype).tobytes()})
    )
    assert np.array_equal(report.channel, channel)
    assert (report.channel.dtype, report.form) == (np.complex128, form)


@given(
    antennas=st.lists(st.integers(1, 2), min_size=1, max_size=3),
    users=st.integers(0, 3),
    lists=st.booleans(),
    spell=st.sampled_from([as_matlab, as_javascript]),
)
def test_matlab_and_javascript_spellings_mean_the_same(antennas, users, lists, spell):
    report = sample_report(rrhs=len(antennas), users=users)
    for rrh, count in zip(report["rrhs"], antennas, strict=True):
        rrh["antennas"] = count
    channel = np.arange(users * sum(antennas)).reshape(users, sum(antennas)) * (1 - 0.5j)
    report["channel"] = {"re": channel.real.tolist(), "im": channel.imag.tolist()} if lists else channel
    message = msgpack.unpackb(encode_report(report))
    other = decoded(respelled(message, spell))
    assert np.array_equal(other.channel, channel)
    assert encode(other) == encode(decoded(message))


def test_nil_is_an_absent_optional_and_unknown_keys_are_ignored():
    message = wire_map() | {
        "channel_error": None,
        "apply_delay_s": None,
        "vendor": {7: [msgpack.Timestamp(1)]},
    }
    message["rrhs"][1] |= {"state": None, "wake_time_s": None, "name": "roof"}
    message["users"][0] |= {"priority": None, "measured_sinr_db": None, "position_m": [1, 2]}
    assert encode(decoded(message)) == encode(decoded(wire_map()))


def test_the_largest_report_fits_the_limits_even_as_lists():
    report = sample_report(rrhs=limits.MAX_ANTENNAS // 2, users=limits.MAX_USERS)
    channel = report["channel"]
    report["rrhs"] = [report["rrhs"][0] | {"antennas": 1, "position_m": [0.5, 0.5]}] * limits.MAX_ANTENNAS
    assert np.array_equal(decode_report(encode_report(report)).channel, channel)
    report["channel"] = {"re": channel.real.tolist(), "im": channel.imag.tolist()}
    report["channel_error"] = {"re": np.abs(channel).tolist()}
    assert channel.shape == (256, 768)
    assert np.array_equal(decode_report(encode_report(report)).channel, channel)


@pytest.mark.parametrize("subbands", [1, 3])
@pytest.mark.parametrize("users", [0, 1, 4])
@pytest.mark.parametrize("form", ["complex128", "complex64", "lists"])
def test_a_channel_and_its_beams_keep_their_subband_axis(subbands, users, form):
    channel = np.arange(subbands * users * 6).reshape(subbands, users, 6) * (1 - 2j)
    report = decode_report(encode_report(sample_report(users=users) | {"channel": pack_array(channel, form)}))
    assert np.array_equal(report.channel, channel) and report.form == form
    assert report.channel.flags.writeable and report.channel.flags.c_contiguous
    ids = list(range(users))
    command = Command("n", 3, 0.5, np.ones(3, bool), ids, ids, channel, 7.5, "ok", form=form)
    assert np.array_equal(decode_answer(encode(command)).beams.reshape(report.beams_shape(users)), channel)


@pytest.mark.parametrize(
    ("shape", "form", "refusal"),
    [
        ((273, 32, 64), "complex128", None),
        ((102, 32, 64), "lists", None),
        ((103, 32, 64), "lists", "F × K × (N + 9) is 240608; the limit is 240000"),
        ((13, 60, 672), "complex128", None),
        ((13, 137, 672), "complex64", None),
        ((293, 64, 64), "complex64", "F × K × N is 1200128; the limit is 1200000"),
        ((31, 1, 512), "complex64", "F × max(K, N)² is 8126464; the limit is 8000000"),
    ],
)
def test_the_size_of_a_band_is_bounded(shape, form, refusal):
    report = sample_report(rrhs=shape[2] // 2, users=shape[1])
    data = encode_report(report | {"channel": pack_array(np.ones(shape, complex), form)})
    if refusal:
        with pytest.raises(InputError, match=re.escape(refusal)):
            decode_report(data)
    else:
        assert decode_report(data).channel.shape == shape


@pytest.mark.parametrize("decode", [try_report, read_report])
def test_a_rate_becomes_its_sinr_and_a_height_is_dropped(decode):
    message = wire_map(users=2) | {"bandwidth_hz": 20e6}
    message["users"][0] |= {"position_m": [1, 2, 1.5]}
    message["users"][1] |= {"position_m": [3, 4], "sinr_db": None, "rate_bps": 80e6}
    users = decode(msgpack.packb(message)).users
    assert users.sinr_db == pytest.approx([3, 10 * math.log10(15)], rel=1e-14)
    assert users.position_m.tolist() == [[1, 2], [3, 4]]
    message["users"][1]["rate_bps"] = 1e15
    with pytest.raises(InputError, match=r"users\[1\].rate_bps of 1e\+15 .* is an SINR of 1.505e\+08 dB"):
        decoded(message)


@pytest.mark.parametrize("measured_db", [-math.inf, -3000])
def test_a_user_who_heard_nothing_has_the_lowest_sinr(measured_db):
    assert decoded(changed("users.1.measured_sinr_db", measured_db)).users.measured_sinr_db[1] == -400


def with_entry(value):
    channel = np.ones((4, 6), complex)
    channel[2, 5] = value
    return channel.tobytes()


@pytest.mark.parametrize(
    ("path", "value", "named"),
    [
        ("v", 2, "v must be 1"),
        ("v", True, "v must be 1"),
        ("type", "command", "type must be 'report'"),
        ("network_id", 7, "network_id"),
        ("network_id", "x" * 129, "network_id"),
        ("seq", -1, "seq"),
        ("seq", 1.5, "seq"),
        ("time_s", math.nan, "time_s"),
        ("time_s", MISSING, "time_s"),
        ("apply_delay_s", -1, "apply_delay_s"),
        ("rrhs", [], "rrhs must have at least one"),
        ("rrhs.1", 5, "rrhs[1] must be a map"),
        ("rrhs.1.antennas", 0, "rrhs[1].antennas"),
        ("rrhs.1.antennas", 766, "770 antennas in all; the limit is 768"),
        ("rrhs.2.max_power_w", -1, "rrhs[2].max_power_w"),
        ("rrhs.2.max_power_w", 0, "rrhs[2].max_power_w"),
        ("rrhs.2.max_power_w", "1", "rrhs[2].max_power_w"),
        ("rrhs.0.efficiency", 0, "rrhs[0].efficiency"),
        ("rrhs.0.efficiency", 1.01, "rrhs[0].efficiency"),
        ("rrhs.0.efficiency", True, "rrhs[0].efficiency"),
        ("rrhs.0.static_power_w", MISSING, "rrhs[0].static_power_w"),
        ("rrhs.1.state", "on", "rrhs[1].state"),
        ("rrhs.1.state", [], "rrhs[1].state"),
        ("rrhs.1.position_m", [1, 2, 3, 4], "rrhs[1].position_m"),
        ("rrhs.1.position_m", [1, 2, "3"], "rrhs[1].position_m"),
        ("rrhs.1.fronthaul_bps", -1, "rrhs[1].fronthaul_bps"),
        ("rrhs.1.fronthaul_bps", 0, "bandwidth_hz is missing; fronthaul_bps needs it"),
        ("bandwidth_hz", 0, "bandwidth_hz"),
        ("users.1.sinr_db", MISSING, "users[1].sinr_db"),
        ("users.1.rate_bps", 1e6, "users[1].rate_bps stands in place of sinr_db"),
        ("users.1", {"id": 1, "group": 0, "noise_w": 1, "rate_bps": 1}, "bandwidth_hz is missing; users[1]"),
        ("users.1.max_sinr_db", math.inf, "users[1].max_sinr_db"),
        ("users.1.measured_sinr_db", math.inf, "users[1].measured_sinr_db"),
        ("users", MISSING, "users is missing"),
        ("users", [{}] * 257, "users has 257 entries; the limit is 256"),
        ("users.3.id", 1.0, "users[3].id is a duplicate"),
        ("users.3.id", None, "users[3].id"),
        ("users.0.group", 2**63, "users[0].group"),
        ("users.1.sinr_db", 5000, "users[1].sinr_db"),
        ("users.1.noise_w", math.inf, "users[1].noise_w"),
        ("users.1.noise_w", 1e-30, "channel[1]"),
        ("users.1.priority", 0, "users[1].priority"),
        ("users.1.measured_sinr_db", math.nan, "users[1].measured_sinr_db"),
        ("users.1.position_m", [0, math.inf], "users[1].position_m"),
        ("channel", None, "channel must be a map"),
        ("channel.shape", [6, 4], "channel.shape must be [4, 6]"),
        ("channel.shape", [2**40, 2**40], "channel.shape[0]"),
        ("channel.shape", [4, 6, 1], "channel.shape must be [4, 4, 6], subbands by users by antennas"),
        ("channel.shape", [1, 1, 4, 6], "channel.shape must be a list of two integers, or three"),
        ("channel.shape", [2, 4, 6], "channel.data must have 768 bytes"),
        ("channel", {"shape": [0, 4, 6], "dtype": "complex128", "data": b""}, "channel has 0 subbands"),
        ("channel", {"re": [[[0] * 6] * 4] * 513}, "513 subbands; it must have 1 to the limit of 512"),
        ("channel", {"re": [[[0] * 6] * 4, [[0] * 6] * 3]}, "channel.re[1] must have 4 rows"),
        ("channel", {"re": [[[0] * 6] * 4, [[0] * 5 + [1e13]] * 4]}, "channel[1][0][5] must be"),
        ("channel", {"re": [[[0] * 6] * 4, [[0] * 5 + [1e11]] * 4]}, "channel[1][0][5] gives an SNR"),
        ("channel", {"re": [[[0] * 6] * 4] * 2, "im": [[0] * 6] * 4}, "im must have the shape of re"),
        ("channel_error", {"re": [[[0] * 3] * 4]}, "channel_error must be one matrix for the whole band"),
        ("channel.dtype", "object", "channel.dtype"),
        ("channel.data", b"\0" * 383, "channel.data must have 384 bytes"),
        ("channel.data", with_entry(complex(0, math.nan)), "channel[2][5]"),
        ("channel.data", with_entry(1e308), "channel[2][5]"),
        ("channel", {"re": [[0] * 6] * 3 + [[0] * 5]}, "channel.re[3] must have 6"),
        ("channel", {"re": [0] * 24}, "channel.re must have 4 rows"),
        ("channel", {"re": [[0] * 6] * 4, "im": [["0"] * 6] * 4}, "channel.im[0][0]"),
        ("channel_error", {"re": [[0, 0, -1]] * 4}, "channel_error[0][2]"),
        ("channel_error", {"re": [[0] * 3] * 4, "im": [[1] * 3] * 4}, "channel_error must be real"),
        ("meter", {"energy_j": [1]}, "meter.energy_j"),
    ],
    ids=lambda value: f"{value!a:.24}",
)
def test_a_bad_field_is_refused_by_name(path, value, named):
    with pytest.raises(InputError, match=re.escape(named)):
        decoded(changed(path, value))


def test_every_truncation_is_called_one():
    data = encode_report(sample_report())
    for length in range(len(data)):
        with pytest.raises(InputError, match="truncated"):
            decode_report(data[:length])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'{"v": 1}', "JSON"),
        (b"\x90", "must be a msgpack map"),
        (b"\x80\x80", "no bytes after it"),
        (b"\xc1", "not valid msgpack"),
        (b"\x81\x90\x00", "not valid msgpack"),
        (b"\x81\xa1\xff\x00", "not UTF-8"),
        (b"\x91" * limits.MAX_NESTING + b"\x91\x00", "limit of 1024 levels"),
        (b"\x81\xa1v" + b"\x91" * 1000 + b"\x00", "v must be 1.*it is a list$"),
        (b"\xdd\xff\xff\xff\xff", "limit of 1024 entries"),
        (b"\xdc\x04\x00" * 2000, "limit of 1024 levels"),
        (msgpack.packb("x" * 70_000), "limit of 65536 bytes"),
        (msgpack.packb([[[{}] * 1000] * 1000] * 4), "limit of 640000 values"),
        (bytes(limits.MAX_MESSAGE_BYTES + 1), "the limit is 12582912"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_bytes_are_refused_before_memory_is_taken(data, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            decode_report(data)
        assert tracemalloc.get_traced_memory()[1] < 16e6
    finally:
        tracemalloc.stop()
    assert peek_network_id(data) is None


def test_a_peers_text_is_cut_and_escaped():
    with pytest.raises(InputError) as raised:
        decoded(changed("type", "\x1b[2J\n" * 1000))
    assert str(raised.value).isprintable() and len(str(raised.value)) < 200


def test_a_refusal_carries_whatever_address_can_be_read():
    assert refuse(msgpack.packb(changed("rrhs", [])), "why") == Refusal("why", "cell", 0)
    assert refuse(msgpack.packb(changed("seq", "x")), "why") == Refusal("why", "cell")
    assert msgpack.unpackb(encode(refuse(b"\xc1", "why"))) == {"v": 1, "type": "error", "message": "why"}
    assert decode_answer(encode(Refusal("why", "cell", 0))) == Refusal("why", "cell", 0)


def test_network_id_is_found_wherever_it_stands():
    assert peek_network_id(msgpack.packb(dict(sorted(wire_map().items())))) == "cell"


def with_first(*pairs):
    """A valid report's bytes, with more keys put before its own."""
    pairs = [*pairs, *wire_map().items()]
    return msgpack.Packer().pack_map_pairs(pairs)


@pytest.mark.parametrize("first", [("network_id", "other"), ("network_id", 7), ("users", []), (5, 5)])
def test_a_repeated_key_has_its_last_value_for_every_reader(first):
    data = with_first(first)
    assert encode(decode_report(data)) == encode(read_report(data)) == encode(decoded(wire_map()))
    assert peek_network_id(data) == refuse(data, "why").network_id == "cell"


def test_repeated_keys_count_toward_the_limit_on_entries():
    with pytest.raises(InputError, match="limit of 1024 entries"):
        decode_report(with_first(*[("v", 1)] * 1024))


@pytest.mark.parametrize("form", ["complex128", "complex64", "lists"])
def test_a_command_survives_the_wire(form):
    beams = np.array([[1, 2j, 0], [0.5, -1, 0]])
    command = Command("n", 3, 0.5, np.array([True, False]), ["a", 4], [-1, 9], beams, 7.5, "ok", 0.001, form)
    back = decode_answer(encode(command))
    assert np.array_equal(back.beams, beams)
    assert encode(back) == encode(command)


def test_one_group_may_hold_every_user():
    users = 256
    report = sample_report(rrhs=64, users=users)
    report["users"] = [user | {"group": 0} for user in report["users"]]
    assert len(decode_report(encode_report(report)).users.id) == users
