import gzip
import struct
import zlib
from pathlib import Path

import msgpack
import numpy as np
import pytest

from benchmarks.rig.reports import sample_report
from greenran.attach.maps import encode_report
from protocol.codec import encode
from protocol.errors import InputError
from protocol.messages import Command, Refusal
from protocol.trace import TraceReader, TraceWriter
from tests.files import rewrite

SETTINGS = {"method": "auto", "p": 0.5}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.msgpack"


@pytest.fixture
def ends(path):
    """Write three records, and return the file's length after the header and after each."""
    with TraceWriter(path, SETTINGS, realtime=True, revision=7) as trace:
        ends = [path.stat().st_size]
        for seq in range(3):
            trace.append(encode_report(sample_report(seq, rrhs=1, users=1)), encode(Refusal("no")), seq == 1)
            ends.append(path.stat().st_size)
    return ends


def read(path):
    with TraceReader(path) as trace:
        return [report.seq for report, _ in trace], trace.cut


def test_what_is_written_is_read(path, ends):
    with TraceReader(path) as trace:
        records = [(record.report.seq, record.answer.message, record.fresh) for record in trace.records()]
    assert records == [(0, "no", False), (1, "no", True), (2, "no", False)]
    assert (trace.settings, trace.realtime, trace.revision, trace.cut) == (SETTINGS, True, 7, None)


def test_any_msgpack_reader_opens_a_trace(path, ends):
    with path.open("rb") as file:
        magic, version, header, *frames = msgpack.Unpacker(file)
    assert (magic, version) == ("greenran trace", 1)
    assert header[3] == {"settings": SETTINGS, "realtime": True, "revision": 7}
    assert [msgpack.unpackb(frame[3]["report"])["seq"] for frame in frames] == [0, 1, 2]


def test_a_cut_at_any_byte_keeps_every_whole_record(path, ends):
    data = path.read_bytes()
    for length in range(ends[0]):
        rewrite(path, data[:length])
        with pytest.raises(InputError, match=r"empty|cut short inside its header"):
            read(path)
    for length in range(ends[0], len(data)):
        rewrite(path, data[:length])
        seqs, cut = read(path)
        assert seqs == list(range(sum(end <= length for end in ends[1:])))
        assert cut is None if length in ends else f"record {len(seqs) + 1}" in cut


@pytest.mark.parametrize("kept", [0, 5, 100])
def test_unwritten_blocks_after_a_power_cut_are_a_cut(path, ends, kept):
    path.write_bytes(path.read_bytes()[: ends[2] + kept] + bytes(200_000))
    seqs, cut = read(path)
    assert seqs == [0, 1] and "record 3" in cut


def test_a_flipped_bit_anywhere_is_damage_and_never_passes_for_a_cut(path, ends):
    data = path.read_bytes()
    for at in range(len(data)):
        rewrite(path, data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
        with pytest.raises(InputError, match=r"damaged|not a greenran trace|version 5"):
            read(path)


def test_a_huge_record_is_refused_unread(path, ends):
    length = struct.pack(">I", 2**31)
    with path.open("ab") as file:
        file.write(b"\x94\xce" + length + b"\xce" + struct.pack(">I", zlib.crc32(length)) + b"\xce\1\1\1\1")
    with pytest.raises(InputError, match="record 4 has 2147483648 bytes; the limit"):
        read(path)


def test_other_files_are_told_apart(path, ends):
    data = path.read_bytes()
    for other, cause in [
        (gzip.compress(data), "compressed"),
        (b"version https://git-lfs", "git lfs pull"),
        (data[:15] + b"\x02" + data[16:], "version 2; this greenran reads version 1"),
    ]:
        path.write_bytes(other)
        with pytest.raises(InputError, match=cause):
            read(path)
    with pytest.raises(InputError, match="cannot open"):
        read(path.parent)


def test_a_command_that_does_not_fit_its_report_is_refused(path):
    command = Command("cell", 0, 0.0, np.ones(2, bool), [], [], np.zeros((0, 6), complex), 1.0, "ok")
    with TraceWriter(path, {}, False) as trace:
        trace.append(encode_report(sample_report()), encode(command))
    with pytest.raises(InputError, match="record 1: the command does not fit"):
        read(path)


def test_a_trace_is_overwritten_only_when_asked(path, ends):
    with pytest.raises(InputError, match="already exists"):
        TraceWriter(path, {}, False)
    assert read(path) == ([0, 1, 2], None)
    TraceWriter(path, {}, False, overwrite=True).close()
    assert read(path) == ([], None)


def test_a_version_1_trace_still_opens_whole():
    """The file is frozen: never write it again."""
    with TraceReader(Path(__file__).with_name("version-1.msgpack")) as trace:
        (first, command), (empty, asleep), (_, refusal) = trace
    assert (trace.settings["method"], trace.realtime, trace.revision, trace.cut) == ("auto", False, 1, None)
    assert first.channel.tolist() == [[3, 4j, 0]] and command.beams.tolist() == [[0.12, -0.16j, 0]]
    assert empty.channel.shape == asleep.beams.shape == (0, 3)
    assert isinstance(refusal, Refusal)
