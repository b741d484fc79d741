"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """Compile a kernel that allocates nothing. It then counts no references, and compiles and runs faster."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached with its callees."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_FOLDER or "")
    try:
        options = {"cache": CACHE_FOLDER is not None, "nogil": True, "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(**options, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_folder
