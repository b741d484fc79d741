"""Output files: checked before the work begins, then written whole or not at all."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from protocol.errors import InputError, RunError

FIGURE_FORMATS = ("png", "pdf")


def check_outputs(outputs: Sequence[Path], traces: Sequence[Path], overwrite: bool) -> None:
    """Raise InputError unless every output can be written without losing anything."""
    for index, path in enumerate(outputs):
        if any(path.resolve() == earlier.resolve() for earlier in outputs[:index]):
            raise InputError(f"{path} is named for two outputs")
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        if path.is_file():
            if any(trace.exists() and path.samefile(trace) for trace in traces):
                raise InputError(f"{path} is one of the traces; choose another name")
            if not overwrite:
                raise InputError(f"{path} already exists; choose another name or pass --overwrite")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: {folder} is not a folder")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` only if the block ends well."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
            yield path
            return
        final = path.resolve()
        final.parent.mkdir(parents=True, exist_ok=True)
        draft = final.with_name(f".{final.name}.{os.getpid()}.part")
        try:
            yield draft
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:  # the reader has seen enough
        raise
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def json_text(value: object, **options: Any) -> str:
    """JSON has no word for infinity, but Python, JavaScript and TOML read too large a number as that."""
    return re.sub(r'("(?:\\.|[^"\\])*")|Infinity', lambda at: at[1] or "1e999", json.dumps(value, **options))


def write_json(path: Path, value: object) -> None:
    with replacing(path) as draft:
        draft.write_text(json_text(value, indent=2) + "\n", encoding="utf-8")
