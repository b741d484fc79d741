"""Opens a user's file, or says why it cannot be read."""

import re
import stat
from pathlib import Path
from typing import BinaryIO

from protocol.errors import InputError

# What stands in a checkout for data that was not fetched.
_POINTERS = {
    rb"version https?://(git-lfs|hawser)": "a Git LFS pointer; fetch the data with `git lfs pull`",
    rb"(/annex|[./]*git/annex)/objects/": "a git-annex pointer; fetch the data with `git annex get`",
}
_MOST_POINTER_BYTES = 2048  # Git LFS allows 1024, and an editor may have saved that as UTF-16


def open_input(path: Path) -> BinaryIO:
    """Open a regular file that is not empty. A pipe or a device has no size to hold to a limit."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file")
        if status.st_size == 0:
            raise InputError(f"{path} is empty")
        if status.st_size <= _MOST_POINTER_BYTES:
            _refuse_pointer(path)
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeEncodeError:
        raise InputError(
            f"cannot read {path}: this locale cannot spell its name; set LC_ALL=C.UTF-8"
        ) from None


def _refuse_pointer(path: Path) -> None:
    text = path.read_bytes().replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    for start, what in _POINTERS.items():
        if re.match(start, text):
            raise InputError(f"{path}: it is {what}")
