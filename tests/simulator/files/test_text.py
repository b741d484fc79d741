import os

import pytest

from protocol.errors import InputError
from simulator.files.text import MAX_TEXT_BYTES, read_text

TEXT = 'name = "München"\nseed = 3\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", name) for name in ("utf-8", "utf-16-le", "utf-16-be")]
    + [("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")],
)
def test_unicode_files_read_alike_and_silently(tmp_path, caplog, mark, encoding, ending):
    (tmp_path / "f").write_bytes((mark + TEXT.replace("\n", ending)).encode(encoding))
    assert read_text(tmp_path / "f") == TEXT
    assert not caplog.text


def test_a_code_page_is_assumed_only_with_a_warning(tmp_path, caplog):
    (tmp_path / "f").write_bytes(TEXT.encode("cp1252"))
    assert read_text(tmp_path / "f") == TEXT
    assert "line 1: not UTF-8" in caplog.text


def test_a_stated_encoding_is_used_unless_the_file_marks_its_own(tmp_path):
    for encoding in ("cp1251", "utf-16"):
        (tmp_path / "f").write_bytes("Москва".encode(encoding))
        assert read_text(tmp_path / "f", "cp1251") == "Москва"


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"", None, "is empty"),
        (b"a\nb\0c d e f g h", None, "line 2 holds a NUL"),
        (b"PK\x03\x04", None, "unpack an archive"),
        (b"\x1f\x8b\x08", None, "gzip"),
        (b"a\n\xff", "utf-8", "line 2: not valid utf-8"),
        (b"a", "klingon", "unknown encoding"),
        (b"a", "zlib", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, encoding, cause):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f", encoding)


def test_what_is_not_a_small_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    for name, cause in {"pipe": "not a regular", "large": "limit", ".": "folder", "none": "No such"}.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
