"""Keeps Ctrl-C from going astray in this process.

Where the signal lands in Python code that an extension has called, numba turns the KeyboardInterrupt into a
SystemError, and NumPy may drop it.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[int] = []


@contextmanager
def interruptible() -> Iterator[None]:
    """After a Ctrl-C, the block or function ends in KeyboardInterrupt, unless the caller has a handler."""
    outermost = _is_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if outermost:
        signal.signal(signal.SIGINT, _note)
    try:
        yield
    except Exception:
        stop_if_interrupted()
        raise
    else:
        stop_if_interrupted()
    finally:
        if outermost:
            _received.clear()
            if signal.getsignal(signal.SIGINT) is _note:
                signal.signal(signal.SIGINT, signal.default_int_handler)


def stop_if_interrupted() -> None:
    """Within `interruptible`, raise the KeyboardInterrupt that went astray, if one did."""
    if _received and _is_main_thread():
        raise KeyboardInterrupt from None


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _note(number: int, _frame: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt
