"""Keeps each kernel's machine code on disk, in a file named after everything that the code depends on.

numba's own cache misses an edit to a callee in another file, fails in a read-only install, and runs machine
code whose bits have changed. Here an edit gives a new name, so old code can never be taken for new.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from controller.interrupts import stop_if_interrupted

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LOCK_POLL_S = 0.05


def _writable_folder() -> Path | None:
    homes = os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME"), "~/.cache"
    for home in filter(None, homes):
        with contextlib.suppress(OSError, RuntimeError):
            folder = Path(home).expanduser() / "greenran" / "kernels"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


FOLDER = _writable_folder()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """Return the digest of a loaded module's file, and all the dotted names that it imports."""
    text, names = Path(sys.modules[module].__file__ or "").read_bytes(), []
    for package, members in _IMPORT.findall(text.decode()):
        names += [package, *(f"{package}.{member}".lstrip(".") for member in re.findall(r"[\w.]+", members))]
    return hashlib.sha256(text).digest(), names


def _digest_sources(module: str) -> bytes:
    """Return the digest of a module, and of all that it imports from its package or ours, however deep."""
    packages, digests, waiting = {module.partition(".")[0], "controller", "protocol"}, {}, [module]
    while waiting:
        name = waiting.pop()
        if name not in digests and name in sys.modules and name.partition(".")[0] in packages:
            digests[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).digest()


class MachineCode(NullCache):
    """One function's cache, as numba's dispatcher uses it. A damaged file counts as a missing one."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._stem, self._folder = f"{function.__module__}.{function.__name__}", folder
        self._sources = _digest_sources(function.__module__)  # now, as the files may be edited later

    def _prefix(self) -> str:
        processor = cpu_target.target_context.codegen().magic_tuple()
        compiler = sys.version, numba.__version__, int(numba.config.OPT), numba.config.BOUNDSCHECK
        return f"{self._stem}-{_short_digest((self._sources, processor, compiler))}"

    def _file(self, signature: object) -> Path:
        return self._folder / f"{self._prefix()}-{_short_digest(signature)}.code"

    def is_filled(self) -> bool:
        """Return whether the function has been compiled, for any types of argument."""
        return any(self._folder.glob(f"{self._prefix()}-*.code"))

    def load_overload(self, signature: object, context: Any) -> Any:
        try:
            data = self._file(signature).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() != data[-_CHECKSUM_BYTES:]:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: object, compiled: Any) -> None:
        data = serialize.dumps(compiled._reduce())
        with contextlib.suppress(OSError):  # a full disk only means compiling again next time
            self._file(signature).write_bytes(data + hashlib.sha256(data).digest())

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from compiling the function meanwhile: they wait, and then load it."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(ImportError, OSError):  # without locks, each compiles for itself
                _wait_for(stack.enter_context((self._folder / f"{self._prefix()}.lock").open("w")))
            yield


def _wait_for(lock: IO[str]) -> None:
    """Take a file's lock. A blocking call would keep Ctrl-C waiting until the other process has compiled."""
    import fcntl

    while True:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        stop_if_interrupted()
        time.sleep(_LOCK_POLL_S)


def _short_digest(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:16]
