"""How kernels are compiled, and where the machine code is kept."""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: with it, freshly compiled and cached code round differently, and replays are not exact.
_OPTIONS = {"error_model": "numpy"}


def _cache_folder() -> Path | None:
    """Return a writable folder named after all that invalidates the kernels, or None where there is none.

    numba's own cache misses an edit to a callee in another file, and fails in a read-only install.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(bytes(source) + source.read_bytes())
    homes = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), "~/.cache"]
    for home in filter(None, homes):
        try:
            folder = Path(home).expanduser() / "greenran" / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            continue
        return folder
    return None


CACHE_FOLDER = _cache_folder()


class _CheckedFiles(IndexDataCacheFile):
    """A function's cache, where a damaged file counts as a missing one and is compiled again.

    numba would raise from a file that is cut short, and would run machine code whose bits have changed.
    """

    def _dump(self, value: object) -> bytes:
        data: bytes = super()._dump(value)
        return data + hashlib.sha256(data).digest()  # pickle ignores what follows its end

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling rubbish can raise anything
            return {}

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        if hashlib.sha256(data[:-32]).digest() != data[-32:]:
            raise OSError("damaged")
        return super()._load_data(name)

    def save(self, key: object, data: object) -> None:
        with contextlib.suppress(OSError):  # a full disk only means compiling again next time
            super().save(key, data)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def leaf(function: Function, inlined: bool = False) -> Function:
    """Compile a kernel that allocates nothing. It then counts no references, and compiles and runs faster."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inlined}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a `leaf` into its callers. For a short loop, passing its arrays costs as much as running it."""
    return leaf(function, inlined=True)


def entry(function: Function, brief: bool = False) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached with its callees."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_FOLDER or "")
    try:
        options = {"cache": CACHE_FOLDER is not None, "no_cfunc_wrapper": True}
        options |= {"_nrt": False} if brief else {"nogil": True}
        compiled = numba.njit(**options, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if files := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        files.__class__ = _CheckedFiles
    return cast(Function, compiled)


def brief(function: Function) -> Function:
    """Compile a short `entry` that allocates nothing. It keeps the GIL and counts no references."""
    return entry(function, brief=True)
