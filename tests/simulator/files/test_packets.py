"""A phone's packet capture, as Wireshark and tshark export it."""

import os
from pathlib import Path

import pytest

from protocol.errors import InputError
from simulator.files.packets import read_packets
from simulator.scenario import load_scenario

PHONE = "10.0.0.7"
# Time, source, destination and length.
PACKETS = [
    (0.0, PHONE, "1.1.1.1", 80),
    (0.25, "1.1.1.1", PHONE, 1400),
    (0.5, "2.2.2.2", PHONE, 600),
    (1.0, PHONE, "2.2.2.2", 60),
    (1.5, "3.3.3.3", PHONE, 1200),
    (2.0, "", "", 42),
]
PLAIN = "Time,Source,Destination,Length"


def written(tmp_path, header=PLAIN, row="{},{},{},{}".format, packets=PACKETS):
    path = tmp_path / "phone.csv"
    path.write_text("\n".join([header, *(row(*packet) for packet in packets)]) + "\n")
    return path


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            '"No.","Time","Source","Destination","Protocol","Length","Info"',
            '"1","{:.6f}","{}","{}","TCP","{}","443 > 5123 [PSH, ACK] Len=1"'.format,
        ),
        (
            "frame.time_epoch\tip.src\tip.dst\tframe.len",
            lambda t, *rest: f"{1.7e9 + t}\t" + "{}\t{}\t{}".format(*rest),
        ),
        (PLAIN, "2024-03-01 12:00:{:012.9f},{},{},{}".format),
        (PLAIN, "12:00:{:09.6f},{},{},{}".format),
        (PLAIN, '"Mar  1, 2024 12:00:{:012.9f} CET",{},{},{}'.format),
        ("Time (ms),Source,Destination,Length (bits)", lambda t, a, b, n: f"{1e3 * t},{a},{b},{8 * n}"),
        (
            PLAIN.replace(",", ";"),
            lambda t, a, b, n: f"{str(t).replace('.', ',')};{a};{b};{n:_}".replace("_", "."),
        ),
        (PLAIN, '{},"9.9.9.9,{}","9.9.9.8,{}",{}'.format),
    ],
    ids=["wireshark", "tshark", "dates", "clock", "words", "units", "german", "tunnel"],
)
def test_each_export_gives_the_downlink(tmp_path, header, row):
    packets = read_packets(written(tmp_path, header, row))
    assert (packets.time_s.tolist(), packets.bits.tolist()) == ([0.25, 0.5, 1.5], [11200, 4800, 9600])
    assert (packets.period_s, packets.notes) == (2.4, [])


@pytest.mark.parametrize(("answer_bytes", "doubted"), [(1000, False), (90, True)])
def test_behind_a_gateway_the_phone_receives_more_or_else_sends_first(tmp_path, answer_bytes, doubted):
    path = written(tmp_path, packets=[(0, PHONE, "10.0.0.1", 100), (1, "10.0.0.1", PHONE, answer_bytes)])
    found, named = read_packets(path), read_packets(path, "10.0.0.1")
    assert (found.bits.tolist(), bool(found.notes)) == ([8 * answer_bytes], doubted)
    assert (named.bits.tolist(), named.notes) == ([800], [])


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"header": "Time,Source,Protocol,Length"}, "no column Destination"),
        ({"packets": [(at, f"1.1.1.{at}", f"2.2.2.{at}", 60) for at in range(9)]}, "set users.phone_address"),
        ({"packets": [(at % 2, "1.1.1.1", PHONE, 60) for at in range(9)]}, "its times go up and down"),
        ({"packets": [*PACKETS, (3, "1.1.1.1", PHONE, -5)]}, "line 8: '-5' is not a packet's length"),
        ({"packets": [*PACKETS, ("", "1.1.1.1", PHONE, 5)]}, "line 8 has no time"),
        ({"packets": [*PACKETS, ("*REF*", "1.1.1.1", PHONE, 5)]}, "line 8 is a time reference"),
        ({"packets": [PACKETS[1]] * 2}, "span only 0 s"),
        ({"packets": []}, "it has no numbers"),
    ],
)
def test_a_bad_capture_names_its_fault(tmp_path, keys, text):
    with pytest.raises(InputError, match=f"phone.csv: .*{text}"):
        read_packets(written(tmp_path, **keys))


def test_a_raw_capture_and_a_wrong_address_get_advice(tmp_path):
    with pytest.raises(InputError, match=f"the usual destinations are '{PHONE}'"):
        read_packets(written(tmp_path), "10.0.0.8")
    (tmp_path / "a.pcapng").write_bytes(bytes.fromhex("0a0d0d0a1c000000"))
    with pytest.raises(InputError, match="Export Packet Dissections"):
        read_packets(tmp_path / "a.pcapng")


def test_a_scenario_finds_its_capture_beside_itself(tmp_path):
    path = written(tmp_path)
    (tmp_path / "a.toml").write_text('version = 1\n[[users.classes]]\nshare = 0.5\ntraffic = "phone.csv"')
    assert load_scenario(tmp_path / "a.toml").users.classes[0].traffic == str(path)


@pytest.mark.parametrize(("name", "rate_bps"), [("video", 0.31e6), ("web", 0.49e6), ("call", 0.50e6)])
def test_a_real_phones_captures(name, rate_bps):
    path = Path(os.environ.get("GREENRAN_DATA", "absent")) / "packets" / f"{name}.csv"
    if not path.is_file():
        pytest.skip("the outside data is absent; point GREENRAN_DATA at it")
    packets = read_packets(path)
    assert packets.bits.sum() / packets.period_s == pytest.approx(rate_bps, abs=5e3)
