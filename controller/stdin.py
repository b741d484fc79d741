"""Lets a child process end with its parent: even kill -9 closes the pipe that is the child's stdin."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable


def at_end_of_stdin(action: Callable[[], object] = lambda: os._exit(0)) -> threading.Thread:
    """Start a thread that discards stdin and then does `action`, by default ending the process at once."""

    if sys.platform == "win32":  # there, SciPy's BLAS cannot load while a thread waits on stdin
        import scipy.linalg  # noqa: F401

    def watch() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 4096):
                pass
        action()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    return thread
