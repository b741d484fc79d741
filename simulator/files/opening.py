"""Opens a user's file, or says why it cannot be read."""

import stat
from pathlib import Path
from typing import BinaryIO

from protocol.errors import InputError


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
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeEncodeError:
        raise InputError(
            f"cannot read {path}: this locale cannot spell its name; set LC_ALL=C.UTF-8"
        ) from None
